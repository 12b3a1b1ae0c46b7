"""Zones and closures as kernels read them: how fast a move may be, and where a robot may stand."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
import shapely

from mrp_core.arrays import Bools, Floats, Record, Records
from mrp_core.compiled import kernel, subroutine
from mrp_core.geometry.approach import least_square
from mrp_core.scenario.places import Zone
from mrp_core.scenario.shapes import Shape

# It lies in the box from (x0, y0) to (x1, y1), and has the edges from `first` up to `last`.
# Directions d with d . (ahead_x, ahead_y) >= |d| cosine are allowed.
ZONE = np.dtype(
    [(name, float) for name in ("x0", "y0", "x1", "y1", "max_speed")]
    + [(name, float) for name in ("ahead_x", "ahead_y", "cosine")]
    + [("first", np.int64), ("last", np.int64), ("no_stopping", bool), ("closed", bool)],
    align=True,
)

_EDGE = 1e-6  # a centre this near to a zone counts as inside
_CREEP = 0.4  # of its speed, at which a robot drives out of a closure


class Zones(NamedTuple):
    """of: ZONE records, with the closures last. edges: [E, 4] as (ax, ay, bx, by).

    margin: how far beyond its edge each binds, since a robot may be that far from its path.
    """

    of: Records
    edges: Floats
    margin: float


def zones_of(
    zones: Sequence[Zone], closures: Iterable[Shape] = (), margin: float = 0.0, spare: float = 0.0
) -> Zones:
    """spare: radians that are taken off each side of a one-way range, up to a quarter of it."""
    rules = [(zone, False) for zone in zones if zone.has_rules]
    rules += [(Zone(name="closure", shape=shape), True) for shape in closures]
    records, edges = np.zeros(len(rules), ZONE), [np.empty((0, 4))]
    for k, (zone, is_closed) in enumerate(rules):
        area, (low, sweep) = zone.shape.geometry(outer=True), zone.headings
        ring, first = shapely.get_coordinates(area), sum(map(len, edges))
        edges.append(np.hstack([ring[:-1], ring[1:]]))
        middle, half = low + sweep / 2, sweep / 2 - min(spare, sweep / 4) * (sweep < math.tau)
        ahead = math.cos(middle), math.sin(middle), math.cos(half) - 1e-10
        rest = first, first + len(ring) - 1, zone.no_stopping, is_closed
        records[k] = (*area.bounds, zone.max_speed or math.inf, *ahead, *rest)
    return Zones(records, np.concatenate(edges), float(margin))


@subroutine
def speed_limit(
    zones: Zones, radius: float, speed: float, leaving: bool,
    ax: float, ay: float, bx: float, by: float,
) -> float:  # fmt: skip
    """How fast a robot with this top `speed` may go from a to b, or 0 if it may not.

    A zone binds the whole of a move that touches it. A closure keeps out the disc of `radius`, but
    a robot that is too near already need only get no nearer.
    leaving: it sets off from where it happens to be, so a zone's margin does not bar it.
    """
    dx, dy, limit = bx - ax, by - ay, speed
    for zone in zones.of:
        reach = zones.margin + radius * zone.closed + _EDGE
        least, tail = distances(zones, zone, reach, ax, ay, bx, by)
        if zone.closed:
            if least < min(reach, tail) - 1e-9:
                return 0.0
            limit = min(limit, speed if tail else _CREEP * speed)
        elif least < reach:
            is_against = dx * zone.ahead_x + dy * zone.ahead_y < math.hypot(dx, dy) * zone.cosine
            if is_against and (least < _EDGE or not leaving):
                return 0.0
            limit = min(limit, zone.max_speed)
    return limit


@subroutine
def may_stop(zones: Zones, x: float, y: float) -> bool:
    """Whether no zone keeps a robot from standing at this point."""
    reach = zones.margin + _EDGE
    for zone in zones.of:
        if zone.no_stopping and distances(zones, zone, reach, x, y, x, y)[0] < reach:
            return False
    return True


def may_park(zones: Zones, radius: float, xy: Floats) -> Bools:
    """[n] whether a robot of this radius may stay for good at each of `xy` [n, 2]."""
    found = np.ones(len(xy), bool)
    if len(zones.of):
        _test_parking(zones, radius, np.ascontiguousarray(xy), found)
    return found


@kernel
def _test_parking(zones: Zones, radius: float, xy: Floats, found: Bools) -> None:
    for n in range(len(xy)):
        x, y = xy[n, 0], xy[n, 1]
        for zone in zones.of:
            reach = (zones.margin + radius) * zone.closed + _EDGE
            if zone.closed or zone.no_stopping:
                found[n] &= distances(zones, zone, reach, x, y, x, y)[0] >= reach


@subroutine
def distances(
    zones: Zones, zone: Record, reach: float, ax: float, ay: float, bx: float, by: float
) -> tuple[float, float]:
    """From the zone to the segment a b, and to a. Both may be infinite if it is out of reach."""
    is_beside = max(ax, bx) < zone.x0 - reach or min(ax, bx) > zone.x1 + reach
    if is_beside or max(ay, by) < zone.y0 - reach or min(ay, by) > zone.y1 + reach:
        return math.inf, math.inf
    dx, dy, least, tail, is_inside = bx - ax, by - ay, math.inf, math.inf, False
    for e in range(zone.first, zone.last):
        px, py = zones.edges[e, 0] - ax, zones.edges[e, 1] - ay
        qx, qy = zones.edges[e, 2] - ax, zones.edges[e, 3] - ay
        ex, ey = qx - px, qy - py
        side = ex * py - ey * px
        is_inside ^= (py > 0) != (qy > 0) and side * ey < 0
        tail = min(tail, least_square(px, py, ex, ey, 1.0))
        least = min(least, least_square(px - dx, py - dy, ex, ey, 1.0))
        least = min(least, least_square(-px, -py, dx, dy, 1.0))
        if (dx * py - dy * px) * (dx * qy - dy * qx) < 0 and side * (side - ex * dy + ey * dx) < 0:
            least = 0.0
    return (0.0, 0.0) if is_inside else (math.sqrt(min(least, tail)), math.sqrt(tail))
