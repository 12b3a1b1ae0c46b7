"""Converting a problem of db-CBS (Moldagalieva et al., arXiv:2309.16445) or dynobench."""

import math
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any, Literal

import shapely
from pydantic import Field, model_validator

from mrp_core.errors import InputError
from mrp_core.files.schema import ForeignSection, Number, Positive, validate
from mrp_core.files.strict_yaml import read_yaml
from mrp_core.scenario.dbcbs_types import GOAL_DEGREES, RobotType, find_type
from mrp_core.scenario.shapes import Shape, union

GOAL_RADIUS = 0.2  # the tolerance with which db-CBS runs its baselines

_Point = tuple[Number, Number]
_State = Annotated[tuple[Number, ...], Field(min_length=2)]


class _Obstacle(ForeignSection):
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


class _Environment(ForeignSection):
    min: _Point
    max: _Point
    obstacles: tuple[_Obstacle, ...] = ()


class _Robot(ForeignSection):
    type: str = Field(pattern=r"^\w+$")
    start: _State
    goal: _State


class _Team(ForeignSection):
    robots: tuple[_Robot, ...] = Field(min_length=1)


class _Problem(_Team):
    name: str | None = None
    environment: _Environment


def convert(
    path: Path, model: str | None = None, *, bodies: bool = False
) -> tuple[dict[str, Any], list[str]]:
    """The scenario's keys, and what was approximated. The options are those of `mrp import`."""
    if bodies and model == "speed_heading":
        raise InputError(f"{path}: --bodies needs headings, which --model speed_heading drops")
    model = "unicycle" if bodies else model
    problem, types, notes = _read(path)
    bounds = [*problem.environment.min, *problem.environment.max]
    obstacles = [obstacle.shape() for obstacle in problem.environment.obstacles]
    largest = max(kind.disc for kind in types)
    robots = []
    for k, (robot, kind) in enumerate(zip(problem.robots, types, strict=True)):
        body = kind.body(model) if bodies and len(robot.start) > 2 else None
        entry: dict[str, Any] = {
            "name": _name(k),
            **({"body": body} if body else {"radius": kind.disc}),
            "max_speed": kind.max_vel,
            "start": list(robot.start[:2]),
            "goal": {"circle": [*robot.goal[:2], GOAL_RADIUS]},
        }
        if kind.has_heading and len(robot.start) > 2:
            entry["start_heading_deg"] = _tidy(math.degrees(robot.start[2]))[0]
        if body and len(robot.goal) > 2:
            facing = math.degrees(robot.goal[2])
            entry["goal_heading_deg"] = _tidy(facing - GOAL_DEGREES, facing + GOAL_DEGREES)
        if dynamics := kind.model(model):
            entry["model"] = dynamics
        if body or kind.disc < largest:
            entry["region"] = [{"box": list(bounds)}]
        robots.append(entry)
        notes += [
            f"{robot.type}: {note}" for note in kind.approximations(model, as_body=bool(body))
        ]
        for end, state in (("start", robot.start), ("goal", robot.goal)):
            if any(rest := state[2 + kind.has_heading :]):
                notes.append(f"{_name(k)} is at rest at its {end}: {list(rest)} is dropped")
    if not (has_bodies := any("body" in robot for robot in robots)):
        notes += _misfits(path, problem, types, union(Shape.model_validate(o) for o in obstacles))
    # The problem's bounds are on centres, and a floor bounds bodies.
    floor = _tidy(
        *(bound + sign * largest for bound, sign in zip(bounds, (-1, -1, 1, 1), strict=True))
    )
    scenario = {
        "format": 1,
        "name": problem.name or path.stem,
        **(
            {"safety_gap": 0} if has_bodies else {"safety_distance": 2 * min(k.disc for k in types)}
        ),
        "workspace": {"free": [{"box": floor}], "obstacles": obstacles},
        "robots": robots,
    }
    goals = f"goals are circles of radius {GOAL_RADIUS:g} round the goal points"
    return scenario, list(dict.fromkeys([goals, *notes]))


def _read(path: Path) -> tuple[_Problem, list[RobotType], list[str]]:
    """The problem, each robot's type, and a note for each model file that was used."""
    data = read_yaml(path)
    environment = data.get("environment") if isinstance(data, dict) else None
    if not isinstance(environment, dict):
        raise InputError(f"{path}: environment: is missing, so this is not a db-CBS problem")
    if isinstance(environment.get("min"), list) and len(environment["min"]) == 3:
        raise InputError(f"{path}: environment.min: is 3-D; mrp plans for rigid bodies on a floor")
    # Types come first, since a robot that is refused explains an environment that is.
    found: dict[str, tuple[RobotType, Path | None]] = {}
    for k, robot in enumerate(validate(_Team, data, path).robots):
        if robot.type not in found:
            found[robot.type] = find_type(robot.type, path, f"robots[{k}].type")
    problem = validate(_Problem, data, path)
    notes = [
        f"{name}: its figures are those of {os.path.relpath(file, path.resolve().parent)}"
        for name, (_, file) in found.items()
        if file
    ]
    return problem, [found[robot.type][0] for robot in problem.robots], notes


def _misfits(
    path: Path, problem: _Problem, types: list[RobotType], obstacles: shapely.Geometry
) -> Iterator[str]:
    """Where a box's enclosing disc does not fit. Raises InputError if that leaves no problem."""
    for end in ("start", "goal"):
        points = [shapely.Point(getattr(robot, end)[:2]) for robot in problem.robots]
        for k, (point, kind) in enumerate(zip(points, types, strict=True)):
            if kind.shape != "box":
                continue
            near = [("an obstacle", point.distance(obstacles), kind.disc)]
            near += [
                (_name(j), point.distance(other), kind.disc + types[j].disc)
                for j, other in enumerate(points)
                if j != k
            ]
            for what, gap, needed in near:
                if not 0 < gap < needed - 1e-9:  # at 0, the box does not fit either
                    continue
                fault = (
                    f"the disc that encloses the box of {_name(k)} does not fit at its {end}: "
                    f"it is {gap:.4g} from {what}, and needs {needed:.4g}"
                )
                reach = point.buffer(GOAL_RADIUS)
                if end == "start" or obstacles.buffer(kind.disc).covers(reach):
                    raise InputError(f"{path}: robots[{k}].{end}: {fault}")
                yield f"{fault}; it must stop elsewhere in the goal's circle"


def _name(k: int) -> str:
    return f"robot{k + 1}"


def _tidy(*numbers: float) -> list[float]:
    return [round(number, 9) for number in numbers]
