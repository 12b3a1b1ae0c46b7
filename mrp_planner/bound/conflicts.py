"""What is wrong with the motion of a branch, when its events are joined by straight lines."""

import math

import numpy as np

from mrp_core.arrays import Bools, Floats, Ints, Record, Records
from mrp_core.compiled import kernel, subroutine
from mrp_planner.bound.branch import END, EVENT, FIRST_ARRIVAL, HIGH, HOLE, LOW, Branch
from mrp_planner.bound.relaxation import NOBODY, Arrays

# TOO_FAR: `robot` cannot be at both of two events, which have no order, in the time between them.
#     Or they are two passages through one door, with less than their headway between them.
# CUTS: from `early` to `late`, the line passes inside the corner of `hole` that is at `angle`.
# INSIDE: at the event `early`, it is in the hole, and nearest to the corner at `angle`.
TOO_FAR, CUTS, INSIDE = range(3)
CONFLICT = np.dtype(
    [(name, "f8") for name in ("depth", "angle", "share")]
    + [(name, "i8") for name in ("kind", "robot", "other", "hole", "early", "late")],
    align=True,
)

_QUEUE = 10.0  # the depth of each tick that a headway lacks
_FULL_SPEED, _WHILE = 0.95, 0.1


def conflicts_of(arrays: Arrays, branch: Branch, before: Bools, present: Bools) -> Records:
    """The worst CONFLICT of each hole and each robot that has one. `share` is of the line."""
    found = np.zeros(len(arrays.holes) + len(arrays.robots), CONFLICT)
    found["other"] = NOBODY
    _find(arrays, branch.motion, np.argsort(branch.motion[:, 0]), before, present, found)
    return found[np.flatnonzero(found["depth"])]


def waiting(arrays: Arrays, branch: Branch) -> Bools:
    """[E, N] whether each robot is under its full speed for a while after each event."""
    t, xy = branch.motion[:, 0], branch.motion[:, 1::2] + 1j * branch.motion[:, 2::2]
    by_time = np.argsort(t)
    later = np.column_stack([np.interp(t + _WHILE, t[by_time], own[by_time]) for own in xy.T])
    return abs(later - xy) < _FULL_SPEED * _WHILE * arrays.robots["speed"]


def angles_about(arrays: Arrays, branch: Branch, hole: int) -> Floats:
    """[E] the angle about a hole at each event, with the whole turns that its sectors say."""
    angles = np.empty(len(branch.motion))
    _follow(arrays, hole, branch.sectors, branch.motion, np.argsort(branch.motion[:, 0]), angles)
    return angles


@subroutine
def _offset(hole: Record, row: Floats) -> tuple[float, float]:
    x, y = row[1 + 2 * hole.robot] - hole.x, row[2 + 2 * hole.robot] - hole.y
    if hole.other == NOBODY:
        return x, y
    return x - row[1 + 2 * hole.other], y - row[2 + 2 * hole.other]


@kernel
def _follow(
    arrays: Arrays, h: int, sectors: Floats, motion: Floats, by_time: Ints, angles: Floats
) -> None:
    angle = 0.0
    for e in by_time:
        x, y = _offset(arrays.holes[h], motion[e])
        seen = math.atan2(y, x)
        angle = seen + math.tau * round((angle - seen) / math.tau)
        for k in range(len(sectors)):
            if sectors[k, HOLE] == h and sectors[k, EVENT] == e:
                low, high = sectors[k, LOW] - 0.1, sectors[k, HIGH] + 0.1
                angle += math.tau * math.ceil(max(low - angle, 0.0) / math.tau)
                angle -= math.tau * math.ceil(max(angle - high, 0.0) / math.tau)
        angles[e] = angle


@kernel
def _find(
    arrays: Arrays, motion: Floats, by_time: Ints, before: Bools, present: Bools, found: Records
) -> None:
    for i in range(len(arrays.robots)):
        worst = found[len(arrays.holes) + i]
        for m in range(len(by_time)):
            a = by_time[m]
            for b in by_time[m + 1 : len(by_time) if present[a, i] else 0]:
                if present[b, i] and not (before[a, b] or before[b, a]):
                    apart = _apart(motion, i, a, b)
                    if a != FIRST_ARRIVAL + i:  # after which it has nowhere to go
                        apart -= arrays.robots[i].speed * (motion[b, 0] - motion[a, 0])
                    if apart > worst.depth:
                        worst.depth, worst.robot, worst.early, worst.late = apart, i, a, b
    first = FIRST_ARRIVAL + len(arrays.robots)
    for k in range(len(arrays.passages)):
        worst = found[len(arrays.holes) + arrays.passages[k].robot]
        for m in range(k):
            a, b = first + k, first + m
            short = _QUEUE * (arrays.headways[k, m] - abs(motion[a, 0] - motion[b, 0]))
            if short > worst.depth and not (before[a, b] or before[b, a]):
                worst.depth = short
                worst.robot = arrays.passages[k].robot
                worst.early = a
                worst.late = b
    for h in range(len(arrays.holes)):
        hole, a = arrays.holes[h], by_time[0]
        worst = found[h]
        worst.hole, worst.robot, worst.other = h, hole.robot, hole.other
        for b in by_time[1:]:
            is_theirs = present[b, hole.robot] or (hole.other != NOBODY and present[b, hole.other])
            if is_theirs and b != END:  # which says only that they stay in their goals
                _test_line(hole, arrays.corners[hole.first : hole.last], motion, a, b, worst)
                a = b


@subroutine
def _apart(motion: Floats, i: int, a: int, b: int) -> float:
    x = 1 + 2 * i
    return math.hypot(motion[b, x] - motion[a, x], motion[b, x + 1] - motion[a, x + 1])


@subroutine
def _test_line(
    hole: Record, corners: Floats, motion: Floats, a: int, b: int, worst: Record
) -> None:
    (ax, ay), (bx, by) = _offset(hole, motion[a]), _offset(hole, motion[b])
    dx, dy = bx - ax, by - ay
    size = math.sqrt(dx * dx + dy * dy) + 1e-12
    share = min(max(-(ax * dx + ay * dy) / (size * size), 0.0), 1.0)
    if math.hypot(ax + share * dx, ay + share * dy) >= hole.reach:
        return
    side = 1.0 if ax * by - ay * bx >= 0 else -1.0
    inside, nearest, least = math.inf, 0, math.inf
    for k in range(len(corners)):
        x, y, ex, ey = corners[k, 0], corners[k, 1], corners[k - 1, 0], corners[k - 1, 1]
        since, until = side * (ax * y - ay * x), side * (x * by - y * bx)
        depth = side * ((x - ax) * dy - (y - ay) * dx) / size
        if since > 1e-5 and until > 1e-5 and depth > worst.depth:
            worst.depth, worst.kind, worst.early, worst.late = depth, CUTS, a, b
            worst.angle, worst.share = corners[k, 2], since / (since + until)
        edge = (x - ex) * (by - ey) - (y - ey) * (bx - ex)
        inside = min(inside, edge / math.sqrt((x - ex) ** 2 + (y - ey) ** 2))
        square = (x - bx) * (x - bx) + (y - by) * (y - by)
        nearest, least = k if square < least else nearest, min(square, least)
    if inside > worst.depth:
        worst.depth, worst.kind, worst.early, worst.late = inside, INSIDE, b, b
        worst.angle = corners[nearest, 2]
