"""Choosing what to follow: which policy, and which point of its front."""

import numpy as np

from mrp_base._arrays import Floats
from mrp_controller._fleet import Fleet
from mrp_controller._sampler import Sampler
from mrp_controller._tracker import STRAY, Tracker
from mrp_planner._geometry import length
from mrp_planner._plan import Plan
from mrp_planner._policy import Policy
from mrp_planner._preference import Preference

_LOYALTY = 0.25  # seconds of cost for each second by which an option departs from the commitment


class Navigator:
    """Commits the team to one option, and changes it only when there is a reason to.

    policy: the one in use. offered: the newest, which may not have been adopted.
    pilot: what guides the team now, or None.
    planned: [N] the arrival times committed to, in seconds of the run, or None.

    Methods take the robots' rest positions xy [N, 2], and `so_far` [N]: the arrival time of each
    robot that is in its goal, and the run's present time for the others.
    """

    def __init__(
        self, policy: Policy, fleet: Fleet, preference: Preference, rng: np.random.Generator
    ) -> None:
        self.policy = self.offered = policy
        self.preference = preference
        self.pilot: Tracker | Sampler | None = None
        self.planned: Floats | None = None
        self._fleet = fleet
        self._rng = rng

    def forget(self) -> None:
        """Drop the commitment, for a new run."""
        self.pilot = self.planned = None

    def at_starts(self, xy: Floats) -> bool:
        """Whether the team is near enough to the scenario's starts to follow plans from there."""
        near = STRAY / 2 * self._fleet.robots["tolerance"]
        return bool((length(xy - self._fleet.scenario.starts) <= near).all())

    def commit(self, xy: Floats, so_far: Floats) -> bool:
        """Find a way on for a team that has none. Returns whether there is one."""
        for policy in dict.fromkeys([self.offered, self.policy]):
            if not policy.plans and self._sample(policy, xy):
                return True
            if options := self._options(policy, xy):
                times = np.array([self._arrivals(plan.times, so_far) for plan in options])
                if self.planned is not None:
                    times += _LOYALTY * abs(times - self.planned)
                best = options[self.preference.choose(times, policy.solo_times)]
                self._follow(policy, best, so_far, revise=self.planned is None)
                return True
        return False

    def improve(self, xy: Floats, so_far: Floats) -> bool:
        """Switch to the newest policy's best option if that is no worse. Returns whether it did."""
        policy = self.offered
        if not isinstance(self.pilot, Tracker):
            return self.commit(xy, so_far)  # any plan is better than hope, and so is a finer grid
        kept = self._arrivals(self.pilot.to_go(), so_far)
        for candidate in dict.fromkeys([policy, self.policy]):
            options = self._options(candidate, xy)
            times = np.array([*(self._arrivals(plan.times, so_far) for plan in options), kept])
            best = self.preference.choose(times, candidate.solo_times)
            if best < len(options):
                self._follow(candidate, options[best], so_far, revise=True)
                return True
        return False

    def _options(self, policy: Policy, xy: Floats) -> list[Plan]:
        return list(policy.plans) if self.at_starts(xy) else policy.plans_from(xy.copy())

    def _follow(self, policy: Policy, plan: Plan, so_far: Floats, *, revise: bool) -> None:
        self.policy, self.pilot = policy, Tracker(plan, self._fleet)
        if revise:
            self.planned = self._arrivals(plan.times, so_far)

    def _sample(self, policy: Policy, xy: Floats) -> bool:
        if policy._velocities(xy.copy(), self._rng) is None:
            return False
        self.policy, self.pilot = policy, Sampler(policy, self._fleet, self._rng)
        self.planned = policy.times[self.preference.choose(policy.times, policy.solo_times)]
        return True

    @staticmethod
    def _arrivals(to_go: Floats, so_far: Floats) -> Floats:
        return np.where(to_go > 0, so_far.max() + to_go, so_far)
