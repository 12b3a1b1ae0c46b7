"""What a trial came to, judged from the plant's true state."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely

from mrp_core.arrays import Floats
from mrp_core.geometry.plane import length
from mrp_core.plans.approach import TeamPaths
from mrp_core.plans.check import TOLERANCE, Checker
from mrp_core.plans.plan import TimedPath
from mrp_core.scenario.scenario import Scenario
from mrp_sim.errands import Errand
from mrp_traffic.goal import moved_to


@dataclass(frozen=True, eq=False)
class Outcome:
    """One trial.

    t, poses: [K] seconds, and the [K, N, 3] true poses.
    planned: [N] the times that the controller committed to; infinity if it never did.
    state, reason: the controller's, at the end.
    meddled: whether a robot was held or shoved. replans: how many new plans the planner gave.
    step_seconds: the computing time of each control step.
    errands: the new goals that were accepted. tolerance: the controller's.
    stalls: how often the controller was frozen. rescues: as the controller counts them.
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
    errands: tuple[Errand, ...] = ()
    tolerance: float = 0.0
    stalls: int = 0
    rescues: int = 0

    @cached_property
    def times(self) -> Floats:
        """[N] seconds from which each robot stayed in its last goal; infinity if it did not."""
        last = {errand.robot: errand.goal for errand in self.errands}
        robots = [
            r.model_copy(update={"goal": moved_to(r.goal, *last[r.name])}) if r.name in last else r
            for r in self.scenario.robots
        ]
        checker = Checker(self.scenario.with_robots(robots) if last else self.scenario)
        times = []
        for i, path in enumerate(self._paths):
            outside = ~shapely.intersects_xy(checker.scenario.goals[i], *path.T)
            k = int(np.flatnonzero(outside).max(initial=0))
            times.append(checker.arrival(i, self.t[k:], path[k:]))
        return np.array(times)

    @cached_property
    def min_separation(self) -> float:
        """The least distance between two centres; infinity for a lone robot."""
        closest = self._motion.closest()
        return closest.distance if closest else math.inf

    @cached_property
    def min_clearance(self) -> float:
        """The least distance from a body to a wall, which is negative if they overlapped."""
        to_walls = shapely.distance(self.scenario.walls, shapely.linestrings(self._paths))
        return float((to_walls - self.scenario.radii).min())

    @cached_property
    def contact(self) -> bool:
        """Whether a body ever overlapped a wall or another body."""
        radii = self.scenario.radii
        return self.min_clearance < -TOLERANCE or self._came_within(radii[:, None] + radii)

    @cached_property
    def too_close(self) -> bool:
        """Whether a pair came inside the safety distance.

        One that starts inside it, or at its very edge, may close by the tolerance.
        """
        starts = self.poses[0, :, :2]
        begun = length(starts[:, None] - starts) - self.tolerance
        return self._came_within(np.clip(begun, 0.0, self.scenario.separations))

    @property
    def arrived(self) -> bool:
        """Whether every robot ended in its goal."""
        return bool(np.isfinite(self.times).all())

    @property
    def lateness(self) -> float:
        """Total arrival time over the planned total, less 1. NaN if there is nothing to compare."""
        planned = math.inf if self.errands else float(self.planned.sum())
        return float(self.times.sum()) / planned - 1 if 0 < planned < math.inf else math.nan

    @property
    def errands_per_minute(self) -> float:
        """Errands done by all the robots, from the start to the end of the last; NaN if none."""
        ends = [errand.arrived for errand in self.errands if errand.arrived]
        return 60 * len(ends) / max(ends) if ends else math.nan

    @property
    def badness(self) -> tuple[bool, bool, bool, float, float]:
        """Sorts the worst trial last."""
        failures = self.contact, self.too_close, not self.arrived
        return *failures, -self.min_separation, -self.min_clearance

    @property
    def _paths(self) -> Floats:
        return self.poses[:, :, :2].swapaxes(0, 1)

    @cached_property
    def _motion(self) -> TeamPaths:
        return TeamPaths([TimedPath(self.t, path) for path in self._paths])

    def _came_within(self, least: Floats) -> bool:
        """Whether any pair came closer than `least` [N, N]."""
        if self.min_separation >= least.max() or not (closest := self._motion.closest(least)):
            return False
        return bool(closest.distance < least[closest.pair] - TOLERANCE)
