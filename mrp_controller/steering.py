"""From a velocity in the plane to a speed and a turn rate."""

import math

import numpy as np

from mrp_controller.fleet import Fleet
from mrp_controller.settings import ControllerSettings
from mrp_core.arrays import Floats

_INTEGRAL_BAND = 0.2  # radians: larger errors are turns under way, not bias
_ALIGNED = 0.06  # radians: near enough for a robot that stands still


class HeadingPid:
    """w = kp e + ki integral(e) + kd e', within +-`limit`, for the error e wrapped to +-pi."""

    def __init__(self, settings: ControllerSettings, limit: float) -> None:
        # A gain above half the control rate would overshoot within one step.
        self._kp = min(settings.heading_kp, settings.rate / 2)
        self._ki, self._kd = settings.heading_ki, settings.heading_kd
        self._limit = limit
        self._integral = 0.0
        self._last: float | None = None

    def reset(self) -> None:
        """Forget the past, as when the robot has stood still."""
        self._integral, self._last = 0.0, None

    def update(self, error: float, dt: float) -> float:
        """The turn rate for a heading error in radians, `dt` seconds after the last."""
        error = math.remainder(error, math.tau)
        change = 0.0 if self._last is None else math.remainder(error - self._last, math.tau)
        self._last = error
        rate = self._kp * error + self._ki * self._integral + self._kd * change / dt
        if abs(rate) < self._limit and abs(error) < _INTEGRAL_BAND:  # anti-windup
            self._integral += error * dt
        return max(-self._limit, min(rate, self._limit))


class Steering:
    """Turns each robot towards its velocity, and drives as fast as its heading error allows."""

    def __init__(self, fleet: Fleet) -> None:
        names = fleet.robots.dtype.names or ()
        self._robots = [dict(zip(names, row, strict=True)) for row in fleet.robots.tolist()]
        self._pids = [HeadingPid(fleet.settings, robot["max_turn_rate"]) for robot in self._robots]

    def reset(self) -> None:
        """Forget the past, as when the team has stood still."""
        for pid in self._pids:
            pid.reset()

    def commands(self, velocities: Floats, facing: Floats, headings: Floats, dt: float) -> Floats:
        """[N, 2] speeds and turn rates. A robot with no velocity turns to `facing`, if not NaN."""
        rows = zip(velocities.tolist(), facing.tolist(), headings.tolist(), strict=True)
        return np.array([self._command(i, *row, dt) for i, row in enumerate(rows)])

    def _command(
        self, i: int, velocity: list[float], facing: float, heading: float, dt: float
    ) -> tuple[float, float]:
        robot, pid = self._robots[i], self._pids[i]
        speed, gear = min(math.hypot(*velocity), robot["max_speed"]), 1.0
        moving = speed > robot["min_speed"] / 2
        aim = math.atan2(velocity[1], velocity[0]) if moving else facing
        error = 0.0 if math.isnan(aim) else math.remainder(aim - heading, math.tau)
        if robot["reverses"] and abs(error) > math.pi / 2:
            error, gear = math.remainder(error + math.pi, math.tau), -1.0
        if not moving and abs(error) < _ALIGNED:
            pid.reset()
            return 0.0, 0.0
        w = pid.update(error, dt)
        if not moving:
            return 0.0, w
        # Turning through e at the full rate W carries it v e^2 / (2 W) off its line.
        drift_limit = 2 * robot["tolerance"] * robot["max_turn_rate"] / max(error**2, 1e-12)
        wheel_limit = robot["top_speed"] - abs(w) * robot["wheel_base"] / 2
        v = min(max(speed, robot["min_speed"]) * math.cos(error), drift_limit, wheel_limit)
        return gear * max(v, 0.0), w
