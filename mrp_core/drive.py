"""One description of a robot's drive, for its driver, the controller and the simulator.

The functions take and return plain numbers, so that numba can compile them too.
"""

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from mrp_core.scenario.schema import Robot

_HEADROOM = 1.15  # wheels that reach only the cruising speed leave nothing to steer with
_USUAL_LOCK = math.radians(25)  # of a car's front wheels
_USUAL_TRACK = 0.8  # of a body's width


class Assumed(float):
    """A default, which can be told from the same figure when somebody has stated it."""


@dataclass(frozen=True)
class Drive:
    """Two wheels `wheel_base` apart, which run at up to `top_speed` and not below `dead_band`.

    In metres, seconds and radians. Wheel speeds are at the rim, and positive forwards.

    max_acceleration: also the most that it can brake.
    max_turn_rate, max_turn_acceleration: of its heading.
    pose_error: how far from the truth a measured position may be, noise apart.
    command_timeout: the longest that it keeps its last command, before it brakes by itself.
    back_up: whether it will drive backwards.
    path_error: if above 0, it steers itself along the paths that it is sent, and keeps this near.
    path_timeout: how long after its stamp such a robot drops a path.
    turning_radius: if above 0, it is a car, and `wheel_base` is the distance between its axles.
    max_steering_rate: of a car's front wheels, which go straight when it is told to stand.
    omnidirectional: it also moves sideways, and `max_acceleration` binds its whole velocity.
    """

    wheel_base: float
    top_speed: float
    dead_band: float = 0.0
    max_acceleration: float = math.inf
    max_turn_rate: float = math.inf
    max_turn_acceleration: float = math.inf
    pose_error: float = 0.0
    command_timeout: float = Assumed(0.1)
    back_up: bool = True
    path_error: float = 0.0
    path_timeout: float = math.inf
    turning_radius: float = 0.0
    max_steering_rate: float = math.pi
    omnidirectional: bool = False

    @staticmethod
    def for_speed(max_speed: float, **known: Any) -> "Drive":
        """A Khepera III, with faster motors if it could not steer while going at `max_speed`.

        Any field that is `known`, and not None, replaces that guess.
        """
        drive = replace(KHEPERA, wheel_base=Assumed(KHEPERA.wheel_base))
        if _HEADROOM * max_speed > drive.top_speed:
            drive = replace(drive, top_speed=max_speed + drive.top_speed)
        return replace(drive, **{key: value for key, value in known.items() if value is not None})

    def fitted_to(self, robot: "Robot") -> "Drive":
        """The same, of the kind that the scenario's model says. A guessed size becomes its own."""
        model, keys = robot.model, dict[str, Any]()
        if radius := model.turning_radius:
            keys = {"turning_radius": radius, "dead_band": 0.0}
        elif push := model.max_acceleration:
            push = min(push, self.max_acceleration)
            keys = {"omnidirectional": True, "dead_band": 0.0, "max_acceleration": push}
        if isinstance(self.wheel_base, Assumed) and (keys or robot.body):
            width = _USUAL_TRACK * float(robot.footprint["width"])
            keys["wheel_base"] = radius * math.tan(_USUAL_LOCK) if radius else width
        return replace(self, **keys) if keys else self

    def steering_angle(self, v: float, w: float) -> float:
        """That of a car's front wheels for a speed and a turn rate."""
        return steering_angle(v, w, self.wheel_base)

    @property
    def steers_itself(self) -> bool:
        """Whether it is sent paths, and not speeds."""
        return self.path_error > 0

    def timeout_at(self, rate: float) -> float:
        """Its command timeout. One that is only assumed spans two of `rate` commands a second."""
        timeout = self.command_timeout
        return float(max(timeout, 2 / rate) if isinstance(timeout, Assumed) else timeout)

    def wheels(self, v: float, w: float) -> tuple[float, float]:
        """The (left, right) speeds for a speed and an anticlockwise turn rate."""
        return wheel_speeds(v, w, self.wheel_base, self.top_speed)

    def twist(self, left: float, right: float) -> tuple[float, float]:
        """The (v, w) of these wheel speeds, or the length and turn of these distances rolled."""
        return twist_of(left, right, self.wheel_base)


# Speeds are those of K-Team's user manual, for firmware below 3.0.
KHEPERA = Drive(wheel_base=0.08841, top_speed=0.298, dead_band=0.0139)


def wheel_speeds(v: float, w: float, wheel_base: float, top_speed: float) -> tuple[float, float]:
    """(left, right) = v -/+ w b / 2, slowed alike if one is too fast, which keeps w / v."""
    turn = w * wheel_base / 2
    scale = top_speed / max(abs(v) + abs(turn), top_speed)
    return scale * (v - turn), scale * (v + turn)


def steering_angle(v: float, w: float, wheel_base: float) -> float:
    """tan(delta) = w b / v, in the bicycle model."""
    return math.atan(w * wheel_base / v) if v else 0.0


def twist_of(left: float, right: float, wheel_base: float) -> tuple[float, float]:
    """The inverse of `wheel_speeds`."""
    return (left + right) / 2, (right - left) / wheel_base


def regulated(speed: float, dead_band: float, top_speed: float) -> float:
    """What one motor does when it is asked for `speed`."""
    return 0.0 if abs(speed) < dead_band else max(-top_speed, min(speed, top_speed))


def ramped(value: float, target: float, most: float) -> float:
    """`value`, moved towards `target` by no more than `most`."""
    return max(value - most, min(target, value + most))


def lagged(rate: float, command: float, dt: float, lag: float) -> tuple[float, float]:
    """The integral and the end value of rate' = (command - rate) / lag, over dt."""
    after = command + (rate - command) * math.exp(-dt / lag) if lag else command
    return command * dt + (rate - after) * lag, after


def along_arc(
    x: float, y: float, heading: float, length: float, turn: float
) -> tuple[float, float, float]:
    """The pose after rolling `length` while turning steadily through `turn`. It is not wrapped."""
    half = turn / 2
    chord = length * math.sin(half) / half if abs(half) > 1e-9 else length
    aim = heading + half
    return x + chord * math.cos(aim), y + chord * math.sin(aim), heading + turn
