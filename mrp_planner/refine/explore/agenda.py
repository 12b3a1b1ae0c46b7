"""What is worth optimising next: the preferred point first, then the rest of the front.

Once each way of passing is opened, the purposes take turns, each as often as it has lately paid.
Within a purpose, the job whose hope would beat the front by most goes first. The front only gets
better, so a job is ranked again only when its turn comes, and is dropped if it promises too little.
"""

import heapq
import itertools
import math

import numpy as np

from mrp_core.arrays import Floats
from mrp_core.plans.front import Front, shortfall, times_of
from mrp_core.plans.plan import Plan
from mrp_planner.refine.aim import Aim, ranks
from mrp_planner.refine.explore.homotopy import HomotopyClass, HomotopyClasses
from mrp_planner.refine.explore.job import Job, Purpose
from mrp_planner.refine.explore.seeds import RoughSeeds
from mrp_planner.refine.explore.turns import Turns
from mrp_planner.refine.explore.variations import Variations

_DRAWS, _DRAWS_A_CLASS = 20, 7  # rough seeds to sort into classes: for each robot, and each class
_DRAWS_A_JOB = 6
_MOST_CLASSES = 100
_TRIES = 3  # rough seeds that may fail, before their class is left to chance
_WIDEST_GAPS, _NEAREST_GAPS = 2, 3  # that are aimed at, round each new point
_NOVEL = 0.03  # a point that beats its class by this much lies at another of its optima

_Heap = list[tuple[float, int, Job]]  # the least first


class Agenda:
    """Hands out jobs, and learns from their results.

    spread: the relative gap that may be left in the front.
    """

    def __init__(
        self, front: Front, rough: RoughSeeds | None, spread: float, seed: int = 0
    ) -> None:
        self.classes = HomotopyClasses(front.checker.scenario)
        self.preferred = Aim.preferring(front.preference, front.solo_times)
        self._front, self._rough, self._spread = front, rough, spread
        self._solo_times = front.solo_times
        self._variations = Variations(front, self.classes, rough, self.preferred, seed)
        self._unopened: _Heap = []
        self._hopeful: list[_Heap] = [[] for _ in range(Purpose.RESTART)]
        self._turns = Turns(spread, seed)
        self._serial = itertools.count()
        self._draws = _DRAWS * len(front.solo_times)
        self._asked, self._rng = 0, np.random.default_rng(seed)
        if rough:
            self._add_rough(rough.straight())

    @property
    def worthwhile(self) -> float:
        """The least gain that matters for now, while other jobs still gain far more."""
        return min(max(0.6 * self._turns.usual_gain, self._spread / 2), _NOVEL)

    def add_seed(self, plan: Plan) -> None:
        """Start from a plan that is clear of collisions."""
        within = self.classes.of(plan)
        if self._cost(plan) < within.best_seed:
            within.best_seed = self._cost(plan)
            self._open(within, plan)
        self._try_order(within, plan)
        if plan in self._front.plans:
            self._hope(Job(Purpose.GAP, plan, Aim.beating(plan.times), 0.97 * plan.times, within))

    def next_job(self, *, at_random: bool) -> Job | None:
        """The next job. Unless `at_random`, none once nothing more is hoped for."""
        self._asked += 1
        for _ in range(_DRAWS_A_JOB if self._unopened else 4 * _DRAWS_A_JOB):
            if self._rough and self._draws > 0 and (self._asked > 1 or not self._unopened):
                known = len(self.classes)
                self._add_rough(self._rough.staggered())
                self._draws += _DRAWS_A_CLASS * (known < len(self.classes) <= _MOST_CLASSES) - 1
        if self._unopened:
            return heapq.heappop(self._unopened)[2]
        for purpose in self._turns.draw():
            job = None
            if purpose < len(self._hopeful):
                job = self._most_hopeful(self._hopeful[purpose])
            elif at_random and not (job := self._variations.job(purpose)):
                self._turns.record(purpose, 0.0)  # looking takes time too
            if job:
                return job
        return None

    def record(self, job: Job, plan: Plan | None, gained: float) -> None:
        """Take the result of `job`, which beat the front by `gained`, and draw up what follows."""
        self._turns.record(job.purpose, gained)
        job.within.aimed_at = [hope for hope in job.within.aimed_at if hope is not job.hope]
        reached = None if plan is None else self.classes.of(plan)
        if job.purpose is Purpose.OPEN and reached is not job.within and not job.within.refined:
            self._try_rough(job.within)
        if plan is None or reached is None:
            return
        self._variations.record(plan, gained)
        for image in self._rough.images(plan) if self._rough and gained else ():
            if (gain := shortfall(self._front.times, image.times[None])[0]) > self._spread / 2:
                self._hope(Job(Purpose.MIRROR, image, Aim.beating(image.times), image.times), gain)
        times = times_of(reached.refined)
        if (gain := shortfall(times, plan.times[None])[0]) <= self._spread / 2:
            return
        if job.aim is not self.preferred and self._may_be_preferred(plan, novel=gain > _NOVEL):
            self._open(reached, plan)
        if reached.refined:
            self._bridge(reached, plan, times)
        if (
            job.purpose is not Purpose.GAP
            and (gained if job.purpose is Purpose.END else gain) > _NOVEL
        ):
            self._stretch(reached, plan)
        reached.refined = [*(p for p in reached.refined if (p.times < plan.times).any()), plan]

    def _cost(self, plan: Plan) -> float:
        return float(self.preferred.cost(plan.times))

    def _may_be_preferred(self, plan: Plan, *, novel: bool) -> bool:
        """Whether a plan that had another aim may lead to a better preferred point."""
        hope = plan.times * (1 - _NOVEL * novel)
        return bool(
            self.preferred.cost(hope) <= self.preferred.cost(self._front.times).min(initial=np.inf)
        )

    def _add_rough(self, seed: Plan) -> None:
        within = self.classes.of(seed)
        self._try_order(within, seed)
        if not within.refined:
            within.rough = sorted([*within.rough, seed], key=self._cost)[:_TRIES]
            if not within.tries:
                self._try_rough(within)

    def _try_rough(self, within: HomotopyClass) -> None:
        """Open a class from its best rough seed. After a failure, that waits its turn."""
        if within.rough and within.tries < _TRIES:
            seed = within.rough.pop(0)
            if within.tries:
                self._hope(Job(Purpose.OPEN, seed, self.preferred, seed.times, within))
            else:
                self._open(within, seed)
            within.tries += 1

    def _try_order(self, within: HomotopyClass, seed: Plan) -> None:
        """A class can have an optimum for each order in which robots give way to one another."""
        rank = ranks(seed.times - self._solo_times)
        if rank.tobytes() not in within.orders:
            within.orders.add(rank.tobytes())
            self._hope(Job(Purpose.ORDER, seed, Aim.in_order(rank), seed.times, within))

    def _stretch(self, within: HomotopyClass, plan: Plan) -> None:
        """Seek the ends of the front, from a plan that lies at a new optimum."""
        solo, close = self._solo_times, 1 + self._spread / 2
        hope = plan.times - (plan.times - solo) / 3
        rank = ranks(plan.times - solo)
        for i in np.flatnonzero(plan.times > close * solo + 1e-3):
            own = np.arange(len(solo)) == i
            for place in sorted({0, max(rank[i] - 1, 0)}):  # to the top, or up by one
                aim = Aim.in_order(ranks(np.where(own, place - 0.5, rank)))
                best = hope if place else np.where(own, solo, hope)
                self._hope(Job(Purpose.END, plan, aim, best, within))
        if plan.times.max() > close * solo.max() + 1e-3:
            level = Aim.beating(np.full(len(solo), solo.max()))
            self._hope(Job(Purpose.END, plan, level, hope, within))

    def _bridge(self, within: HomotopyClass, plan: Plan, times: Floats) -> None:
        """Aim between a new point and those others `times` of its class that leave wide gaps."""
        hopes = np.minimum(times, plan.times) + 0.4 * abs(times - plan.times)  # fronts bulge
        gains = shortfall(self._front.times, hopes)
        wide = np.flatnonzero(gains > self._spread)
        widest = wide[np.argsort(-gains[wide], kind="stable")[:_WIDEST_GAPS]]
        # The widest often lie between two optima, where there is nothing to find.
        apart = np.linalg.norm(times[wide] - plan.times, axis=1)
        for k in np.union1d(widest, wide[np.argsort(apart, kind="stable")[:_NEAREST_GAPS]]):
            seed = plan if self._rng.random() < 0.5 else within.refined[k]
            self._hope(Job(Purpose.GAP, seed, Aim.beating(hopes[k]), hopes[k], within), gains[k])

    def _open(self, within: HomotopyClass, seed: Plan) -> None:
        job = Job(Purpose.OPEN, seed, self.preferred, seed.times, within)
        heapq.heappush(self._unopened, (self._cost(seed), next(self._serial), job))

    def _hope(self, job: Job, gain: float = math.inf) -> None:
        heapq.heappush(self._hopeful[job.purpose], (-gain, next(self._serial), job))

    def _most_hopeful(self, heap: _Heap) -> Job | None:
        while heap:
            job = heapq.heappop(heap)[2]
            gain = self._expected_gain(job)
            if gain > 0 and heap and gain < -0.8 * heap[0][0]:
                self._hope(job, gain)
            elif gain > 0:
                job.within.aimed_at += [job.hope] * (job.purpose is Purpose.GAP)
                return job
        return None

    def _expected_gain(self, job: Job) -> float:
        """By what share the job may beat the front as it now stands; 0 if it is not worth doing."""
        within, covered = job.within, self._front.times
        if job.purpose is Purpose.GAP:
            gain = shortfall(np.vstack([covered, *within.aimed_at]), job.hope[None])[0]
            return gain if gain > self._spread else 0.0
        if job.purpose is (Purpose.OPEN if within.refined else Purpose.ORDER):
            return 0.0  # the class is open already, or has proved impassable
        gain = shortfall(covered, job.hope[None])[0]
        return min(gain, 1.0) if gain > self._spread / 2 else 0.0
