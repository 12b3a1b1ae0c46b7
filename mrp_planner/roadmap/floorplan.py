"""A floor as each kind of body finds it. All that is worked out here is kept for the next team."""

import copy
import math
import threading
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import shapely

from mrp_core.arrays import Bools, Floats, Ints
from mrp_core.geometry.plane import grown, length, prepared
from mrp_core.scenario.scenario import Scenario
from mrp_core.scenario.shapes import Shape
from mrp_planner.roadmap.outline import Outline
from mrp_planner.roadmap.walls import FENCE_ROOM, Walls, clear_parts, fits

_RIM_POINTS = (8, 24)  # the fewest and the most on one goal's rim
_INNER_POINTS = 25


class Body(NamedTuple):
    """room: kept from walls. width: kept from its like. fence: where its centre stays, or None."""

    room: float
    width: float
    fence: shapely.Geometry | None


class Floorplan:
    """The walls of `floor`, and the fence of each of `bodies`, whose index is its owner.

    zones: the shapes of those that have rules.
    """

    def __init__(
        self, floor: shapely.Geometry, bodies: tuple[Body, ...], zones: tuple[Shape, ...] = ()
    ) -> None:
        self.zones = zones
        # Shapely's indexes are not thread-safe, and any thread may be the one to build a roadmap.
        self.floor, self.bodies, self._lock = prepared(copy.copy(floor)), bodies, threading.Lock()
        self.outline = Outline.of(floor)
        box = shapely.box(*floor.bounds).buffer(bodies[0].width, join_style="mitre")
        self.fences = [None if b.fence is None else _fence(b.fence, box) for b in bodies]
        self.fence_outlines = [None if f is None else Outline.of(f) for f in self.fences]
        edges = [np.empty((0, 2, 2)) if f is None else f.edges for f in self.fence_outlines]
        self.walls = Walls.of(self.outline.edges, edges, max(body.room for body in bodies))
        self.parking = lru_cache(4096)(self._parking)

    def holds(self, b: int, xy: Floats) -> Floats:
        """Those of the points `xy` [n, 2] at which body b may stand."""
        xy = xy[fits(self.walls, b, self.bodies[b].room, xy)]
        return xy[self.surrounds(b, xy)]

    def surrounds(self, b: int, xy: Floats) -> Bools:
        """[n] whether each of `xy` [n, 2] is on the floor, and inside body b's fence."""
        with self._lock:
            inside, fence = shapely.contains_xy(self.floor, *xy.T), self.fences[b]
            return inside if fence is None else inside & shapely.contains_xy(fence, *xy.T)

    def way_in(self, b: int, xy: Floats) -> Floats:
        """[1, 2] the nearest point inside body b's fence, if `xy` [2] is outside it; else none."""
        with self._lock:
            fence, point = self.fences[b], shapely.Point(xy)
            if fence is None or fence.is_empty or fence.contains(point):
                return np.empty((0, 2))
            inside = fence.buffer(-self.bodies[b].width / 100)
            return shapely.get_coordinates(shapely.shortest_line(point, inside))[1:]

    def _parking(self, b: int, goal: Shape) -> tuple[Floats, Floats]:
        """Where body b may end in `goal`: its clear rim [R, 4], and points [n, 2] on and in it."""
        room, width, _ = self.bodies[b]
        area = goal.geometry()
        ring = shapely.get_coordinates(area)
        rim = clear_parts(self.walls, b, room, ring)
        sizes = length(rim[:, 2:] - rim[:, :2])
        count = int(np.clip(3 * sizes.sum() / width, *_RIM_POINTS)) if len(rim) else 0
        ends, along = np.cumsum(sizes), (np.arange(count) + 0.5) * sizes.sum() / max(count, 1)
        part = np.searchsorted(ends, along)
        back = ((ends[part] - along) / sizes[part])[:, None]
        points = [rim[part, 2:] + back * (rim[part, :2] - rim[part, 2:])]
        if area.area > width**2 / 4:  # there may be room for others, if this one goes further in
            low, high = ring.min(axis=0), ring.max(axis=0)
            inner = lattice(low, high, max(1.01 * width, math.sqrt(area.area / _INNER_POINTS)))
            points.append(inner[shapely.contains_xy(area, *inner.T)])
        else:
            middle = area.centroid if area.contains(area.centroid) else area.point_on_surface()
            points.append(shapely.get_coordinates(middle))
        return rim, self.holds(b, np.concatenate(points))


def _fence(region: shapely.Geometry, box: shapely.Geometry) -> shapely.Geometry:
    """A region far larger than the floor is cut to `box`, or it would coarsen the walls' index."""
    return grown(region if box.contains(region) else region.intersection(box), 2 * FENCE_ROOM)


def lattice(low: Floats, high: Floats, spacing: float, through: Floats | None = None) -> Floats:
    """[n, 2] the square lattice in a box, through its middle or the point `through`."""
    through = (low + high) / 2 if through is None else through
    first, last = np.ceil((low - through) / spacing), np.floor((high - through) / spacing)
    steps = np.meshgrid(*(np.arange(a, b + 1) for a, b in zip(first, last, strict=True)))
    return through + spacing * np.stack(steps, axis=-1).reshape(-1, 2)


def floorplan_of(
    scenario: Scenario,
    floor: shapely.Geometry,
    fences: Sequence[shapely.Geometry | None],
    inflation: Floats | float = 0.0,
) -> tuple[Floorplan, Ints]:
    """The floorplan for robots with these fences and [N] `inflation`, and [N] each one's body.

    A body that is no disc counts as the largest disc inside it, so no true route is left out.
    """
    rooms = scenario.inner_radii + inflation + scenario.wall_margin
    widths = scenario.bodies["width"] + 2 * inflation + scenario.safety_gap
    widths = np.maximum(scenario.safety_distance, widths)
    each = [Body(*facts) for facts in zip(rooms.tolist(), widths.tolist(), fences, strict=True)]
    number = {body: b for b, body in enumerate(dict.fromkeys(each))}
    zones = tuple(zone.shape for zone in scenario.zones if zone.has_rules)
    return _shared(floor, tuple(number), zones), np.array([number[body] for body in each])


_shared = lru_cache(8)(Floorplan)
