"""Noticing a motor that the firmware has switched off, which it does when a wheel is blocked."""

import math
from dataclasses import dataclass

from mrp_khepera_driver.gearing import LOWEST_RAW
from mrp_khepera_driver.odometry import wrap_count

_PATIENCE = 1.0  # seconds for which a wheel may be driven and not turn
_PLAY = 5  # encoder counts, about 0.2 mm, that are not turning


@dataclass
class _Wheel:
    name: str
    direction: int = 0  # 0 unless it is told to go fast enough to be regulated
    owed: float = 0.0  # seconds forwards, less seconds backwards, since the last reading
    driven: float = 0.0  # the sizes of those, summed since it last turned
    count: int | None = None  # where it last turned
    is_stalled: bool = False
    is_dead: bool = False


class StallWatch:
    """Compares each wheel's commands with its encoder. Times are monotonic seconds."""

    def __init__(self) -> None:
        self._wheels = _Wheel("left"), _Wheel("right")
        self._time = 0.0

    @property
    def stalled(self) -> tuple[str, ...]:
        """Which of `left` and `right` have stalled, and not turned since."""
        return tuple(wheel.name for wheel in self._wheels if wheel.is_stalled)

    @property
    def dead(self) -> int:
        """How many motors have stalled, and not been revived since."""
        return sum(wheel.is_dead for wheel in self._wheels)

    def hear_command(self, raw_speeds: tuple[int, int], now: float) -> None:
        """The robot has taken these speeds."""
        self._advance(now)
        for wheel, speed in zip(self._wheels, raw_speeds, strict=True):
            wheel.direction = int(math.copysign(abs(speed) >= LOWEST_RAW, speed))

    def hear_counts(self, counts: tuple[int, int], now: float) -> None:
        """The encoders show these counts."""
        self._advance(now)
        for wheel, count in zip(self._wheels, counts, strict=True):
            wheel.driven, wheel.owed = wheel.driven + abs(wheel.owed), 0.0
            if wheel.count is None or abs(wrap_count(count - wheel.count)) > _PLAY:
                wheel.count, wheel.driven = count, 0.0
                wheel.is_stalled = wheel.is_dead = False
            elif wheel.driven >= _PATIENCE:
                wheel.is_stalled = wheel.is_dead = True

    def hear_revival(self) -> None:
        """The motors have been initialised again, and so get another chance."""
        for wheel in self._wheels:
            wheel.owed, wheel.driven, wheel.is_dead = 0.0, 0.0, False

    def _advance(self, now: float) -> None:
        for wheel in self._wheels:
            wheel.owed += wheel.direction * (now - self._time)
        self._time = now
