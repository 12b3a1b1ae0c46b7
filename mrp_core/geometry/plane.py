"""Plane geometry on arrays whose last axis is (x, y)."""

import math
from collections.abc import Sequence

import numpy as np
import shapely
from shapely.geometry.polygon import orient

from mrp_core.arrays import Bools, Floats

SLACK = 1e-8  # regions grow by this length, so that a point on a boundary is strictly inside


def length(v: Floats) -> Floats:
    """[...] lengths of the vectors `v`."""
    return np.hypot(v[..., 0], v[..., 1])


def cross(a: Floats, b: Floats) -> Floats:
    """[...] cross products: positive where b points to the left of a."""
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]


def distances_along(path: Floats) -> Floats:
    """[k] how far along `path` [k, 2] each of its corners is."""
    return np.r_[0.0, np.cumsum(length(np.diff(path, axis=0)))]


def simplified(lines: Sequence[Floats], tolerance: float) -> list[Floats]:
    """Each line [k, 2] with only the corners that keep it within `tolerance` of itself."""
    found, long = list(lines), [i for i, line in enumerate(lines) if len(line) > 2]
    if long:
        owners = np.repeat(np.arange(len(long)), [len(lines[i]) for i in long])
        shapes = shapely.linestrings(np.concatenate([lines[i] for i in long]), indices=owners)
        shapes = shapely.simplify(shapes, tolerance, preserve_topology=False)
        ends = shapely.get_num_coordinates(shapes).cumsum()[:-1]
        for i, line in zip(long, np.split(shapely.get_coordinates(shapes), ends), strict=True):
            found[i] = line
    return found


def direction(angle: float) -> Floats:
    """The unit vector at `angle` radians."""
    return np.array([math.cos(angle), math.sin(angle)])


def arc_lengths(theta: Floats, xy: Floats) -> Floats:
    """[K] the signed length of each arc between the poses `xy` [K + 1, 2] and `theta`."""
    chord = unit_chords(theta)
    return (np.diff(xy, axis=0) * chord).sum(axis=1) / (chord * chord).sum(axis=1)


def unit_chords(theta: Floats) -> Floats:
    """[K, 2] where an arc of unit length leads, between each two headings."""
    mean = (theta[:-1] + theta[1:]) / 2
    return np.sinc(np.diff(theta) / (2 * np.pi))[:, None] * np.c_[np.cos(mean), np.sin(mean)]


def nearest_to_origin(a: Floats, b: Floats) -> Floats:
    """[..., 2] the point of each segment from a to b that is nearest to the origin."""
    step = b - a
    along = -(a * step).sum(-1) / np.maximum((step * step).sum(-1), 1e-300)
    return a + np.clip(along, 0, 1)[..., None] * step


def within_headings(steps: Floats, headings: tuple[float, float], slack: float = 1e-7) -> Bools:
    """[...] whether each step is nil, or points into the range (first angle, angle swept)."""
    low, sweep = headings
    angle = (np.arctan2(steps[..., 1], steps[..., 0]) - low + slack) % math.tau
    return (angle <= sweep + 2 * slack) | (length(steps) <= SLACK)


def heading_normals(headings: tuple[float, float]) -> Floats:
    """[3, 2] normals n such that steps s with n . s >= 0 fill a range of at most 180 degrees."""
    low, sweep = headings
    angles = (low + math.pi / 2, low + sweep - math.pi / 2, low + sweep / 2)
    return np.array([direction(angle) for angle in angles])


def polygons(area: shapely.Geometry) -> list[shapely.Polygon]:
    """The parts of `area` that have an inside."""
    parts = shapely.get_parts(shapely.get_parts(area))
    return [part for part in parts if isinstance(part, shapely.Polygon) and not part.is_empty]


def rings(area: shapely.Geometry) -> list[Floats]:
    """The closed [k + 1, 2] boundary rings of `area`, each with the area on its left."""
    parts = [orient(shapely.remove_repeated_points(part)) for part in polygons(area)]
    return [np.array(ring.coords) for part in parts for ring in (part.exterior, *part.interiors)]


def edges(area: shapely.Geometry) -> Floats:
    """[E, 2, 2] the ends of the boundary edges of `area`, each with the area on its left."""
    found = [np.stack([ring[:-1], ring[1:]], axis=1) for ring in rings(area)]
    return np.concatenate([np.empty((0, 2, 2)), *found])


def reflex_corners(area: shapely.Geometry) -> Floats:
    """[V, 3, 2] each corner that juts into `area`, between its two neighbours."""
    found = [
        np.stack([np.roll(ring[:-1], 1, axis=0), ring[:-1], ring[1:]], axis=1)
        for ring in rings(area)
    ]
    corners = np.concatenate([np.empty((0, 3, 2)), *found])
    return corners[cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 1]) < 0]


def segments(a: Floats, b: Floats) -> np.ndarray:
    """Shapely lines from each of `a` [n, 2] to each of `b` [n, 2]."""
    return shapely.linestrings(np.stack(np.broadcast_arrays(a, b), axis=-2))


def grown(area: shapely.Geometry, by: float = SLACK) -> shapely.Geometry:
    """`area` a hair larger, prepared for many queries."""
    return prepared(area.buffer(by, join_style="mitre"))


def prepared(geometry: shapely.Geometry) -> shapely.Geometry:
    """`geometry`, indexed for many queries. The index is not safe to share between threads."""
    shapely.prepare(geometry)
    return geometry
