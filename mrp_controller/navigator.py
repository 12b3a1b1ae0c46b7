"""Choosing what to follow: which policy, and which point of its front."""

from concurrent.futures import Future
from dataclasses import dataclass

import numpy as np

from mrp_controller.fleet import Fleet
from mrp_controller.sampler import Sampler
from mrp_controller.search import Options, search
from mrp_controller.tracker import STRAY, Tracker
from mrp_core.arrays import Floats
from mrp_core.geometry.plane import length
from mrp_core.plans.preference import Preference
from mrp_planner.policy import Policy

_LOYALTY = 0.25  # seconds of cost for each second by which an option departs from the commitment
_LOOKUP_TIME = 0.1  # seconds, until one has been measured
_LONGEST_LOOKUP = 1.0  # a longer time is mostly a pause of the team
_ATTEMPTS = 4  # lookups that may end with the team elsewhere than foreseen


@dataclass
class _Review:
    """A lookup from where the team should be when it ends. `to_go` is the present plan's, there."""

    options: Future[Options]
    xy: Floats
    to_go: Floats
    began: float


class Navigator:
    """Commits the team to one option, and changes it only when there is a reason to.

    policy: the one in use. offered: the newest, which may not have been adopted.
    pilot: what guides the team now, or None.
    planned: [N] the arrival times committed to, in seconds of the run, or None.

    Methods take the robots' rest positions xy [N, 2], and `so_far` [N]: the arrival time of each
    robot that is in its goal, and the run's present time for the others.
    """

    def __init__(
        self,
        policy: Policy,
        fleet: Fleet,
        preference: Preference,
        rng: np.random.Generator,
        *,
        background: bool,
    ) -> None:
        self.policy = self.offered = policy
        self.preference = self._chosen_by = preference
        self.pilot: Tracker | Sampler | None = None
        self.planned: Floats | None = None
        self._fleet = fleet
        self._rng = rng
        self._background = background
        self._lookup_time = _LOOKUP_TIME * background
        self._displaced = False
        self._attempts_left = 0
        self._review: _Review | None = None

    @property
    def has_news(self) -> bool:
        """Whether the policy or the preference has changed since the options were last weighed."""
        return self._attempts_left > 0

    def reconsider(self) -> None:
        """Note that `offered` or `preference` has changed."""
        self._attempts_left = _ATTEMPTS

    def forget(self) -> None:
        """Drop the commitment, for a new run."""
        self.pilot = self.planned = None

    def at_starts(self, xy: Floats) -> bool:
        """Whether the team is near enough to the scenario's starts to follow plans from there."""
        return self._near(xy, self._fleet.scenario.starts)

    def commit(self, xy: Floats, so_far: Floats) -> bool:
        """Find a way on for a team that stands still. Returns whether there is one."""
        self._attempts_left, self._review, self._chosen_by = 0, None, self.preference
        origin = self._fleet.scenario.starts if self.at_starts(xy) else xy
        for policy in self._policies:
            if not policy.plans:
                if self._sample(policy, xy):
                    return True
            elif options := search([policy], origin, background=self._background).result()[policy]:
                times = np.array([_arrivals(plan.times, so_far) for plan in options])
                if self.planned is not None:
                    times += _LOYALTY * abs(times - self.planned)
                best = options[self.preference.choose(times, policy.solo_times)]
                self.policy, self.pilot = policy, Tracker(best, self._fleet)
                self._displaced = self.planned is not None
                if self.planned is None:
                    self.planned = _arrivals(best.times, so_far)
                return True
        return False

    def improve(self, xy: Floats, so_far: Floats) -> bool:
        """Weigh any news while the team moves. Returns whether it took another way in this step."""
        if not isinstance(self.pilot, Tracker):
            # The paper's times are hopes, and a newer policy's are only truer: there is no "worse".
            return self.has_news and self.commit(xy, so_far)
        if self._review is None and self.has_news:
            self._attempts_left -= 1
            self._review = self._begin_review(self.pilot, xy, so_far)
        if (review := self._review) is None or not review.options.done():
            return False
        self._review = None
        self._lookup_time = min(float(so_far.max()) - review.began, _LONGEST_LOOKUP)
        if not self._near(xy, review.xy):
            return False
        options = review.options.result()
        if self.offered in options and (self.policy in options or self._loyal):
            self._attempts_left = 0
        return self._adopt(options, _arrivals(review.to_go, so_far), so_far)

    def _begin_review(self, tracker: Tracker, xy: Floats, so_far: Floats) -> _Review:
        moves, to_go = tracker.outlook(self._lookup_time)
        origin = self._fleet.scenario.starts if self.at_starts(xy + moves) else xy + moves
        policies = [self.offered] if self._loyal else self._policies
        options = search(policies, origin, background=self._background)
        return _Review(options, origin, to_go, float(so_far.max()))

    def _adopt(self, found: Options, kept: Floats, so_far: Floats) -> bool:
        """Take the preferred option if it is no worse than the arrival times `kept`."""
        # What is won back after a shove was never part of the commitment.
        revise = not (self._displaced and self._loyal)
        if self.policy in found:
            self._chosen_by = self.preference
        for policy, options in found.items():
            times = np.array([*(_arrivals(plan.times, so_far) for plan in options), kept])
            best = self.preference.choose(times, policy.solo_times)
            if best < len(options) and self.planned is not None:
                self.policy, self.pilot = policy, Tracker(options[best], self._fleet)
                if revise:  # by the difference, so that time lost so far stays lost
                    least = np.minimum(self.planned, policy.solo_times)
                    self.planned = np.maximum(self.planned + times[best] - kept, least)
                return True
        return False

    @property
    def _loyal(self) -> bool:
        """Whether the present plan was chosen by the present preference."""
        return self.preference == self._chosen_by

    @property
    def _policies(self) -> list[Policy]:
        return list(dict.fromkeys([self.offered, self.policy]))

    def _near(self, xy: Floats, other: Floats) -> bool:
        return bool((length(xy - other) <= STRAY / 2 * self._fleet.robots["tolerance"]).all())

    def _sample(self, policy: Policy, xy: Floats) -> bool:
        if policy.velocities(xy.copy(), self._rng) is None:
            return False
        self.policy, self.pilot = policy, Sampler(policy, self._fleet, self._rng)
        self.planned = policy.times[self.preference.choose(policy.times, policy.solo_times)]
        return True


def _arrivals(to_go: Floats, so_far: Floats) -> Floats:
    """[N] arrival times in the run, of robots that have `to_go` seconds left."""
    return np.where(to_go > 0, so_far.max() + to_go, so_far)
