"""Drafts of paths that were found among poses. They have their room already, and are not moved."""

import math

import numpy as np

from mrp_core.arrays import Floats, Record, Records
from mrp_core.compiled import kernel
from mrp_core.geometry.nearby import WallIndex
from mrp_core.geometry.plane import length
from mrp_core.plans.plan import interpolate
from mrp_traffic.paths.draft import POINT
from mrp_traffic.vehicle import spacing, wall_distance

_NIL = 1e-7  # metres
_CORNER = math.cos(0.3)  # a disc stops for a sharper one


def draft_of_poses(
    vehicle: Record, walls: WallIndex, kept: Records, times: Floats, samples: Floats
) -> Records:
    """The POINT records of a robot's `kept` waypoints, and then of `samples` [k, 4].

    times: when it reaches each of those waypoints.
    A turn on the spot counts by how far it moves a point at the robot's radius, and its curvature
    is infinite. Only an oriented robot has such turns as points; another has a cusp there.
    """
    lever, steps = vehicle["radius"] * vehicle["oriented"], np.diff(samples[:, 1:], axis=0)
    pieces = np.ceil((_sizes(steps, lever) - _NIL) / spacing(vehicle)).astype(int)
    places = np.concatenate([[], *(k + np.arange(1, n + 1) / n for k, n in enumerate(pieces) if n)])
    old = np.column_stack([times, kept["x"], kept["y"], kept["heading"]])
    rows = np.vstack([old, interpolate(np.arange(len(samples)), samples, places)])

    path, steps = np.zeros(len(rows), POINT), np.diff(rows[:, 1:], axis=0)
    path["time"], path["x"], path["y"], path["heading"] = rows.T
    sizes, is_driven = np.maximum(_sizes(steps, lever), _NIL), length(steps) > _NIL
    path["arc"] = kept["arc"][0] + np.r_[0.0, np.cumsum(sizes)]
    ahead = steps[:, :2] / sizes[:, None]
    path["ahead_x"][:-1], path["ahead_y"][:-1] = ahead.T
    cosines, turns = (ahead[1:] * ahead[:-1]).sum(axis=1), steps[:, 2]
    if vehicle["oriented"]:  # it stops to change gear, and before and after a turn on the spot
        cusps = np.where(is_driven[1:] | is_driven[:-1], cosines < 0.5, turns[1:] * turns[:-1] < 0)
    else:
        cusps, bends = cosines < _CORNER, np.diff(np.unwrap(np.arctan2(ahead[:, 1], ahead[:, 0])))
        turns = np.r_[0.0, bends * ~cusps][: len(steps)]
    path["cusp"][1:-1], path["cusp"][-1] = cusps, True
    path["curvature"][:-1] = np.where(is_driven, turns / sizes, np.inf)
    _measure_clearances(vehicle, walls, path)
    return path


def _sizes(steps: Floats, lever: float) -> Floats:
    """[n] the lengths of `steps` [n, 3], which are rows (dx, dy, turn)."""
    return np.where(length(steps) > _NIL, length(steps), lever * abs(steps[:, 2]))


@kernel
def _measure_clearances(vehicle: Record, walls: WallIndex, path: Records) -> None:
    for point in path:
        point.clearance = wall_distance(vehicle, walls, (point.x, point.y, point.heading))
