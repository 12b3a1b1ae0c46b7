"""Where one robot's centre may be: the paper's free region X_i^F, as a polygon."""

import math
from functools import lru_cache

import numpy as np
import shapely

from mrp_base._arrays import Floats
from mrp_planner._geometry import SLACK, grown, length, polygons, prepared, reflex_corners
from mrp_planner._scenario.scenario import Scenario
from mrp_planner._scenario.shapes import union

_MANY_CORNERS = 400


def free_area(scenario: Scenario, i: int) -> shapely.Geometry:
    """A polygon inside robot i's true free region: exact along walls, a little small at corners."""
    robot = scenario.robots[i]
    room = robot.radius + scenario.wall_margin - SLACK
    area = _safely_eroded(scenario.floor, room, scenario.starts[i])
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
    robot = scenario.robots[i]
    area = _eroded(scenario._floor(generous=True), robot.radius + scenario.wall_margin - SLACK)
    if robot.region:
        area = area.intersection(grown(union(robot.region, outer=True)))
    return prepared(shapely.MultiPolygon(polygons(area)))


def _sides(floor: shapely.Geometry) -> int:
    """How many sides stand in for a circle: fewer on a map with many corners."""
    return 16 if shapely.get_num_coordinates(floor) > _MANY_CORNERS else 64


@lru_cache(maxsize=4)  # robots are often alike, and a map is slow to erode
def _eroded(floor: shapely.Geometry, room: float) -> shapely.Geometry:
    """The points at least `room` from the walls. Chords round each corner let in a few more."""
    return floor.buffer(-room, quad_segs=_sides(floor) // 4)


def _safely_eroded(floor: shapely.Geometry, room: float, start: Floats) -> shapely.Geometry:
    """As `_eroded`, with a polygon drawn round the outside of each corner's arc."""
    reach = room / math.cos(math.pi / _sides(floor))
    grazes = (length(reflex_corners(floor)[:, 1] - start) <= reach + SLACK).any()
    return _with_corner_caps(floor, room, tuple(start) if grazes else None)


@lru_cache(maxsize=4)
def _with_corner_caps(
    floor: shapely.Geometry, room: float, spared: tuple[float, ...] | None
) -> shapely.Geometry:
    """A flat side of each cap faces along each axis, or else towards the point `spared`."""
    corners, sides = reflex_corners(floor)[:, 1], _sides(floor)
    facing = np.arctan2(*(spared - corners).T[::-1]) if spared else np.zeros(len(corners))
    angles = facing[:, None] + (np.arange(sides) + 0.5) * (math.tau / sides)
    outline = room / math.cos(math.pi / sides) * np.stack([np.cos(angles), np.sin(angles)], axis=-1)
    caps = shapely.union_all(shapely.polygons(corners[:, None] + outline)) if len(corners) else None
    return _eroded(floor, room).difference(caps) if caps else _eroded(floor, room)
