"""Following a route pose by pose, as an oriented robot must: a car, or a body that is no disc.

It is the rear-wheel feedback law. With the cross-track error y and the heading error e, the robot
turns by k + 2 (-atan(y / 2 L) - e) / L for each metre, where the path turns by k. So an error dies
away within a few L, with no overshoot, forwards or backwards.
"""

import math

from mrp_controller.wheels.robots import heading_gain
from mrp_controller.wheels.speed_limits import mean_curvature, speed_for
from mrp_core.arrays import Floats, Record, Records
from mrp_core.compiled import subroutine
from mrp_core.geometry.nearby import away_from
from mrp_core.kinematics import wrapped

_SHORTEST = 0.25  # the least L, in radii or turning radii
_LAG_ERROR = 0.008  # radians that a car may lose while its wheels turn, as it sets off
_SURELY_IN, _FINEST = 0.5, 0.012  # of the goal's range of headings; and radians, for noise
_DRIFTED = 1.25  # times as far as it may park, from where a parked robot needs a new route


@subroutine
def locate_pose(robot: Record, track: Record, path: Records, own: Record) -> int:
    """Move on to the nearest pose of `path`, up to a cusp. Returns the last waypoint before it."""
    x, y, reached = track.rest_x, track.rest_y, 0
    least, heading = math.inf, path[0].heading
    own.error = math.hypot(path[0].x - x, path[0].y - y)
    for k in range(len(path) - 1):
        a, b = path[k], path[k + 1]
        distance, nx, ny = away_from(x, y, a.x, a.y, b.x, b.y)
        share = math.hypot(x - distance * nx - a.x, y - distance * ny - a.y) / (b.arc - a.arc)
        miss = distance
        if _is_pivot(a, b):
            turned, turn = wrapped(track.rest_heading - a.heading), b.heading - a.heading
            share = min(max(turned / turn, 0.0), 1.0) if turn else 1.0
            miss = abs(turned - share * turn)
        if miss <= least + 1e-12:
            least = miss
            reached = k
            own.error = distance
            heading = a.heading + share * (b.heading - a.heading)
            own.arc = max(own.arc, min(a.arc + share * (b.arc - a.arc), b.arc))
            if b.arc - own.arc < robot.tolerance * (0.5 + 0.3 * b.cusp):
                reached, own.arc = k + 1, b.arc if b.cusp else own.arc
        if b.cusp:
            break
    own.error = max(own.error, robot.body.swing * abs(wrapped(track.rest_heading - heading)))
    return reached


@subroutine
def want_command(
    robot: Record, track: Record, path: Records, end: int, route: Record, own: Record,
    report: Record, command: Floats,
) -> bool:  # fmt: skip
    """Set the speed and turn rate that keep to `path`, and stop at its next cusp or waypoint `end`.

    Returns whether the robot is free to go.
    """
    stop, last = min(1, end), len(path) - 1
    while stop < end and not path[stop].cusp:
        stop += 1
    free = path[stop].arc - own.arc
    if not last:
        command[1] = _park(robot, track, path[0], route, own, report)
    if not stop or free < robot.tolerance / 2:
        return False
    a, b = path[0], path[1]
    if _is_pivot(a, b):
        left = path[stop].heading - a.heading - wrapped(track.rest_heading - a.heading)
        command[1] = _pivot(robot, track, left)
        return True

    share = (own.arc - a.arc) / (b.arc - a.arc)
    heading = a.heading + share * (b.heading - a.heading)
    cos, sin = math.cos(heading), math.sin(heading)
    gear = math.copysign(1.0, (b.x - a.x) * cos + (b.y - a.y) * sin)
    dx, dy = track.rest_x - a.x - share * (b.x - a.x), track.rest_y - a.y - share * (b.y - a.y)
    across = dy * cos - dx * sin
    speed = min(
        speed_for(robot, track, free, stop < last), a.speed, b.speed, robot.max_speed * track.pace
    )
    now = abs(track.v)
    size = robot.radius if robot.max_curvature == math.inf else 1 / robot.max_curvature
    scale = max(2 * now / (heading_gain(robot, now) * track.pace), _SHORTEST * size)
    heed = min(free / (2 * scale), 1.0) if path[stop].cusp else 1.0  # or it would stop askew
    error = wrapped(track.rest_heading - heading) + gear * math.atan(across / (2 * scale)) * heed
    ahead = mean_curvature(path, own.arc, 2 * now * robot.preview)
    bend = ahead - 2 * error / scale - gear * track.veer
    if robot.max_curvature < math.inf:
        bend = min(max(bend, -robot.max_curvature), robot.max_curvature)
        change = abs(math.atan(gear * bend * robot.wheel_base) - track.steering)
        gently = 2 * _LAG_ERROR * robot.max_steering_rate * robot.wheel_base / max(change**2, 1e-12)
        speed = min(speed, max(gently, abs(track.sent_v)))
    else:
        wheels = robot.top_speed / (1 + abs(bend) * robot.wheel_base / 2)
        speed = min(speed, wheels, robot.max_turn_rate / max(abs(bend), 1e-12))
    speed = max(speed, robot.min_speed)
    command[0], command[1] = gear * speed, bend * speed
    return True


@subroutine
def _park(
    robot: Record, track: Record, last: Record, route: Record, own: Record, report: Record
) -> float:
    """At the route's end: the rate that trims its heading. One that has missed is off its path."""
    left = wrapped(last.heading - track.rest_heading)
    distance = math.hypot(last.x - track.rest_x, last.y - track.rest_y)
    slack = _DRIFTED if report.parked else 1.0
    if robot.max_curvature < math.inf:
        is_there = (
            not abs(wrapped(route.heading - track.rest_heading)) > route.spare * slack / _DRIFTED
        )
    else:
        most = max(min(_SURELY_IN * route.spare, 0.2), 2 * _FINEST)
        is_there = True
        own.off_station = abs(left) > (_FINEST if own.off_station or not report.parked else most)
    report.parked = is_there and distance < route.parking * slack
    report.off_path = not report.parked
    return _pivot(robot, track, left) if report.parked and own.off_station else 0.0


@subroutine
def _pivot(robot: Record, track: Record, left: float) -> float:
    """The rate at which to turn through the angle that is `left`, and stop."""
    rate = min(
        robot.max_turn_rate,
        math.sqrt(1.4 * robot.max_turn_acceleration * abs(left) + 1e-12),
        robot.kp * abs(left),
    )
    return math.copysign(max(rate * track.pace, robot.min_turn_rate), left)


@subroutine
def _is_pivot(a: Record, b: Record) -> bool:
    return math.hypot(b.x - a.x, b.y - a.y) < (b.arc - a.arc) / 2
