"""One robot's moves: its body's roadmap, with points of its own joined on, and distances to go.

Its own points are its start, the places where it may end, and perhaps its solo route. They are
numbered after the roadmap's vertices, and their edges are found, and tested, only when needed.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from mrp_core.arrays import Floats, Ints, Records
from mrp_core.compiled import kernel, subroutine
from mrp_core.geometry.zones import Zones, speed_limit
from mrp_planner.roadmap.graph import Graph, Roadmaps, graph_of, vertices_near
from mrp_planner.roadmap.heap import pop, push
from mrp_planner.roadmap.sweeping import ROW, Sweeps, copy_rows
from mrp_planner.roadmap.walls import Walls, clear
from mrp_planner.search.hybrid.steering import Steering

# room, start_room: kept from walls, and while leaving the start. facing, turn_rate: a unicycle's.
# Directions d with d . (ahead_x, ahead_y) >= |d| cosine are allowed. Its points are first to last.
# ready: when it may first move. reentry: the longest first move, if it starts outside its fence.
# rest: seconds that it stands after its first move, if it has no room to cut that corner.
ROBOT = np.dtype(
    [(name, "f8") for name in ("speed", "radius", "width", "room", "start_room", "facing")]
    + [(name, "f8") for name in ("turn_rate", "ahead_x", "ahead_y", "cosine", "ready", "reentry")]
    + [("rest", "f8")]
    + [(name, "i4") for name in ("reverse", "body", "first", "last")],
    align=True,
)
IN_GOAL = 2  # the column of `points` after x and y


class Problem(NamedTuple):
    """robots: [N] ROBOT. points: [P, 3] all their own points, each robot's start first.

    to_go: [N, V + p] each robot's distances to its goal, once it is `surveyed` [N]. A way
        through a slow zone counts as longer, by as much as it is slower.
    steering: for a team that has headings, whose roadmaps then only estimate what is to go.
    effort: how many times the work of a search among discs one may take.
    """

    robots: Records
    points: Floats
    walls: Walls
    zones: Zones
    maps: Roadmaps
    to_go: Floats
    surveyed: Ints
    steering: Steering | None = None
    effort: int = 1


class Moves(NamedTuple):
    """What one search runs on. The robot starts at points[0]."""

    graph: Graph
    points: Floats
    to_go: Floats
    zones: Zones


@subroutine
def moves_of(problem: Problem, i: int) -> Moves:
    """Robot i's moves."""
    robot = problem.robots[i]
    points = problem.points[robot.first : robot.last]
    return Moves(graph_of(problem.maps, robot.body), points, problem.to_go[i], problem.zones)


@subroutine
def position(moves: Moves, v: int) -> tuple[float, float]:
    """Where vertex v is."""
    own = v - len(moves.graph.xy)
    if own < 0:
        return moves.graph.xy[v, 0], moves.graph.xy[v, 1]
    return moves.points[own, 0], moves.points[own, 1]


@subroutine
def neighbours(moves: Moves, v: int, found: Ints) -> int:
    """Put the vertices that may be joined to v in `found`, and return how many there are.

    Own points are also joined to the goal, and to those 1, 2, 3, 4, 6, 8, 12... places along, which
    is what straightens a route.
    """
    graph, points, shared = moves.graph, moves.points, len(moves.graph.xy)
    x, y = position(moves, v)
    own = v - shared
    if own < 0:
        count = graph.first[v + 1] - graph.first[v]
        for k in range(count):
            found[k] = graph.heads[graph.first[v] + k]
    else:
        count = vertices_near(graph, x, y, found)
    for p in range(0 if shared else own + 1, len(points)):
        square, gap = (points[p, 0] - x) ** 2 + (points[p, 1] - y) ** 2, abs(p - own)
        linked = own >= 0 and (
            gap <= 3 * (gap & -gap) or points[p, IN_GOAL] + points[own, IN_GOAL] > 0
        )
        if square > 1e-18 and (linked or square <= graph.reach**2):
            found[count] = shared + p
            count += 1
    return count


@subroutine
def may_head(robot: Any, dx: float, dy: float, distance: float) -> bool:
    """Whether the step d, of this length, is in the robot's range of headings."""
    return dx * robot.ahead_x + dy * robot.ahead_y >= distance * robot.cosine


@subroutine
def weighted_length(moves: Moves, robot: Any, v: int, w: int) -> float:
    """How far the robot could go in the time that it takes from v to w. Infinity if it may not."""
    (ax, ay), (bx, by) = position(moves, v), position(moves, w)
    distance = math.sqrt((bx - ax) ** 2 + (by - ay) ** 2)
    if not may_head(robot, bx - ax, by - ay, distance):
        return math.inf
    if not len(moves.zones.of):
        return distance
    leaving = v == len(moves.graph.xy)
    limit = speed_limit(moves.zones, robot.radius, robot.speed, leaving, ax, ay, bx, by)
    return distance * robot.speed / limit if limit else math.inf


@subroutine
def misses_walls(walls: Walls, moves: Moves, robot: Any, v: int, w: int) -> bool:
    """Whether the robot may go from v to its neighbour w. The roadmap's edges are known to."""
    start = len(moves.graph.xy)
    if v < start and w < start:
        return True
    (ax, ay), (bx, by) = position(moves, v), position(moves, w)
    if v != start:
        return clear(walls, robot.body, robot.room, ax, ay, bx, by)
    # If it starts where no plan may go, it gets no nearer to a wall, and is soon where it may be.
    if robot.reentry and math.hypot(bx - ax, by - ay) > robot.reentry:
        return False
    return clear(walls, -1 if robot.reentry else robot.body, robot.start_room, ax, ay, bx, by)


@kernel
def survey(problem: Problem, i: int, heap: Records, found: Ints, distances: Floats) -> float:
    """Robot i's distance from start to goal. The first call fills `to_go`, by Dijkstra's method."""
    moves, robot = moves_of(problem, i), problem.robots[i]
    start, size = len(moves.graph.xy), 0
    if problem.surveyed[i]:
        return moves.to_go[start]
    for v in range(start + len(moves.points)):
        distances[v] = math.inf
        if v >= start and moves.points[v - start, IN_GOAL]:
            distances[v], size = 0.0, push(heap, size, 0.0, 0.0, v, v)
    while size:
        so_far, _, _, w = pop(heap, size)
        size -= 1
        if so_far > distances[w] or (w == start and so_far > 0):
            continue
        for k in range(neighbours(moves, w, found)):
            v = int(found[k])
            step = weighted_length(moves, robot, v, w) if so_far < distances[v] else math.inf
            far = np.float32(so_far) + np.float32(step)
            if (
                far < distances[v]
                and size < len(heap)
                and misses_walls(problem.walls, moves, robot, v, w)
            ):
                distances[v], size = far, push(heap, size, float(far), 0.0, v, v)
    for v in range(start + len(moves.points)):  # another thread may be writing the very same
        moves.to_go[v] = distances[v]
    problem.surveyed[i] = 1
    return moves.to_go[start]


def survey_together(problem: Problem, robots: Ints, found: Ints, halt: Ints) -> None:
    """`survey` those of `robots` that can share the work: many of one body, with no own rules."""
    records, maps = problem.robots[robots], problem.maps
    on_the_way = np.cumsum(np.r_[0, problem.points[:, IN_GOAL] == 0])
    is_plain = (
        (records["cosine"] < -1) & (problem.surveyed[robots] == 0) & (not len(problem.zones.of))
    )
    is_plain &= on_the_way[records["last"]] == on_the_way[records["first"] + 1]
    for b in np.flatnonzero(np.bincount(records["body"][is_plain]) >= ROW // 2):
        own, (low, high) = robots[is_plain & (records["body"] == b)], maps.offset[b : b + 2]
        graph = Sweeps(maps.whole.xy[low:high], maps.whole.first[low : high + 1], maps.whole.heads)
        for row in np.split(own, range(ROW, len(own), ROW)):
            to_go = graph.unreached()
            _join_ends(problem, row, found, to_go, False)
            graph.lower(to_go, graph.lengths, halt)
            if halt[0]:
                return
            copy_rows(to_go, row, problem.to_go)
            _join_ends(problem, row, found, to_go, True)


@kernel
def _join_ends(problem: Problem, robots: Ints, found: Ints, swept: Floats, is_swept: bool) -> None:
    """Give `swept` [V, ROW] the steps into each robot's goal; or, after, join on its own points."""
    for n, i in enumerate(robots):
        moves, robot, least = moves_of(problem, i), problem.robots[i], np.float32(math.inf)
        start = len(moves.graph.xy)
        for p in range(len(moves.points) - 1, -1, -1):
            own, is_end = start + p, moves.points[p, IN_GOAL] > 0
            for k in range(neighbours(moves, own, found) if is_end != is_swept else 0):
                v, w = (own, int(found[k])) if is_swept else (int(found[k]), own)
                far = np.float32(weighted_length(moves, robot, v, w))
                if misses_walls(problem.walls, moves, robot, v, w):
                    if is_swept:
                        least = min(least, moves.to_go[w] + far)
                    elif v < start:
                        swept[v, n] = min(swept[v, n], far)
            if is_swept:
                moves.to_go[own] = 0.0 if is_end else least
        problem.surveyed[i] |= is_swept
