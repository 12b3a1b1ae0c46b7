"""Converting a db-CBS problem (Moldagalieva et al., arXiv:2309.16445) to a scenario."""

import math
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import ConfigDict, Field, model_validator

from mrp_core.errors import InputError
from mrp_core.files.schema import Number, Positive, Section, validate
from mrp_core.files.strict_yaml import read_yaml

GOAL_RADIUS = 0.2  # the tolerance with which db-CBS runs its baselines

_Point = tuple[Number, Number]
_State = Annotated[tuple[Number, ...], Field(min_length=2)]


class _Foreign(Section):
    model_config = ConfigDict(extra="ignore")  # these files carry keys for other planners


class _Obstacle(_Foreign):
    type: Literal["box", "sphere"]
    center: _Point
    size: Annotated[tuple[Positive, ...], Field(min_length=1, max_length=2)]

    @model_validator(mode="after")
    def _has_both_sides(self) -> "_Obstacle":
        if self.type == "box" and len(self.size) != 2:
            raise ValueError("size: a box needs a width and a height")
        return self

    def shape(self) -> dict[str, list[float]]:
        if self.type == "sphere":
            return {"circle": [*self.center, self.size[0]]}
        (x, y), (width, height) = self.center, self.size
        return {"box": _tidy(x - width / 2, y - height / 2, x + width / 2, y + height / 2)}


class _Environment(_Foreign):
    min: _Point
    max: _Point
    obstacles: tuple[_Obstacle, ...] = ()


class _Robot(_Foreign):
    type: str = Field(pattern=r"^\w+$")
    start: _State
    goal: _State


class _Problem(_Foreign):
    name: str | None = None
    environment: _Environment
    robots: tuple[_Robot, ...] = Field(min_length=1)


class _Type(_Foreign):
    """A robot type, with the keys of a dynobench model file."""

    dynamics: str
    max_vel: Positive
    min_vel: Number = 0.0
    max_angular_vel: Positive | None = None
    shape: Literal["sphere", "box"] = "box"
    radius: Positive | None = None
    size: tuple[Positive, Positive] | None = None

    @model_validator(mode="after")
    def _has_a_body(self) -> "_Type":
        if (self.radius if self.shape == "sphere" else self.size) is None:
            raise ValueError("a sphere needs a radius, and a box a size")
        return self

    @property
    def disc(self) -> float:
        if self.shape == "sphere" and self.radius:
            return self.radius
        return math.ceil(math.hypot(*self.size or ()) / 2 * 1e4) / 1e4


_UNICYCLE: dict[str, Any] = {"dynamics": "unicycle1", "max_vel": 0.5, "min_vel": -0.5}
_INTEGRATOR = _Type(dynamics="integrator1_2d", max_vel=0.5, shape="sphere", radius=0.1)
_KNOWN = {
    "unicycle_first_order_0": _Type(**_UNICYCLE, max_angular_vel=0.5, size=(0.5, 0.25)),
    "unicycle_first_order_0_sphere": _Type(
        **_UNICYCLE, max_angular_vel=2.0, shape="sphere", radius=0.4
    ),
    "single_integrator": _INTEGRATOR,
    "single_integrator_0": _INTEGRATOR,
}


def convert(path: Path, *, unicycles: bool) -> tuple[dict[str, Any], list[str]]:
    """The scenario's keys, and what was approximated. `unicycles` keeps the turn limits."""
    problem = validate(_Problem, read_yaml(path), path)
    types = [_type_of(path, k, robot.type) for k, robot in enumerate(problem.robots)]
    bounds = [*problem.environment.min, *problem.environment.max]
    largest = max(kind.disc for kind in types)
    robots, notes = [], [f"goals are circles of radius {GOAL_RADIUS:g} round the goal points"]
    for k, (robot, kind) in enumerate(zip(problem.robots, types, strict=True)):
        entry: dict[str, Any] = {
            "name": f"robot{k + 1}",
            "radius": kind.disc,
            "max_speed": kind.max_vel,
            "start": list(robot.start[:2]),
            "goal": {"circle": [*robot.goal[:2], GOAL_RADIUS]},
        }
        if kind.max_angular_vel and len(robot.start) > 2:
            entry["start_heading_deg"] = _tidy(math.degrees(robot.start[2]))[0]
        if kind.max_angular_vel and unicycles:
            turn = _tidy(math.degrees(kind.max_angular_vel))[0]
            entry["model"] = {
                "type": "unicycle",
                "max_turn_rate_deg": turn,
                "reverse": kind.min_vel < 0,
            }
        if kind.disc < largest:
            entry["region"] = [{"box": list(bounds)}]
        robots.append(entry)
        notes += [f"{robot.type}: {note}" for note in _approximations(kind, unicycles)]
    # The problem's bounds are on centres, and a floor bounds bodies.
    floor = _tidy(
        *(bound + sign * largest for bound, sign in zip(bounds, (-1, -1, 1, 1), strict=True))
    )
    obstacles = [obstacle.shape() for obstacle in problem.environment.obstacles]
    scenario = {
        "format": 1,
        "name": problem.name or path.stem,
        "safety_distance": 2 * min(kind.disc for kind in types),
        "workspace": {"free": [{"box": floor}], "obstacles": obstacles},
        "robots": robots,
    }
    return scenario, list(dict.fromkeys(notes))


def _type_of(path: Path, k: int, name: str) -> _Type:
    file = path.parent / "models" / f"{name}.yaml"
    if file.is_file():
        return validate(_Type, read_yaml(file), file)
    if name not in _KNOWN:
        raise InputError(
            f"{path}: robots[{k}].type: {name!r} is not one of {', '.join(_KNOWN)}, "
            f"and there is no {file}"
        )
    return _KNOWN[name]


def _approximations(kind: _Type, unicycles: bool) -> list[str]:
    notes = []
    if kind.shape == "box":
        notes.append(f"the box body is an enclosing disc of radius {kind.disc:g}")
    if kind.max_angular_vel:
        notes.append("the heading at the goal is free")
        if not unicycles:
            notes.append("turns take no time; --model unicycle keeps the turn limit")
    elif kind.dynamics.startswith("integrator"):
        notes.append(f"the limit of {kind.max_vel:g} on each axis is a limit on speed")
    if kind.dynamics not in ("unicycle1", "integrator1_2d"):
        notes.append(f"the other limits of the {kind.dynamics} dynamics are dropped")
    return notes


def _tidy(*numbers: float) -> list[float]:
    return [round(number, 9) for number in numbers]
