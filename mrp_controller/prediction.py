"""Where each robot will come to rest, given its last pose and the commands already sent.

A command moves this *rest pose* at once, whatever the delay and the motors' lag. So everything
that steers by it sees an ideal unicycle: this is a Smith predictor.
"""

import math

import numpy as np
from numba import njit

from mrp_controller.fleet import Fleet
from mrp_core.arrays import Bools, Floats
from mrp_core.drive import regulated

_SETTLING = 4  # motor lags, after which a command has left no trace in the wheels' speed
_SMOOTHING = 0.07  # seconds over which position noise is averaged
_NOISE = 0.6  # tolerances: a larger surprise is real, and is believed at once


class Predictor:
    """The newest poses, and the recent commands.

    poses, rest: [N, 3] x, y and heading, as measured and as predicted.
    stamps: [N] when each pose was measured; minus infinity for a robot that was never seen.
    """

    def __init__(self, fleet: Fleet) -> None:
        self._drives = fleet.drives
        self._settings = settings = fleet.settings
        count = len(fleet.drives)
        self.poses, self.rest = np.zeros((count, 3)), np.zeros((count, 3))
        self.stamps = np.full(count, -np.inf)
        span = settings.pose_timeout + settings.command_delay + _SETTLING * settings.motor_lag
        self._sent = np.full(math.ceil(span * settings.rate) + 2, -np.inf)
        self._twists = np.zeros((len(self._sent), count, 2))
        self._oldest = 0
        self._fresh = np.zeros(count, bool)
        self._noise = _NOISE * fleet.robots["tolerance"]

    def observe(self, i: int, x: float, y: float, heading: float, stamp: float) -> None:
        """Take a pose, unless it is not finite or was overtaken on its way here."""
        # A stamp far behind the last one means that a clock jumped, and must not be shut out.
        overtaken = 0 < self.stamps.item(i) - stamp < self._settings.pose_timeout
        if math.isfinite(x + y + heading + stamp) and not overtaken:
            self.poses[i] = x, y, heading
            self.stamps[i] = stamp

    def update(self, now: float) -> Bools:
        """Predict the rest poses, and return [N] whether each robot's pose is fresh."""
        settings = self._settings
        fresh = abs(now - self.stamps) <= settings.pose_timeout
        # A robot is told to stop once it is stale, so its rest pose then changes no more.
        _predict(
            self.rest,
            self.poses,
            self.stamps - settings.command_delay,
            fresh | self._fresh,
            self._sent,
            self._twists,
            self._oldest,
            now,
            settings.motor_lag,
            self._noise,
        )
        self._fresh = fresh
        return fresh

    def record(self, now: float, commands: Floats) -> None:
        """Remember what the wheels will make of the [N, 2] commands sent at `now`."""
        self._sent[self._oldest] = now
        self._twists[self._oldest] = [
            drive.twist(
                *(regulated(s, drive.dead_band, drive.top_speed) for s in drive.wheels(*command))
            )
            for drive, command in zip(self._drives, commands.tolist(), strict=True)
        ]
        self._oldest = (self._oldest + 1) % len(self._sent)


@njit(cache=True)
def _predict(
    rest: Floats,
    poses: Floats,
    shown: Floats,
    wanted: Bools,
    sent: Floats,
    twists: Floats,
    oldest: int,
    now: float,
    lag: float,
    noise: Floats,
) -> None:
    """Replay the ring of commands. poses[i] already shows those sent up to the time shown[i]."""
    newest = (oldest - 1) % len(sent)
    dt = min(max(now - sent[newest], 0.0), 1.0)
    for i in np.flatnonzero(wanted):
        _roll(rest[i], twists[newest, i, 0] * dt, twists[newest, i, 1] * dt)
        expected_x, expected_y = rest[i, 0], rest[i, 1]
        rest[i] = poses[i]
        v, w = twists[oldest, i]
        for age in range(len(sent)):
            k = (oldest + age) % len(sent)
            until = sent[(k + 1) % len(sent)] if age + 1 < len(sent) else now
            if not -np.inf < sent[k] < until:
                continue
            split = min(max(shown[i], sent[k]), until)
            _, v = _respond(v, twists[k, i, 0], split - sent[k], lag)
            _, w = _respond(w, twists[k, i, 1], split - sent[k], lag)
            length, v = _respond(v, twists[k, i, 0], until - split, lag)
            turn, w = _respond(w, twists[k, i, 1], until - split, lag)
            _roll(rest[i], length, turn)
        _roll(rest[i], v * lag, w * lag)  # braking
        # Raw noise would now and then open a gap that is not there, and a robot would inch in.
        dx, dy = expected_x - rest[i, 0], expected_y - rest[i, 1]
        kept = min(math.exp(-dt / _SMOOTHING), noise[i] / max(math.hypot(dx, dy), 1e-300))
        rest[i, 0] += kept * dx
        rest[i, 1] += kept * dy


@njit(cache=True)
def _respond(rate: float, command: float, dt: float, lag: float) -> tuple[float, float]:
    """The integral and the end value of rate' = (command - rate) / lag, over dt."""
    if dt == 0:
        return 0.0, rate
    after = command + (rate - command) * math.exp(-dt / lag) if lag else command
    return command * dt + (rate - after) * lag, after


@njit(cache=True)
def _roll(pose: Floats, length: float, turn: float) -> None:
    if length:
        pose[0] += length * math.cos(pose[2] + turn / 2)
        pose[1] += length * math.sin(pose[2] + turn / 2)
    pose[2] += turn
