"""A robot's graph of executable moves, for any dynamics x' = f(x, u).

A move is kept only if admissible controls take the robot from one node exactly to another, so a
plan obeys the true dynamics and nothing is snapped to the grid.
"""

import math
from dataclasses import dataclass

import numpy as np
import shapely

from mrp_core.arrays import Bools, Floats, Ints
from mrp_core.dynamics.model import Axis, Model
from mrp_core.dynamics.shooting import SAMPLES, connect, control_samples, integrate
from mrp_core.errors import InputError
from mrp_core.geometry.plane import SLACK, length, prepared, within_headings
from mrp_planner.lattice.moves import (
    Curves,
    LatticeMoves,
    in_order_of_solo_time,
    lattice_axes,
    lattice_points,
    spacing,
)
from mrp_planner.run import Run
from mrp_planner.solo.task import Task

_MAX_BULGE = 0.15  # of a step's reach: every pair's margin grows by the largest bulge
_MAX_VALUES = 64
_CHUNK = 4_000  # moves worked on between looks at the clock


@dataclass(frozen=True)
class _Shapes:
    """Moves found by shooting, each from one of the states that it was asked about."""

    source: Ints  # [s] which state
    hop: Ints  # [s, d] cells moved along each axis
    offsets: Floats  # [s, SAMPLES + 1, d]
    controls: Floats  # [s, SAMPLES, m]
    sag: Floats  # [s] how far the true path is from the straight pieces between samples
    bulge: Floats  # [s] how far it is from the straight line between its ends


def least_step(task: Task, model: Model, h: float, dt: float) -> float:
    """The least step from `dt` up in which the choice of control is worth two cells each way.

    With a shorter one, a model that is slow to turn or to speed up could not reach another node.
    """
    x, u = _fan(task, model)
    angles = _turn(task, model) + np.array([0.0, math.pi / 2])
    across = np.column_stack([np.cos(angles), np.sin(angles)])

    def enough(dt: float) -> bool:
        ends = integrate(model, x, u[:, None], dt)[-1, :2]
        width = np.ptp(across @ ends, axis=1).min()
        return bool(width >= 2 * spacing(task, h, dt) * (1 - 1e-12))

    low, high = dt, next((dt * 1.1**k for k in range(25) if enough(dt * 1.1**k)), dt)
    while high - low > 1e-9 * high:
        low, high = (low, middle) if enough(middle := (low + high) / 2) else (middle, high)
    return high


def axis_values(task: Task, model: Model, h: float, dt: float) -> list[Floats]:
    """The grid values of each state after x and y. Each axis has its start among them."""
    cells = round(task.robot.max_speed * dt / spacing(task, h, dt))
    change = abs(model.rates(*_fan(task, model))).max(axis=1)[2:] * dt
    return [_values(axis, cells, step) for axis, step in zip(model.axes, change, strict=True)]


def curved_moves(
    task: Task, model: Model, h: float, dt: float, detour: float, run: Run
) -> LatticeMoves:
    """Every move of `dt` seconds between the lattice's states within `detour` of the route."""
    area, cell, turn = task.corridor(detour), spacing(task, h, dt), _turn(task, model)
    values = axis_values(task, model, h, dt)
    xy, place = lattice_points(area, task.start, cell, turn)
    rest = np.array(list(np.ndindex(*map(len, values))), int)
    inner = np.array([[axis[k] for axis, k in zip(values, row, strict=True)] for row in rest])
    states, index = _product(xy, inner), _product(place, rest)
    basis = np.diag([1.0, 1.0, *(axis[1] - axis[0] if len(axis) > 1 else 1.0 for axis in values)])
    basis[:2, :2] = lattice_axes(cell, turn)

    shapes = _shoot(task, model, states[: len(rest)] if model.uniform else states, basis, dt, run)
    shape: Ints = np.arange(len(shapes.source))
    tails = shapes.source
    if model.uniform:  # the same shapes serve every position
        tails = (np.arange(len(xy))[:, None] * len(rest) + tails).ravel()
        shape = np.tile(shape, len(xy))
    heads = _nodes_at(index, index[tails] + shapes.hop[shape], model)
    tails, heads, shape = (column[heads >= 0] for column in (tails, heads, shape))
    clear = _clear(area, states[:, :2], tails, shapes, shape, task.robot.max_speed * dt, run)
    tails, heads, shape = (column[clear] for column in (tails, heads, shape))

    goal = np.zeros(len(states), bool)  # arriving means being able to stay
    goal[tails[(tails == heads) & (shapes.bulge[shape] < 1e-3 * cell)]] = True
    goal &= shapely.intersects_xy(task.goal, *states[:, :2].T)
    start = int(np.argmin(abs(states - _start_state(task, model)).sum(axis=1)))
    graph, start, kept = in_order_of_solo_time(states, goal, tails, heads, start)
    bulge = float((shapes.bulge + shapes.sag).max(initial=0.0))
    used, of_move = np.unique(shape[kept], return_inverse=True)
    return LatticeMoves(
        graph, start, Curves(of_move, shapes.offsets[used], shapes.controls[used], bulge)
    )


def _start_state(task: Task, model: Model) -> Floats:
    return np.array([*task.start, *(axis.start for axis in model.axes)])


def _fan(task: Task, model: Model) -> tuple[Floats, Floats]:
    """The start state [d, c] beside each sampled control [m, c]."""
    u = control_samples(model)
    x = np.repeat(_start_state(task, model)[:, None], u.shape[1], axis=1)
    if not np.isfinite(model.rates(x, u)).all():
        raise InputError(f"robots[{task.robot.name}].model: f is not finite at the start")
    return x, u


def _turn(task: Task, model: Model) -> float:
    """The lattice's angle: a model with a heading gets a lattice that faces as it starts."""
    if not any(axis.periodic for axis in model.axes):
        return 0.0
    velocity = model.rates(*_fan(task, model))[:2].T
    return math.atan2(*velocity[np.argmax(length(velocity))][::-1])


def _values(axis: Axis, cells: int, change: float) -> Floats:
    span = axis.high - axis.low
    if axis.periodic:
        count = max(4 * min(cells, 4), 8 * math.ceil(span / max(change, 1e-9) / 8 - 1e-9))
        count = axis.values or min(count, _MAX_VALUES)
        return axis.start + span / count * np.arange(count)
    step = span / ((axis.values or cells + 1) - 1)
    low, high = (axis.low - axis.start) / step - 1e-9, (axis.high - axis.start) / step + 1e-9
    return axis.start + step * np.arange(math.ceil(low), math.floor(high) + 1)


def _product(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Each row of `a` joined to each row of `b`."""
    return np.hstack([np.repeat(a, len(b), axis=0), np.tile(b, (len(a), 1))]).astype(a.dtype)


def _nodes_at(index: Ints, wanted: Ints, model: Model) -> Ints:
    """The node at each row of cell indices `wanted`, or -1."""
    low = index.min(axis=0)
    table = np.full(np.ptp(index, axis=0) + 1, -1)
    table[tuple((index - low).T)] = np.arange(len(index))
    wraps = [False, False, *(axis.periodic for axis in model.axes)]
    wanted = np.where(wraps, (wanted - low) % table.shape, wanted - low)
    inside = ((wanted >= 0) & (wanted < table.shape)).all(axis=1)
    return np.where(inside, table[tuple((wanted * inside[:, None]).T)], -1)


def _shoot(
    task: Task, model: Model, sources: Floats, basis: Floats, dt: float, run: Run
) -> _Shapes:
    """The moves from each of `sources` [n, d]. Row j of `basis` is one cell along axis j."""
    u, cells = control_samples(model), np.linalg.norm(basis, axis=1)
    reach = task.robot.max_speed * dt
    found = []
    for first in range(0, len(sources), 200):
        x = sources[first : first + 200]
        fan = _product(x, u.T).T
        ends = integrate(model, fan[: x.shape[1]], fan[x.shape[1] :, None], dt)[-1].T
        ends = (ends.reshape(len(x), u.shape[1], -1) - x[:, None]) @ np.linalg.inv(basis)
        ends = np.nan_to_num(ends, nan=1e9)
        most = np.ceil(np.minimum(abs(ends).max(axis=(0, 1)), _MAX_VALUES / 4) - 1e-6).astype(int)
        hops = np.array(list(np.ndindex(*(2 * most + 1)))) - most
        hops = hops[length(hops @ basis) <= reach * (1 + 1e-9)]
        # Only nodes near where some constant control leads are worth trying, from that control.
        gaps = np.array([np.linalg.norm(end[:, None] - hops, axis=2).round(9) for end in ends])
        source, hop = np.nonzero(gaps.min(axis=1) < 1.25)
        guess = u[:, gaps.argmin(axis=1)[source, hop]]
        for at in range(0, max(len(source), 1), _CHUNK):
            run.check()
            part = slice(at, at + _CHUNK)
            begin, change = x[source[part]], hops[hop[part]]
            controls, ok = connect(
                model, begin.T, (begin + change @ basis).T, guess[:, part], dt, cells
            )
            ok, *measured = _measure(task, model, begin, change @ basis, controls, ok, dt)
            found.append([column[ok] for column in (first + source[part], change, *measured)])
    return _Shapes(*map(np.concatenate, zip(*found, strict=True)))


def _measure(
    task: Task, model: Model, x: Floats, change: Floats, u: Floats, ok: Bools, dt: float
) -> tuple[Bools, Floats, Floats, Floats, Floats]:
    """Which moves keep every limit, and their offsets, controls, sag and bulge."""
    fine = np.moveaxis(integrate(model, x.T, u, dt, 4 * SAMPLES), 2, 0)
    offsets = np.moveaxis(integrate(model, x.T, u, dt), 2, 0) - x[:, None]
    offsets[:, -1] = change
    share = np.linspace(0, 1, 4 * SAMPLES + 1)
    pieces = np.array([np.interp(share, share[::4], row) for row in np.eye(SAMPLES + 1)]).T
    true = fine[..., :2] - x[:, None, :2]
    sag = 1.1 * length(true - pieces @ offsets[..., :2]).max(axis=1)
    bulge = length(true - share[:, None] * change[:, None, :2]).max(axis=1)
    steps, reach = np.diff(offsets[..., :2], axis=1), task.robot.max_speed * dt
    ok = (
        ok & (bulge <= _MAX_BULGE * reach) & within_headings(steps, task.robot.headings).all(axis=1)
    )
    ok &= length(np.diff(true, axis=1)).max(axis=1) <= reach / (4 * SAMPLES) * (1 + 1e-7)
    for j, axis in enumerate(model.axes, 2):
        if not axis.periodic:
            middle, half = (axis.low + axis.high) / 2, (axis.high - axis.low) / 2
            ok &= abs(fine[..., j] - middle).max(axis=1) <= half * (1 + 1e-7)
    return ok, offsets, np.repeat(u, SAMPLES // u.shape[1], axis=1).T, sag, bulge


def _clear(
    area: shapely.Geometry,
    xy: Floats,
    tails: Ints,
    shapes: _Shapes,
    shape: Ints,
    reach: float,
    run: Run,
) -> Bools:
    """Whether each move keeps its sag away from the edge of `area`."""
    edge = prepared(area.boundary)
    places, place = np.unique(xy, axis=0, return_inverse=True)
    room = shapely.distance(shapely.points(places), edge)[place.ravel()]
    clear = room[tails] > reach + shapes.sag[shape]
    doubtful = np.flatnonzero(~clear)
    for chunk in np.split(doubtful, range(_CHUNK, len(doubtful), _CHUNK)):
        run.check()
        paths = shapely.linestrings(xy[tails[chunk], None] + shapes.offsets[shape[chunk], :, :2])
        clear[chunk] = ~shapely.dwithin(edge, paths, shapes.sag[shape[chunk]] + SLACK / 10)
    return clear
