"""Planning one robot round the others: on a roadmap, or among poses if the team has headings.

Each kind of team compiles only its own search.
"""

import math
from typing import Any

from numba import njit, types
from numba.extending import overload

from mrp_core.arrays import Floats
from mrp_core.compiled import OPTIONS, kernel
from mrp_planner.search.hybrid.curves import duration
from mrp_planner.search.hybrid.obstacles import Scene, note_lacks
from mrp_planner.search.hybrid.search import Search, find_targets, run
from mrp_planner.search.hybrid.shortcuts import refine
from mrp_planner.search.hybrid.steering import WAY
from mrp_planner.search.labels import Labels
from mrp_planner.search.moves import Problem, moves_of, survey
from mrp_planner.search.reservations import H, ReservationTable, T
from mrp_planner.search.sipp import on_roadmap

_SHORTCUTS = 1.12  # about the most that they gain on a path from the search


@kernel
def plan_robot(
    problem: Problem, table: ReservationTable, labels: Labels, i: int, deadline: float, greed: float
) -> int:
    """Find robot i a path round the others that arrives by `deadline`. Returns its samples, or 0.

    A `greed` above 1 weights the distance to go, which finds a slower path sooner.
    """
    return _plan(problem, table, labels, i, deadline, greed)


def _plan(*_: Any) -> int:
    raise NotImplementedError


@overload(_plan, jit_options=OPTIONS, strict=False)
def _for_this_team(problem: Any, *_: Any) -> Any:
    steering = problem.types[Problem._fields.index("steering")]
    return on_roadmap if isinstance(steering, types.NoneType) else _among_poses


def _among_poses(
    problem: Problem, table: ReservationTable, labels: Labels, i: int, deadline: float, greed: float
) -> int:
    search, begin = _search_for(problem, table, labels, i), table.begins[i]
    vacated = find_targets(search)
    if vacated == math.inf:
        return 0
    greed = max(greed, search.scene.robot.greed)
    samples = run(search, -1, begin + (deadline - begin) * _SHORTCUTS, greed, vacated)
    if samples:
        arrival = labels.path[samples - 1, T]
        samples = refine(search, samples, arrival, max(arrival, deadline), search.scene.robot.tries)
    return samples if samples and labels.path[samples - 1, T] <= deadline else 0


@kernel
def refine_robot(
    problem: Problem, table: ReservationTable, labels: Labels, i: int, path: Floats, tries: int
) -> int:
    """Find robot i a quicker path near its `path` [k, 4]. Returns its samples, or 0."""
    search, count = _search_for(problem, table, labels, i), 0
    way, robot = search.labels.way, search.scene.robot
    for k in range(len(path) - 1):
        turn = path[k + 1, H] - path[k, H]
        dx = path[k + 1, 1] - path[k, 1]
        dy = path[k + 1, 2] - path[k, 2]
        length = dx * math.cos(path[k, H] + turn / 2) + dy * math.sin(path[k, H] + turn / 2)
        length *= turn / 2 / math.sin(turn / 2) if turn else 1.0
        if count == len(way):
            return 0
        way[count, 0], way[count, 1] = length, turn
        count += duration(robot, length, turn) > 0
    search.labels.used[WAY], arrival = count, path[-1, T]
    return refine(search, 0, arrival, arrival, tries) if find_targets(search) < math.inf else 0


@njit(inline="always")  # a subroutine cannot return arrays
def _search_for(problem: Any, table: ReservationTable, labels: Any, i: int) -> Search:
    survey(problem, i, labels.heap, labels.found, labels.distances)
    (robots, walls, detour), moves = problem.steering, moves_of(problem, i)
    floor = walls, problem.walls, problem.zones
    scene = Scene(i, problem.robots[i], robots[i], *floor, table, labels.poses.lacks)
    note_lacks(scene, (moves.points[0, 0], moves.points[0, 1], robots[i].heading))
    scratch = labels.heap, labels.found, labels.counts[0], labels.halt, labels.path
    return Search(scene, moves, detour, labels.poses, *scratch)
