"""Placing a motion's samples: few where robots go straight, and close together at each contact.

A convex step holds both ends of an interval behind one tangent, so a robot can wrap round a corner
or another robot only where there are samples. Before each step, needless samples are dropped, and
each interval that lies along a tangent is cut short near the point that it touches.
"""

import numpy as np

from mrp_core.arrays import Floats, Ints
from mrp_core.compiled import allocating, subroutine
from mrp_planner.refine.contact import (
    Move,
    clearance,
    closest,
    from_traffic,
    from_wall,
    move_of,
    out_of_reach,
    position,
    relative,
)
from mrp_planner.refine.problem import Limits

_LEAST_INTERVALS = 10
_MOST_CUTS = 400  # in one pass
_INSTANT = 2e-3  # an interval this short has collapsed
_GRAZE = 1e-3  # dropping a sample may cut this far into an obstacle, which the next step mends
_NEAR_ROBOT, _NEAR_CORNER = 0.3, 0.05  # room to spare that still counts as contact
_MOST_TURN = 0.3  # radians that a unicycle turns in one interval


@allocating
def remesh(limits: Limits, near: Ints, motion: Floats, arrival: Ints, fineness: float) -> Floats:
    """The same motion with other samples. `arrival` is changed to match.

    fineness: half the angle, in radians, through which one interval wraps round a contact.
    """
    count, width = motion.shape
    clock, longest = width - 1, max(motion[count - 1, width - 1], 1.0) / _LEAST_INTERVALS
    result, marks = np.empty((count + _MOST_CUTS, width)), np.empty(count, np.int64)
    _mark_arrivals(motion, arrival, marks)
    kept = count - count  # a plain 0 would have each callee compiled again, for that constant
    _blend(motion, kept, kept, 0.0, result, kept)
    size = kept + 1
    for k in range(1, count):
        spare = not marks[k] and (kept > 0 or k + 1 < count)
        if spare and _can_join(limits, near, motion, kept, k, longest):
            continue
        begin, end, share = motion[kept, clock], motion[k, clock], 0.0
        while share < 1.0:
            _blend(motion, kept, k, 1.0, result, size)
            cut = _first_cut(limits, near, result, size - 1, longest, fineness)
            share = 1.0
            if cut < end - _INSTANT and size + count - k < len(result):
                share = (cut - begin) / (end - begin)
                _blend(motion, kept, k, share, result, size)
            size += 1
        marks[k], kept = size - 1, k
    for i in range(len(arrival)):
        arrival[i] = marks[arrival[i]] if arrival[i] else 0
    return result[:size]


@subroutine
def _blend(motion: Floats, k: int, to: int, share: float, result: Floats, row: int) -> None:
    for c in range(motion.shape[1]):
        result[row, c] = motion[k, c] + share * (motion[to, c] - motion[k, c])


@subroutine
def _mark_arrivals(motion: Floats, arrival: Ints, needed: Ints) -> None:
    """Where an arrival is pressed against the next or the last sample, let it change places.

    The order of samples is fixed within a step, so only thus can one robot's arrival overtake
    another's, or a contact. `needed` [K + 1] receives which samples must be kept.
    """
    for k in range(len(motion)):
        needed[k] = 0
    clock, k = motion.shape[1] - 1, 1
    while k + 1 < len(motion):
        if motion[k + 1, clock] - motion[k, clock] < _INSTANT:
            for i in range(len(arrival)):
                if k <= arrival[i] <= k + 1:
                    arrival[i] = 2 * k + 1 - arrival[i]
                    needed[k] = needed[k + 1] = 1
        k += 1 + needed[k + 1]
    last = 0
    for k in arrival:
        needed[k], last = 1, max(last, k)
    for k in range(last + 1, len(motion)):
        needed[k] = 0


@subroutine
def _can_join(
    limits: Limits, near: Ints, motion: Floats, kept: int, k: int, longest: float
) -> bool:
    """Whether all can go straight from the sample `kept` to the one after k, or stay for good."""
    robots, to, clock = limits.robots, min(k + 1, len(motion) - 1), motion.shape[1] - 1
    before, after = motion[k, clock] - motion[kept, clock], motion[to, clock] - motion[k, clock]
    idle = before < _INSTANT or (k < to and after < _INSTANT)  # dropping it changes next to nothing
    if k < to and before + after > longest and not idle:
        return False
    for i in range(len(robots)):
        robot, move = robots[i], move_of(motion, i, kept, k + 1, limits.horizon)
        dx, dy = move[3] - move[0], move[4] - move[1]
        if robot.turn_rate and not idle:
            turn = abs(motion[k, 3 * i + 2] - motion[kept, 3 * i + 2])
            turn += abs(motion[to, 3 * i + 2] - motion[k, 3 * i + 2])
            if _bend(turn, dx, dy) > 0.7:
                return False
        if np.pi < robot.sweep < 2 * np.pi and not idle:  # two good directions can sum to a bad
            middle, size = robot.low + robot.sweep / 2, np.sqrt(dx * dx + dy * dy)
            if dx * np.cos(middle) + dy * np.sin(middle) < size * np.cos(robot.sweep / 2):
                return False
        for j in range(i):
            seen = relative(move, move_of(motion, j, kept, k + 1, limits.horizon))
            if closest(seen)[0] < limits.separations[i, j] - 5 * limits.margin:
                return False
        for n in range(near[i, 0]):
            o = limits.obstacles[near[i, n + 1]]
            room = clearance(o, robot)
            if out_of_reach(o, move, room, 0.0):
                continue
            if o.ta < 0:
                x, y = from_wall(o, move)
                if np.sqrt(x * x + y * y) < max(room - _GRAZE, room / 2):
                    return False
            elif closest(from_traffic(o, move))[0] < room - _GRAZE:
                return False
    return True


@subroutine
def _bend(turn: float, dx: float, dy: float) -> float:
    """Into how many intervals a unicycle's arc should be cut, to turn little and to sag little."""
    return max(turn / _MOST_TURN, np.sqrt(turn * np.sqrt(dx * dx + dy * dy) / 0.05))


@subroutine
def _first_cut(
    limits: Limits, near: Ints, motion: Floats, k: int, longest: float, fineness: float
) -> float:
    """The earliest time at which the interval from sample k needs another sample, or its end."""
    robots, clock = limits.robots, motion.shape[1] - 1
    begin, end = motion[k, clock], motion[k + 1, clock]
    pieces, cut = (end - begin) / longest, end
    for i in range(len(robots)):
        robot, move = robots[i], move_of(motion, i, k, k + 1, 0.0)
        turn = abs(motion[k + 1, 3 * i + 2] - motion[k, 3 * i + 2])
        pieces = max(pieces, _bend(turn, move[3] - move[0], move[4] - move[1]))
        for j in range(i):
            seen = relative(move, move_of(motion, j, k, k + 1, 0.0))
            cut = min(cut, _cut_at(seen, limits.separations[i, j], _NEAR_ROBOT, fineness))
        for n in range(near[i, 0]):
            o = limits.obstacles[near[i, n + 1]]
            room = clearance(o, robot)
            if out_of_reach(o, move, room + _NEAR_ROBOT, 0.0):
                continue
            if o.ta < 0:  # every corner is the beginning of a wall
                seen = relative(move, (o.ax, o.ay, begin, o.ax, o.ay, end))
                cut = min(cut, _cut_at(seen, room, _NEAR_CORNER, fineness))
                continue
            seen = from_traffic(o, move)
            cut = min(cut, _cut_at(seen, room, _NEAR_ROBOT, fineness))
            x, y = position(seen, o.ta)
            if begin + fineness < o.ta < end - fineness and x * x + y * y < 1.05 * room * room:
                cut = min(cut, o.ta)  # to follow closely, turn when the leader does
    cut = min(cut, begin + (end - begin) / max(np.ceil(pieces - 0.4), 1.0))
    return max(cut, begin + 2 * _INSTANT)


@subroutine
def _cut_at(seen: Move, room: float, contact: float, fineness: float) -> float:
    """The first time at which to cut a move that passes the origin at about `room`; or infinity."""
    x0, y0, begin, x1, y1, end = seen
    gap, nx, ny = closest(seen)
    length = np.sqrt((x1 - x0) ** 2 + (y1 - y0) ** 2)
    half = fineness * max(room, 0.3) + max(gap - room, 0.0)
    if gap > room + contact or length < 2.5 * half:
        return np.inf
    before = min(max((-x0 * (x1 - x0) - y0 * (y1 - y0)) / length, 0.0), length)
    if gap < 0.98 * room:  # an overlap is cut evenly, from where it begins
        along = before - np.sqrt(room * room - gap * gap)
        along = along if along > half else min(2 * half, length / 2)
    elif before > 2 * half and nx * x0 + ny * y0 - gap < 0.5 * fineness * before:
        along = before - half
    elif length - before > 2 * half and nx * x1 + ny * y1 - gap < 0.5 * fineness * (
        length - before
    ):
        along = max(before + half, 1.5 * half)
    else:
        return np.inf
    return begin + (end - begin) * along / length
