"""Where one robot's centre may be: the paper's free region X_i^F, as a polygon."""

import math

import numpy as np
import shapely

from mrp_planner._geometry import SLACK, grown, polygons, prepared, reflex_corners
from mrp_planner._scenario.scenario import Scenario
from mrp_planner._scenario.shapes import union

_MANY_CORNERS = 200


def free_area(scenario: Scenario, i: int) -> shapely.Geometry:
    """A polygon inside robot i's true free region: exact along walls, a little small at corners."""
    robot = scenario.robots[i]
    area = _eroded(scenario.floor, robot.radius + scenario.wall_margin - SLACK, robot.start)
    if robot.region:
        area = area.intersection(grown(union(robot.region)))
    if scenario.solver.reserve_goals:
        for j, other in enumerate(scenario.robots):
            if j != i:
                reach = scenario.separations[i, j] / math.cos(math.pi / 64)
                area = area.difference(other.goal.geometry(outer=True).buffer(reach, quad_segs=16))
    return prepared(shapely.MultiPolygon(polygons(area)))


def generous_area(scenario: Scenario, i: int) -> shapely.Geometry:
    """A polygon that contains robot i's true free region, for bounds and proofs."""
    robot, floor = scenario.robots[i], scenario._floor(generous=True)
    # The chords with which a buffer rounds a corner all lie inside the true arc.
    quarter = _sides(shapely.get_num_coordinates(floor)) // 4
    area = floor.buffer(SLACK - robot.radius - scenario.wall_margin, quad_segs=quarter)
    if robot.region:
        area = area.intersection(grown(union(robot.region, outer=True)))
    return prepared(shapely.MultiPolygon(polygons(area)))


def _sides(corners: int) -> int:
    """How many sides stand in for a circle: fewer on a map with many corners."""
    return 16 if corners > _MANY_CORNERS else 64


def _eroded(floor: shapely.Geometry, room: float, start: tuple[float, float]) -> shapely.Geometry:
    """The points at least `room` from the walls, with a polygon drawn round each corner's arc."""
    corners = reflex_corners(floor)[:, 1]
    sides = _sides(len(corners))
    reach = room / math.cos(math.pi / sides)
    # A flat side faces along each axis, or towards a start that the polygon might swallow.
    to_start = np.array(start) - corners
    facing = np.arctan2(to_start[:, 1], to_start[:, 0]) * (np.hypot(*to_start.T) <= reach + SLACK)
    angles = facing[:, None] + (np.arange(sides) + 0.5) * (math.tau / sides)
    caps = corners[:, None] + reach * np.stack([np.cos(angles), np.sin(angles)], axis=-1)
    area = floor.buffer(-room, quad_segs=sides // 4)
    return area.difference(shapely.union_all(shapely.polygons(caps))) if len(caps) else area
