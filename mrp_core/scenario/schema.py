"""The keys of a scenario file. Their descriptions become the JSON Schema that editors show."""

import math
from collections import Counter
from typing import Annotated, Any, Literal

from pydantic import Field, field_validator, model_validator

from mrp_core.files.schema import NonNegative, Number, Positive, Section
from mrp_core.scenario.shapes import Shape

FORMAT = 1
MAX_ROBOTS = 2_000
MAX_SHAPES = 10_000

Shapes = Annotated[tuple[Shape, ...], Field(max_length=MAX_SHAPES)]
ModelName = Literal["speed_heading", "unicycle", "double_integrator", "custom"]


class ModelChoice(Section):
    """A robot's dynamics and their limits."""

    type: ModelName = Field("speed_heading", description="custom is given through the Python API")
    max_turn_rate_deg: Positive | None = Field(
        None, description="unicycle: degrees a second; default 120"
    )
    reverse: bool | None = Field(None, description="unicycle: may drive backwards; default false")
    max_acceleration: Positive | None = Field(None, description="double_integrator: required")

    @model_validator(mode="after")
    def _keys_fit_the_type(self) -> "ModelChoice":
        owners = {
            "max_turn_rate_deg": "unicycle",
            "reverse": "unicycle",
            "max_acceleration": "double_integrator",
        }
        for key, owner in owners.items():
            if getattr(self, key) is not None and self.type != owner:
                raise ValueError(f"{key} belongs to the {owner} model, not to {self.type}")
        if self.type == "double_integrator" and self.max_acceleration is None:
            raise ValueError("write {type: double_integrator, max_acceleration: ...}")
        return self

    @property
    def max_turn_rate(self) -> float:
        """The unicycle's limit, in radians a second."""
        return math.radians(self.max_turn_rate_deg or 120.0)


class Robot(Section):
    """One disc-shaped robot and its task."""

    name: str = Field(min_length=1, max_length=100)
    radius: Positive = Field(description="Radius of a disc that covers the body")
    max_speed: Positive = Field(description="Lengths a second")
    start: tuple[Number, Number] = Field(description="[x, y] of the centre")
    goal: Shape = Field(description="Where the centre must come and stay")
    heading_deg: tuple[Number, Number] | None = Field(
        None, description="Allowed directions of travel, anticlockwise from first to second"
    )
    start_heading_deg: Number | None = Field(
        None, description="Where it faces at the start; default, along its first move"
    )
    region: Annotated[Shapes, Field(min_length=1)] | None = Field(
        None, description="Shapes that the centre stays in"
    )
    model: ModelChoice = Field(ModelChoice(), description="Dynamics: a name or a mapping")

    @field_validator("model", mode="before", json_schema_input_type=ModelName | ModelChoice)
    @classmethod
    def _name_alone(cls, value: Any) -> Any:
        return {"type": value} if isinstance(value, str) else value

    @field_validator("name")
    @classmethod
    def _printable(cls, name: str) -> str:
        if not name.isprintable() or not name.strip():
            raise ValueError(f"{name!r} must be printable text on one line")
        return name

    @property
    def headings(self) -> tuple[float, float]:
        """The first allowed direction of travel, and the angle swept from it, in radians."""
        low, high = self.heading_deg or (-180.0, 180.0)
        sweep = high - low if high >= low else (high - low) % 360
        return math.radians(low), math.radians(min(sweep, 360.0))


class Workspace(Section):
    """The floor: the free shapes, or a map, less the obstacles."""

    free: Shapes = Field((), description="Shapes whose union is the floor")
    obstacles: Shapes = Field((), description="Shapes cut out of the floor")
    map: str | None = Field(None, description="Instead of free: a Nav2 map, relative to this file")

    @model_validator(mode="after")
    def _one_floor(self) -> "Workspace":
        if bool(self.free) == (self.map is not None):
            raise ValueError("give either free or map")
        return self


class Solver(Section):
    """Settings of the planner. All are optional."""

    resolutions: Annotated[tuple[Positive, ...], Field(max_length=32)] = Field(
        (), description="Grid spacings h; by default the planner chooses"
    )
    reserve_goals: bool = Field(
        False, description="Keep every robot clear of the others' goals, as the paper does"
    )
    detour: Positive | None = Field(
        None, description="safe: keep each robot within this distance of its own shortest route"
    )
    eps_rule: Literal["sqrt_h_over_m", "sqrt_h"] = Field(
        "sqrt_h_over_m", description="paper: the time step, sqrt(h / M+) or sqrt(h)"
    )
    inflate: bool = Field(False, description="paper: widen the safety region by h")
    sweeps: Annotated[int, Field(ge=1, le=1_000_000)] | None = Field(
        None, description="paper: n_p, the most value iterations on each grid"
    )


class ScenarioFile(Section):
    """A team of robots, a floor and the distance they keep."""

    format: int = Field(FORMAT, description="Version of this file format")
    name: str | None = Field(None, max_length=200, description="Default: the file's name")
    safety_distance: NonNegative = Field(description="Least distance between two centres")
    wall_margin: NonNegative = Field(0.0, description="Room kept between a body and a wall")
    workspace: Workspace
    robots: tuple[Robot, ...] = Field(min_length=1)
    solver: Solver = Solver()

    @model_validator(mode="before")
    @classmethod
    def _readable_format(cls, data: Any) -> Any:
        version = data.get("format") if isinstance(data, dict) else None
        if version is not None and str(version) != str(FORMAT):
            raise ValueError(f"format: is {version}, and this mrp reads {FORMAT}; upgrade mrp")
        return data

    @field_validator("robots")
    @classmethod
    def _distinct_robots(cls, robots: tuple[Robot, ...]) -> tuple[Robot, ...]:
        if len(robots) > MAX_ROBOTS:
            raise ValueError(
                f"{len(robots)} is over the limit of {MAX_ROBOTS:,}; split the scenario"
            )
        for name, count in Counter(robot.name for robot in robots).items():
            if count > 1:
                raise ValueError(f"two robots are named {name!r}")
        return robots
