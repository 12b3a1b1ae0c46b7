"""A robot's graph of executable moves, for the speed-and-heading model.

Each robot has a square lattice of its own, through its start, so a start is never off the grid. Its
spacing makes a whole number of cells one step at full speed, whatever that speed is. Points along
the shortest route join the lattice, so narrow gaps and small goals are found on any grid.
"""

import math
from dataclasses import dataclass

import numpy as np
import scipy
import shapely

from mrp_core.arrays import Bools, Floats, Ints
from mrp_core.geometry.plane import SLACK, direction, length, segments, within_headings
from mrp_planner.joint.graph import RobotGraph
from mrp_planner.run import Run
from mrp_planner.solo.task import Task

_MAX_CELLS = 6  # in one step; more would cost moves for little gain in direction
_BLOCK = 16
_CHUNK = 50_000  # shapes tested between looks at the clock


@dataclass(frozen=True, eq=False)
class Curves:
    """The shapes of moves that are not straight, each sampled at S + 1 even times.

    of_move: [moves] the shape of each move. offsets: [shapes, S + 1, d] states less the first one.
    controls: [shapes, S, m]. bulge: how far any move strays from its straight line.
    """

    of_move: Ints
    offsets: Floats
    controls: Floats
    bulge: float


@dataclass(frozen=True, eq=False)
class LatticeMoves:
    """A graph with nodes in order of solo time, and the node at the start (-1 if it has none)."""

    graph: RobotGraph
    start: int
    curves: Curves | None = None


def spacing(task: Task, h: float, dt: float) -> float:
    """The spacing nearest to h for which a step of `dt` seconds covers whole cells."""
    reach = task.robot.max_speed * dt
    if task.model:  # an even count puts rest, full speed and steady acceleration on the lattice
        return reach / min(2 * max(1, round(reach / h / 2)), _MAX_CELLS)
    return reach / min(max(1, round(reach / h)), _MAX_CELLS)


def straight_moves(task: Task, h: float, dt: float, detour: float, run: Run) -> LatticeMoves:
    """Every straight move of `dt` seconds between points within `detour` of the route."""
    area = task.corridor(detour)
    reach, headings = task.robot.max_speed * dt, task.robot.headings
    cell = spacing(task, h, dt)
    xy = lattice_points(area, task.start, cell, _turn(headings))[0]
    xy = _distinct(np.vstack([task.start, xy, _route_points(task, reach)]))
    pairs = scipy.spatial.KDTree(xy).query_pairs(reach * (1 + 1e-9) + SLACK, output_type="ndarray")
    steps = xy[pairs[:, 1]] - xy[pairs[:, 0]]
    forth, back = (within_headings(sign * steps, headings, 1e-6) for sign in (1, -1))
    either = forth | back
    pairs, forth, back = pairs[either], forth[either], back[either]
    goal = shapely.intersects_xy(task.goal, *xy.T)
    clear = _stay_inside(area if detour else task.area, xy, pairs, run)
    parked = goal[pairs].all(axis=1)
    clear[parked] &= _stay_inside(task.goal, xy, pairs[parked], run)  # it may not be convex
    waits = np.repeat(np.arange(len(xy))[:, None], 2, axis=1)
    tails, heads = np.vstack([waits, pairs[clear & forth], pairs[clear & back, ::-1]]).T
    graph, start, _ = in_order_of_solo_time(xy, goal, tails, heads)
    return LatticeMoves(graph, start)


def lattice_axes(cell: float, turn: float) -> Floats:
    """[2, 2] one cell along each axis of a square lattice turned by `turn` radians."""
    return cell * np.array([direction(turn), direction(turn + math.pi / 2)])


def lattice_points(
    area: shapely.Geometry, origin: Floats, cell: float, turn: float
) -> tuple[Floats, Ints]:
    """[n, 2] the points in `area` of a square lattice turned by `turn`, and their cell indices."""
    axes = lattice_axes(cell, turn)
    outline = (shapely.get_coordinates(area) - origin) @ axes.T / cell**2
    low, high = np.ceil(outline.min(axis=0, initial=0)), np.floor(outline.max(axis=0, initial=0))
    # A long slanting corridor fills little of its bounding box, so find its blocks of cells first.
    blocks = _indices(low, high, _BLOCK)
    middles = shapely.points(origin + (blocks + _BLOCK / 2) @ axes)
    blocks = blocks[shapely.dwithin(area, middles, _BLOCK * cell)]
    index = (blocks[:, None] + _indices(np.zeros(2), np.full(2, _BLOCK - 1), 1)).reshape(-1, 2)
    xy = origin + index @ axes
    inside = shapely.intersects_xy(area, *xy.T)
    return xy[inside], index[inside]


def in_order_of_solo_time(
    states: Floats, goal: Bools, tails: Ints, heads: Ints, start: int = 0
) -> tuple[RobotGraph, int, Ints]:
    """The graph less the nodes that cannot reach the goal, sorted as the kernel needs.

    Also returns the new number of node `start`, and which of the given moves each new move is.
    """
    steps = RobotGraph.from_moves(states, goal, tails, heads).solo_steps
    nodes = np.argsort(steps, kind="stable")[: np.isfinite(steps).sum()]
    number = np.full(len(states), -1)
    number[nodes] = np.arange(len(nodes))
    kept = np.flatnonzero(number[heads] >= 0)
    kept = kept[np.argsort(number[tails[kept]], kind="stable")]
    graph = RobotGraph.from_moves(
        states[nodes], goal[nodes], number[tails[kept]], number[heads[kept]]
    )
    return graph, int(number[start]), kept


def _indices(low: Floats, high: Floats, step: int) -> Ints:
    """[n, 2] every `step`-th pair of whole numbers from `low` to `high`."""
    ranges = (slice(int(a), int(b) + 1, step) for a, b in zip(low, high, strict=True))
    return np.mgrid[tuple(ranges)].reshape(2, -1).T


def _turn(headings: tuple[float, float]) -> float:
    """The lattice's angle: along the map's axes, unless a narrow heading range is askew."""
    low, sweep = headings
    quarter = math.pi / 2
    if sweep >= math.pi - 1e-9 or abs(math.remainder(low, quarter)) < 1e-9:
        return 0.0
    return low + sweep / 2


def _route_points(task: Task, reach: float) -> Floats:
    """Points a step apart that follow the route.

    A chord would cut a bend, so a step runs on past a corner instead, wherever there is room.
    """
    if task.route is None:
        return np.empty((0, 2))
    route, points, ahead = task.route, [task.start], 1
    while ahead < len(route):
        here = points[-1]
        ahead = _furthest_in_sight(task, route, here, ahead) or ahead
        distance = float(length(route[ahead] - here))
        onward = here + (route[ahead] - here) * reach / max(distance, SLACK)
        if distance <= reach * (1 + 1e-9):
            ahead += 1
            room = task.area.contains_properly(shapely.LineString([here, onward]))
            if not (room and _furthest_in_sight(task, route, onward, ahead)):
                onward = route[ahead - 1]
        points.append(onward)
    return np.array(points)


def _furthest_in_sight(task: Task, route: Floats, here: Floats, first: int) -> int | None:
    """The last corner of the route, from `first` on, that the robot may go straight to."""
    steps = route[first:] - here
    clear = shapely.contains_properly(task.area, segments(here, here + steps * (1 - 1e-6)))
    seen = np.flatnonzero(clear & within_headings(steps, task.robot.headings, 1e-6))
    return first + int(seen[-1]) if len(seen) else None


def _distinct(xy: Floats) -> Floats:
    """`xy` less the points that repeat an earlier one."""
    return np.delete(
        xy, scipy.spatial.KDTree(xy).query_pairs(10 * SLACK, output_type="ndarray")[:, 1], axis=0
    )


def _stay_inside(area: shapely.Geometry, xy: Floats, pairs: Ints, run: Run) -> Bools:
    """Whether the segment between each pair of points, which are in `area`, stays in it."""
    inside = np.ones(len(pairs), bool)
    # A segment can leave only by crossing a bay or a hole, so only those near one are tested.
    bays = area.convex_hull.difference(area)
    if bays.is_empty or not len(pairs):
        return inside
    shapely.prepare(bays)
    half = length(xy[pairs[:, 1]] - xy[pairs[:, 0]]).max() / 2
    near = shapely.dwithin(bays, shapely.points(xy), half + SLACK)
    doubtful = np.flatnonzero(near[pairs].any(axis=1))
    for chunk in np.split(doubtful, range(_CHUNK, len(doubtful), _CHUNK)):
        run.check()
        inside[chunk] = ~shapely.intersects(bays, shapely.linestrings(xy[pairs[chunk]]))
    return inside
