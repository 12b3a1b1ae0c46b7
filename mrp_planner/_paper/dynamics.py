"""Algorithm 2, one robot at a time: the set-valued dynamics x + eps F(x) + alpha B."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from mrp_base._arrays import Bools, Floats, Ints
from mrp_planner._dynamics.builtin import model_of
from mrp_planner._dynamics.model import Model
from mrp_planner._geometry import direction, length, nearest_to_origin, within_headings
from mrp_planner._graph import RobotGraph
from mrp_planner._paper.grid import periods_of
from mrp_planner._paper.nearest import NodeTree
from mrp_planner._paper.resolution import Resolution, sample_rates
from mrp_planner._run import Run
from mrp_planner._scenario.load import TOLERANCE
from mrp_planner._scenario.scenario import Scenario
from mrp_planner._scenario.schema import Robot

_MOST_CONTROLS = 1024
_CHUNK = 100_000  # moves found between looks at the clock

_Found = Iterator[tuple[Ints, Ints, Ints]]  # tails, heads and choices, sorted by tail, then head


@dataclass(frozen=True, eq=False)
class Moves:
    """One robot's graph, and the control that aims nearest to the end of each move.

    graph: a goal node has one move, to itself. controls: [K, m]. choices: a row of `controls`
    for each move. periods: [d] as in NodeTree.
    """

    graph: RobotGraph
    controls: Floats
    choices: Ints
    periods: Floats


def set_valued_dynamics(
    scenario: Scenario, i: int, states: Floats, arrived: Bools, resolution: Resolution, run: Run
) -> Moves:
    """Equation (2) for robot i, on its nodes `states` [n, d]. Those that have `arrived` stay.

    The control of the speed-and-heading model is given as a velocity (vx, vy).
    """
    robot, model, periods = scenario.robots[i], model_of(scenario, i), periods_of(scenario, i)
    travelling = np.flatnonzero(~arrived)
    if model is None:
        offsets, velocities = _stencil(robot, resolution)
        rounded = (velocities / robot.max_speed).round(12) * robot.max_speed + 0.0
        controls, nearest = np.unique(rounded, axis=0, return_inverse=True)
        found = _stencil_moves(states, travelling, offsets, nearest.ravel(), resolution.h)
    else:
        controls = _control_samples(scenario, model, resolution)
        tree = NodeTree(states, periods)
        found = _sampled_moves(robot, model, controls, states, travelling, tree, resolution)
    counts, stay = arrived.astype(np.int64), np.flatnonzero(arrived)
    parts = [np.empty((2, 0), np.int32)]
    for tails, *moves in found:
        run.check()
        np.add.at(counts, tails, 1)
        # Put the moves of parked nodes in their places as we go, which spares a sort of them all.
        now, stay = np.split(stay, [np.searchsorted(stay, tails[-1:].sum())])
        parts.append(
            np.insert(
                np.array(moves, np.int32), np.searchsorted(tails, now), [now, 0 * now], axis=1
            )
        )
    heads, choices = np.concatenate([*parts, np.array([stay, 0 * stay], np.int32)], axis=1)
    return Moves(
        RobotGraph(states, arrived, np.r_[0, counts.cumsum()], heads), controls, choices, periods
    )


def _stencil(robot: Robot, resolution: Resolution) -> tuple[Ints, Floats]:
    """The offsets [K, 2] in cells within alpha of the sector eps F, and the nearest velocities."""
    reach, (low, sweep) = resolution.eps * robot.max_speed, robot.headings
    cells = math.ceil((reach + resolution.alpha) / resolution.h)
    offsets = np.mgrid[-cells : cells + 1, -cells : cells + 1].reshape(2, -1).T
    ends = offsets * resolution.h
    left, right = (
        ends + nearest_to_origin(-ends, reach * direction(angle) - ends)
        for angle in (low, low + sweep)
    )
    aims = np.where((length(left - ends) <= length(right - ends))[:, None], left, right)
    inside = within_headings(ends, robot.headings)
    aims[inside] = (ends * (reach / np.maximum(length(ends), reach))[:, None])[inside]
    kept = length(aims - ends) <= resolution.alpha + TOLERANCE
    return offsets[kept], aims[kept] / resolution.eps


def _stencil_moves(xy: Floats, travelling: Ints, offsets: Ints, choices: Ints, h: float) -> _Found:
    if not len(travelling):
        return
    cells, pad = np.rint(xy / h).astype(np.int64), np.abs(offsets).max()
    cells += pad - cells.min(axis=0)
    index = np.full(cells.max(axis=0) + pad + 1, -1, np.int32)
    index[tuple(cells.T)] = np.arange(len(xy))
    strides = np.array([index.shape[1], 1])
    for tails in np.array_split(travelling, 1 + len(travelling) * len(offsets) // _CHUNK):
        heads = index.ravel()[(cells[tails] @ strides)[:, None] + offsets @ strides]
        rows, columns = np.nonzero(heads >= 0)
        yield tails[rows], heads[rows, columns], choices[columns]


def _control_samples(scenario: Scenario, model: Model, resolution: Resolution) -> Floats:
    """[K, m] a lattice on U so fine that neighbours end a step about h / 2 apart."""
    x, u, rates = sample_rates(scenario, model)
    most = max(int(_MOST_CONTROLS ** (1 / len(u)) - 1) // 2, 1)
    lines = []
    for k, (low, high) in enumerate(model.controls):
        at_end = np.where(np.arange(len(u))[:, None] == k, low, u)
        change = np.linalg.norm(model._rates(x, model._admissible(at_end)) - rates, axis=0).max()
        half = min(math.ceil(resolution.eps * change / resolution.h), most)
        lines.append(np.linspace(low, high, 2 * max(half, 1) + 1))
    lattice = np.array(np.meshgrid(*lines, indexing="ij")).reshape(len(lines), -1)
    return np.unique(model._admissible(lattice).T, axis=0)


def _sampled_moves(
    robot: Robot,
    model: Model,
    controls: Floats,
    states: Floats,
    travelling: Ints,
    tree: NodeTree,
    resolution: Resolution,
) -> _Found:
    ball = (2 * resolution.alpha / resolution.h) ** states.shape[1] / 2
    size = max(int(_CHUNK / (len(controls) * ball)), 1)
    for begin in range(0, len(travelling), size):
        tails = travelling[begin : begin + size].repeat(len(controls))
        choices = np.arange(len(tails)) % len(controls)
        rates = model._rates(states[tails].T, controls[choices].T).T
        allowed = np.flatnonzero(within_headings(rates[:, :2], robot.headings))
        aims = (states[tails] + resolution.eps * rates)[allowed]
        aim, heads, miss = tree.pairs(aims, resolution.alpha + TOLERANCE)
        aim = allowed[aim]
        moves = tails[aim] * len(states) + heads
        by_miss = np.argsort(miss)
        best = by_miss[np.unique(moves[by_miss], return_index=True)[1]]
        yield tails[aim[best]], heads[best], choices[aim[best]]
