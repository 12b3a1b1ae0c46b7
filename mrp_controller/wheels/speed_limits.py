"""How fast a robot on wheels can take each point of a path, without the monitor slowing it."""

import math

from mrp_controller.wheels.estimate.reckoning import DRIFT
from mrp_controller.wheels.robots import LOOK_AHEAD, heading_gain
from mrp_core.arrays import Record, Records
from mrp_core.compiled import kernel, subroutine
from mrp_core.geometry.nearby import WallIndex
from mrp_core.kinematics import along_arc
from mrp_traffic.vehicle import BRAKING, wall_distance

_TURNING = 0.9  # the share of the limit on turning, which leaves the rest for corrections
_HALVINGS = 4
_STOPPING = 2.0  # control steps in which the way to a stop would be covered


@kernel
def limit_speeds(robot: Record, walls: WallIndex, path: Records) -> None:
    """Lower the speed of each POINT record in bends and near walls, and in time to brake."""
    for k in range(len(path) - 1, -1, -1):
        point, speed, curvature = path[k], path[k].speed, abs(path[k].curvature)
        if robot.steers_itself:  # which is not slowed by the monitor, nor by pursuit
            point.speed = min(speed, robot.max_turn_rate / max(curvature, 1e-12))
            continue
        if curvature == math.inf:  # it turns on the spot
            point.speed = _TURNING * robot.max_turn_rate * robot.radius
            continue
        if curvature > 0:
            # Pursuit of a point 2 v / kp ahead cuts into a bend by about 0.4 (v / kp)^2 / R.
            lead = math.sqrt(robot.tracking_margin / (0.4 * curvature))
            tracking = lead * heading_gain(
                robot, math.sqrt(lead * heading_gain(robot, speed) * speed)
            )
            outer_wheel = robot.top_speed / (1 + curvature * robot.wheel_base / 2)
            speed = min(speed, outer_wheel, math.sqrt(_TURNING * robot.max_sideways / curvature))
            speed = min(speed, math.inf if robot.oriented else tracking)
            if robot.max_curvature == math.inf:
                speed = min(speed, _TURNING * robot.max_turn_rate / curvature)
        if not point.cusp:
            step, later = path[k + 1].arc - point.arc, path[k + 1].speed
            # The second keeps the point that it pursues from running past a slow place.
            braked = math.sqrt(later**2 + braking_speed(robot, step) ** 2)
            speed = min(speed, braked, later + step * robot.kp / LOOK_AHEAD)
            speed = min(speed, _for_steering(robot, point, path[k + 1]))
            if not _can_stop(robot, walls, path, k, speed):
                low = 0.0
                for _ in range(_HALVINGS):
                    middle = (low + speed) / 2
                    low, speed = (
                        (middle, speed)
                        if _can_stop(robot, walls, path, k, middle)
                        else (low, middle)
                    )
                speed = (low + speed) / 2
        point.speed = min(max(speed, 2 * robot.min_speed), point.speed)


@subroutine
def _for_steering(robot: Record, point: Record, after: Record) -> float:
    """The speed at which it can change its curvature from that of one point to the next's.

    An oriented robot spreads a change c over a length d, which takes it c d^2 / 24 off its path.
    """
    change, room = abs(after.curvature - point.curvature) + 1e-12, after.arc - point.arc
    if robot.oriented:
        change = 1e-12 if after.cusp else change
        room = max(room, math.sqrt(6 * robot.tracking_margin / change))
    if robot.max_curvature < math.inf:
        return room * robot.max_steering_rate / (robot.wheel_base * change)
    return math.sqrt(robot.max_turn_acceleration * room / change)


@subroutine
def _can_stop(robot: Record, walls: WallIndex, path: Records, k: int, speed: float) -> bool:
    """Whether a command at point k, held until it times out, and the braking after it, are clear.

    It is a likeness of the monitor's sweep, and leaves out the stop at the path's very end.
    """
    point, unseen = path[k], speed * (robot.command_delay + robot.motor_lag)
    braking = speed * speed / (2 * robot.max_acceleration)
    whole = speed * robot.command_timeout + braking
    gone = 0.0
    heading = math.atan2(point.ahead_y, point.ahead_x)
    whole, clearance, bend = min(whole, path[-1].arc - point.arc), point.clearance, point.curvature
    if robot.oriented:
        bend = mean_curvature(path[k:], point.arc, 2 * speed * robot.preview)
    while True:
        swerve = abs(bend) * min(gone, braking) ** 2 / 2
        spare = clearance - robot.radius - robot.margin - DRIFT * (unseen + gone) - swerve
        if spare < 0 or gone >= whole:
            return spare >= 0
        gone = min(gone + max(spare, robot.radius / 4), whole)
        x, y, _ = along_arc(point.x, point.y, heading, gone, gone * bend)
        clearance = wall_distance(robot, walls, (x, y, point.heading + gone * bend))


@subroutine
def mean_curvature(path: Records, arc: float, length: float) -> float:
    """An oriented robot's turn for each metre, over a `length` from `arc` or up to a cusp."""
    turn, gone, end = 0.0, 1e-300, max(arc, path[0].arc) + max(length, 1e-6)
    for k in range(1, len(path)):
        a, b = path[k - 1], path[k]
        part = max(min(b.arc, end) - max(a.arc, arc), 0.0)
        turn, gone = turn + part * (b.heading - a.heading) / (b.arc - a.arc), gone + part
        if b.cusp or b.arc >= end:
            break
    return turn / gone


@subroutine
def speed_for(robot: Record, track: Record, free: float, is_waiting: bool) -> float:
    """The speed of one that must stop within the length `free`, perhaps to wait for another."""
    speed = min(free * track.pace / (_STOPPING * robot.period), braking_speed(robot, free))
    if is_waiting:  # were this its last command, it would be in the way beyond there
        room, held = free + robot.tracking_margin, robot.command_timeout
        speed = min(
            speed, 2 * room / (held + math.sqrt(held**2 + 2 * room / robot.max_acceleration))
        )
    return speed


@subroutine
def braking_speed(robot: Record, distance: float) -> float:
    """The speed from which the robot comfortably stops in `distance`."""
    return math.sqrt(2 * BRAKING * robot.max_acceleration * max(distance, 1e-12))
