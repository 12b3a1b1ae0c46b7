"""Reflections and rotations that take the robots' trips to one another's, or nearly so.

A tight way of passing is found only by luck. Its image is then a good seed for another.
"""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mrp_core.arrays import Floats, Ints
from mrp_core.geometry.plane import distances_along, length
from mrp_core.plans.plan import Plan, TimedPath

_NEARLY = 0.25  # of a trip's length, by which the image of an end may miss
_MOST_TRIED = 24  # ways to match the robots, which is all of them for four


class Mirror(NamedTuple):
    """Robot i's trip is near that of robot parts[i], mapped by xy @ turn + shift.

    misses: [N, 2, 2] from the image to the true start, and to the true end.
    """

    parts: Ints
    turn: Floats
    shift: Floats
    misses: Floats

    def image(self, plan: Plan) -> Plan:
        """Each path is drawn over to its robot's own start and end, and least in its middle."""
        paths = []
        for j, misses in zip(self.parts, self.misses, strict=True):
            path = plan.paths[j]
            along = distances_along(path.xy)
            ends = np.clip(np.outer(3 * along / max(along[-1], 1e-300) - 1.5, [-1, 1]) - 0.5, 0, 1)
            paths.append(TimedPath(path.t, path.xy @ self.turn + self.shift + ends @ misses))
        return Plan.from_paths(plan.times[self.parts], paths)


def mirrors_of(trips: Floats) -> Iterator[Mirror]:
    """Those of the `trips` [N, 2, 2], each a start and an end, by least squares (Kabsch 1976)."""
    middle, most = trips.mean(axis=(0, 1)), _NEARLY * length(trips[:, 1] - trips[:, 0])
    for order in itertools.islice(itertools.permutations(range(len(trips))), 1, _MOST_TRIED):
        parts = np.array(order)
        u, _, vt = np.linalg.svd(np.einsum("nka,nkb->ab", trips[parts] - middle, trips - middle))
        for turn in (u @ vt, u @ np.diag([1.0, -1.0]) @ vt):
            misses = trips - (trips[parts] - middle) @ turn - middle
            if (length(misses) <= most[:, None]).all():
                yield Mirror(parts, turn, middle - middle @ turn, misses)
