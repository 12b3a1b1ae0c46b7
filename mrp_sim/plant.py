"""The true motion of differential drives, cars and omnidirectional bases."""

import math
from collections.abc import Sequence
from dataclasses import astuple, fields

import numpy as np
from numba import njit

from mrp_core.arrays import Bools, Floats, Ints, Record, Records
from mrp_core.compiled import subroutine
from mrp_core.drive import KHEPERA, Assumed, Drive
from mrp_core.kinematics import (
    along_arc,
    driven,
    lagged,
    ramped,
    regulated,
    steering_angle,
    twist_of,
    wheel_speeds,
    wrapped,
)

MOTOR_LAG = 0.08

_LONGEST_STEP = 0.02
_MOTORS = np.dtype(
    [
        *((field.name, float) for field in fields(Drive)),
        *((name, float) for name in ("lag", "left_gain", "right_gain")),
        *((name, float) for name in ("asked_v", "asked_w", "v", "w")),  # before and after the ramps
        *((name, float) for name in ("asked_left", "left")),  # the same, sideways
        *((name, float) for name in ("servo", "steering")),  # a car's, before and after its lag
        ("keeps_for", float),  # seconds until it drops the last command
    ]
)


class Plant:
    """N robots whose wheels follow s' = (gain * regulated(command) - s) / lag.

    A car's gains are those of its speed and of its steering, which lags too. Those of an
    omnidirectional base are forwards and to its left, and so are its `wheel_speeds`.

    A command holds until the next one arrives, or for the drive's `command_timeout` if that was
    stated. It is approached no faster than the limits on acceleration allow. Nothing collides:
    bodies pass through walls and each other, so that contact can be measured. Not thread-safe.

    poses: [N, 3] x, y and heading. Write to it to shove a robot.
    wheel_speeds, travel: [N, 2] left and right rim speeds, and the distances that they have rolled.
    held: [N] set one to keep that robot still, whatever it is told.
    """

    def __init__(
        self,
        poses: Floats,
        drives: Drive | Sequence[Drive] = KHEPERA,
        *,
        lag: float = MOTOR_LAG,
        gains: Floats | None = None,
    ) -> None:
        """`drives` is one for all or one each. `gains` [N, 2] multiply the wheels' speeds."""
        self.poses = np.array(poses, float, order="C")
        count = len(self.poses)
        self.time = 0.0
        self.wheel_speeds = np.zeros((count, 2))
        self.travel = np.zeros((count, 2))
        self.held = np.zeros(count, bool)
        self._drives = [drives] * count if isinstance(drives, Drive) else list(drives)
        pairs = zip(self._drives, np.ones((count, 2)) if gains is None else gains, strict=True)
        self._motors = np.array([(*astuple(d), lag, *g, *[0] * 9) for d, g in pairs], _MOTORS)
        unstated = [isinstance(drive.command_timeout, Assumed) for drive in self._drives]
        self._motors["command_timeout"][unstated] = math.inf
        self._in_flight = np.zeros((count, 8, 4))  # when each command arrives, and its three rates
        self._counts = np.zeros(count, np.int64)

    def command_all(self, commands: Floats, delays: Floats) -> None:
        """Send [N, 2] speeds and turn rates, which are saturated as a driver would.

        A third column is the speed to the left, which only an omnidirectional base follows.
        Each arrives after its delay [N], and never before an earlier one. NaN sends nothing.
        """
        if _send(self._motors, self._in_flight, self._counts, commands, delays, self.time):
            self._in_flight = np.concatenate([self._in_flight] * 2, axis=1)

    def command(
        self, robot: int, v: float, w: float, delay: float = 0.0, left: float = 0.0
    ) -> None:
        """Send one robot a speed, a turn rate and perhaps a speed to its left."""
        commands, delays = np.zeros((len(self.poses), 3)), np.full(len(self.poses), np.nan)
        commands[robot], delays[robot] = (v, w, left), delay
        self.command_all(commands, delays)

    def command_wheels(self, robot: int, left: float, right: float, delay: float = 0.0) -> None:
        """Send one robot its rim speeds."""
        drive = self._drives[robot]
        left, right = np.clip([left, right], -drive.top_speed, drive.top_speed).tolist()
        self.command(robot, *drive.twist(left, right), delay)

    def advance(self, seconds: float) -> None:
        """Let time pass."""
        state = self.poses, self.wheel_speeds, self.travel, self.held
        _advance(
            self._motors, self._in_flight, self._counts, *state, self.time, self.time + seconds
        )
        self.time += seconds


@njit(cache=True)
def _send(
    motors: Records, in_flight: Floats, counts: Ints, commands: Floats, delays: Floats, now: float
) -> bool:
    """Returns whether a queue is now full."""
    full = False
    for i in range(len(motors)):
        if not math.isnan(delays[i]):
            drive, v, w, k = motors[i], commands[i, 0], commands[i, 1], counts[i]
            sideways = commands[i, 2] if commands.shape[1] > 2 and drive.omnidirectional else 0.0
            if not math.isfinite(v + w + sideways):
                v = w = sideways = 0.0
            w = ramped(0.0, w, drive.max_turn_rate)
            if drive.omnidirectional or drive.turning_radius:
                scale = drive.top_speed / max(math.hypot(v, sideways), drive.top_speed)
                v, w, sideways = scale * v, scale * w, scale * sideways
            else:
                left, right = wheel_speeds(v, w, drive.wheel_base, drive.top_speed)
                v, w = twist_of(left, right, drive.wheel_base)
            in_flight[i, k, 0], in_flight[i, k, 3] = now + delays[i], sideways
            in_flight[i, k, 1], in_flight[i, k, 2] = v, w
            counts[i] += 1
            full |= counts[i] == in_flight.shape[1]
    return full


@njit(cache=True)
def _advance(
    motors: Records,
    in_flight: Floats,
    counts: Ints,
    poses: Floats,
    speeds: Floats,
    travel: Floats,
    held: Bools,
    begin: float,
    end: float,
) -> None:
    for i in range(len(motors)):
        drive, now, k = motors[i], begin, 0
        while now < end:
            while k < counts[i] and in_flight[i, k, 0] <= now:
                drive.asked_v, drive.asked_w = in_flight[i, k, 1], in_flight[i, k, 2]
                drive.asked_left, drive.keeps_for = in_flight[i, k, 3], drive.command_timeout
                k += 1
            if drive.keeps_for < 1e-6:
                drive.asked_v = drive.asked_w = drive.asked_left = 0.0
                drive.keeps_for = math.inf
            until = min(end, now + min(_LONGEST_STEP, drive.keeps_for))
            until = min(until, in_flight[i, k, 0] if k < counts[i] else end)
            if held[i]:
                speeds[i, 0] = speeds[i, 1] = drive.v = drive.w = drive.left = 0.0
            elif drive.turning_radius:
                _steer(drive, poses[i], speeds[i], travel[i], until - now)
            elif drive.omnidirectional:
                _slide(drive, poses[i], speeds[i], until - now)
            else:
                _roll(drive, poses[i], speeds[i], travel[i], until - now)
            drive.keeps_for -= until - now
            now = until
        counts[i] -= k
        for later in range(counts[i]):
            for part in range(4):
                in_flight[i, later, part] = in_flight[i, later + k, part]


@subroutine
def _roll(drive: Record, pose: Floats, speeds: Floats, travel: Floats, dt: float) -> None:
    """The wheels' exact response to the mean of the ramped command, and the arc that it makes."""
    v, _, drive.v = driven(drive.v, drive.v, drive.asked_v, drive.max_acceleration, 0.0, dt)
    w, _, drive.w = driven(drive.w, drive.w, drive.asked_w, drive.max_turn_acceleration, 0.0, dt)
    left, right = wheel_speeds(v / dt, w / dt, drive.wheel_base, drive.top_speed)
    left = drive.left_gain * regulated(left, drive.dead_band, drive.top_speed)
    right = drive.right_gain * regulated(right, drive.dead_band, drive.top_speed)
    left, speeds[0] = lagged(speeds[0], left, dt, drive.lag)
    right, speeds[1] = lagged(speeds[1], right, dt, drive.lag)
    travel[0] += left
    travel[1] += right
    length, turn = twist_of(left, right, drive.wheel_base)
    pose[0], pose[1], heading = along_arc(pose[0], pose[1], pose[2], length, turn)
    pose[2] = wrapped(heading)


@subroutine
def _steer(drive: Record, pose: Floats, speeds: Floats, travel: Floats, dt: float) -> None:
    """A bicycle, whose front wheel turns towards the command's angle, up to its lock."""
    lock = math.atan(drive.wheel_base / drive.turning_radius)
    angle = ramped(0.0, steering_angle(drive.asked_v, drive.asked_w, drive.wheel_base), lock)
    angle, drive.steering, drive.servo = driven(
        drive.steering, drive.servo, angle, drive.max_steering_rate, drive.lag, dt
    )
    length, speeds[0], drive.v = driven(
        speeds[0], drive.v, drive.asked_v, drive.max_acceleration, drive.lag, dt
    )
    speeds[1], length = speeds[0], length * drive.left_gain
    travel[0] += length
    travel[1] += length
    turn = length * math.tan(drive.right_gain * angle / dt) / drive.wheel_base
    pose[0], pose[1], heading = along_arc(pose[0], pose[1], pose[2], length, turn)
    pose[2] = wrapped(heading)


@subroutine
def _slide(drive: Record, pose: Floats, speeds: Floats, dt: float) -> None:
    """A base whose velocity goes straight towards the command's."""
    dv, dleft = drive.asked_v - drive.v, drive.asked_left - drive.left
    share = min(drive.max_acceleration * dt / max(math.hypot(dv, dleft), 1e-300), 1.0)
    ahead, speeds[0] = lagged(
        speeds[0], drive.left_gain * (drive.v + share * dv / 2), dt, drive.lag
    )
    aside, speeds[1] = lagged(
        speeds[1], drive.right_gain * (drive.left + share * dleft / 2), dt, drive.lag
    )
    turn, _, drive.w = driven(drive.w, drive.w, drive.asked_w, drive.max_turn_acceleration, 0.0, dt)
    drive.v, drive.left = drive.v + share * dv, drive.left + share * dleft
    cos, sin = math.cos(pose[2] + turn / 2), math.sin(pose[2] + turn / 2)
    pose[0] += ahead * cos - aside * sin
    pose[1] += ahead * sin + aside * cos
    pose[2] = wrapped(pose[2] + turn)
