"""What a robot's wheels should have done, given the commands that were sent to it.

`history` [H, 2] is a ring of the length rolled and the angle turned by every TICK, had commands
acted at once. Reading it a delay earlier gives the true motion.
"""

import math

from mrp_core.arrays import Floats, Record
from mrp_core.compiled import subroutine
from mrp_core.geometry.nearby import away_from
from mrp_core.kinematics import along_arc, driven, lagged, regulated, twist_of, wheel_speeds

TICK = 0.01  # seconds

_PIECE = 0.05  # seconds of motion that are taken as one arc


@subroutine
def motor_twist(robot: Record, v: float, w: float) -> tuple[float, float]:
    """The speed and turn rate that the motors settle to under the command (v, w)."""
    left, right = wheel_speeds(v, w, robot.wheel_base, robot.top_speed)
    left = regulated(left, robot.dead_band, robot.top_speed)
    return twist_of(left, regulated(right, robot.dead_band, robot.top_speed), robot.wheel_base)


@subroutine
def respond(robot: Record, track: Record, history: Floats, before: float, now: float) -> None:
    """Run the wheels' model on from `before`. After a jump of the clock, it starts from rest."""
    if not 0 <= now - before < TICK * len(history):
        track.v = track.w = track.length = track.turn = 0.0
        track.sent_v = track.sent_w = track.target_v = track.target_w = 0.0
        track.ramp_v, track.ramp_w, track.silence = 0.0, 0.0, math.inf
        for k in range(len(history)):
            history[k, 0] = history[k, 1] = 0.0
        return
    last = math.floor(now / TICK)
    for tick in range(math.floor(before / TICK) + 1, last + 1):
        _run(robot, track, tick * TICK - before)
        before, k = tick * TICK, tick % len(history)
        history[k, 0], history[k, 1] = track.length, track.turn
    _run(robot, track, now - before)
    dt, k = (last + 1) * TICK - now, (last + 1) % len(history)
    history[k, 0] = track.length + lagged(track.v, track.ramp_v, dt, robot.motor_lag)[0]
    history[k, 1] = track.turn + lagged(track.w, track.ramp_w, dt, robot.motor_lag)[0]


@subroutine
def _run(robot: Record, track: Record, dt: float) -> None:
    """Let up to a TICK pass. A robot whose command has timed out brakes as hard as it can."""
    if dt < 1e-9:
        return
    timed_out = track.silence + dt / 2 > robot.command_timeout
    if timed_out:
        track.target_v = track.target_w = 0.0
    length, track.v, track.ramp_v = driven(
        track.v, track.ramp_v, track.target_v, robot.max_acceleration, robot.motor_lag, dt
    )
    turn, track.w, track.ramp_w = driven(
        track.w, track.ramp_w, track.target_w, robot.max_turn_acceleration, robot.motor_lag, dt
    )
    track.length += length
    track.turn += turn
    track.silence += dt
    if timed_out:
        track.sent_v, track.sent_w = track.ramp_v, track.ramp_w


@subroutine
def rolled(history: Floats, begin: float, end: float) -> tuple[float, float]:
    """The length and the turn of the model's motion between two recent times."""
    length = turn = 0.0
    for time, sign in ((begin / TICK, -1.0), (end / TICK, 1.0)):
        tick = math.floor(time)
        k, after, share = tick % len(history), (tick + 1) % len(history), time - tick
        length += sign * (history[k, 0] + share * (history[after, 0] - history[k, 0]))
        turn += sign * (history[k, 1] + share * (history[after, 1] - history[k, 1]))
    return length, turn


@subroutine
def remembered_until(track: Record, history: Floats) -> float:
    """The last time at which `history` still goes back to the track's pose."""
    return track.stamp - track.delay + TICK * (len(history) - 4)


@subroutine
def dead_reckon(track: Record, history: Floats, until: float) -> None:
    """Set the due pose: the measured one, carried on by the model's motion up to `until`."""
    x, y, heading = track.x, track.y, track.heading
    begin = min(track.stamp - track.delay, until)
    pieces = 2 * math.ceil((until - begin) / (2 * _PIECE) + 1e-9)
    dt, halfway = (until - begin) / pieces, 0.49 * abs(rolled(history, begin, until)[0])
    track.mid_x, track.mid_y = x, y
    track.mid_length = track.unseen_length = track.unseen_turn = 0.0
    from_x, from_y, first_bulge, bulge = x, y, -1.0, 0.0
    for piece in range(pieces):
        length, turn = rolled(history, begin + piece * dt, begin + (piece + 1) * dt)
        x0, y0, turn = x, y, turn + track.veer * length
        x, y, heading = along_arc(x, y, heading, length, turn)
        # The way so far lay near its chord, which lies this near the new one.
        bulge = max(bulge, abs(length * turn) / 8) + away_from(x0, y0, from_x, from_y, x, y)[0]
        track.unseen_length += abs(length)
        track.unseen_turn += abs(turn)
        if first_bulge < 0 and track.unseen_length >= halfway:
            track.mid_x, track.mid_y, track.mid_length = x, y, track.unseen_length
            from_x, from_y, first_bulge, bulge = x, y, bulge, 0.0
    track.due_x, track.due_y, track.due_heading = x, y, heading
    track.bulge = max(first_bulge, bulge)


@subroutine
def predict(robot: Record, track: Record, history: Floats, now: float) -> None:
    """Carry the measured pose through the commands that it does not show yet.

    A new command moves the *rest pose* at once, whatever the delay and the lag, so steering that
    pose is steering an ideal unicycle: this is a Smith predictor.
    """
    dead_reckon(track, history, now)
    length, turn = track.v * robot.motor_lag, track.w * robot.motor_lag
    rest = along_arc(
        track.due_x, track.due_y, track.due_heading, length, turn + track.veer * length
    )
    track.rest_x, track.rest_y, track.rest_heading = rest
