"""What a trial came to, judged from the plant's true state."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely

from mrp_core.arrays import Floats
from mrp_core.geometry.body import near_pairs, wall_gap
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
            if robots[i].goal_heading_deg and robots[i].name not in last:
                times[i] = max(times[i], checker.facing(i, self.t, np.unwrap(self.poses[:, i, 2])))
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
        room, bodies = to_walls - self.scenario.radii, self.scenario.bodies
        for i in np.flatnonzero(bodies["swing"]):
            room[i] = wall_gap(bodies[i], self.poses[:, i], self.scenario.walls)
        return float(room.min())

    @cached_property
    def min_gap(self) -> float:
        """The least room between two bodies, which is negative if they overlapped."""
        if self.scenario.has_headings:
            return float(self._gaps.min())
        reach = self.scenario.radii[:, None] + self.scenario.radii
        closest = self._motion.closest(reach)
        return closest.distance - reach[closest.pair] if closest else math.inf

    @cached_property
    def contact(self) -> bool:
        """Whether a body ever overlapped a wall or another body."""
        radii = self.scenario.radii
        may_touch = self._came_within(radii[:, None] + radii)
        return self.min_clearance < -TOLERANCE or (may_touch and self.min_gap < -TOLERANCE)

    @cached_property
    def too_close(self) -> bool:
        """Whether a pair came inside the safety distance, or the safety gap.

        One that starts inside it, or at its very edge, may close by the tolerance.
        """
        starts = self.poses[0, :, :2]
        begun = length(starts[:, None] - starts) - self.tolerance
        if self._came_within(np.clip(begun, 0.0, self.scenario.least_separations)):
            return True
        if not self.scenario.has_headings:
            return False
        at_first = self._least_gaps(self.poses[:1]) - self.tolerance
        return bool(
            (self._gaps < np.clip(at_first, 0.0, self.scenario.safety_gap) - TOLERANCE).any()
        )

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
    def _gaps(self) -> Floats:
        return self._least_gaps(self.poses)

    def _least_gaps(self, poses: Floats) -> Floats:
        """[N, N] over `poses` [K, N, 3], for the closest pair and any near the safety gap."""
        gaps = np.full((poses.shape[1],) * 2, np.inf)
        reach = self.scenario.safety_gap + self.tolerance
        _, i, j, room = near_pairs(self.scenario.bodies, poses, reach)
        np.minimum.at(gaps, (i, j), room)
        return gaps

    @cached_property
    def _motion(self) -> TeamPaths:
        return TeamPaths([TimedPath(self.t, path) for path in self._paths])

    def _came_within(self, least: Floats) -> bool:
        """Whether any pair came closer than `least` [N, N]."""
        if self.min_separation >= least.max() or not (closest := self._motion.closest(least)):
            return False
        return bool(closest.distance < least[closest.pair] - TOLERANCE)
