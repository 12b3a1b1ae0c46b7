"""The true motion of differential-drive robots."""

import math
from collections import deque
from collections.abc import Sequence

import numpy as np

from mrp_core.arrays import Floats
from mrp_core.drive import KHEPERA, Drive, regulated

MOTOR_LAG = 0.08
_LONGEST_STEP = 0.02


class Plant:
    """N robots whose wheels follow s' = (gain * regulated(command) - s) / lag.

    A command holds until the next one arrives, as on a Khepera. Nothing collides: bodies pass
    through walls and each other, so that contact can be measured. Not thread-safe.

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
        self.poses = np.array(poses, float)
        count = len(self.poses)
        self.time = 0.0
        self.wheel_speeds = np.zeros((count, 2))
        self.travel = np.zeros((count, 2))
        self.held = np.zeros(count, bool)
        self._drives = [drives] * count if isinstance(drives, Drive) else list(drives)
        self._lag = lag
        self._gains = np.ones((count, 2)).tolist() if gains is None else gains.tolist()
        self._targets = [(0.0, 0.0)] * count
        self._in_flight: list[deque[tuple[float, float, float]]] = [deque() for _ in range(count)]

    def command(self, robot: int, v: float, w: float, delay: float = 0.0) -> None:
        """Ask for a speed and a turn rate, which are saturated as the driver would."""
        self.command_wheels(robot, *self._drives[robot].wheels(v, w), delay)

    def command_wheels(self, robot: int, left: float, right: float, delay: float = 0.0) -> None:
        """Ask for rim speeds. They arrive after `delay`, and never before an earlier command."""
        if not math.isfinite(left + right):
            left = right = 0.0
        drive, (left_gain, right_gain) = self._drives[robot], self._gains[robot]
        left, right = (regulated(s, drive.dead_band, drive.top_speed) for s in (left, right))
        self._in_flight[robot].append((self.time + delay, left_gain * left, right_gain * right))

    def advance(self, seconds: float) -> None:
        """Let time pass."""
        end = self.time + seconds
        for robot, in_flight in enumerate(self._in_flight):
            now = self.time
            while now < end:
                while in_flight and in_flight[0][0] <= now:
                    self._targets[robot] = in_flight.popleft()[1:]
                until = min(end, now + _LONGEST_STEP, in_flight[0][0] if in_flight else end)
                self._roll(robot, until - now)
                now = until
        self.time = end

    def _roll(self, robot: int, dt: float) -> None:
        """The wheels' exact response to a constant command, and the arc that it makes."""
        if self.held[robot]:
            self.wheel_speeds[robot] = 0.0
            return
        settled = -math.expm1(-dt / self._lag) if self._lag else 1.0
        rolled = []
        for side, target in enumerate(self._targets[robot]):
            shortfall = target - self.wheel_speeds.item(robot, side)
            rolled.append(target * dt - shortfall * self._lag * settled)
            self.wheel_speeds[robot, side] = target - shortfall * (1 - settled)
            self.travel[robot, side] += rolled[side]
        length, turn = self._drives[robot].twist(*rolled)
        chord = length * math.sin(turn / 2) / (turn / 2) if abs(turn) > 1e-9 else length
        x, y, heading = self.poses[robot].tolist()
        self.poses[robot] = (
            x + chord * math.cos(heading + turn / 2),
            y + chord * math.sin(heading + turn / 2),
            math.remainder(heading + turn, math.tau),
        )
