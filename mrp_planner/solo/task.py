"""One robot's own problem: where it may be, its shortest route, and how far it may stray."""

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import shapely

from mrp_core.arrays import Floats
from mrp_core.dynamics.model import Model
from mrp_core.geometry.plane import distances_along, grown, polygons, prepared
from mrp_core.scenario.models import model_of
from mrp_core.scenario.scenario import Scenario
from mrp_core.scenario.schema import Robot
from mrp_planner.solo.free_region import beside_route, free_area
from mrp_planner.solo.route import shortest_route


@dataclass(frozen=True, eq=False)
class Task:
    """area: the part of X_i^F joined to the start. route: [k, 2] corners, if a route was found."""

    robot: Robot
    model: Model | None
    area: shapely.Geometry
    goal: shapely.Geometry
    route: Floats | None
    _corridors: dict[float, shapely.Geometry] = field(default_factory=dict)

    @staticmethod
    def of(scenario: Scenario, i: int) -> "Task":
        """The task of robot i."""
        robot, start = scenario.robots[i], scenario.starts[i]
        area = _joined_to(free_area(scenario, i), start)
        route = shortest_route(area, scenario.goals[i], start, robot.headings)
        return Task(robot, model_of(scenario, i), area, grown(scenario.goals[i]), route)

    @property
    def start(self) -> Floats:
        """[2] where it starts."""
        return np.array(self.robot.start)

    @cached_property
    def distances(self) -> Floats:
        """[k] how far along the route each of its corners is."""
        return np.zeros(1) if self.route is None else distances_along(self.route)

    def corridor(self, detour: float) -> shapely.Geometry:
        """The part of the area within `detour` of the route: the area itself, if that is all."""
        if self.route is None or math.isinf(detour):
            return self.area
        if detour not in self._corridors:
            tube = beside_route(self.route, detour)
            whole = tube.covers(self.area)
            part = self.area if whole else _joined_to(self.area.intersection(tube), self.start)
            self._corridors[detour] = part
        return self._corridors[detour]


def _joined_to(area: shapely.Geometry, point: Floats) -> shapely.Geometry:
    parts = polygons(area) or [shapely.Polygon()]
    return prepared(min(parts, key=shapely.Point(point).distance))
