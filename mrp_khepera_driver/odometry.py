"""Dead reckoning from the wheels' encoders."""

import math
from typing import NamedTuple

from mrp_core.drive import along_arc
from mrp_khepera_driver.gearing import Gearing


class Odometry(NamedTuple):
    """The pose since the driver started, and the mean speeds since the reading before.

    `counts` is None until the first reading of a connection: the robot may have restarted.
    """

    x: float = 0.0
    y: float = 0.0
    heading: float = 0.0
    v: float = 0.0
    w: float = 0.0
    time: float = 0.0
    counts: tuple[int, int] | None = None

    def advanced(self, counts: tuple[int, int], time: float, gearing: Gearing) -> "Odometry":
        """After the arc that takes the encoders to `counts`, read at the monotonic `time`."""
        if self.counts is None or time <= self.time:
            return self._replace(v=0.0, w=0.0, time=time, counts=counts)
        left, right = (
            wrap_count(new - old) * gearing.metres_per_count
            for new, old in zip(counts, self.counts, strict=True)
        )
        length, turn = gearing.drive.twist(left, right)
        x, y, heading = along_arc(self.x, self.y, self.heading, length, turn)
        v, w = length / (time - self.time), turn / (time - self.time)
        return Odometry(x, y, math.remainder(heading, math.tau), v, w, time, counts)


def wrap_count(count: int) -> int:
    """As a signed 32-bit integer, which is what the encoders are."""
    return (count + 2**31) % 2**32 - 2**31
