"""What a robot's wheels should have done, given the commands that were sent to it.

`history` [H, 2] is a ring of the length rolled and the angle turned by every TICK, had commands
acted at once. Reading it a delay earlier gives the true motion.
"""

import math

from mrp_core.arrays import Floats, Record
from mrp_core.compiled import subroutine
from mrp_core.kinematics import along_arc, lagged, regulated, twist_of, wheel_speeds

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
        for k in range(len(history)):
            history[k, 0] = history[k, 1] = 0.0
        return
    for tick in range(math.floor(before / TICK) + 1, math.floor(now / TICK) + 2):
        dt, k = tick * TICK - before, tick % len(history)
        history[k, 0] = track.length + lagged(track.v, track.target_v, dt, robot.motor_lag)[0]
        history[k, 1] = track.turn + lagged(track.w, track.target_w, dt, robot.motor_lag)[0]
    length, track.v = lagged(track.v, track.target_v, now - before, robot.motor_lag)
    turn, track.w = lagged(track.w, track.target_w, now - before, robot.motor_lag)
    track.length += length
    track.turn += turn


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
def predict(robot: Record, track: Record, history: Floats, now: float) -> None:
    """Carry the measured pose through the commands that it does not show yet.

    A new command moves the *rest pose* at once, whatever the delay and the lag, so steering that
    pose is steering an ideal unicycle: this is a Smith predictor.
    """
    x, y, heading = track.x, track.y, track.heading
    begin = min(track.stamp - track.delay, now)
    pieces = 2 * math.ceil((now - begin) / (2 * _PIECE) + 1e-9)
    dt, track.blind = (now - begin) / pieces, 0.0
    for piece in range(pieces):
        if 2 * piece == pieces:
            track.mid_x, track.mid_y = x, y
        length, turn = rolled(history, begin + piece * dt, begin + (piece + 1) * dt)
        x, y, heading = along_arc(x, y, heading, length, turn + track.veer * length)
        track.blind += abs(length)
    track.due_x, track.due_y, track.due_heading = x, y, heading
    length, turn = track.v * robot.motor_lag, track.w * robot.motor_lag
    rest = along_arc(x, y, heading, length, turn + track.veer * length)
    track.rest_x, track.rest_y, track.rest_heading = rest
