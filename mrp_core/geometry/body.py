"""A robot's body: all within a distance of a convex polygon, which for a disc is one point."""

import numpy as np
import shapely

from mrp_core.arrays import Floats, Ints, Record, Records
from mrp_core.geometry.plane import length

MOST_CORNERS = 16

BODY = np.dtype(
    [
        ("corners", float, (MOST_CORNERS, 2)),  # of the polygon, in the robot's frame
        ("count", np.int64),
        ("rounding", float),  # how far the body reaches beyond the polygon
        ("swing", float),  # how far a corner moves for each radian of turn; 0 for a centred disc
        ("radius", float),  # of the disc about the origin that covers the body
        ("inner_radius", float),  # and of the one that it covers
        ("width", float),  # across its heading
    ]
)

_AT_ONCE = 1_000_000  # distances
_SKIN = 2e-6  # polygons are shrunk by this and rounded out again, so overlap differs from touching


def body_of(corners: Floats, rounding: float) -> Record:
    """The BODY of all within `rounding` of the convex hull of `corners` [k, 2]."""
    body, swing = np.zeros((), BODY), float(length(corners).max())
    body["swing"], body["radius"], inner = swing, swing + rounding, -swing
    body["width"] = np.ptp(corners[:, 1]) + 2 * rounding
    if len(corners) > 1:
        hull = shapely.convex_hull(shapely.multipoints(corners))
        inner = hull.boundary.distance(shapely.Point(0, 0)) - _SKIN
        corners = shapely.get_coordinates(hull.buffer(-_SKIN, join_style="mitre"))[:-1]
    body["inner_radius"], body["rounding"] = inner + rounding, rounding + _SKIN * (len(corners) > 1)
    body["corners"][: len(corners)], body["count"] = corners, len(corners)
    return body


def corners_at(corners: Floats, poses: Floats) -> Floats:
    """[..., k, 2] where the points `corners` [k, 2] of a robot are, at its `poses` [..., 3]."""
    points = (corners[:, 0] + 1j * corners[:, 1]) * np.exp(1j * poses[..., 2:])
    return np.stack([points.real, points.imag], axis=-1) + poses[..., None, :2]


def cores(body: Record, poses: Floats) -> np.ndarray:
    """[...] its polygon at `poses` [..., 3], as geometry. Distances from it lack its rounding."""
    corners = corners_at(body["corners"][: body["count"]], np.asarray(poses, float))
    return shapely.polygons(corners) if body["count"] > 1 else shapely.points(corners[..., 0, :])


def near_pairs(bodies: Records, poses: Floats) -> tuple[Ints, Ints, Ints, Floats]:
    """The room between `bodies` [N] at `poses` [K, N, 3], as arrays of k, i, j and that room.

    It has the closest pair at each k, and all that may be so by their discs.
    """
    (i, j), inner, outer = np.triu_indices(len(bodies), 1), bodies["inner_radius"], bodies["radius"]
    found = []
    for chunk in np.array_split(np.arange(len(poses)), len(poses) * len(i) // _AT_ONCE + 1):
        apart = length(poses[chunk][:, i, :2] - poses[chunk][:, j, :2])
        most = (apart - inner[i] - inner[j]).min(axis=1, initial=np.inf, keepdims=True)
        k, pair = np.nonzero(apart - outer[i] - outer[j] <= most)
        found.append(np.stack([chunk[k], i[pair], j[pair]]))
    k, i, j = np.concatenate(found, axis=1)
    shapes = np.empty(poses.shape[:2], object)
    for robot in np.union1d(i, j):
        moments = np.unique(k[(i == robot) | (j == robot)])
        shapes[moments, robot] = cores(bodies[robot], poses[moments, robot])
    roundings = bodies["rounding"][i] + bodies["rounding"][j]
    return k, i, j, shapely.distance(shapes[k, i], shapes[k, j]) - roundings


def outline(body: Record) -> Floats:
    """[k, 2] points round the edge of the body, in its own frame, for drawing."""
    core = cores(body, np.zeros(3))
    shape = shapely.buffer(core, body["rounding"]) if body["rounding"] > 2 * _SKIN else core
    return shapely.get_coordinates(shape)[:-1]
