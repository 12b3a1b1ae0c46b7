"""The ground that a robot's centre may cover if a command is the last that it hears.

It goes from where the robot was last seen, through the commands under way, along the new command
until that times out, and on while the robot brakes. The robot may be anywhere on it, since it may
be stopped dead at any moment. A sweep is a chain of capsules whose radius is the sum of:

- the robot's margin, and the drift of dead reckoning from where it was seen;
- k l^2 / 2 after braking for a length l from the curvature k. The chain keeps to that curvature,
  but a robot that brakes by itself may stop turning sooner or later than it stops rolling;
- the curve that unequal wheels may give it, until it has driven far enough for that to be learnt;
- lag^2 |v0 w - w0 v| while the motors go from (v0, w0) to (v, w), in case that is cut short;
- for a body, its swing times the same doubts of its heading;
- a bound on the numerical error. So rounding can only slow a robot, at any speed.

Over each piece the wheels' model gives the length s and the turn a in closed form, and one arc
stands for them. If the speed and the turn rate stay under V and W for its t seconds, and vary by no
more than dv and dw, the arc's end is out by at most e = (V dw + W dv) t^2 / 6, and the way there
lies within s a / 2 + 3 e of the chord. Pieces are halved until that is small.
"""

import math

from mrp_controller.wheels.estimate.reckoning import DRIFT
from mrp_controller.wheels.estimate.response import motor_twist
from mrp_core.arrays import Floats, Record
from mrp_core.compiled import subroutine
from mrp_core.geometry.sweeps import Pose
from mrp_core.kinematics import along_arc, carried, driven, wrapped

MOST_POINTS = 64
DUE = 2  # the point from which a new command acts

_JITTER = 0.02  # seconds by which a command may come later than is typical
_PIECE_ERROR, _PIECE_SHARE = 0.1, 0.01  # tolerances, and of the length so far
_PIECE_TURN = 0.2  # radians, for a body
_SETTLING = 12.0  # motor lags, after which six millionths of the speed are left


@subroutine
def hold_time(robot: Record, track: Record) -> float:
    """The longest that a command may stay in force."""
    return robot.command_timeout + _JITTER + 1.5 * track.excess


@subroutine
def braking_time(robot: Record, v: float, w: float) -> float:
    """The least in which a robot can stop from (v, w), along the arc that it is on."""
    return max(abs(v) / robot.max_acceleration, abs(w) / robot.max_turn_acceleration)


@subroutine
def sweep(robot: Record, track: Record, v: float, w: float, chain: Floats) -> int:
    """Fill `chain` [MOST_POINTS, 4] with the sweep of (v, w), and return its number of points."""
    travel, base = track.unseen_length, robot.margin + track.bulge
    x, y, heading = track.due_x, track.due_y, track.due_heading
    # Only the ends of the unseen turn are known, so it may have gone to and fro, early or late.
    swing, net = robot.body.swing, heading - track.heading
    unseen = swing * DRIFT * track.unseen_turn
    loose = swing * max(track.unseen_turn - abs(net), 0.0) / 2 + min(swing * abs(net), travel) / 2
    _put(chain, 0, (track.x, track.y, track.heading), base)
    middle = track.mid_x, track.mid_y, track.heading + net / 2
    _put(chain, 1, middle, base + DRIFT * track.mid_length + unseen + loose)
    base, count, length = base + DRIFT * travel + unseen, DUE + 1, 0.0
    _put(chain, DUE, (x, y, heading), base)

    v, w = motor_twist(robot, v, w)
    speed, rate, ramp_v, ramp_w = track.v, track.w, track.ramp_v, track.ramp_w
    fastest = max(abs(v), abs(ramp_v), 1e-12)
    curvature = max(abs(w), abs(ramp_w)) / fastest
    limit_v, limit_w, lag = robot.max_acceleration, robot.max_turn_acceleration, robot.motor_lag
    straightens = limit_w < math.inf or robot.max_curvature < math.inf or robot.omnidirectional > 0
    braking_length = fastest * math.hypot(fastest / (2 * limit_v), lag * straightens)
    pull = DRIFT / robot.wheel_base * robot.radius / (robot.radius + track.veer_length)
    unsettled = lag * lag * abs(speed * w - rate * v)
    is_turning_back = speed * v < 0 or (swing > 0 and rate * w < 0)
    if lag and is_turning_back:  # were that cut short, it would coast further than it does
        coast = along_arc(x, y, heading, speed * lag, rate * lag)
        _put(chain, count, coast, base + abs(speed * lag) * (DRIFT + abs(rate * lag) / 2))
        _put(chain, count + 1, (x, y, heading), base)
        count += 2
    left = hold_time(robot, track)
    for phase in range(3):  # keep the command; brake; and let the motors' lag die away
        if phase == 1:
            v, w, left = 0.0, 0.0, braking_time(robot, ramp_v, ramp_w)
            limit_v, limit_w = _slope(ramp_v, left), _slope(ramp_w, left)
        elif phase == 2:
            left = _SETTLING * lag if abs(speed) + swing * abs(rate) > 1e-9 else 0.0
        ramp_v = v if limit_v == math.inf else ramp_v
        ramp_w = w if limit_w == math.inf else ramp_w
        last, dt = count + (MOST_POINTS - 1 - count) // (3 - phase), left
        while left > 1e-9:
            dt = min(max(dt, left / (last - count)), left)
            step, new_speed, new_v = driven(speed, ramp_v, v, limit_v, lag, dt)
            turn, new_rate, new_w = driven(rate, ramp_w, w, limit_w, lag, dt)
            turn += track.veer * step
            error = 0.0  # the lag alone keeps to an arc
            if phase < 2:
                error = _arc_error((speed, ramp_v, new_v), (rate, ramp_w, new_w), lag, dt)
            chord_error = abs(step) * min(abs(turn) / 2, 1.0) + 3 * error
            if length < braking_length < length + abs(step):  # where the radius stops growing
                chord_error += min(curvature * braking_length, 2.0) * (
                    length + abs(step) - braking_length
                )
            if swing and phase < 2:  # its turn may be sooner or later within the piece
                dw = _variation((rate, ramp_w, new_w), -math.expm1(-dt / lag) if lag else 0.0)
                swings_back = min(rate, ramp_w, new_w) < 0 < max(rate, ramp_w, new_w)
                chord_error += (
                    swing * dw * dt / 4 if swings_back else min(swing * dw * dt / 4, abs(step))
                )
            allowed = _PIECE_ERROR * robot.tolerance + _PIECE_SHARE * (length + abs(step))
            allowed += _PIECE_SHARE * swing * abs(heading + turn - track.due_heading)
            is_coarse = chord_error > allowed or (swing > 0 and abs(turn) > _PIECE_TURN)
            if is_coarse and dt > 1.01 * left / (last - count):
                dt /= 2
                continue
            x, y, heading = along_arc(x, y, heading, step, turn)
            speed, rate, ramp_v, ramp_w = new_speed, new_rate, new_v, new_w
            length += abs(step)
            base = base + DRIFT * (abs(step) + swing * abs(turn)) + error
            braked = min(length, braking_length)
            swerve = braked * min(curvature * braked / 2, 2.0) + min(unsettled, length / 2)
            swerve += min(pull * (travel + length / 2), 1.0) * length
            swerve += min(swing * curvature * braked, braked)
            swerve += swing * min(pull * (travel + length), 1.0)
            _put(chain, count, (x, y, heading), base + swerve + chord_error)
            count, left, dt = count + 1, left - dt, 2 * dt
    return count


@subroutine
def as_reckoned(track: Record, chain: Floats, moved: Floats) -> int:
    """Fill `moved` with the sweep `chain`, for a robot that is where it is reckoned to be.

    It begins one point sooner, at the anchor. Returns its number of points.
    """
    seen = track.x, track.y, track.heading
    reckoned = track.reckoned_x, track.reckoned_y, track.reckoned_heading
    turn, anchor = wrapped(reckoned[2] - seen[2]), (track.anchor_x, track.anchor_y, seen[2])
    _put(moved, 0, anchor, chain[0, 2] + track.reckoned_bulge)
    for p in range(len(chain)):
        x, y = carried(chain[p, 0], chain[p, 1], seen, reckoned)
        _put(moved, p + 1, (x, y, chain[p, 3] + turn), chain[p, 2] + DRIFT * track.reckoned_length)
    moved[1, 2] += track.reckoned_bulge
    return len(chain) + 1


@subroutine
def _arc_error(
    speeds: tuple[float, float, float], rates: tuple[float, float, float], lag: float, dt: float
) -> float:
    """The e of one piece. Each triple is a rate, and its command at the start and at the end."""
    settled = -math.expm1(-dt / lag) if lag else 0.0
    dv, dw = _variation(speeds, settled), _variation(rates, settled)
    fastest = max(abs(speeds[0]), abs(speeds[1]), abs(speeds[2]))
    error = (fastest * dw + max(abs(rates[0]), abs(rates[1]), abs(rates[2])) * dv) * dt * dt / 6
    reverses = min(speeds) < 0 < max(speeds)  # and so goes past an end of its chord
    return error + reverses * min(dv / 4, -min(speeds), max(speeds)) * dt


@subroutine
def _variation(rates: tuple[float, float, float], settled: float) -> float:
    return abs(rates[2] - rates[1]) + abs(rates[0] - rates[1]) * settled


@subroutine
def _slope(value: float, seconds: float) -> float:
    """The limit at which `value` takes so long to reach zero."""
    return abs(value) / seconds if value and seconds else math.inf


@subroutine
def _put(chain: Floats, p: int, pose: Pose, radius: float) -> None:
    chain[p, 0], chain[p, 1], chain[p, 2], chain[p, 3] = pose[0], pose[1], radius, pose[2]
