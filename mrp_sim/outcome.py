"""What a trial came to, judged from the plant's true state."""

import itertools
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely

from mrp_core.arrays import Floats
from mrp_core.plans.check import TOLERANCE, Checker, closest_approach
from mrp_core.scenario.scenario import Scenario


@dataclass(frozen=True, eq=False)
class Outcome:
    """One trial.

    t, poses: [K] seconds, and the [K, N, 3] true poses.
    planned: [N] the times that the controller committed to; infinity if it never did.
    state, reason: the controller's, at the end.
    meddled: whether a robot was held or shoved. replans: how many new plans the planner gave.
    step_seconds: the computing time of each control step.
    """

    scenario: Scenario
    t: Floats
    poses: Floats
    planned: Floats
    state: str
    reason: str
    meddled: bool
    replans: int
    step_seconds: Floats

    @cached_property
    def times(self) -> Floats:
        """[N] seconds from which each robot stayed in its goal; infinity if it did not arrive."""
        checker = Checker(self.scenario)
        return np.array([checker.arrival(i, self.t, path) for i, path in enumerate(self._paths)])

    @cached_property
    def min_separation(self) -> float:
        """The least distance between two centres; infinity for a lone robot."""
        return min(self._approaches.values(), default=math.inf)

    @cached_property
    def min_clearance(self) -> float:
        """The least distance from a body to a wall, which is negative if they overlapped."""
        to_walls = shapely.distance(self.scenario.walls, shapely.linestrings(self._paths))
        return float((to_walls - self.scenario.radii).min())

    @property
    def contact(self) -> bool:
        """Whether a body ever overlapped a wall or another body."""
        radii = self.scenario.radii
        gaps = [distance - radii[i] - radii[j] for (i, j), distance in self._approaches.items()]
        return bool(min([self.min_clearance, *gaps]) < -TOLERANCE)

    @property
    def arrived(self) -> bool:
        """Whether every robot ended in its goal."""
        return bool(np.isfinite(self.times).all())

    @property
    def lateness(self) -> float:
        """Total arrival time over the planned total, less 1. NaN if there is nothing to compare."""
        planned = float(self.planned.sum())
        return float(self.times.sum()) / planned - 1 if 0 < planned < math.inf else math.nan

    @property
    def badness(self) -> tuple[bool, bool, float, float]:
        """Sorts the worst trial last."""
        return self.contact, not self.arrived, -self.min_separation, -self.min_clearance

    @property
    def _paths(self) -> Floats:
        return self.poses[:, :, :2].swapaxes(0, 1)

    @cached_property
    def _approaches(self) -> dict[tuple[int, int], float]:
        pairs = itertools.combinations(range(len(self._paths)), 2)
        return {(i, j): closest_approach(self._paths[i], self._paths[j]) for i, j in pairs}
