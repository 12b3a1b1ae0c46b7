"""The functions of `mrp_core.drive`, compiled. Drivers import that module, and start sooner."""

import math

from mrp_core import drive
from mrp_core.compiled import subroutine

along_arc = subroutine(drive.along_arc)
lagged = subroutine(drive.lagged)
ramped = subroutine(drive.ramped)
regulated = subroutine(drive.regulated)
steering_angle = subroutine(drive.steering_angle)
twist_of = subroutine(drive.twist_of)
wheel_speeds = subroutine(drive.wheel_speeds)


@subroutine
def driven(
    rate: float, command: float, target: float, limit: float, lag: float, dt: float
) -> tuple[float, float, float]:
    """Solve rate' = (command - rate) / lag, while `command` goes to `target` at the slope `limit`.

    Returns the integral of the rate over dt > 0, and then the rate and the command at the end.
    """
    ramping, integral = min(abs(target - command) / limit, dt), 0.0
    after = target if ramping < dt else ramped(command, target, limit * dt)
    if ramping > 1e-12:
        behind = (after - command) / ramping * lag
        later = (
            after - behind + (rate - command + behind) * math.exp(-ramping / lag) if lag else after
        )
        integral, rate = (command + after) / 2 * ramping + (rate - later) * lag, later
    rest, rate = lagged(rate, after, dt - ramping, lag)
    return integral + rest, rate, after


@subroutine
def carried(
    x: float, y: float, old: tuple[float, float, float], new: tuple[float, float, float]
) -> tuple[float, float]:
    """Where (x, y) goes in the rigid motion that takes the pose `old` to `new`."""
    cos, sin, dx, dy = math.cos(new[2] - old[2]), math.sin(new[2] - old[2]), x - old[0], y - old[1]
    return new[0] + cos * dx - sin * dy, new[1] + sin * dx + cos * dy


@subroutine
def wrapped(angle: float) -> float:
    """The same direction, from -pi to pi."""
    return angle - math.tau * math.floor(angle / math.tau + 0.5)
