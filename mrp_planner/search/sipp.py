"""Safe-interval path planning in continuous time (Phillips and Likhachev 2011).

A state is a vertex and one of the intervals in which a robot may stand there. Its label is the
earliest arrival. A move is tested against traffic only when it comes first in the queue, and goes
back in with its wait if it is blocked. The robot has arrived in a goal interval that never ends.

A wait that falls in a no-stopping zone is made before the zone, if the way there is then clear too.
"""

import math
from typing import Any

from mrp_core.arrays import Floats
from mrp_core.compiled import subroutine
from mrp_core.geometry.cells import cell_at
from mrp_core.geometry.zones import may_stop
from mrp_planner.roadmap.graph import Graph
from mrp_planner.roadmap.heap import pop, push
from mrp_planner.roadmap.walls import Walls
from mrp_planner.search.labels import MOST_VISITS, Labels
from mrp_planner.search.moves import (
    IN_GOAL,
    Moves,
    Problem,
    misses_walls,
    moves_of,
    neighbours,
    position,
    survey,
    weighted_length,
)
from mrp_planner.search.reservations import ReservationTable, T, X, Y, visits, wait_for_traffic

_JAMMED = 1.6  # a robot that takes so many times its solo time gains nothing by a straighter way
_STRAIGHTENING = 1.04  # about the most that it gains on a roadmap's path
_EARLIER = _SAME = 1e-9  # seconds, and lengths


def on_roadmap(
    problem: Problem, table: ReservationTable, labels: Labels, i: int, deadline: float, greed: float
) -> int:
    """`plan_robot` for a team of discs, which compiles this.

    With a `greed` of 1 the path is no slower than the best on the roadmap. A second search, among
    the corners of the first's path, straightens it.
    """
    alone = survey(problem, i, labels.heap, labels.found, labels.distances)
    moves, robot, path = moves_of(problem, i), problem.robots[i], labels.path
    by = table.begins[i] + (deadline - table.begins[i]) * _STRAIGHTENING
    samples = _search(problem.walls, moves, table, labels, i, robot, by, greed)
    taken = path[samples - 1, T] - table.begins[i]
    if samples > 2 and (taken * robot.speed <= _JAMMED * alone or robot.turn_rate < math.inf):
        corners, count = labels.corners, 0
        for k in range(samples):
            if k == 0 or path[k, X] != path[k - 1, X] or path[k, Y] != path[k - 1, Y]:
                corners[count, 0], corners[count, 1] = path[k, X], path[k, Y]
                corners[count, IN_GOAL] = k == samples - 1
                count += 1
        labels.to_go[count - 1] = 0.0
        for k in range(count - 2, -1, -1):
            dx, dy = corners[k + 1, 0] - corners[k, 0], corners[k + 1, 1] - corners[k, 1]
            labels.to_go[k] = labels.to_go[k + 1] + math.sqrt(dx * dx + dy * dy)
        # Long moves are dear to test, so only the first other end may be next to this one.
        end, least = corners[count - 1], 0.0
        for point in moves.points:
            if point[IN_GOAL] and math.hypot(point[0] - end[0], point[1] - end[1]) >= least:
                corners[count, 0], corners[count, 1] = point[0], point[1]
                corners[count, IN_GOAL], labels.to_go[count] = 1.0, 0.0
                count, least = count + 1, robot.width / 2
        graph = moves.graph
        bare = Graph(graph.xy[:0], graph.cell[:0], graph.first, graph.heads, graph.cells, 0.0)
        among = Moves(bare, corners[:count], labels.to_go, moves.zones)
        by = path[samples - 1, T] + 1e-6 * taken
        samples = _search(problem.walls, among, table, labels, i, robot, by, 1.0) or samples
    if robot.rest and 1 < samples < len(path) and path[1, T] > path[0, T] + robot.ready + _EARLIER:
        for k in range(samples, 0, -1):  # a sample of its own for when it truly sets off
            path[k, T], path[k, X], path[k, Y] = path[k - 1, T], path[k - 1, X], path[k - 1, Y]
        path[1, T], samples = path[2, T] - robot.ready, samples + 1
    return samples if samples and path[samples - 1, T] <= deadline else 0


@subroutine
def _search(
    walls: Walls, moves: Moves, table: ReservationTable, labels: Labels, i: int, robot: Any,
    deadline: float, greed: float,
) -> int:  # fmt: skip
    states, vertices, heap, counts = labels.states, labels.vertices, labels.heap, labels.counts[0]
    start, pace, begin = len(moves.graph.xy), 1 / robot.speed, table.begins[i]
    pauses = robot.turn_rate < math.inf or robot.rest > 0
    counts.search += 1
    if counts.states > len(states) // 2:
        counts.states = MOST_VISITS
        for vertex in vertices:
            vertex.stamp = vertex.first = vertex.end = 0

    # It cannot end before the last of the traffic has left some point of its goal.
    vacated = math.inf
    for v in range(start, start + len(moves.points)):
        if v == start or moves.points[v - start, IN_GOAL]:
            _find_intervals(moves, table, labels, i, v)
            last, is_free = states[vertices[v].last - 1], vertices[v].last > vertices[v].first
            if moves.points[v - start, IN_GOAL] and is_free and last.end == math.inf:
                vacated = min(vacated, last.begin)
    may_start = vertices[start].last > 0 and states[0].begin <= begin
    if vacated > deadline or vacated == math.inf or not may_start:
        return 0
    if greed > 1 and vacated > begin:  # or all of the floor is searched, to save a moment
        vacated += robot.width * pace / 2

    states[0].arrival, states[0].facing, states[0].parent = begin, robot.facing, -1
    states[0].no_stopping = False
    reached, source, target, time, size = 0, 0, 0, 0.0, 0
    while True:
        # Queue the moves from the state just reached, and then the last move again, for later.
        count = 0
        if reached >= 0:
            v = int(states[reached].vertex)
            if v >= start and states[reached].end == math.inf and moves.points[v - start, IN_GOAL]:
                return _trace(moves, labels, reached)
            count = neighbours(moves, v, labels.found)
        if size + count >= len(heap):
            return 0
        for k in range(count + (time > 0)):
            state, w = (reached, int(labels.found[k])) if k < count else (source, target)
            v = int(states[state].vertex)
            (ax, ay), (bx, by) = position(moves, v), position(moves, w)
            distance = weighted_length(moves, robot, v, w)
            duration, to_go = distance * pace, moves.to_go[w] * pace
            leave = states[state].arrival if k < count else time
            leave = max(leave, robot.ready)
            if k < count and pauses:
                leave += _pause(robot, states[state], bx - ax, by - ay)
            if vertices[w].search == counts.search:
                leave = _opening(labels, w, leave, duration)[1]
            late = leave + duration + to_go if distance > _SAME else math.inf
            if late <= deadline and late < math.inf and leave <= states[state].end:
                key = max(late + (greed - 1) * to_go, vacated) + 1e-5 * to_go + 1e-7 * late
                size = push(heap, size, key, leave, state, w)

        if not size or counts.work >= counts.limit or labels.halt[0]:
            return 0
        _, leave, source, target = pop(heap, size)
        size, reached, time = size - 1, -1, 0.0
        counts.work += 1
        v = int(states[source].vertex)
        (ax, ay), (bx, by) = position(moves, v), position(moves, target)
        duration = weighted_length(moves, robot, v, target) * pace
        if vertices[target].search != counts.search:
            if counts.states + 2 * MOST_VISITS >= len(states):
                return 0
            _find_intervals(moves, table, labels, i, target)
        state, later = _opening(labels, target, leave, duration)
        if state < 0 or not misses_walls(walls, moves, robot, v, target):
            continue
        if states[state].no_stopping and states[state].arrival < math.inf:
            continue  # another way there would undo the moves already made from there
        if later <= leave and robot.rest and source == 0:  # it truly sets off so much sooner
            early = leave - robot.ready
            later = (
                leave + wait_for_traffic(table, i, ax, ay, bx, by, duration, early, True) - early
            )
            later = leave if later - leave < _EARLIER / 2 else later
        if later <= leave:
            later = wait_for_traffic(table, i, ax, ay, bx, by, duration, leave, source == 0)
        if later <= leave and states[source].no_stopping:
            later = _wait_outside(moves, table, labels, i, source, leave)
        if later > leave:
            time = later
            continue
        if pauses:
            pause = _pause(robot, states[source], bx - ax, by - ay)
            if states[state].arrival < math.inf or states[source].arrival + pause > leave:
                continue  # another way there would undo the moves already made from there
            states[state].facing = math.atan2(by - ay, bx - ax)
        states[state].arrival, states[state].departure = leave + duration, leave
        states[state].parent, reached = source, state
        if state + 1 < vertices[target].last:
            time = states[state + 1].begin - duration


@subroutine
def _wait_outside(
    moves: Moves, table: ReservationTable, labels: Labels, i: int, source: int, leave: float
) -> float:
    """`leave`, if it can come through the zone so as to pass `source` then; or a later time."""
    own, then = labels.states[source], leave
    while own.no_stopping and then > own.arrival + _EARLIER:
        before, duration = labels.states[own.parent], own.arrival - own.departure
        then -= duration
        if then > before.end:
            return math.inf
        (ax, ay), (bx, by) = position(moves, int(before.vertex)), position(moves, int(own.vertex))
        later = wait_for_traffic(table, i, ax, ay, bx, by, duration, then, own.parent == 0)
        if later > then:
            return leave + max(later - then, _EARLIER * (1 + leave))
        own = before
    return leave


@subroutine
def _find_intervals(moves: Moves, table: ReservationTable, labels: Labels, i: int, v: int) -> None:
    """Make the states of vertex v, unless an earlier search's still hold. None is reached yet."""
    counts, vertex, is_start = labels.counts[0], labels.vertices[v], v == len(moves.graph.xy)
    x, y = position(moves, v)
    stamp = 0 if is_start or table.headway else table.slabs[cell_at(table.cells, x, y)].stamp
    radius, begin = table.radii[i], table.begins[i]
    known = vertex.stamp, vertex.x, vertex.y, vertex.radius, vertex.begin
    if not stamp or known != (stamp, x, y, radius, begin):
        vertex.stamp, vertex.x, vertex.y, vertex.radius, vertex.begin = stamp, x, y, radius, begin
        count = visits(table, i, x, y, is_start, 0.0, labels.visits)
        count = _gaps(labels.visits, count, begin)
        if is_start:
            vertex.first = vertex.end = 0
        elif vertex.first + count > vertex.end:
            vertex.first, counts.states = counts.states, counts.states + count + count // 4
            vertex.end = counts.states
        vertex.last = vertex.first + count
        for k in range(count):
            state = labels.states[vertex.first + k]
            state.begin, state.end, state.vertex = labels.visits[k, 0], labels.visits[k, 1], v
    vertex.search, no_stopping = counts.search, not may_stop(moves.zones, x, y)
    counts.work += (vertex.last - vertex.first) // 4  # whatever was kept, so that runs repeat
    for k in range(vertex.first, vertex.last):
        labels.states[k].arrival, labels.states[k].no_stopping = math.inf, no_stopping


@subroutine
def _gaps(found: Floats, count: int, free: float) -> int:
    """Replace so many visits by the gaps between them from `free` on. Returns how many."""
    gaps = 0
    for k in range(count + 1):
        taken, until = (found[k, 0], found[k, 1]) if k < count else (math.inf, free)
        if taken > free + _EARLIER or (k == 0 and taken > free):
            found[gaps, 0], found[gaps, 1], gaps = free, taken, gaps + 1
        free = max(free, until)
    return gaps


@subroutine
def _opening(labels: Labels, v: int, leave: float, duration: float) -> tuple[int, float]:
    """The first state of v that a move from `leave` on could better, and when it must leave."""
    first, high = int(labels.vertices[v].first), int(labels.vertices[v].last)
    while first < high:
        middle = (first + high) >> 1
        is_over = labels.states[middle].end < leave + duration
        first, high = (middle + 1, high) if is_over else (first, middle)
    for k in range(first, labels.vertices[v].last):
        state = labels.states[k]
        then = max(leave, state.begin - duration)
        if then + duration <= state.end and then + duration < state.arrival - _EARLIER:
            return int(k), then
    return -1, math.inf


@subroutine
def _pause(robot: Any, state: Any, dx: float, dy: float) -> float:
    """Seconds that it stands before it drives along d: to come to rest, or to turn.

    A unicycle turns to drive backwards if it may, and if that is less.
    """
    angle = abs((math.atan2(dy, dx) - state.facing + math.pi) % math.tau - math.pi)
    angle = 0.0 if math.isnan(state.facing) else angle
    angle = min(angle, math.pi - angle) if robot.reverse else angle
    return angle / robot.turn_rate + robot.rest * (state.parent == 0)


@subroutine
def _trace(moves: Moves, labels: Labels, last: int) -> int:
    """Write the path that ends in the state `last`. Returns its samples, or 0 if too many."""
    states, path, samples = labels.states, labels.path, 0
    for writing in (False, True):
        at, k, leave = last, samples, -1.0
        samples = 0
        while at >= 0:
            x, y = position(moves, int(states[at].vertex))
            if states[at].no_stopping and leave > states[at].arrival:
                states[at].departure += leave - states[at].arrival
                states[at].arrival = leave
            waits = leave > states[at].arrival + _EARLIER
            for time in (leave, states[at].arrival):
                if waits:
                    k, samples = k - 1, samples + 1
                    if writing:
                        path[k, T], path[k, X], path[k, Y] = time, x, y
                waits = True
            leave, at = states[at].departure, int(states[at].parent)
        if samples > len(path):
            return 0
    return samples
