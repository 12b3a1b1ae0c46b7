"""A timed path as closely spaced points, which can be moved until it is fit to drive."""

import math

import numpy as np

from mrp_core.arrays import Floats, Record, Records
from mrp_core.compiled import allocating, kernel, subroutine
from mrp_traffic.routes import WAYPOINT
from mrp_traffic.vehicle import BRAKING, spacing, turning_time

POINT = np.dtype(
    [
        *((name, float) for name in ("x", "y", "heading", "arc", "speed", "curvature")),
        ("time", float),  # at which the robot gets there
        *((name, float) for name in ("since", "until")),  # between which it is the nearest point
        *((name, float) for name in ("ahead_x", "ahead_y")),  # its direction; nil if it stands
        *((name, float) for name in ("clearance", "at_x", "at_y")),  # to a wall, when it was there
        ("play", float),  # how far it may be moved
        ("robot", np.int64),
        ("cusp", bool),
        ("no_stopping", bool),
    ],
    align=True,
)

_CUSP = math.cos(math.radians(100))  # a sharper corner is driven to, not cut
_HAIRPIN = 4  # points each way over which a corner is also judged
_STANDING = 0.2  # seconds at one point


@allocating
def draft(
    vehicle: Record, i: int, kept: Records, times: Floats, fixed: int, samples: Floats
) -> Records:
    """The POINT records of robot i's `kept` waypoints, and then of `samples` [k, 3].

    times: when it reaches each of those waypoints. The first `fixed` of them may not be moved.
    """
    gap, most, n = spacing(vehicle), len(kept) + len(samples), len(kept) - 1
    for k in range(1, len(samples)):
        most += int(
            math.hypot(samples[k, 1] - samples[k - 1, 1], samples[k, 2] - samples[k - 1, 2]) / gap
        )
    path = np.zeros(most, POINT)
    for k in range(len(kept)):
        point = path[k]
        point.x, point.y, point.arc, point.cusp = kept[k].x, kept[k].y, kept[k].arc, kept[k].cusp
        point.time = point.until = times[k]
        if k:
            path[k - 1].until = max(times[k] - kept[k].duration, times[k - 1])
    for k in range(len(samples)):
        t, x, y = samples[max(k - 1, 0), 0], samples[max(k - 1, 0), 1], samples[max(k - 1, 0), 2]
        dt, dx, dy = samples[k, 0] - t, samples[k, 1] - x, samples[k, 2] - y
        pieces = int(math.hypot(dx, dy) / gap) + 1
        for piece in range(1, pieces + 1):
            share, is_last = piece / pieces, k == len(samples) - 1 and piece == pieces
            step = math.hypot(x + share * dx - path[n].x, y + share * dy - path[n].y)
            is_new = step > (vehicle.tolerance / 5 if is_last and n < fixed else 0.4 * gap)
            n += is_new
            if is_new or (is_last and n >= fixed):
                path[n].x, path[n].y = x + share * dx, y + share * dy
            path[n].until = max(t + share * dt, path[n - is_new].until)
            path[n].time = path[n].until if is_new else path[n].time
    path = path[: n + 1]
    path[0].cusp, path[n].cusp, path[n].until = False, True, math.inf
    mark_cusps(path, fixed)
    measure_arcs(path)
    for k in range(n + 1):
        path[k].robot, path[k].play = i, 0.0 if k < fixed else math.inf
        before, after = path[max(k - 1, 0)], path[min(k + 1, n)]
        set_direction(path[k], after.x - before.x, after.y - before.y, path[k].until - path[k].time)
    for k in range(n + 1):
        path[k].since = path[k - 1].until if k else path[k].time
        if k < n:
            path[k].until = (path[k].until + path[k + 1].time) / 2
    return path


@subroutine
def set_direction(point: Record, dx: float, dy: float, stay: float) -> None:
    """That of the step d, unless the robot stops at the point or is to `stay` there for long."""
    scale = 0.0 if point.cusp or stay > _STANDING else 1 / max(math.hypot(dx, dy), 1e-300)
    point.ahead_x, point.ahead_y = scale * dx, scale * dy


@subroutine
def _cosine(path: Records, a: int, b: int, c: int) -> float:
    """Of the angle by which the way from point a to b turns to reach c."""
    ux, uy = path[b].x - path[a].x, path[b].y - path[a].y
    vx, vy = path[c].x - path[b].x, path[c].y - path[b].y
    lengths = math.sqrt((ux * ux + uy * uy) * (vx * vx + vy * vy))
    return max(min((ux * vx + uy * vy) / max(lengths, 1e-300), 1.0), -1.0)


@subroutine
def mark_cusps(path: Records, fixed: int) -> None:
    """Mark the tip of each sharp corner from the last `fixed` point on, judged over a few."""
    tip, sharpest = 0, math.inf
    for k in range(max(fixed - 1, 1), len(path)):
        wide = close = 1.0
        if k < len(path) - 1:
            wide = _cosine(path, max(k - _HAIRPIN, 0), k, min(k + _HAIRPIN, len(path) - 1))
            close, path[k].cusp = _cosine(path, k - 1, k, k + 1), False
        if close < _CUSP:
            path[k].cusp, tip, sharpest = True, 0, -math.inf
        elif wide < min(sharpest, _CUSP):
            tip, sharpest = k, wide
        elif wide >= _CUSP:
            path[tip].cusp |= tip > 0
            tip, sharpest = 0, math.inf


@subroutine
def measure_arcs(path: Records) -> None:
    """Set each point's distance along the path, from that of the first."""
    for k in range(1, len(path)):
        point, before = path[k], path[k - 1]
        step = math.sqrt((point.x - before.x) ** 2 + (point.y - before.y) ** 2)
        point.arc = before.arc + max(step, 1e-9)


@subroutine
def measure_curvatures(path: Records) -> None:
    """Set each point's curvature, which is positive to the left, and its direction."""
    for k in range(len(path) - 1):
        a = k if k == 0 or path[k].cusp else k - 1 if k == 1 or path[k - 1].cusp else k - 2
        c = k + 1 if path[k + 1].cusp else k + 2
        point, before, after = path[k], path[a], path[c]
        dx, dy = after.x - before.x, after.y - before.y
        size = max(math.hypot(dx, dy), 1e-300)
        side = (point.x - before.x) * dy - (point.y - before.y) * dx
        turn = math.acos(_cosine(path, a, k, c)) if a < k else 0.0
        point.curvature = math.copysign(2 * turn / (after.arc - before.arc), side)
        point.ahead_x, point.ahead_y = dx / size, dy / size


def waypoints_of(vehicle: Record, path: Records) -> Records:
    """The WAYPOINT records of a draft whose speeds have been limited."""
    waypoints = np.zeros(len(path), WAYPOINT)
    _time_steps(vehicle, path, waypoints, np.empty(len(path)))
    return waypoints


@kernel
def _time_steps(vehicle: Record, path: Records, waypoints: Records, speeds: Floats) -> None:
    """Speed up and brake within the limits, and stop and turn at each cusp."""
    push, speed = vehicle.max_acceleration, 0.0
    for k in range(len(path) - 1, -1, -1):
        step = path[min(k + 1, len(path) - 1)].arc - path[k].arc
        speed = (
            0.0
            if path[k].cusp
            else min(path[k].speed, math.sqrt(speed**2 + 2 * BRAKING * push * step))
        )
        speeds[k] = speed
    for k in range(len(path)):
        point, waypoint = path[k], waypoints[k]
        waypoint.x, waypoint.y, waypoint.arc = point.x, point.y, point.arc
        waypoint.heading, waypoint.speed, waypoint.cusp = point.heading, point.speed, point.cusp
        waypoint.no_stopping = point.no_stopping
        if k:
            step = point.arc - path[k - 1].arc
            speeds[k] = min(speeds[k], math.sqrt(speeds[k - 1] ** 2 + 2 * push * step))
            duration = step / max((speeds[k - 1] + speeds[k]) / 2, point.speed / 8)
            if k > 1 and path[k - 1].cusp and not vehicle.oriented:
                angle = math.acos(_cosine(path, max(k - 3, 0), k - 1, min(k + 1, len(path) - 1)))
                duration += turning_time(vehicle, angle, vehicle.reverses + vehicle.backs_up > 0)
            waypoint.duration = duration
