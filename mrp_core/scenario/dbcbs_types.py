"""The robot types of db-CBS and dynobench, and what a scenario can keep of each."""

import math
import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field, model_validator

from mrp_core.errors import InputError
from mrp_core.files.schema import ForeignSection, Number, Positive, validate
from mrp_core.files.strict_yaml import read_yaml

GOAL_DEGREES = 10  # each way, for a true body

# Patterns in the name of a model file's dynamics, or else of the type.
_REFUSED = {
    r"trailer|^car1_v": "a car with a trailer",
    r"quad3d|_3d|^point(_\d+)?$": "a robot in 3-D",
    r"quad2d": "a multirotor that flies in a vertical plane",
    r"acrobot": "a pendulum with two links",
}
_BOX = {"max_vel": 0.5, "size": (0.5, 0.25)}
_CAR = _BOX | {"l": 0.25, "max_steering_abs": math.pi / 3}
# What dynobench assumes where a model file is silent.
_DEFAULTS: dict[str, dict[str, Any]] = {
    "unicycle1": _BOX | {"max_angular_vel": 0.5, "radius": 0.4},
    "unicycle2": _BOX | {"max_angular_vel": 0.5},
    "car2": _CAR | {"min_vel": -0.1},
    "car_with_trailers": _CAR | {"min_vel": -0.1},
    "integrator1_2d": _BOX | {"radius": 0.1},
    "integrator2_2d": _BOX | {"max_vel": 1.0, "radius": 0.1},
}


class RobotType(ForeignSection):
    """The keys of a dynobench model file, in metres, radians and seconds."""

    dynamics: str
    max_vel: Positive
    min_vel: Number = 0.0
    max_angular_vel: Positive | None = None
    min_angular_vel: Number | None = None
    max_acc: Positive = 1.0
    wheel_base: Positive | None = Field(None, alias="l")
    max_steering_abs: Annotated[float, Field(gt=0, lt=math.pi / 2)] | None = None
    shape: Literal["sphere", "box"] = "box"
    radius: Positive | None = None
    size: tuple[Positive, Positive] | None = None

    @model_validator(mode="before")
    @classmethod
    def _defaults_of_the_dynamics(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        return _DEFAULTS.get(str(data.get("dynamics")), {}) | data

    @model_validator(mode="after")
    def _has_a_body(self) -> "RobotType":
        if (self.radius if self.shape == "sphere" else self.size) is None:
            raise ValueError("a sphere needs a radius, and a box a size")
        return self

    @property
    def disc(self) -> float:
        """The radius of the least disc that covers the body."""
        if self.shape == "sphere" and self.radius:
            return self.radius
        return math.ceil(math.hypot(*self.size or ()) / 2 * 1e4) / 1e4

    @property
    def has_heading(self) -> bool:
        """Whether the third number of a state is a heading."""
        return not self.dynamics.startswith("integrator")

    def body(self, choice: str | None) -> dict[str, Any] | None:
        """The scenario's `body`, if it is a box and the `choice` lets it have a heading."""
        model = self.model(choice) or {}
        if self.shape != "box" or not self.size or model.get("type") not in ("unicycle", "car"):
            return None
        length, width = self.size
        return {"box": [-length / 2, -width / 2, length / 2, width / 2]}

    def model(self, choice: str | None) -> dict[str, Any] | None:
        """The scenario's `model`, given the `choice` of `mrp import --model`."""
        if self.wheel_base and self.max_steering_abs:
            radius = round(self.wheel_base / math.tan(self.max_steering_abs), 9)
            car = {
                "type": "car",
                "turning_radius": radius,
                "reverse": self.min_vel <= -self.max_vel,
            }
            return None if choice == "speed_heading" else car
        if self.dynamics == "integrator2_2d" and choice != "speed_heading":
            return {"type": "double_integrator", "max_acceleration": self.max_acc}
        if self.max_angular_vel and choice == "unicycle":
            return {
                "type": "unicycle",
                "max_turn_rate_deg": round(math.degrees(self._turn_rate), 9),
                "reverse": self.min_vel <= -self.max_vel,
            }
        return None

    def approximations(self, choice: str | None, *, as_body: bool) -> Iterator[str]:
        """Each way in which that model differs from this type."""
        model = self.model(choice)
        if self.shape == "box" and not as_body:
            yield f"the box body is an enclosing disc of radius {self.disc:g}"
        if self.has_heading:
            fate = f"holds to {GOAL_DEGREES} degrees" if as_body else "is free"
            yield f"the heading at the goal {fate}"
        else:
            yield f"the limit of {self.max_vel:g} on each axis is a limit on speed"
        if self.min_vel > 0:
            yield f"the minimum speed of {self.min_vel:g} is dropped, so the robot can stop"
        if self.max_steering_abs and not model:
            yield "the turning radius is dropped"
        elif self.max_angular_vel and not model:
            yield "turns take no time; --model unicycle keeps the turn limit"
        elif self.max_angular_vel or self.max_steering_abs:
            if -self.max_vel < self.min_vel < 0:
                yield f"reversing at up to {-self.min_vel:g} is dropped: it only drives forwards"
            if self.max_angular_vel and self.min_angular_vel not in (None, -self.max_angular_vel):
                yield (
                    f"turn rates from {self.min_angular_vel:g} to {self.max_angular_vel:g} "
                    f"are up to {self._turn_rate:g} either way"
                )
        if self.min_vel < -self.max_vel:
            yield f"reversing at {-self.min_vel:g} is limited to {self.max_vel:g}"
        if self.dynamics == "integrator2_2d":
            fate = "a limit on its length" if model else "dropped"
            yield f"the limit of {self.max_acc:g} on each axis of acceleration is {fate}"
        elif self.dynamics == "unicycle2":
            yield "the limits on acceleration and on turn acceleration are dropped"
        elif self.dynamics not in ("unicycle1", "integrator1_2d", "car_with_trailers"):
            yield f"the other limits of the {self.dynamics} dynamics are dropped"

    @property
    def _turn_rate(self) -> float:
        """The fastest turn that is allowed both ways, if it can turn both ways."""
        left, right = self.max_angular_vel or 0.0, -(self.min_angular_vel or 0.0)
        return min(left, right) if right > 0 else left


def _unicycle(**keys: Any) -> RobotType:
    return RobotType.model_validate({"dynamics": "unicycle1", "min_vel": -0.5} | keys)


def _disc(dynamics: str, radius: float) -> RobotType:
    return RobotType(dynamics=dynamics, shape="sphere", radius=radius, max_vel=0.5, max_acc=2.0)


BUILT_IN = {
    # db-CBS. Its oldest problems leave out the _0.
    "unicycle_first_order": _unicycle(),
    "unicycle_first_order_0": _unicycle(),
    "unicycle_first_order_0_sphere": _unicycle(max_angular_vel=2.0, shape="sphere", radius=0.4),
    "unicycle_second_order_0": _unicycle(dynamics="unicycle2"),
    "car_first_order_0": RobotType.model_validate(
        {"dynamics": "car_with_trailers", "min_vel": -0.5}
    ),
    "single_integrator": _disc("integrator1_2d", 0.1),
    "single_integrator_0": _disc("integrator1_2d", 0.1),
    "double_integrator_0": _disc("integrator2_2d", 0.15),
    # dynobench
    "unicycle1_v0": _unicycle(),
    "unicycle1_v1": _unicycle(min_vel=0.25),
    "unicycle1_v2": _unicycle(min_vel=0.25, min_angular_vel=-0.25),
    "unicycle1_sphere_v0": _unicycle(shape="sphere", radius=0.4),
    "car2_v0": RobotType.model_validate({"dynamics": "car2"}),
    "unicycle2_v0": _unicycle(dynamics="unicycle2"),
    "integrator1_2d_v0": RobotType(dynamics="integrator1_2d", max_vel=0.5),
    "integrator2_2d_v0": _disc("integrator2_2d", 0.1),
}


def find_type(name: str, problem: Path, key: str) -> tuple[RobotType, Path | None]:
    """The type called `name` at `key` in a problem, and the model file that defines it, if any."""
    file = _model_file(name, problem)
    keys = read_yaml(file) if file else None
    dynamics = str(keys.get("dynamics")) if isinstance(keys, dict) else name
    is_plain_car = isinstance(keys, dict) and str(keys.get("num_trailers")) == "0"
    for pattern, what in _REFUSED.items():
        if re.search(pattern, dynamics) and not is_plain_car:
            raise InputError(
                f"{problem}: {key}: {name!r} is {what}; mrp plans for rigid bodies on a floor"
            )
    if file:
        return validate(RobotType, keys, file), file
    if name not in BUILT_IN:
        raise InputError(
            f"{problem}: {key}: {name!r} is not one of {', '.join(BUILT_IN)}, "
            f"and there is no models/{name}.yaml in the problem's folder or above it"
        )
    return BUILT_IN[name], None


def _model_file(name: str, problem: Path) -> Path | None:
    """The nearest `models/<name>.yaml`, up to the top of the problem's repository."""
    for folder in problem.resolve().parents:
        if os.path.isfile(file := folder / "models" / f"{name}.yaml"):
            return file
        if os.path.exists(folder / ".git"):
            break
    return None
