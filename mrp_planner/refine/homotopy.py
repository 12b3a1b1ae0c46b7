"""Naming a plan's way of passing: who goes first, and on which side of whom and of what."""

import math
from collections.abc import Sequence

import numpy as np
import shapely

from mrp_core.arrays import Floats
from mrp_core.geometry.plane import cross, polygons
from mrp_core.plans.plan import Plan
from mrp_core.scenario.scenario import Scenario


class Passing:
    """Two plans pass in the same way if one can be bent into the other without a collision.

    That shows in how often each robot winds round each other robot, and round each obstacle.
    """

    def __init__(self, scenario: Scenario, areas: Sequence[shapely.Geometry]) -> None:
        self._ends = np.array([goal.representative_point().coords[0] for goal in scenario.goals])
        holes = [[ring for part in polygons(area) for ring in part.interiors] for area in areas]
        self._obstacles = [
            shapely.get_coordinates(
                [shapely.Polygon(ring).representative_point() for ring in rings]
            )
            for rings in holes
        ]

    def way(self, plan: Plan) -> bytes:
        """A key that is equal for plans that pass in the same way."""
        xy = np.concatenate([plan.xy, self._ends[None]])  # common ends make the counts whole
        i, j = np.triu_indices(xy.shape[1], 1)
        relative = [xy[:, [k]] - points for k, points in enumerate(self._obstacles)]
        return _windings(np.concatenate([xy[:, i] - xy[:, j], *relative], axis=1)).tobytes()


def _windings(relative: Floats) -> np.ndarray:
    """[M] whole turns of each of M paths [K, M, 2] about the origin, beyond the direct angle."""

    def angle(a: Floats, b: Floats) -> Floats:
        return np.arctan2(cross(a, b), (a * b).sum(axis=-1))

    swept = angle(relative[:-1], relative[1:]).sum(axis=0)
    return np.rint((swept - angle(relative[0], relative[-1])) / math.tau).astype(np.int8)
