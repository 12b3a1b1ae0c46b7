"""Algorithm 2, one robot at a time: the set-valued dynamics x + eps F(x) + alpha B."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mrp_core.arrays import Bools, Floats, Ints
from mrp_core.geometry.plane import direction, length, nearest_to_origin, within_headings
from mrp_core.scenario.load import TOLERANCE
from mrp_core.scenario.models import model_of
from mrp_core.scenario.scenario import Scenario
from mrp_core.scenario.schema import Robot
from mrp_planner.joint.graph import RobotGraph
from mrp_planner.paper.grid import periods_of, states_at
from mrp_planner.paper.resolution import Resolution
from mrp_planner.paper.sampled import Found, SampledDynamics
from mrp_planner.run import Run

_CHUNK = 100_000  # moves found between looks at the clock


@dataclass(frozen=True, eq=False)
class SetValuedDynamics:
    """One robot's graph, and the control that aims nearest to the end of each move.

    graph: a goal node has one move, to itself. controls: [K, m]. choices: a row of `controls`
    for each move. periods: [d] as in NodeTree.
    """

    graph: RobotGraph
    controls: Floats
    choices: Ints
    periods: Floats


class _Stencil(NamedTuple):
    """The moves from any position, where each position has `layers` nodes above it.

    Move k goes from layer tails[k] to layer heads[k], offsets[k] cells away.
    """

    layers: int
    tails: Ints
    heads: Ints
    offsets: Ints
    choices: Ints


def set_valued_dynamics(
    scenario: Scenario, i: int, states: Floats, arrived: Bools, resolution: Resolution, run: Run
) -> SetValuedDynamics:
    """Equation (2) for robot i, on its nodes `states` [n, d]. Those that have `arrived` stay.

    The control of the speed-and-heading model is given as a velocity (vx, vy).
    """
    model = model_of(scenario, i)
    if model is None:
        stencil, controls = _sector_stencil(scenario.robots[i], resolution)
        found = _translated(stencil, states, arrived, resolution.h)
    else:
        sampled = SampledDynamics(scenario, i, model, resolution)
        controls = sampled.controls
        if model.uniform:
            stencil = _sampled_stencil(scenario, i, sampled, resolution, run)
            found = _translated(stencil, states, arrived, resolution.h)
        else:
            found = sampled.moves(states, np.flatnonzero(~arrived))
    first, heads, choices = _assembled(found, arrived, run)
    graph = RobotGraph(states, arrived, first, heads)
    return SetValuedDynamics(graph, controls, choices, periods_of(scenario, i))


def _assembled(found: Iterable[Found], arrived: Bools, run: Run) -> tuple[Ints, Ints, Ints]:
    """Where each node's moves begin, and their heads and choices, with the parked nodes' added."""
    counts, parked = arrived.astype(np.int64), np.flatnonzero(arrived)
    parts = []
    for tails, *moves in found:
        run.check()
        np.add.at(counts, tails, 1)
        # Each goes straight into its place, which spares a sort of all the moves.
        now, parked = np.split(parked, [np.searchsorted(parked, tails.max(initial=0))])
        places = np.searchsorted(tails, now)
        parts.append(np.insert(np.array(moves, np.int32), places, [now, 0 * now], axis=1))
    heads, choices = np.concatenate([*parts, np.array([parked, 0 * parked], np.int32)], axis=1)
    return np.r_[0, counts.cumsum()], heads, choices


def _square(reach: float, h: float) -> Ints:
    """[K, 2] the offsets in cells that cover `reach` in every direction, with (0, 0) midway."""
    cells = math.ceil(reach / h)
    return np.mgrid[-cells : cells + 1, -cells : cells + 1].reshape(2, -1).T


def _sector_stencil(robot: Robot, resolution: Resolution) -> tuple[_Stencil, Floats]:
    """The cells within alpha of the sector eps F, and the velocities that aim nearest to them."""
    reach, (low, sweep) = resolution.eps * robot.max_speed, robot.headings
    offsets = _square(reach + resolution.alpha, resolution.h)
    ends = offsets * resolution.h
    left, right = (
        ends + nearest_to_origin(-ends, reach * direction(angle) - ends)
        for angle in (low, low + sweep)
    )
    aims = np.where((length(left - ends) <= length(right - ends))[:, None], left, right)
    inside = within_headings(ends, robot.headings)
    aims[inside] = (ends * (reach / np.maximum(length(ends), reach))[:, None])[inside]
    kept = length(aims - ends) <= resolution.alpha + TOLERANCE
    shares, choices = np.unique((aims[kept] / reach).round(12) + 0.0, axis=0, return_inverse=True)
    layer = np.zeros(kept.sum(), np.int32)
    return _Stencil(1, layer, layer, offsets[kept], choices.ravel()), shares * robot.max_speed


def _sampled_stencil(
    scenario: Scenario, i: int, sampled: SampledDynamics, resolution: Resolution, run: Run
) -> _Stencil:
    """The moves from the middle of an open floor, for a model that is the same everywhere."""
    h = resolution.h
    offsets = _square(resolution.eps * sampled.top_speed + resolution.alpha + h, h)
    states = states_at(scenario, i, h, offsets * h)
    layers = len(states) // len(offsets)
    parts = []
    for part in sampled.moves(states, len(offsets) // 2 * layers + np.arange(layers)):
        run.check()
        parts.append(part)
    tails, heads, choices = np.concatenate(parts, axis=1)
    return _Stencil(layers, tails % layers, heads % layers, offsets[heads // layers], choices)


def _translated(stencil: _Stencil, states: Floats, arrived: Bools, h: float) -> Iterator[Found]:
    """The moves of `stencil` from each position that has not `arrived`, if they end on a node."""
    layers = stencil.layers
    travelling = np.flatnonzero(~arrived[::layers])
    if not len(travelling):
        return
    cells = np.rint(states[::layers, :2] / h).astype(np.int64)
    pad = np.abs(stencil.offsets).max(initial=0)
    cells += pad - cells.min(axis=0)
    index = np.full(cells.max(axis=0) + pad + 1, -1, np.int32)
    index[tuple(cells.T)] = np.arange(len(cells))
    strides = np.array([index.shape[1], 1])
    shifts = stencil.offsets @ strides
    for tails in np.array_split(travelling, 1 + len(travelling) * len(shifts) // _CHUNK):
        heads = index.ravel()[(cells[tails] @ strides)[:, None] + shifts]
        rows, k = np.nonzero(heads >= 0)
        ends = heads[rows, k] * layers + stencil.heads[k]
        yield tails[rows] * layers + stencil.tails[k], ends, stencil.choices[k]
