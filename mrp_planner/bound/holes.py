"""What a robot must keep out of, as convex polygons that lie inside the true shapes."""

import math
from collections.abc import Iterator

import numpy as np
import shapely
from shapely.geometry.polygon import orient

from mrp_core.arrays import Floats
from mrp_core.geometry.plane import polygons

_SIDES = 128  # of the polygon inside a disc, which then misses 0.03% of its radius


def disc(radius: float) -> Floats:
    """[k, 2] corners on the circle about the origin, anticlockwise."""
    angles = np.arange(_SIDES) * math.tau / _SIDES
    return radius * np.column_stack([np.cos(angles), np.sin(angles)])


def gaps_in(area: shapely.Geometry) -> list[shapely.Polygon]:
    """Convex pieces that together are the convex hull of `area`, less `area`."""
    gaps = polygons(area.convex_hull.difference(area))
    least = 1e-9 * area.convex_hull.area
    return [piece for gap in gaps if gap.area > least for piece in _convex_pieces(gap)]


def dilated(piece: shapely.Polygon, room: float) -> Floats:
    """[k, 2] corners, anticlockwise, of a convex polygon that is all within `room` of `piece`.

    It is exact along each side. A `room` below 0 shrinks the piece, perhaps to no corners.
    """
    if room <= 0:
        inner = piece.buffer(room, join_style="mitre").convex_hull
        return _corners(inner) if isinstance(inner, shapely.Polygon) else np.empty((0, 2))
    corners = _corners(piece.convex_hull)
    sides = np.roll(corners, -1, axis=0) - corners
    normals = room * sides[:, ::-1] * [1, -1] / np.hypot(*sides.T)[:, None]
    points = [corners + normals, corners + sides + normals, *(corners[:, None] + disc(room))]
    hull = shapely.linestrings(np.concatenate(points)).convex_hull
    return _corners(hull.simplify(1e-6 * room))


def _corners(convex: shapely.Polygon) -> Floats:
    return np.array(orient(convex).exterior.coords)[:-1]


def _convex_pieces(gap: shapely.Polygon) -> Iterator[shapely.Polygon]:
    """Triangles, joined across each side for as long as they stay convex (Hertel and Mehlhorn)."""
    if gap.area >= gap.convex_hull.area * (1 - 1e-12):
        yield gap
        return
    owners: dict[tuple[complex, complex], list[complex]] = {}  # the piece to the left of each side
    for triangle in polygons(shapely.constrained_delaunay_triangles(gap)):
        ring = (_corners(triangle) @ [1, 1j]).tolist()
        owners |= dict.fromkeys(_sides(ring), ring)
    for a, b in sorted(owners, key=lambda side: -abs(side[1] - side[0])):
        if (a, b) in owners and (b, a) in owners:
            one, other = _from(owners[a, b], b), _from(owners[b, a], a)
            if min(_turn(one[-2], a, other[1]), _turn(other[-2], b, one[1])) >= 0:
                del owners[a, b], owners[b, a]
                owners |= dict.fromkeys(_sides(ring := one[:-1] + other[:-1]), ring)
    for ring in {id(ring): ring for ring in owners.values()}.values():
        yield shapely.Polygon([(corner.real, corner.imag) for corner in ring])


def _sides(ring: list[complex]) -> Iterator[tuple[complex, complex]]:
    return zip(ring, [*ring[1:], ring[0]], strict=True)


def _from(ring: list[complex], first: complex) -> list[complex]:
    k = ring.index(first)
    return ring[k:] + ring[:k]


def _turn(a: complex, b: complex, c: complex) -> float:
    return ((b - a).conjugate() * (c - b)).imag
