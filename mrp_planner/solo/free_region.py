"""Where one robot's centre may be: the paper's free region X_i^F, as a polygon."""

import math
from functools import lru_cache

import numpy as np
import shapely

from mrp_core.arrays import Floats
from mrp_core.geometry.plane import (
    SLACK,
    cross,
    edges,
    grown,
    length,
    polygons,
    prepared,
    reflex_corners,
)
from mrp_core.scenario.scenario import Scenario
from mrp_core.scenario.shapes import union

_SIDES, _SIDES_ON_A_MAP = 64, 16  # of the polygon that stands in for a circle
_MANY_CORNERS = 1_000


def free_area(scenario: Scenario, i: int) -> shapely.Geometry:
    """A polygon inside robot i's true free region: exact along walls, a little small at corners."""
    robot = scenario.robots[i]
    room = robot.radius + scenario.wall_margin - SLACK
    area = eroded(scenario.floor, room)
    if not shapely.intersects_xy(area, *robot.start):  # it is between an arc and its tangents
        area = eroded(scenario.floor, room, robot.start)
    if robot.region:
        area = area.intersection(grown(union(robot.region)))
    if scenario.solver.reserve_goals:
        area = unreserved(scenario, i, area)
    return prepared(shapely.MultiPolygon(polygons(area)))


def unreserved(scenario: Scenario, i: int, area: shapely.Geometry) -> shapely.Geometry:
    """`area` less wherever robot i would be too near another's goal."""
    for j, other in enumerate(scenario.robots):
        if j != i:
            reach = scenario.separations[i, j] / math.cos(math.pi / 64)
            area = area.difference(other.goal.geometry(outer=True).buffer(reach, quad_segs=16))
    return area


def beside_route(route: Floats, detour: float) -> shapely.Geometry:
    """Everywhere within `detour` of the route with the corners `route` [k, 2]."""
    return shapely.LineString([*route, route[-1]]).buffer(detour, quad_segs=4)


@lru_cache(maxsize=16)
def generous_area(scenario: Scenario, i: int) -> shapely.Geometry:
    """A polygon that contains robot i's true free region, for bounds and proofs."""
    robot = scenario.robots[i]
    room = robot.radius + scenario.wall_margin - SLACK
    area = eroded(scenario.generous_floor, room, generous=True)
    if robot.region:
        area = area.intersection(grown(union(robot.region, outer=True)))
    return prepared(shapely.MultiPolygon(polygons(area)))


@lru_cache(maxsize=8)  # robots are often alike, and a map is slow to erode
def eroded(
    floor: shapely.Geometry,
    room: float,
    spared: tuple[float, float] | None = None,
    *,
    generous: bool = False,
) -> shapely.Geometry:
    """The floor less a band along each wall and a fan at each corner that juts into it.

    A fan is drawn with chords of its arc if `generous`, and otherwise with tangents, one of them
    square to the point `spared`. Shapely's own buffer has only chords, and simplifies its input.
    """
    walls, corners = edges(floor), reflex_corners(floor)
    across = room * _left_normals(walls[:, 0], walls[:, 1])[:, None]
    bands = shapely.polygons(np.concatenate([walls - across, (walls + across)[:, ::-1]], axis=1))
    before, after = (_left_normals(corners[:, k], corners[:, k + 1]) for k in (0, 1))
    step = math.tau / (_SIDES_ON_A_MAP if len(corners) > _MANY_CORNERS else _SIDES)
    fans = []
    for corner, first, last in zip(corners[:, 1], after, before, strict=True):
        begin, sweep = math.atan2(first[1], first[0]), math.atan2(cross(first, last), first @ last)
        angles = np.linspace(0, sweep, max(math.ceil(sweep / step - 1e-9), 1) + 1)
        if spared:
            towards = (math.atan2(*(spared - corner)[::-1]) - begin) % math.tau
            angles = np.union1d(angles, [min(towards, sweep)])
        reach = np.full(len(angles) - 2, room) if generous else room / np.cos(np.diff(angles) / 2)
        angles = begin + (angles[1:-1] if generous else (angles[:-1] + angles[1:]) / 2)
        arc = corner + reach[:, None] * np.column_stack([np.cos(angles), np.sin(angles)])
        fans.append(shapely.Polygon([corner, corner + room * first, *arc, corner + room * last]))
    area = floor.difference(shapely.union_all([*bands, *shapely.make_valid(fans)]))
    # Rounding leaves slivers between the pieces, and needless corners where they meet.
    parts = [part for part in polygons(area) if part.area > SLACK * part.length / 100]
    return shapely.MultiPolygon(parts).simplify(SLACK / 100)


def _left_normals(a: Floats, b: Floats) -> Floats:
    return (b - a)[:, ::-1] * [-1, 1] / length(b - a)[:, None]
