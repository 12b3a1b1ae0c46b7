"""Driving a policy that has no plans, and handing the robots to traffic where it sticks."""

import numpy as np

from mrp_controller.wheels.executor import WheelExecutor
from mrp_controller.wheels.sampler import Sampler
from mrp_core.scenario.scenario import Scenario
from mrp_planner.policy import Policy
from mrp_traffic.manager import TrafficManager
from mrp_traffic.vehicle import positions

_UNCOVERED = (
    "no safe plan from here: the policy does not cover where the robots stand; "
    "move them towards their starts"
)


class Feedback:
    """sampler: what steers the robots while traffic has no routes for them, or None.

    rescues: how often in this run traffic has led them out of a place where it got nowhere.
    trouble: why the policy cannot steer them, or empty text.
    """

    def __init__(
        self, scenario: Scenario, wheels: WheelExecutor, traffic: TrafficManager, seed: int
    ) -> None:
        self._scenario, self._wheels, self._traffic = scenario, wheels, traffic
        self._rng = np.random.default_rng(seed)
        self.begin_run()

    def begin_run(self) -> None:
        """Forget the last."""
        self.sampler: Sampler | None = None
        self.rescues, self.trouble = 0, ""
        self._tried: Policy | None = None
        self._rescued: Sampler | None = None

    def review(self) -> None:
        """Decide who steers."""
        traffic, fleet, policy = self._traffic, self._traffic.fleet, self._traffic.offered
        if policy is None or policy.plans or not fleet.on_own_goals:
            self.sampler, self._rescued, self.trouble = None, None, ""
        elif fleet.closures or fleet.trouble.left:  # of which the policy knows nothing
            self.sampler, self._rescued, self.trouble = None, None, ""
            traffic.take_over()
        elif fleet.is_under_way:
            if self.sampler:
                self.rescues, self._rescued, self.sampler = self.rescues + 1, self.sampler, None
            elif self._rescued and not traffic.has_requests and self._rescued.may_resume():
                self._take_up(policy)
        elif self.sampler is None or policy is not self._tried:
            if self._wheels.tracks["fresh"].all():
                self._take_up(policy)
        elif self.sampler.is_stuck:
            traffic.take_over()

    def _take_up(self, policy: Policy) -> None:
        """A newer policy's times are only truer, so it is taken if it covers the robots."""
        wheels, xy = self._wheels, positions(self._wheels.progress)
        self._tried, self.sampler, self._rescued, self.trouble = policy, None, None, _UNCOVERED
        for tried in (policy, self._traffic.policy):
            if tried and not tried.plans and tried.velocities(xy, self._rng) is not None:
                self.sampler = Sampler(
                    tried, self._scenario, wheels.robots, wheels.tracks, self._rng
                )
                self._traffic.leave_to(tried)
                self.trouble = ""
                return
