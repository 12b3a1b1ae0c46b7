"""Hybrid A* (Dolgov et al. 2010) with safe intervals, round the reservations of the others.

A node is a pose, and the earliest time at which the robot can be there before its next visitor.
Of the nodes in one cell of (x, y, heading) that have the same visitor, only the first is kept. From
each, the robot may make a few fixed moves, or the next of its *shot*: its quickest way to the goal
on an empty floor. A move is tested against traffic only when it comes first in the queue.

In a no-stopping zone it only drives on. A wait that falls there is made before the zone.
"""

import math
from typing import NamedTuple

from mrp_core.arrays import Floats, Ints, Record, Records
from mrp_core.compiled import subroutine
from mrp_core.geometry.nearby import nearest_wall
from mrp_core.geometry.sweeps import Pose
from mrp_core.geometry.zones import may_stop
from mrp_core.kinematics import wrapped
from mrp_planner.roadmap.graph import vertices_near
from mrp_planner.roadmap.heap import pop, push
from mrp_planner.search.hybrid.curves import (
    MOST_PIECES,
    connect,
    duration,
    gear_of,
    halting,
    seconds_for,
)
from mrp_planner.search.hybrid.obstacles import (
    Move,
    Scene,
    chords,
    discomfort,
    driving_time,
    free_from,
    pose_on,
    visit,
)
from mrp_planner.search.hybrid.steering import NODES, PIECES, TARGETS, WAY, PoseLabels
from mrp_planner.search.moves import IN_GOAL, Moves

_CELL = 0.6  # steps, so that a straight move always leaves its cell
_END_GAME = 3.0  # turning radii and steps from the goal, within which every shot is followed up
_GOAL_HEADINGS = 8
_NOBODY = -1
_NODE_WORK, _MOVE_WORK = 4, 8  # moves of a search among discs, which take as long


class Search(NamedTuple):
    """All that one robot's searches use. `counts` is that of `Labels`, and `path` is [K, 4]."""

    scene: Scene
    moves: Moves
    detour: float
    labels: PoseLabels
    heap: Records
    found: Ints
    counts: Record
    halt: Ints
    path: Floats


@subroutine
def find_targets(search: Search) -> float:
    """List the goal's points at which the robot can stay. Returns when the first is vacated."""
    scene, labels, points, vacated = search.scene, search.labels, search.moves.points, math.inf
    robot, begin = scene.robot, scene.table.begins[scene.i]
    each_way = math.ceil(robot.goal_spare * _GOAL_HEADINGS / math.tau)
    labels.used[TARGETS] = 0
    for p in range(len(points)):
        x, y, gone = points[p, 0], points[p, 1], math.inf
        travel = math.hypot(x - points[0, 0], y - points[0, 1])
        for k in range(-each_way, each_way + 2 if points[p, IN_GOAL] else -each_way):
            off = k / max(each_way, 1) * robot.goal_spare
            off = wrapped(robot.heading - robot.goal_heading) if k > each_way else off
            pose = x, y, robot.goal_heading + off
            if (
                gone > begin
                and abs(off) <= robot.goal_spare
                and not discomfort(scene, Move(pose, 0.0, 0.0, travel), 0.0)
            ):
                gone = min(gone, visit(scene, pose, travel, begin, math.inf, True)[1])
        if gone < math.inf:
            labels.targets[labels.used[TARGETS], 0], labels.targets[labels.used[TARGETS], 1] = x, y
            labels.used[TARGETS] += 1
            vacated = min(vacated, gone)
    return vacated


@subroutine
def shoot(
    search: Search, pose: Pose, gear: float, radius: float, target: int, pieces: Floats
) -> int:
    """`connect` the pose to that target, or with -1 to the nearest."""
    robot, targets, least = search.scene.robot, search.labels.targets, math.inf
    for k in range(search.labels.used[TARGETS] if target < 0 else 0):
        square = (targets[k, 0] - pose[0]) ** 2 + (targets[k, 1] - pose[1]) ** 2
        if square < least:
            least, target = square, k
    end = targets[target, 0], targets[target, 1], robot.goal_heading
    return connect(robot, pose, gear, end, robot.goal_spare, radius, pieces)


@subroutine
def run(search: Search, way: int, deadline: float, greed: float, vacated: float) -> int:
    """Find a path that arrives by `deadline`. Returns its samples, or 0.

    way: if not -1, it only times that many pieces of `labels.trial`, and makes no other moves.
    vacated: a time before which it is not worth hurrying.
    """
    scene, labels, heap, counts = search.scene, search.labels, search.heap, search.counts
    robot, nodes, used, is_free = scene.robot, labels.nodes, labels.used, way < 0
    counts.search += 1
    used[NODES], used[PIECES], root = 1, max(way, 0), nodes[0]
    root.x = search.moves.points[0, 0]
    root.y = search.moves.points[0, 1]
    root.heading = robot.heading
    root.length = root.turn = root.travel = root.seconds = 0.0
    root.no_stopping = False
    root.parent, root.piece, root.part, root.end, root.is_shot = -1, 0, 0, used[PIECES], True
    for k in range(way):
        labels.pieces[k, 0], labels.pieces[k, 1] = labels.trial[k, 0], labels.trial[k, 1]
    root.to_go = (
        _aim(search, root, robot.gear)
        if is_free
        else seconds_for(robot, robot.gear, labels.trial[:way])
    )

    size = push(heap, 0, 0.0, scene.table.begins[scene.i], 0, 0)
    while size and counts.work < counts.limit and not search.halt[0]:
        if used[NODES] + 16 > len(nodes) or used[PIECES] + 16 * MOST_PIECES > len(labels.pieces):
            break
        _, leave, n, _ = pop(heap, size)
        node, size, later = nodes[n], size - 1, leave
        seconds, first = node.seconds, used[NODES]
        counts.work += _MOVE_WORK
        if n:
            before = nodes[node.parent]
            move = Move(_pose(before), node.length, node.turn, before.travel)
            if _is_visited(scene, before, leave):
                continue
            later = free_from(scene, move, seconds, leave)
            if later == leave and before.no_stopping:
                later = _wait_outside(search, before, leave)
        if later == leave:
            node.departure, node.arrival, later = leave, leave + seconds, math.inf
            node.until, gone, visitor = visit(
                scene, _pose(node), node.travel, node.arrival, math.inf, False
            )
            if visitor == _NOBODY and node.piece == node.end:
                return _trace(search, n)
            if _is_first(search, node, visitor, is_free, True):
                _expand(search, n, is_free)
            if visitor != _NOBODY and n:  # it may also come after that one
                later = max((node.until + gone) / 2 - seconds, leave + robot.moment)
        if later < math.inf:
            nodes[used[NODES]] = node
            nodes[used[NODES]].departure = later
            used[NODES] += 1
        for m in range(first, used[NODES]):
            child = nodes[m]
            late = child.departure + child.seconds + child.to_go
            if late <= deadline and late < math.inf:
                key = max(late + (greed - 1) * child.to_go, vacated)
                key = key + 1e-5 * child.to_go + 1e-7 * late  # to break ties
                size = push(heap, size, key, child.departure, m, 0)
    return 0


@subroutine
def _pose(node: Record) -> Pose:
    return node.x, node.y, node.heading


@subroutine
def _wait_outside(search: Search, node: Record, leave: float) -> float:
    """`leave`, if it can come through the zone so as to pass `node` then; or a later time."""
    scene, then = search.scene, leave
    while node.no_stopping and then > node.arrival + 1e-9:
        before, then = search.labels.nodes[node.parent], then - node.seconds
        move = Move(_pose(before), node.length, node.turn, before.travel)
        if _is_visited(scene, before, then):
            return math.inf
        later = free_from(scene, move, node.seconds, then)
        if later > then:
            return leave + later - then
        node = before
    return leave


@subroutine
def _is_visited(scene: Scene, node: Record, leave: float) -> bool:
    """Whether another robot comes to the node before that time."""
    if leave <= node.until:
        return False
    return visit(scene, _pose(node), node.travel, node.arrival, leave, False)[2] != _NOBODY


@subroutine
def _expand(search: Search, n: int, is_free: bool) -> None:
    """Add the nodes to which node n leads: first by its shot, and then by the fixed moves."""
    robot, node, pieces = search.scene.robot, search.labels.nodes[n], search.labels.pieces
    parts, sector, aligned = 1, robot.sector, 0.0
    if is_free and robot.pivots:  # so that it finds its way along an aisle at any angle
        _, nx, ny = nearest_wall(search.scene.walls, node.x, node.y)
        aligned = wrapped(4 * (math.atan2(ny, nx) - node.heading)) / 4 if nx or ny else 0.0
    for k in range(0 if node.piece < node.end else 1, 10 if is_free else 1):
        if k == 0:
            length, turn = pieces[node.piece, 0], pieces[node.piece, 1]
            parts = int(max(abs(length) / robot.step, abs(turn) / (2.5 * sector)) * (1 - 1e-9)) + 1
            length, turn = length / parts, turn / parts
        elif k < 7:
            length, turn = robot.step if k < 4 else -robot.step * robot.reverse, 0.0
            if k % 3 and length:
                turn = min(robot.step / robot.radius, (2.5 - 0.5 * robot.pivots) * sector)
                length *= 1.0 if robot.pivots else turn * robot.radius / robot.step
                turn *= 2 * (k % 3) - 3
        else:
            length, turn = 0.0, (aligned if k == 9 else (2 * k - 15) * sector) * robot.pivots
        if k == 0 or length or abs(turn) > 1e-3:
            _add(search, n, length, turn, 0 if k else parts, is_free)


@subroutine
def _add(search: Search, n: int, length: float, turn: float, parts: int, is_free: bool) -> None:
    """Add the node after one move from node n, unless it is of no use.

    parts: into how many the present piece of the shot is cut, or 0 for a move that leaves the shot.
    """
    scene, labels = search.scene, search.labels
    robot, node, child = scene.robot, labels.nodes[n], labels.nodes[labels.used[NODES]]
    move = Move(_pose(node), length, turn, node.travel)
    if node.no_stopping and gear_of(length) != gear_of(node.length):
        return
    child.x, child.y, child.heading = pose_on(move, 1.0)
    child.length, child.turn, child.parent, child.is_shot = length, turn, n, parts > 0
    halt = halting(robot, gear_of(node.length) if n else robot.gear, length)
    child.travel = node.travel + abs(length)
    child.departure = max(node.arrival + halt, scene.limits.ready)
    is_last = node.part + 1 == parts
    child.piece = node.piece + is_last
    child.part = 0 if is_last else node.part + 1
    child.end = node.end
    child.to_go = max(node.to_go - duration(robot, length, turn) - halt, 0.0)
    if not _is_first(search, child, _NOBODY, is_free, False):
        return
    search.counts.work += _NODE_WORK if is_free else 1
    child.seconds = driving_time(scene, move)
    if child.seconds == math.inf or discomfort(scene, move, 0.0):
        return
    child.no_stopping = child.travel > 0 and not may_stop(scene.zones, child.x, child.y)
    if not parts:
        child.to_go = _aim(search, child, gear_of(length))
    elif is_free:
        rest = seconds_for(robot, gear_of(length), labels.pieces[child.piece : child.end])
        done = duration(robot, length, turn) * child.part
        child.to_go = max(rest - done, _by_roadmap(search, child))
    labels.used[NODES] += 1


@subroutine
def _aim(search: Search, node: Record, gear: float) -> float:
    """Give the node its shot. Returns the seconds that it has to go, by that or by the roadmap."""
    robot, labels, first = search.scene.robot, search.labels, search.labels.used[PIECES]
    labels.used[PIECES] += shoot(search, _pose(node), gear, robot.radius, -1, labels.pieces[first:])
    node.piece, node.part, node.end = first, 0, labels.used[PIECES]
    return max(seconds_for(robot, gear, labels.pieces[first : node.end]), _by_roadmap(search, node))


@subroutine
def _by_roadmap(search: Search, node: Record) -> float:
    """About the least seconds that the walls leave it to go."""
    graph, points, to_go, _ = search.moves
    least, count = math.inf, vertices_near(graph, node.x, node.y, search.found)
    for v in search.found[:count]:
        least = min(least, to_go[v] + math.hypot(graph.xy[v, 0] - node.x, graph.xy[v, 1] - node.y))
    for p in range(len(points)):
        square = (points[p, 0] - node.x) ** 2 + (points[p, 1] - node.y) ** 2
        if square < graph.reach**2:
            least = min(least, to_go[len(graph.xy) + p] + math.sqrt(square))
    if least == math.inf:  # it is off the roadmap, so it goes by where it came from
        return search.labels.nodes[node.parent].to_go if node.parent >= 0 else 0.0
    return max(least - graph.reach / 4, 0.0) / search.detour / search.scene.robot.speed


@subroutine
def _is_first(search: Search, node: Record, visitor: int, is_free: bool, closing: bool) -> bool:
    """Whether no node like this has been reached. If `closing`, it now has."""
    robot, closed, key = search.scene.robot, search.labels.closed, visitor
    is_short = abs(node.length) < 0.86 * robot.step and abs(node.turn) < 0.99 * robot.sector
    is_near = node.to_go * robot.speed < _END_GAME * (robot.radius + robot.step)
    if node.is_shot and (is_short or is_near or not is_free):
        place = int(node.piece), int(node.part), -1
    else:
        size, sectors = _CELL * robot.step, round(math.tau / robot.sector)
        sector = round(node.heading / robot.sector) % sectors
        sector += sectors * (is_short and not node.is_shot)
        place = math.floor(node.x / size), math.floor(node.y / size), sector
    for part in place:
        key = (key ^ key >> 29) * 6364136223846793005 + part
    slot = (key * 6364136223846793005 >> 32) & (len(closed) - 1)
    while closed[slot, 0] == search.counts.search:
        if closed[slot, 1] == key:
            return False
        slot = (slot + 1) & (len(closed) - 1)
    if closing:
        closed[slot, 0], closed[slot, 1] = search.counts.search, key
    return True


@subroutine
def _trace(search: Search, last: int) -> int:
    """Write the path to that node, and its `way`. Returns its samples, or 0 if too many."""
    labels, path = search.labels, search.path
    nodes, way, n, after, bends = labels.nodes, labels.way, last, -1, 0
    most = 2
    while n >= 0:  # turn the links round
        node, before = nodes[n], nodes[max(nodes[n].parent, 0)]
        if before.no_stopping:
            before.arrival, before.departure = node.departure, node.departure - before.seconds
        is_new = node.parent <= 0 or not _continues(before.length, before.turn, node)
        most += not _keeps_pace(before, node)
        bends += is_new
        most += chords(node.turn) * (is_new or node.turn != 0)
        most += 2 * (node.departure > before.arrival)
        n, node.parent, after = int(node.parent), after, n
    if most > len(path) or bends > len(way):
        return 0
    node, pieces = nodes[0], 0
    count = _sample(path, 0, node.arrival, _pose(node))
    while node.parent >= 0:
        before, node = node, nodes[node.parent]
        if pieces and _continues(way[pieces - 1, 0], way[pieces - 1, 1], node):
            is_steady = node.departure == before.arrival and _keeps_pace(before, node)
            count -= is_steady and not node.turn and count > 1
        else:
            way[pieces, 0], way[pieces, 1], pieces = 0.0, 0.0, pieces + 1
        way[pieces - 1, 0] += node.length
        way[pieces - 1, 1] += node.turn
        if node.departure > before.arrival:
            count = _sample(path, count, node.departure, _pose(before))
        move, parts = Move(_pose(before), node.length, node.turn, 0.0), chords(node.turn)
        for k in range(1, parts + 1):
            time = node.departure + node.seconds * k / parts
            count = _sample(path, count, time, pose_on(move, k / parts))
    labels.used[WAY] = pieces
    return count


@subroutine
def _continues(length: float, turn: float, node: Record) -> bool:
    """Whether the node's move is more of the same piece."""
    is_alike = abs(length * node.turn - turn * node.length) <= 1e-12 * abs(length * node.length)
    return (
        is_alike and gear_of(length) == gear_of(node.length) and gear_of(turn) == gear_of(node.turn)
    )


@subroutine
def _keeps_pace(before: Record, node: Record) -> bool:
    """Whether the moves to both nodes are at one speed."""
    one, other = before.seconds * abs(node.length), node.seconds * abs(before.length)
    return abs(one - other) <= 1e-9 * one


@subroutine
def _sample(path: Floats, count: int, time: float, pose: Pose) -> int:
    """Add a sample, unless it is no later than the last. Returns how many there are."""
    if count and time < path[count - 1, 0] + 1e-9:
        return count
    path[count, 0], path[count, 1], path[count, 2], path[count, 3] = time, pose[0], pose[1], pose[2]
    return count + 1
