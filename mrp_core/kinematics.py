"""The functions of `mrp_core.drive`, compiled. Drivers import that module, and start sooner."""

import math

from mrp_core import drive
from mrp_core.compiled import subroutine

along_arc = subroutine(drive.along_arc)
lagged = subroutine(drive.lagged)
ramped = subroutine(drive.ramped)
regulated = subroutine(drive.regulated)
twist_of = subroutine(drive.twist_of)
wheel_speeds = subroutine(drive.wheel_speeds)


@subroutine
def wrapped(angle: float) -> float:
    """The same direction, from -pi to pi."""
    return angle - math.tau * math.floor(angle / math.tau + 0.5)
