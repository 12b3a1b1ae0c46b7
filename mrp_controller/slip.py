"""Noticing a robot that does not go where it faces.

Two wheels can only roll along their heading. A robot that is seen to do otherwise, time after time,
has a wrong heading, which the monitor cannot allow for: it would be steered into a wall.
"""

import cmath
import math
from dataclasses import dataclass

from mrp_controller.fleet import Fleet
from mrp_core.arrays import Floats

_STRETCH = 3.0  # tolerances of travel that are judged together; a jump of half as much is a shove
_NOISES = 16.0  # standard deviations of position noise, if that is longer
_MEMORY = 100  # poses over which the noise is measured
_ASKEW = math.radians(30)  # about six standard deviations of what noise makes of a stretch
_ALIKE = math.radians(25)


@dataclass(frozen=True)
class Slip:
    """`robot` went `angle` radians left of its heading. `again`: as on the stretch before."""

    robot: str
    angle: float
    again: bool

    def __str__(self) -> str:
        return f"{self.robot} moves {abs(math.degrees(self.angle)):.0f} degrees off its heading"


class SlipDetector:
    """Watches every robot of a fleet."""

    def __init__(self, fleet: Fleet) -> None:
        limits = fleet.robots[["tolerance", "max_speed"]].tolist()
        self._watches = [
            _Watch(name, tolerance, speed, fleet.settings.pose_timeout)
            for name, (tolerance, speed) in zip(fleet.scenario.names, limits, strict=True)
        ]

    def update(self, poses: Floats, stamps: Floats, speeds: Floats) -> Slip | None:
        """Take measured poses [N, 3] with their stamps [N], and the [N] speeds last commanded."""
        rows = zip(self._watches, poses.tolist(), stamps.tolist(), speeds.tolist(), strict=True)
        slips = [watch.update(pose, stamp, speed) for watch, pose, stamp, speed in rows]
        return next(filter(None, slips), None)


class _Watch:
    """Adds up one robot's travel in its own frame, as a complex number: real is straight on."""

    def __init__(self, name: str, tolerance: float, max_speed: float, timeout: float) -> None:
        self._name, self._tolerance = name, tolerance
        self._max_speed, self._timeout = max_speed, timeout
        self._place = self._step = self._travel = 0j
        self._stamp, self._variance, self._samples = -math.inf, 0.0, 0
        self._angle: float | None = None

    def update(self, pose: list[float], stamp: float, speed: float) -> Slip | None:
        x, y, heading = pose
        step, dt = complex(x, y) - self._place, stamp - self._stamp
        self._place, self._stamp = complex(x, y), stamp
        if not dt:
            return None
        stretch = max(_STRETCH * self._tolerance, _NOISES * math.sqrt(self._variance))
        rolled = dt < self._timeout and abs(step) < self._max_speed * dt + stretch / 2
        if rolled:
            self._measure_noise(step)
        if not (rolled and speed):
            self._travel = 0j
            return None
        self._travel += step * cmath.rect(math.copysign(1, speed), -heading)
        return self._judge() if abs(self._travel) > stretch else None

    def _measure_noise(self, step: complex) -> None:
        """A second difference has six times the variance of a position, on each of two axes."""
        self._samples = min(self._samples + 1, _MEMORY)
        self._variance += (abs(step - self._step) ** 2 / 12 - self._variance) / self._samples
        self._step = step

    def _judge(self) -> Slip | None:
        angle, before = cmath.phase(self._travel), self._angle
        self._travel, self._angle = 0j, angle if abs(angle) > _ASKEW else None
        again = before is not None and abs(math.remainder(angle - before, math.tau)) < _ALIKE
        return None if self._angle is None else Slip(self._name, angle, again)
