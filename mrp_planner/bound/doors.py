"""Doors: places that some robots must go through, and in which no two can be abreast.

With s the distance along a door from its middle, its *throat* is the free floor about the middle
with |s| <= u. If that is narrower than the separation d, robots in it keep their order in s. So two
that go opposite ways cannot be in it together. And if its part with |s| <= m has a width w for
which (2 m)^2 + w^2 < d^2, then two that go the same way cannot be in that part together.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import shapely
from shapely.affinity import affine_transform

from mrp_core.arrays import Floats, Ints
from mrp_core.geometry.plane import edges, polygons
from mrp_core.scenario.scenario import Scenario
from mrp_planner.solo.free_region import eroded

_MOST_TRIED, _MOST_DOORS = 24, 4
_HALVINGS = 14
_TOUCH = 1e-9  # separations


class Door(NamedTuple):
    """line: [2, 2] the ends of its middle. ways: [N] 1 or -1 as a robot goes through it, or else 0.

    facing, following: the u and the m of its throat.
    """

    line: Floats
    ways: Ints
    facing: float
    following: float

    def headways(self, speeds: Floats) -> Floats:
        """[N, N] the least time between two robots at its middle; 0 unless both go through."""
        alike = self.ways[:, None] * self.ways
        lengths = np.where(alike > 0, self.following, self.facing) * abs(alike)
        return lengths * (1 / speeds[:, None] + 1 / speeds) * (1 - np.eye(len(speeds)))


def doors_of(scenario: Scenario, spare: float) -> list[Door]:
    """The narrowest few, which hold with every shape rounded outwards by `spare`."""
    if len(scenario.robots) < 2:
        return []
    room = float(scenario.inner_radii.min()) + scenario.wall_margin - spare
    apart = (
        float(scenario.least_separations[np.triu_indices(len(scenario.robots), 1)].min()) - spare
    )
    doors, tried = list[Door](), list[tuple[Floats, float]]()
    for ends in _narrows(scenario, 2 * room, 2 * room + apart):
        if any(math.dist(ends.mean(axis=0), middle) < reach for middle, reach in tried):
            continue
        frame = _Frame(eroded(scenario.generous_floor, room, generous=True), ends, apart)
        door = frame.door(scenario)
        doors += [door] if door and np.count_nonzero(door.ways) > 1 else []
        tried.append((frame.middle, frame.half_length + apart))
        if len(tried) == _MOST_TRIED or len(doors) == _MOST_DOORS:
            break
    return doors


def _narrows(scenario: Scenario, least: float, most: float) -> Iterator[Floats]:
    """[2, 2] the ends of each line across the floor with such a length, the shortest first."""
    floor = scenario.generous_floor
    walls = shapely.linestrings(edges(floor))
    a, b = shapely.STRtree(walls).query(walls, "dwithin", most)
    lines = shapely.shortest_line(walls[a[a < b]], walls[b[a < b]])
    lines = lines[shapely.length(lines) > least]
    middles = shapely.centroid(lines)
    is_clear = shapely.intersects(floor, middles)
    is_clear &= ~shapely.dwithin(scenario.walls, middles, 0.49 * shapely.length(lines))
    for line in sorted(lines[is_clear], key=shapely.length):
        yield shapely.get_coordinates(line)


class _Frame:
    """The free floor, turned so that x is the s of a door that lies across `ends`."""

    def __init__(self, area: shapely.Geometry, ends: Floats, apart: float) -> None:
        self._across = (ends[1] - ends[0]) / math.dist(*ends)
        self._along, self._apart = self._across[::-1] * [1, -1], apart
        self.middle = ends.mean(axis=0)
        self._area = self._turned(area)
        narrowest = 1.01 * self._width(-1e-3 * apart, 1e-3 * apart)
        ahead = self._longest(lambda u: self._width(0, u) <= narrowest)
        behind = self._longest(lambda u: self._width(-u, 0) <= narrowest)
        self.middle = self.middle + (ahead - behind) / 2 * self._along
        self._area = self._turned(area)
        self.half_length = self._longest(lambda u: self._width(-u, u) < apart)

    def door(self, scenario: Scenario) -> Door | None:
        """None if there is a way round it."""
        u, touch = self.half_length, _TOUCH * self._apart
        if u <= 2 * touch or (throat := self._throat(-u, u)).is_empty:
            return None
        sides = np.zeros((2, len(scenario.robots)), int)
        goals = [robot.goal.geometry(outer=True) for robot in scenario.robots]
        ends = [
            [self._turned(shape) for shape in own]
            for own in (shapely.points(scenario.starts), goals)
        ]
        rooms = polygons(self._area.difference(throat.buffer(touch, join_style="mitre")))
        signs = []
        for room in rooms:
            x = shapely.get_coordinates(room.intersection(throat.buffer(3 * touch, quad_segs=1)))[
                :, 0
            ]
            signs.append(1 if len(x) and x.min() > 0 else -1 if len(x) and x.max() < 0 else 0)
            if len(x) and not signs[-1]:
                return None
        for k, shapes in enumerate(ends):  # a side counts only if all that is in reach lies on it
            met = shapely.dwithin(np.array(rooms, object)[:, None], shapes, 1e-4 * self._apart)
            for sign in (-1, 1):
                is_there = met.any(axis=0) & ~met[np.array(signs) != sign].any(axis=0)
                sides[k, is_there & ~shapely.dwithin(throat, shapes, 1e-4 * self._apart)] = sign
        m = self._longest(lambda m: m <= u and math.hypot(2 * m, self._width(-m, m)) < self._apart)
        _, low, _, high = throat.intersection(self._slab(-touch, touch)).bounds
        line = self.middle + np.outer([low, high], self._across)
        return Door(line, sides[1] * (sides[0] == -sides[1]), u, m)

    def _turned(self, shape: shapely.Geometry) -> shapely.Geometry:
        turn = np.array([self._along, self._across])
        return affine_transform(shape, [*turn.ravel(), *(-turn @ self.middle)])

    def _slab(self, low: float, high: float) -> shapely.Polygon:
        _, bottom, _, top = self._area.bounds
        return shapely.box(low, bottom - 1, high, top + 1)

    def _throat(self, low: float, high: float) -> shapely.Polygon:
        parts = polygons(self._area.intersection(self._slab(low, high)))
        centre = shapely.Point(0, 0)
        return next((p for p in parts if p.dwithin(centre, 1e-6 * self._apart)), shapely.Polygon())

    def _width(self, low: float, high: float) -> float:
        _, bottom, _, top = self._throat(low, high).bounds
        return top - bottom

    def _longest(self, holds: Callable[[float], bool]) -> float:
        """The greatest length at which this was seen to hold, or 0."""
        low, high = 0.0, self._apart
        while holds(high) and high < self._area.length:
            low, high = high, 2 * high
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            low, high = (middle, high) if holds(middle) else (low, middle)
        return low
