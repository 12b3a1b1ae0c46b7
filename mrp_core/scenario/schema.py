"""The keys of a scenario file. Their descriptions become the JSON Schema that editors show."""

import math
from collections import Counter
from collections.abc import Collection, Mapping
from typing import Annotated, Any, ClassVar, Literal, NamedTuple

import numpy as np
import shapely
from pydantic import (
    BeforeValidator,
    Field,
    SerializerFunctionWrapHandler,
    ValidationInfo,
    field_validator,
    model_serializer,
    model_validator,
)

from mrp_core.arrays import Floats, Record
from mrp_core.files.schema import NonNegative, Number, Positive, Section
from mrp_core.geometry.body import MOST_CORNERS, body_of
from mrp_core.geometry.plane import length
from mrp_core.scenario.places import (
    MAX_STATIONS,
    MAX_ZONES,
    Name,
    Station,
    StationName,
    Zone,
    heading_range,
)
from mrp_core.scenario.shapes import Shape

FORMAT = 1
MAX_ROBOTS = 2_000
MAX_SHAPES = 10_000
_UNSAID: Any = None  # the default of a key that another may stand in for

_IN_THE_LAB = "a real robot's limits are in the lab file, under its name"


def _not_too_many(shapes: Any) -> Any:
    if isinstance(shapes, list | tuple) and len(shapes) > MAX_SHAPES:
        raise ValueError(
            f"has {len(shapes):,} shapes, over the limit of {MAX_SHAPES:,}; merge them into "
            "polygons, or draw the floor as an image and give workspace.map"
        )
    return shapes


Shapes = Annotated[tuple[Shape, ...], Field(max_length=MAX_SHAPES), BeforeValidator(_not_too_many)]
ModelName = Literal["speed_heading", "unicycle", "car", "double_integrator", "custom"]


class Capabilities(NamedTuple):
    """What can be done with robots of one model."""

    rolls: bool = False  # it moves along its heading, which is its third state
    pivots: bool = False  # it can stop at once and set off any way, so any straight moves will do
    known: bool = True  # mrp has its dynamics, so it can search for its paths and drive it


_CAPABILITIES = {
    "speed_heading": Capabilities(pivots=True),
    "unicycle": Capabilities(rolls=True, pivots=True),
    "car": Capabilities(rolls=True),
    "double_integrator": Capabilities(),
    "custom": Capabilities(known=False),
}


class ModelChoice(Section):
    """A robot's dynamics and their limits."""

    type: ModelName = Field("speed_heading", description="custom is given through the Python API")
    max_turn_rate_deg: Positive | None = Field(
        None, description="unicycle: degrees a second; default 120"
    )
    reverse: bool | None = Field(
        None, description="unicycle, car: may drive backwards; default false"
    )
    max_acceleration: Positive | None = Field(None, description="double_integrator: required")
    turning_radius: Positive | None = Field(
        None, description="car: required; the least, at the middle of the rear axle"
    )

    @model_validator(mode="after")
    def _keys_fit_the_type(self) -> "ModelChoice":
        owners = {
            "max_turn_rate_deg": ["unicycle"],
            "reverse": ["unicycle", "car"],
            "max_acceleration": ["double_integrator"],
            "turning_radius": ["car"],
        }
        for key, types in owners.items():
            if getattr(self, key) is not None and self.type not in types:
                lab = f"; {_IN_THE_LAB}" * (key in Robot.elsewhere)
                raise ValueError(
                    f"{key} belongs to the {' or '.join(types)} model, not to {self.type}{lab}"
                )
        for key in ("max_acceleration", "turning_radius"):
            if [self.type] == owners[key] and getattr(self, key) is None:
                raise ValueError(f"write {{type: {self.type}, {key}: ...}}")
        return self

    @property
    def can(self) -> Capabilities:
        """What can be done with it."""
        return _CAPABILITIES[self.type]

    @property
    def max_turn_rate(self) -> float:
        """The unicycle's limit, in radians a second."""
        return math.radians(self.max_turn_rate_deg or 120.0)


class Robot(Section):
    """One robot and its task. The centre of a `body` is the origin of its frame."""

    elsewhere: ClassVar[Mapping[str, str]] = dict.fromkeys(
        ("max_acceleration", "max_turn_rate_deg", "max_turn_acceleration_deg"), _IN_THE_LAB
    )

    name: Name
    body: Shape | None = Field(
        None,
        description="Instead of radius: a convex shape, x forwards from the middle of the axle",
    )
    radius: Positive = Field(
        _UNSAID, validate_default=True, description="Radius of a disc that covers the body"
    )
    max_speed: Positive = Field(description="Lengths a second")
    start: tuple[Number, Number] = Field(description="[x, y] of the centre")
    goal: Shape = Field(description="Where the centre must come and stay")
    heading_deg: tuple[Number, Number] | None = Field(
        None, description="Allowed directions of travel, anticlockwise from first to second"
    )
    start_heading_deg: Number | None = Field(
        None, description="Where it faces at the start; default, along its first move"
    )
    goal_heading_deg: tuple[Number, Number] | None = Field(
        None, description="Where it must face on arrival, anticlockwise from first to second"
    )
    region: Annotated[Shapes, Field(min_length=1)] | None = Field(
        None, description="Shapes that the centre stays in"
    )
    model: ModelChoice = Field(ModelChoice(), description="Dynamics: a name or a mapping")

    @model_validator(mode="before")
    @classmethod
    def _a_body_rolls(cls, data: Any) -> Any:
        has_body = isinstance(data, Mapping) and data.get("body") is not None
        if has_body and isinstance(model := data.get("model") or {}, Mapping):
            return {**data, "model": {"type": "unicycle", **model}}
        return data

    @field_validator("body")
    @classmethod
    def _convex_round_its_axle(cls, body: Shape | None) -> Shape | None:
        if body is None:
            return None
        area = body.geometry()
        if area.area < area.convex_hull.area * (1 - 1e-9):
            raise ValueError("is not convex; give the convex shape that covers it")
        if len(_core(body)[0]) > MOST_CORNERS:
            raise ValueError(f"is over the limit of {MOST_CORNERS} corners; simplify it")
        if not area.buffer(-1e-4 * area.length).contains(shapely.Point(0, 0)):
            raise ValueError("must have [0, 0], the middle of its axle, inside it")
        return body

    @field_validator("radius", mode="before")
    @classmethod
    def _or_that_of_the_body(cls, radius: Any, info: ValidationInfo) -> Any:
        if (body := info.data.get("body")) and radius is not None:
            raise ValueError("give either radius or body")
        if body:
            corners, rounding = _core(body)
            return float(length(corners).max()) + rounding
        if radius is None and "body" in info.data:
            raise ValueError("is missing; give it, or a body")
        return 1.0 if radius is None else radius  # the body has a fault of its own

    @model_validator(mode="after")
    def _headings_fit_the_model(self) -> "Robot":
        model = self.model
        if self.body and not model.can.rolls:
            raise ValueError(f"a body needs the unicycle or car model, not {model.type}")
        if self.body and self.start_heading_deg is None:
            raise ValueError("a body needs start_heading_deg")
        if self.goal_heading_deg and not (model.can.rolls or model.can.pivots):
            raise ValueError(f"goal_heading_deg has no effect on the {model.type} model; remove it")
        return self

    @model_serializer(mode="wrap")
    def _as_written(self, dump: SerializerFunctionWrapHandler) -> Any:
        return {k: value for k, value in dump(self).items() if not (self.body and k == "radius")}

    @field_validator("model", mode="before", json_schema_input_type=ModelName | ModelChoice)
    @classmethod
    def _name_alone(cls, value: Any) -> Any:
        return {"type": value} if isinstance(value, str) else value

    @property
    def headings(self) -> tuple[float, float]:
        """The first allowed direction of travel, and the angle swept from it, in radians."""
        return heading_range(self.heading_deg)

    @property
    def goal_headings(self) -> tuple[float, float]:
        """The same for the ways that it may face when it has arrived."""
        return heading_range(self.goal_heading_deg)

    @property
    def is_oriented(self) -> bool:
        """Whether the way that it faces decides where it fits, where it can go or its arrival."""
        can = self.model.can
        return can.rolls and bool(self.body or self.goal_heading_deg or not can.pivots)

    @property
    def footprint(self) -> Record:
        """Its BODY. One whose `radius` has been raised is rounded out by as much."""
        corners = _core(self.body)[0] if self.body else np.zeros((1, 2))
        return body_of(corners, max(self.radius - float(length(corners).max()), 0.0))


def _core(body: Shape) -> tuple[Floats, float]:
    """[k, 2] corners, and how far the shape reaches beyond their hull."""
    if body.circle:
        return np.array([body.circle[:2]], float), body.circle[2]
    return shapely.get_coordinates(body.geometry().convex_hull)[:-1], 0.0


def _check_list(what: str, names: Collection[str], limit: int) -> None:
    if len(names) > limit:
        raise ValueError(f"{len(names)} is over the limit of {limit:,}; split the scenario")
    for name, count in Counter(names).items():
        if count > 1:
            raise ValueError(f"two {what} are named {name!r}")


class Workspace(Section):
    """The floor: the free shapes, or a map, less the obstacles."""

    free: Shapes = Field((), description="Shapes whose union is the floor")
    obstacles: Shapes = Field((), description="Shapes cut out of the floor")
    map: str | None = Field(None, description="Instead of free: a Nav2 map, relative to this file")
    zones: tuple[Zone, ...] | None = Field(None, description="Areas with traffic rules")

    @field_validator("zones")
    @classmethod
    def _distinct_zones(cls, zones: tuple[Zone, ...]) -> tuple[Zone, ...] | None:
        _check_list("zones", [zone.name for zone in zones], MAX_ZONES)
        return zones or None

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
    safety_gap: NonNegative | None = Field(None, description="Least room between two bodies")
    safety_distance: NonNegative = Field(
        _UNSAID, validate_default=True, description="Least distance between two centres"
    )
    wall_margin: NonNegative = Field(0.0, description="Room kept between a body and a wall")
    workspace: Workspace
    robots: tuple[Robot, ...] = Field(min_length=1)
    stations: dict[StationName, Station] | None = Field(None, description="For jobs, by name")
    solver: Solver = Solver()

    @model_validator(mode="before")
    @classmethod
    def _readable_format(cls, data: Any) -> Any:
        version = data.get("format") if isinstance(data, dict) else None
        if version is not None and str(version) != str(FORMAT):
            raise ValueError(f"format: is {version}, and this mrp reads {FORMAT}; upgrade mrp")
        return data

    @field_validator("safety_distance", mode="before")
    @classmethod
    def _or_a_gap(cls, distance: Any, info: ValidationInfo) -> Any:
        if distance is None and info.data.get("safety_gap", 0.0) is None:
            raise ValueError("is missing; give it, or safety_gap")
        return 0.0 if distance is None else distance

    @field_validator("robots")
    @classmethod
    def _distinct_robots(cls, robots: tuple[Robot, ...]) -> tuple[Robot, ...]:
        _check_list("robots", [robot.name for robot in robots], MAX_ROBOTS)
        return robots

    @field_validator("stations")
    @classmethod
    def _few_stations(cls, stations: dict[str, Station]) -> dict[str, Station] | None:
        _check_list("stations", list(stations), MAX_STATIONS)
        return stations or None
