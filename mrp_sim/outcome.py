"""What a trial came to, judged from the plant's true state."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely

from mrp_core.arrays import Floats
from mrp_core.plans.check import Checker
from mrp_core.plans.verdict import Verdict
from mrp_core.scenario.scenario import Scenario
from mrp_sim.errands import Errand
from mrp_sim.shift import Shift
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
    shift: what came of the jobs, if there were any.
    verdict: what was measured on the whole trial, of which `poses` may be only the first part.
    rested: [N] for `times` in such a trial or with jobs: when each robot came to rest for good.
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
    shift: Shift | None = None
    verdict: Verdict | None = None
    rested: Floats | None = None

    @cached_property
    def times(self) -> Floats:
        """[N] seconds from which each robot stayed in its last goal; infinity if it did not."""
        if self.rested is not None:
            return self.rested
        last = {errand.robot: errand.goal for errand in self.errands}
        robots = [
            r.model_copy(update={"goal": moved_to(r.goal, *last[r.name])}) if r.name in last else r
            for r in self.scenario.robots
        ]
        checker = Checker(self.scenario.with_robots(robots) if last else self.scenario)
        times = []
        for i, path in enumerate(self.poses[:, :, :2].swapaxes(0, 1)):
            outside = ~shapely.intersects_xy(checker.scenario.goals[i], *path.T)
            k = int(np.flatnonzero(outside).max(initial=0))
            times.append(checker.arrival(i, self.t[k:], path[k:]))
            if robots[i].goal_heading_deg and robots[i].name not in last:
                times[i] = max(times[i], checker.facing(i, self.t, np.unwrap(self.poses[:, i, 2])))
        return np.array(times)

    @property
    def min_separation(self) -> float:
        """The least distance between two centres; infinity for a lone robot."""
        return self._verdict.min_separation

    @property
    def min_clearance(self) -> float:
        """The least distance from a body to a wall, which is negative if they overlapped."""
        return self._verdict.min_clearance

    @property
    def min_gap(self) -> float:
        """The least room between two bodies, which is negative if they overlapped."""
        return self._verdict.min_gap

    @property
    def contact(self) -> bool:
        """Whether a body ever overlapped a wall or another body."""
        return self._verdict.contact

    @property
    def too_close(self) -> bool:
        """Whether a pair came inside the safety distance, or the safety gap.

        One that starts inside it, or at its very edge, may close by the tolerance.
        """
        return self._verdict.too_close

    @property
    def zone_faults(self) -> dict[str, float]:
        """For how many seconds robots broke each rule of a zone."""
        return dict(self._verdict.zone_faults)

    @property
    def arrived(self) -> bool:
        """Whether every robot ended in its goal, or with jobs, whether those were done."""
        return self.shift.is_done if self.shift else bool(np.isfinite(self.times).all())

    @property
    def lateness(self) -> float:
        """Total arrival time over the planned total, less 1. NaN if there is nothing to compare."""
        planned = math.inf if self.errands or self.shift else float(self.planned.sum())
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

    @cached_property
    def _verdict(self) -> Verdict:
        return self.verdict or Verdict(self.scenario, self.tolerance).add(self.t, self.poses)
