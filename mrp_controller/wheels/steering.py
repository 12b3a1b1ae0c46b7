"""From a velocity in the plane to a speed and a turn rate."""

import math

import numpy as np
from numba import njit

from mrp_controller.wheels.estimate.reckoning import visible_move
from mrp_controller.wheels.robots import heading_gain
from mrp_controller.wheels.safety.monitor import NOTHING, RECKONING
from mrp_core.arrays import Floats, Ints, Record, Records
from mrp_core.compiled import subroutine
from mrp_core.kinematics import ramped, wrapped

PID = np.dtype(
    [
        *((name, float) for name in ("integral", "error")),
        ("swivel", float),  # seconds for which a probe that was stopped yet turns on the spot
        *((name, bool) for name in ("active", "probing", "backwards")),
    ],
    align=True,
)

_INTEGRAL_BAND = 0.2  # radians: larger errors are turns under way, not bias
_ALIGNED, _MISALIGNED = 0.015, 0.045  # radians at which a turn on the spot ends, and begins
_PROBE_RATE, _PROBE_TIME = 1.0, 0.4  # radians a second, and seconds each way
_PROBE_SPEED = 5.0  # visible moves a second
_SWIVEL = 0.15  # seconds


@njit(cache=True)
def steer(
    robots: Records, tracks: Records, pids: Records, wanted: Floats, stopped_by: Ints, dt: float
) -> Floats:
    """[N, 2] speeds and turn rates that bring each rest pose onto its velocity.

    wanted: [N, 4] a velocity; the heading to take if that is nil, or NaN for any; and whether
        backwards will do as well. An oriented robot has its speed and turn rate there already.
    stopped_by: [N] as the monitor left it at the last step.
    """
    commands = np.zeros((len(robots), 2))
    for i in range(len(robots)):
        robot, track, pid = robots[i], tracks[i], pids[i]
        if robot.steers_itself:
            continue
        speed = min(math.hypot(wanted[i, 0], wanted[i, 1]), robot.max_speed * track.pace)
        moving = speed > robot.min_speed * track.pace / 2
        heading = math.atan2(wanted[i, 1], wanted[i, 0]) if moving else wanted[i, 2]
        error = 0.0 if math.isnan(heading) else wrapped(heading - track.rest_heading)
        gear = 1.0
        if wanted[i, 3] and abs(error) > math.pi / 2:
            error, gear = wrapped(error + math.pi), -1.0
        aligned = abs(error) < (_ALIGNED if pid.active else _MISALIGNED)
        pid.probing = track.ambiguous and (pid.probing or stopped_by[i] == RECKONING)
        if pid.probing or not track.ready or (aligned and not moving) or robot.oriented:
            pid.active = False
            if pid.probing or track.held or track.jumped:
                commands[i, 0], commands[i, 1] = _probe(robot, track, pid, stopped_by[i], dt)
            elif robot.oriented and track.ready:
                commands[i, 0], commands[i, 1] = wanted[i, 0], wanted[i, 1]
            continue
        w = heading_pid(robot, pid, error, track.pace * heading_gain(robot, track.v) / robot.kp, dt)
        v = _speed(robot, max(speed, robot.min_speed), error, w) if moving else 0.0
        v = max(v, robot.min_speed) if v > 0.8 * robot.min_speed else 0.0
        if not v:
            w = math.copysign(max(abs(w), robot.min_turn_rate), w)
        commands[i, 0], commands[i, 1] = gear * v, w - track.veer * gear * v
    return commands


@subroutine
def _probe(
    robot: Record, track: Record, pid: Record, stopped_by: int, dt: float
) -> tuple[float, float]:
    """A command that shows where a robot really is, if one can.

    One that is held turns to and fro, which shows when it is let go. But only a change of position
    shows that positions are true, so then it creeps. Each time that the monitor stops it, it turns
    a little and tries the other way, so it finds any way out that there is. A car only creeps.
    """
    rate = max(_PROBE_RATE, robot.min_turn_rate)
    if track.pause or (track.jumped and (robot.odometry or track.off_floor)):
        return 0.0, 0.0
    if track.held and not track.turns and robot.max_curvature == math.inf:
        return 0.0, rate * (1 - 2 * (int(track.out_for / _PROBE_TIME) % 2))
    pid.swivel -= dt
    if stopped_by != NOTHING and pid.swivel <= 0:
        pid.backwards = not pid.backwards and (robot.backs_up or robot.reverses) > 0
        pid.swivel = _SWIVEL
    if pid.swivel > 0:
        return 0.0, 2 * rate
    speed = max(_PROBE_SPEED * visible_move(robot, track), robot.min_speed)
    return -speed if pid.backwards else speed, 0.0


@njit(cache=True)
def heading_pid(robot: Record, pid: Record, error: float, pace: float, dt: float) -> float:
    """w = pace (kp e + ki integral(e) + kd e'), no faster than the robot can turn and stop."""
    error = wrapped(error)
    if not pid.active:
        pid.integral, pid.error, pid.active = 0.0, error, True
    change, pid.error = wrapped(error - pid.error), error
    rate = robot.kp * error + robot.ki * pace * pid.integral + robot.kd * change / dt
    limit = min(
        robot.max_turn_rate, math.sqrt(1.4 * robot.max_turn_acceleration * (abs(error) + 0.01))
    )
    if abs(rate) < limit and abs(error) < _INTEGRAL_BAND:  # anti-windup
        pid.integral += error * dt
    return pace * ramped(0.0, rate, limit)


@subroutine
def _speed(robot: Record, speed: float, error: float, w: float) -> float:
    """As much of `speed` as the heading error and the wheels allow."""
    # Turning through e at the rate W carries the robot v e^2 / (2 W) off its line.
    rate = min(robot.max_turn_rate, math.sqrt(robot.max_turn_acceleration * (abs(error) + 0.01)))
    drift_limit = 5 * robot.tracking_margin * rate / max(error**2, 1e-12)
    wheel_limit = robot.top_speed - abs(w) * robot.wheel_base / 2
    return max(min(speed * min(2 * math.cos(error), 1.0), drift_limit, wheel_limit), 0.0)
