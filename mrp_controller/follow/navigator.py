"""Deciding when the robots need another course, and changing over to it while they drive."""

import functools
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from mrp_controller.estimate.estimator import Estimator
from mrp_controller.follow.course import Course
from mrp_controller.follow.goal import Goal
from mrp_controller.follow.repairs import GoRound, Mend, Repairs
from mrp_controller.follow.router import Router, near
from mrp_controller.follow.sampler import Sampler
from mrp_controller.follow.situation import Situation
from mrp_controller.follow.tracker import Tracker
from mrp_controller.robots import WallIndex
from mrp_controller.state import Event
from mrp_core.arrays import Floats, Records
from mrp_core.errors import NoPlanError
from mrp_core.plans.plan import TimedPath
from mrp_core.plans.preference import Preference
from mrp_core.scenario.scenario import Scenario
from mrp_planner.policy import Policy

_HEAD_START, _LONGEST_HEAD_START = 0.3, 5.0  # seconds; after the longest, robots stand and wait

# One thread for all, since a policy's geometry may be used by only one at a time.
_WORKER = ThreadPoolExecutor(1, "mrp-router")

Request = dict[int, Goal]


@dataclass
class _Job:
    """A course being worked out, and what to do with it or with the reason that there is none."""

    course: Future[Course]
    head_start: float
    adopted: Callable[[Course], None]
    failed: Callable[[str], None]
    driven: float = 0.0  # seconds for which the robots have gone on meanwhile


class Navigator:
    """Keeps a guide for the robots, working out one course at a time.

    guide: what gives the robots their velocities, or None.
    policy: the one in use. offered: the newest, which may not have been adopted.
    requests: new goals that are not yet answered. events: the answers.
    planned: [N] the arrival times committed to, in seconds of the run, or None.
    rescues: how often, in this run, a search has taken over from a policy that has no plans.
    repairs: the record of what has gone wrong.
    replan_from: [N, 2] positions that the planner should refine from, or None.
    """

    def __init__(
        self,
        scenario: Scenario,
        robots: Records,
        walls: WallIndex,
        estimator: Estimator,
        preference: Preference,
        seed: int,
        background: bool,
    ) -> None:
        self.policy: Policy | None = None
        self.offered: Policy | None = None
        self.preference = self._chosen_by = preference
        self.requests: deque[Request] = deque()
        self.events: list[Event] = []
        self._scenario, self._robots, self._estimator = scenario, robots, estimator
        self._tracks, self._rng = estimator.tracks, np.random.default_rng(seed)
        self._background = background
        own = Scenario.from_json(scenario.to_json(), scenario.source) if background else scenario
        self._router = Router(own, walls)
        pairs = zip(robots, scenario.robots, strict=True)
        self._own_goals = [Goal.of(scenario, limits, robot.goal) for limits, robot in pairs]
        self._head_start = _HEAD_START
        self.begin_run()

    def begin_run(self) -> None:
        """Go back to the scenario's goals, with no course and no commitment."""
        self.goals = self._own_goals
        self.guide: Tracker | Sampler | None = None
        self.planned: Floats | None = None
        self.replan_from: Floats | None = None
        self.rescues = 0
        self._rescued: Sampler | None = None
        self._job: _Job | None = None
        self._news = self._displaced = False
        self.forgive()

    def forgive(self) -> None:
        """Forget what has failed."""
        if self.guide:
            self.guide.be_patient()
        self.repairs = Repairs(self._robots, self._scenario.separations, self._estimator)

    def reconsider(self) -> None:
        """Note that `offered` or `preference` has changed."""
        self._news = True
        self.repairs.renew()

    def answer(self, request: Request, kind: Literal["accepted", "refused"], message: str) -> None:
        """Tell each robot of `request` what came of it."""
        names = self._scenario.names
        self.events += [Event(kind, names[i], message, goal.point) for i, goal in request.items()]

    @property
    def on_own_goals(self) -> bool:
        """Whether the goals are the scenario's, which are those of the policy."""
        return self.goals is self._own_goals

    @property
    def at_starts(self) -> bool:
        """Whether the robots are near enough to their starts to follow plans from there."""
        return near(self._robots, self._estimator.rest, self._scenario.starts)

    def velocities(self, dt: float) -> Floats | None:
        """[N, 4] as the guide gives them, or None if all must stand."""
        if self.guide is None or (self._job and not self._job.head_start):
            return None
        if self._job:
            self._job.driven += dt
        return self.guide.velocities(dt)

    def review(self, dt: float, so_far: Floats, *, driving: bool) -> None:
        """Begin whatever work is most needed. `so_far` is as in a Situation."""
        self.repairs.pass_time(dt)
        if self._job or not (self.guide or self._tracks["fresh"].all()):
            return
        situation = functools.partial(self._situation, so_far, driving)
        if self.requests:
            self._send(situation(), self.requests[0])
        elif not driving:
            return
        elif not isinstance(guide := self.guide, Tracker):
            if (guide is None or self._news) and self.repairs.may_retry():
                self._set_off(situation())
            elif guide and guide.is_stuck and self.repairs.may_retry():
                self._rescue(situation(), guide)
        elif self._rescued and self._rescued.may_resume():
            self._set_off(situation())
        elif isinstance(need := self.repairs.needed(guide), Mend):
            self._mend(situation(), need)
        elif need:
            self._go_round(situation(), need)
        elif self._news and not guide.progress["lost"].any():
            self._switch(situation())

    def collect(self) -> None:
        """Change over to a course that is ready. One that is too late is worked out again."""
        if (job := self._job) is None or not job.course.done():
            return
        self._job = None
        try:
            course = job.course.result()
        except NoPlanError as error:
            job.failed(str(error))
            return
        self._head_start = max(_HEAD_START, 2 * job.driven)
        if job.driven <= job.head_start:
            job.adopted(course)
            self.guide = Tracker(course, self._robots, self._tracks, job.driven)

    def _begin(
        self,
        now: Situation,
        find: Callable[[], Course],
        adopted: Callable[[Course], None],
        failed: Callable[[str], None],
    ) -> None:
        course: Future[Course] = _WORKER.submit(find) if self._background else Future()
        if not self._background:
            try:
                course.set_result(find())
            except NoPlanError as error:
                course.set_exception(error)
        self._job = _Job(course, now.head_start, adopted, failed)

    def _situation(self, so_far: Floats, driving: bool) -> Situation:
        rest, ground, robots = self._estimator.rest, self._estimator.ground, self._robots.copy()
        paths, to_go = [TimedPath.still(xy) for xy in rest], np.zeros_like(so_far)
        now = Situation(robots, self.goals, ground, rest, paths, to_go, self.preference, so_far)
        if not isinstance(self.guide, Tracker):
            return now
        lost, (paths, to_go) = self.guide.progress["lost"], self.guide.outlook()
        now = replace(now, paths=paths, to_go=to_go).setting_aside(lost)
        moving = driving and any(len(path.t) > 1 for path in now.paths)
        if self._background and moving and self._head_start <= _LONGEST_HEAD_START:
            return replace(now, head_start=self._head_start)
        return now

    def _set_off(self, now: Situation) -> None:
        if (policy := self.offered) is None:
            return
        self._news, self._chosen_by, at_starts = False, self.preference, self.at_starts
        self._rescued = None

        def adopted(course: Course) -> None:
            # From the starts it is the policy's promise, even if its plan could not be driven.
            chosen = policy.times[self.preference.choose(policy.times, policy.solo_times)]
            self.policy = policy
            self.planned = now.arrivals(chosen if at_starts else course.plan.times)
            self.repairs.succeed()

        if policy.plans:
            self.guide = None
            if not at_starts:
                self.replan_from = now.xy
            self._begin(now, lambda: self._router.set_off(now, policy), adopted, self.repairs.fail)
            return
        for tried in (policy, self.policy):  # a newer policy's times are only truer
            if tried and not tried.plans and tried.velocities(now.xy, self._rng) is not None:
                self.guide = Sampler(tried, self.goals, self._robots, self._tracks, self._rng)
                self.planned = tried.times[self.preference.choose(tried.times, tried.solo_times)]
                self.policy = tried
                self.repairs.succeed()
                return
        self.guide = None
        self.repairs.fail(
            "the policy does not cover where the robots stand; move them towards their starts"
        )

    def _rescue(self, now: Situation, sampler: Sampler) -> None:
        """Lead robots by a searched course, out of a place in which the sampler gets nowhere."""
        everyone = list(range(len(self.goals)))

        def adopted(_: Course) -> None:
            self.repairs.succeed()
            self.rescues, self._rescued = self.rescues + 1, sampler

        self._begin(now, lambda: self._router.mend(now, everyone, None), adopted, self.repairs.fail)

    def _send(self, now: Situation, request: Request) -> None:
        rows = np.arange(len(self.goals))
        asking = np.isin(rows, list(request))
        now = now.restarting(asking & np.isin(rows, list(now.aside)))  # or its goal goes unchecked

        def adopted(course: Course) -> None:
            times, self.goals, self._rescued = now.arrivals(course.plan.times), course.goals, None
            self.planned = times if self.planned is None else np.where(asking, times, self.planned)
            self.answer(self.requests.popleft(), "accepted", "the new goal is planned")

        def failed(reason: str) -> None:
            self.answer(self.requests.popleft(), "refused", reason)

        self._begin(now, lambda: self._router.send(now, request), adopted, failed)

    def _mend(self, now: Situation, need: Mend) -> None:
        now, policy = now.restarting(need.movers), self.offered if self.on_own_goals else None
        movers = np.flatnonzero(need.movers).tolist()
        if policy and not self.repairs.trouble:
            self.replan_from = now.xy

        def adopted(_: Course) -> None:
            self.repairs.succeed()
            self.repairs.setbacks += need.culprits
            self._displaced = True

        self._begin(now, lambda: self._router.mend(now, movers, policy), adopted, self.repairs.fail)

    def _go_round(self, now: Situation, need: GoRound) -> None:
        now = now.setting_aside(need.blockers)

        def adopted(_: Course) -> None:
            self.repairs.renew()
            self._displaced = True

        self._begin(now, lambda: self._router.go_round(now, need.waited), adopted, lambda _: None)

    def _switch(self, now: Situation) -> None:
        policy, preference = self.offered, self.preference
        keen = preference != self._chosen_by
        fresh = policy is not self.policy or keen
        if not (policy and policy.plans and self.on_own_goals and fresh):
            self._news = False
            return

        def settled(_: object) -> None:
            self._news = (self.offered, self.preference) != (policy, preference)
            self._chosen_by = preference

        def adopted(course: Course) -> None:
            settled(course)
            self.policy = policy
            # By the difference, so that time lost stays lost. What is won back was never promised.
            if self.planned is not None and (keen or not self._displaced):
                change = now.arrivals(course.plan.times) - now.arrivals(now.to_go)
                least = np.minimum(self.planned, policy.solo_times)
                self.planned = np.maximum(self.planned + change, least)

        self._begin(now, lambda: self._router.switch(now, policy, keen), adopted, settled)
