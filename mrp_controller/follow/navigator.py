"""Deciding when the robots need another course, and changing over to it while they drive."""

import functools
import math
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from mrp_controller.estimate.estimator import Estimator
from mrp_controller.follow.course import Course
from mrp_controller.follow.goal import Goal
from mrp_controller.follow.router import Router, Situation, near
from mrp_controller.follow.sampler import Sampler
from mrp_controller.follow.tracker import Tracker
from mrp_controller.robots import Walls
from mrp_controller.state import Event
from mrp_core.arrays import Floats, Records
from mrp_core.errors import NoPlanError
from mrp_core.geometry.plane import length
from mrp_core.plans.plan import TimedPath
from mrp_core.plans.preference import Preference
from mrp_core.scenario.scenario import Scenario
from mrp_planner.policy import Policy

_HEAD_START, _LONGEST_HEAD_START = 0.3, 5.0  # seconds; after the longest, robots stand and wait
_RETRY = 0.5  # seconds after a failure, at the least
_HINDERED = 1.0  # seconds without getting on, beyond those of half a turn, that call for a repair
_BESIDE = 1.2  # separations
_OUT = 0.7  # seconds for which a robot is held or unseen before the rest go round it
_SETBACK_MEMORY = 10.0  # seconds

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
    trouble: why some robot has no way on, or "".
    setbacks: [N] a fading count of each robot's repairs.
    replan_from: [N, 2] positions that the planner should refine from, or None.
    """

    def __init__(
        self,
        scenario: Scenario,
        robots: Records,
        walls: Walls,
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
        self._hindrance = _HINDERED + math.pi / robots["max_turn_rate"]
        self.begin_run()

    def begin_run(self) -> None:
        """Go back to the scenario's goals, with no course and no commitment."""
        self.goals = self._own_goals
        self.guide: Tracker | Sampler | None = None
        self.planned: Floats | None = None
        self.replan_from: Floats | None = None
        self._job: _Job | None = None
        self._news = self._displaced = self._went_round = False
        self.forgive()

    def forgive(self) -> None:
        """Forget what has failed."""
        if self.guide:
            self.guide.be_patient()
        self.trouble, self.setbacks = "", np.zeros(len(self.goals))
        self._since_failure, self._failed_at = math.inf, np.full((len(self.goals), 3), np.inf)

    def reconsider(self) -> None:
        """Note that `offered` or `preference` has changed."""
        self._news, self._failed_at = True, np.full_like(self._failed_at, np.inf)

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
        self._since_failure += dt
        self.setbacks *= math.exp(-dt / _SETBACK_MEMORY)
        if self._job or not (self.guide or self._tracks["fresh"].all()):
            return
        situation = functools.partial(self._situation, so_far, driving)
        if self.requests:
            self._send(situation()[0], self.requests[0])
        elif not driving:
            return
        elif isinstance(self.guide, Tracker):
            if not self._repair(self.guide, situation) and self._news:
                self._switch(situation)
        elif (self.guide is None or self._news or not self.guide.covered) and self._may_retry():
            self._set_off(situation()[0])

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

    def _situation(self, so_far: Floats, driving: bool) -> tuple[Situation, Floats]:
        """With [N] the seconds that each robot has to go."""
        paths, to_go = [TimedPath.still(xy) for xy in self._estimator.rest], np.zeros_like(so_far)
        aside, head_start = np.zeros(len(paths), bool), 0.0
        if isinstance(self.guide, Tracker):
            lost, (ahead, to_go) = self.guide.progress["lost"], self.guide.outlook()
            aside = (self._tracks["out_for"] > _OUT) | (lost & ~self._tracks["ready"])
            paths = [paths[i] if lost[i] or aside[i] else path for i, path in enumerate(ahead)]
            moving = driving and any(len(path.t) > 1 for path in paths)
            if self._background and moving and self._head_start <= _LONGEST_HEAD_START:
                head_start = self._head_start
        robots, out = self._robots.copy(), frozenset(np.flatnonzero(aside).tolist())
        for i in out:  # it is anywhere from where it was last seen to where it should have stopped
            seen, rest = np.array([self._tracks[i]["x"], self._tracks[i]["y"]]), paths[i].xy[0]
            paths[i] = TimedPath.still((seen + rest) / 2)
            robots["margin"][i] += 0.6 * length(seen - rest)
        return Situation(robots, self.goals, paths, head_start, out, self.preference, so_far), to_go

    def _set_off(self, now: Situation) -> None:
        if (policy := self.offered) is None:
            return
        self._news, self._chosen_by = False, self.preference

        def adopted(course: Course) -> None:
            self.policy, self.trouble, self.planned = policy, "", now.arrivals(course.plan.times)

        if policy.plans:
            self.guide = None
            if not self.at_starts:
                self.replan_from = now.xy
            self._begin(now, lambda: self._router.set_off(now, policy), adopted, self._fail)
            return
        for tried in (policy, self.policy):  # a newer policy's times are only truer
            if tried and not tried.plans and tried.velocities(now.xy, self._rng) is not None:
                self.guide = Sampler(tried, self.goals, self._robots, self._tracks, self._rng)
                self.planned = tried.times[self.preference.choose(tried.times, tried.solo_times)]
                self.policy, self.trouble = tried, ""
                return
        self.guide = None
        self._fail(
            "the policy does not cover where the robots stand; move them towards their starts"
        )

    def _send(self, now: Situation, request: Request) -> None:
        def adopted(course: Course) -> None:
            times, members = now.arrivals(course.plan.times), list(request)
            self.goals, self.planned = (
                course.goals,
                times if self.planned is None else +self.planned,
            )
            self.planned[members] = times[members]
            self.answer(self.requests.popleft(), "accepted", "the new goal is planned")

        def failed(reason: str) -> None:
            self.answer(self.requests.popleft(), "refused", reason)

        self._begin(now, lambda: self._router.send(now, request), adopted, failed)

    def _repair(self, tracker: Tracker, situation: Callable[[], tuple[Situation, Floats]]) -> bool:
        """Plan again for robots that are lost, hindered, or kept waiting by one that is out."""
        progress, tracks = tracker.progress, self._tracks
        lost, hindered = progress["lost"], progress["hindered"] > self._hindrance
        out = tracks["out_for"] > _OUT
        if not (lost | hindered | out).any():
            self.trouble = ""
            return False
        strayed = lost & tracks["ready"]
        stranded = strayed & bool(self.trouble)
        stranded[list(tracker.course.aside)] = False
        kept = (progress["waits_for"] >= 0) & (out | stranded)[progress["waits_for"]]
        going_round = bool(stranded.any() and (kept | hindered).any()) and not self._went_round
        if not ((strayed | hindered | kept).any() and self._may_retry(going_round)):
            return True
        self._went_round = going_round
        now, policy = situation()[0], self.offered if self.on_own_goals else None
        # Whoever stands beside a hindered robot may be the cause, by being a little off its path.
        rest, standing = self._estimator.rest, ~out & ~lost & (progress["idle"] > _RETRY)
        gaps = length(rest[:, None] - rest[hindered]) / self._scenario.separations[:, hindered]
        jammed = standing & (gaps < _BESIDE).any(axis=1)
        paths = [TimedPath.still(rest[i]) if jammed[i] else p for i, p in enumerate(now.paths)]
        now, movers = replace(now, paths=paths), np.flatnonzero(strayed | jammed).tolist()
        if going_round:  # it could not be mended, so let the rest go round it
            now = replace(now, aside=now.aside | set(np.flatnonzero(stranded).tolist()))
        elif strayed.any() and policy:
            self.replan_from = now.xy

        def adopted(_: Course) -> None:
            self.setbacks[(strayed & ~(stranded & going_round)) | hindered] += 1
            self._displaced, self.trouble = True, self.trouble * going_round

        self._begin(now, lambda: self._router.repair(now, movers, policy), adopted, self._fail)
        return True

    def _switch(self, situation: Callable[[], tuple[Situation, Floats]]) -> None:
        policy, preference = self.offered, self.preference
        keen = preference != self._chosen_by
        fresh = policy is not self.policy or keen
        if not (policy and policy.plans and self.on_own_goals and fresh):
            self._news = False
            return
        now, to_go = situation()

        def settled(_: object) -> None:
            self._news = (self.offered, self.preference) != (policy, preference)
            self._chosen_by = preference

        def adopted(course: Course) -> None:
            settled(course)
            self.policy = policy
            # By the difference, so that time lost stays lost. What is won back was never promised.
            if self.planned is not None and (keen or not self._displaced):
                change = now.arrivals(course.plan.times) - now.arrivals(to_go)
                least = np.minimum(self.planned, policy.solo_times)
                self.planned = np.maximum(self.planned + change, least)

        self._begin(now, lambda: self._router.switch(now, policy, to_go, keen), adopted, settled)

    def _fail(self, reason: str) -> None:
        self.trouble = f"no safe plan from here: {reason}"
        self._since_failure, self._failed_at = 0.0, self._circumstances()

    def _may_retry(self, anyway: bool = False) -> bool:
        """Whether a while has passed since the last failure, and something has changed."""
        change = self._circumstances() - self._failed_at
        changed = (length(change) > 2 * self._robots["tolerance"]).any() or change[:, 2].any()
        return self._since_failure >= _RETRY and bool(changed or anyway)

    def _circumstances(self) -> Floats:
        """[N, 3] where each robot is, and whether it can move."""
        return np.column_stack([self._estimator.rest, self._tracks["ready"]])
