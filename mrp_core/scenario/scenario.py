"""A validated problem, with its geometry."""

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import shapely

from mrp_core.arrays import Bools, Floats, Records
from mrp_core.dynamics.model import Model
from mrp_core.errors import InputError
from mrp_core.files.schema import validate
from mrp_core.geometry.plane import prepared
from mrp_core.scenario.places import Station, Zone
from mrp_core.scenario.schema import ModelChoice, Robot, ScenarioFile, Solver
from mrp_core.scenario.shapes import Shape, union


@dataclass(frozen=True, eq=False)
class Scenario:
    """N robots on one floor. Make one with `load_scenario`.

    closures: the areas that are closed just now, which only traffic's own copies have.
    """

    file: ScenarioFile
    map_floor: shapely.Geometry | None = None
    source: str = "scenario"
    models: Mapping[str, Model] = field(default_factory=dict)
    closures: tuple[Shape, ...] = ()

    @property
    def name(self) -> str:
        """The scenario's name."""
        return self.file.name or "scenario"

    @property
    def robots(self) -> tuple[Robot, ...]:
        """The robots, whose attributes are the keys of the file."""
        return self.file.robots

    @property
    def names(self) -> list[str]:
        """The robots' names, in the order used by every array."""
        return [robot.name for robot in self.robots]

    @property
    def safety_distance(self) -> float:
        """The paper's sigma."""
        return self.file.safety_distance

    @property
    def safety_gap(self) -> float:
        """The least room between two bodies."""
        return self.file.safety_gap or 0.0

    @property
    def wall_margin(self) -> float:
        """Room that plans keep between a body and a wall."""
        return self.file.wall_margin

    @property
    def zones(self) -> tuple[Zone, ...]:
        """The zones, whose attributes are the keys of the file."""
        return self.file.workspace.zones or ()

    @property
    def has_traffic_rules(self) -> bool:
        """Whether a zone or a closure binds the robots."""
        return bool(self.closures) or any(zone.has_rules for zone in self.zones)

    @property
    def stations(self) -> Mapping[str, Station]:
        """The stations, by name."""
        return self.file.stations or {}

    @property
    def solver(self) -> Solver:
        """The `solver` keys of the file."""
        return self.file.solver

    @cached_property
    def starts(self) -> Floats:
        """[N, 2] start positions."""
        return np.array([robot.start for robot in self.robots])

    @cached_property
    def radii(self) -> Floats:
        """[N] those of discs about the centres that cover the bodies."""
        return np.array([robot.radius for robot in self.robots])

    @cached_property
    def bodies(self) -> Records:
        """[N] BODY records."""
        kinds = {(robot.body, robot.radius): robot for robot in self.robots}
        bodies = {kind: robot.footprint for kind, robot in kinds.items()}
        return np.stack([bodies[robot.body, robot.radius] for robot in self.robots])

    @cached_property
    def inner_radii(self) -> Floats:
        """[N] those of discs about the centres that the bodies cover, for bounds and proofs."""
        return self.bodies["inner_radius"].copy()

    @cached_property
    def has_headings(self) -> bool:
        """Whether the team is planned among poses: some robot is oriented, or must turn on arcs."""
        on_arcs = any(zone.no_stopping for zone in self.zones)
        return any(r.is_oriented or (on_arcs and r.model.can.rolls) for r in self.robots)

    @property
    def is_plain(self) -> bool:
        """Whether it has neither headings nor traffic rules, which only search can plan for."""
        return not (self.has_headings or self.has_traffic_rules)

    @cached_property
    def max_speeds(self) -> Floats:
        """[N] speed limits."""
        return np.array([robot.max_speed for robot in self.robots])

    @cached_property
    def separations(self) -> Floats:
        """[N, N] distances between centres that are enough, whichever way the robots face."""
        return self.separations_of(self.radii)

    @cached_property
    def least_separations(self) -> Floats:
        """[N, N] those that are needed, whichever way they face. For discs they are the same."""
        return self.separations_of(self.inner_radii) if self.has_headings else self.separations

    def separations_of(self, radii: Floats) -> Floats:
        """[n, n] what discs of `radii` [n] keep: the more of sigma, and radii with the gap."""
        return np.maximum(self.safety_distance, radii[:, None] + radii + self.safety_gap)

    def start_heading(self, i: int) -> float:
        """Where robot i faces at the start: as it says, or else at its goal."""
        robot = self.robots[i]
        if robot.start_heading_deg is not None:
            return math.radians(robot.start_heading_deg)
        dx, dy = np.subtract(self.goals[i].centroid.coords[0], robot.start)
        return math.atan2(dy, dx)

    @cached_property
    def floor(self) -> shapely.Geometry:
        """Where bodies may be. Circles are drawn so that it never exceeds the true floor."""
        return prepared(self._floor(generous=False))

    @cached_property
    def generous_floor(self) -> shapely.Geometry:
        """The floor with circles drawn so that it holds the true one, for bounds and proofs."""
        workspace = self.file.workspace
        round_ = any(shape.circle for shape in (*workspace.free, *workspace.obstacles))
        return prepared(self._floor(generous=True)) if round_ else self.floor

    @cached_property
    def walls(self) -> shapely.Geometry:
        """The boundary of the floor."""
        return prepared(self.floor.boundary)

    @cached_property
    def goals(self) -> tuple[shapely.Geometry, ...]:
        """The goal regions X_i^G."""
        return tuple(prepared(robot.goal.geometry()) for robot in self.robots)

    def in_goals(self, xy: Floats) -> Bools:
        """[N] whether each robot, at `xy` [N, 2], is in its goal."""
        return shapely.intersects_xy(self.goals, *np.asarray(xy).T)

    def with_model(self, robot: str, model: Model) -> "Scenario":
        """A copy in which the robot of that name has the dynamics `model`."""
        if robot not in self.names:
            raise InputError(f"{self.source}: no robot {robot!r}; it has {', '.join(self.names)}")
        if self.robots[self.names.index(robot)].body:
            raise InputError(f"{self.source}: robots[{robot}].body: needs a unicycle or a car")
        custom = {"model": ModelChoice(type="custom")}
        robots = [r.model_copy(update=custom) if r.name == robot else r for r in self.robots]
        return replace(self.with_robots(robots), models={**self.models, robot: model})

    def with_robots(self, robots: Sequence[Robot]) -> "Scenario":
        other = replace(self, file=self.file.model_copy(update={"robots": tuple(robots)}))
        other.__dict__.update(floor=self.floor, walls=self.walls)  # costly on a large map
        return other

    def subset(self, members: Sequence[int]) -> "Scenario":
        """The same floor with only these robots on it."""
        return self.with_robots([self.robots[i] for i in members])

    def starting_at(self, xy: Floats) -> "Scenario":
        """The same problem from the [N, 2] positions `xy`, which are not checked.

        Where the robots faced at their own starts says nothing of where they face there.
        """
        moved = [{"start": tuple(p), "start_heading_deg": None} for p in np.asarray(xy).tolist()]
        pairs = zip(self.robots, moved, strict=True)
        return self.with_robots([robot.model_copy(update=keys) for robot, keys in pairs])

    def _floor(self, *, generous: bool) -> shapely.Geometry:
        workspace = self.file.workspace
        free = union(workspace.free, outer=generous) if self.map_floor is None else self.map_floor
        return free.difference(union(workspace.obstacles, outer=not generous))

    def to_json(self) -> str:
        """The whole scenario, its map included, for policies, plans and bags to carry."""
        stored = {"scenario": self.file.model_dump(mode="json", exclude_none=True)}
        if self.map_floor is not None:
            stored["map"] = shapely.to_wkb(self.map_floor, hex=True)
        return json.dumps(stored)

    @staticmethod
    def from_json(text: str, source: object) -> "Scenario":
        try:
            stored = json.loads(text)
            file = validate(ScenarioFile, stored["scenario"], source)
            floor = None if file.workspace.map is None else shapely.from_wkb(stored["map"])
        except (ValueError, KeyError, TypeError, RecursionError, shapely.errors.ShapelyError):
            raise InputError(f"{source}: the scenario stored in it is damaged") from None
        return Scenario(file, floor, str(source))
