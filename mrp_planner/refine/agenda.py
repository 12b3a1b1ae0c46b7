"""What is worth optimising next: the preferred point first, then the rest of the front.

Every job but a random one has a point that it hopes to reach. The job whose hope would beat the
front by most goes first. The front only gets better, so a job is ranked again only when its turn
comes, and is dropped if it no longer promises enough.
"""

import enum
import heapq
import itertools
import math
from dataclasses import dataclass, field

import numpy as np

from mrp_core.arrays import Floats, Ints
from mrp_core.plans.front import Front, shortfall, times_of
from mrp_core.plans.plan import Plan
from mrp_planner.refine.aim import Aim
from mrp_planner.refine.homotopy import Windings
from mrp_planner.refine.seeds import RoughSeeds

_DRAWS = 60  # rough seeds that are sorted into classes, for each pair of robots
_DRAWS_A_JOB = 6
_TRIES = 3  # rough seeds that may fail, before their class is left to chance
_GAPS_A_POINT = 4
_NOVEL = 0.03  # a point that beats its class by this much lies at another of its optima
_RANDOM_EVERY = 5  # jobs
_PRIORITY = 0.2  # the weight of each robot's time, beside that of the one before it in an order
_DOUBT = 0.4  # the share of its hope that any job but a GAP is expected to gain


class Purpose(enum.Enum):
    """Why a job is done."""

    OPEN = "the preferred point of a class, from its best seed"
    ORDER = "a class's optimum for one order in which robots give way"
    END = "one robot as early as it can be, or the last robot"
    GAP = "a point between two of one class, or a seed on the front made better"
    RANDOM = "whatever the others have missed"


@dataclass(eq=False)
class HomotopyClass:
    """One way of passing.

    refined: its own front. aimed_at: the hopes of its GAP jobs.
    rough: its best rough seeds that are untried, and tries: how many were tried.
    orders: those that its seeds have shown. best_seed: the least cost of a seed with no collision.
    """

    refined: list[Plan] = field(default_factory=list)
    aimed_at: list[Floats] = field(default_factory=list)
    rough: list[Plan] = field(default_factory=list)
    tries: int = 0
    orders: set[bytes] = field(default_factory=set)
    best_seed: float = math.inf


@dataclass(frozen=True, eq=False)
class Job:
    """Optimise `seed` towards `aim`, in the hope of the arrival times `hope`."""

    purpose: Purpose
    seed: Plan
    aim: Aim
    hope: Floats
    within: HomotopyClass = field(default_factory=HomotopyClass)


class Agenda:
    """Hands out jobs, and learns from their results.

    spread: the relative gap that may be left in the front.
    """

    def __init__(self, front: Front, rough: RoughSeeds | None, spread: float) -> None:
        self.classes: dict[bytes, HomotopyClass] = {}
        self.preferred = Aim.preferring(front.preference, front.solo_times)
        self._front, self._rough, self._spread = front, rough, spread
        self._solo_times = front.solo_times
        self._windings = Windings(front.checker.scenario)
        self._unopened: list[tuple[float, int, Job]] = []  # heaps, the least first
        self._hopeful: list[tuple[float, int, Job]] = []
        self._serial = itertools.count()
        self._draws = _DRAWS * min(math.comb(len(front.solo_times), 2), 10) if rough else 0
        self._turn, self._rng = 0, np.random.default_rng(0)
        if rough:
            self._add_rough(rough.straight())

    def add_seed(self, plan: Plan) -> None:
        """Start from a plan that is clear of collisions."""
        within = self._class_of(plan)
        if self._cost(plan) < within.best_seed:
            within.best_seed = self._cost(plan)
            self._open(within, plan)
        self._try_order(within, plan)
        if plan in self._front.plans:
            self._hope(Job(Purpose.GAP, plan, Aim.beating(plan.times), 0.97 * plan.times, within))

    def next_job(self, *, at_random: bool) -> Job | None:
        """The next job. Unless `at_random`, none once nothing more is hoped for."""
        self._turn += 1
        for _ in range(_DRAWS_A_JOB if self._unopened else 4 * _DRAWS_A_JOB):
            if self._rough and self._draws > 0 and (self._turn > 1 or not self._unopened):
                self._draws -= 1
                self._add_rough(self._rough.staggered())
        if self._unopened:
            return heapq.heappop(self._unopened)[2]
        job = None if at_random and self._turn % _RANDOM_EVERY == 0 else self._most_hopeful()
        return job or (self._random_job() if at_random else None)

    def record(self, job: Job, plan: Plan | None) -> None:
        """Take the result of `job`, and draw up the jobs that follow from it."""
        reached = None if plan is None else self._class_of(plan)
        if job.purpose is Purpose.OPEN and reached is not job.within and not job.within.refined:
            self._try_rough(job.within)
        if plan is None or reached is None:
            return
        times = times_of(reached.refined)
        if (gain := shortfall(times, plan.times[None])[0]) <= self._spread / 2:
            return
        if reached.refined:
            self._bridge(reached, plan, times)
        if gain > _NOVEL and job.purpose not in (Purpose.GAP, Purpose.END):
            self._stretch(reached, plan)
        reached.refined = [*(p for p in reached.refined if (p.times < plan.times).any()), plan]

    def _class_of(self, plan: Plan) -> HomotopyClass:
        return self.classes.setdefault(self._windings.of(plan), HomotopyClass())

    def _cost(self, plan: Plan) -> float:
        return float(self.preferred.cost(plan.times))

    def _add_rough(self, seed: Plan) -> None:
        within = self._class_of(seed)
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
        rank = _ranks(seed.times - self._solo_times)
        if rank.tobytes() not in within.orders:
            within.orders.add(rank.tobytes())
            self._hope(Job(Purpose.ORDER, seed, Aim.weighted(_PRIORITY**rank), seed.times, within))

    def _stretch(self, within: HomotopyClass, plan: Plan) -> None:
        """Seek the ends of the front, from a plan that lies at a new optimum."""
        solo, close = self._solo_times, 1 + self._spread / 2
        hope = plan.times - (plan.times - solo) / 3
        rank = _ranks(plan.times - solo)
        for i in np.flatnonzero(plan.times > close * solo + 1e-3):
            own = np.arange(len(solo)) == i
            for place in sorted({0, max(rank[i] - 1, 0)}):  # to the top, or up by one
                aim = Aim.weighted(_PRIORITY ** _ranks(np.where(own, place - 0.5, rank)))
                best = hope if place else np.where(own, solo, hope)
                self._hope(Job(Purpose.END, plan, aim, best, within))
        if plan.times.max() > close * solo.max() + 1e-3:
            level = Aim.beating(np.full(len(solo), solo.max()))
            self._hope(Job(Purpose.END, plan, level, hope, within))

    def _bridge(self, within: HomotopyClass, plan: Plan, times: Floats) -> None:
        """Aim between a new point and those others `times` of its class that leave wide gaps."""
        hopes = np.minimum(times, plan.times) + 0.4 * abs(times - plan.times)  # fronts bulge
        gains = shortfall(self._front.times, hopes)
        for k in np.argsort(-gains, kind="stable")[:_GAPS_A_POINT]:
            if gains[k] > self._spread:
                seed = plan if self._rng.random() < 0.5 else within.refined[k]
                job = Job(Purpose.GAP, seed, Aim.beating(hopes[k]), hopes[k], within)
                self._hope(job, gains[k])

    def _open(self, within: HomotopyClass, seed: Plan) -> None:
        job = Job(Purpose.OPEN, seed, self.preferred, seed.times, within)
        heapq.heappush(self._unopened, (self._cost(seed), next(self._serial), job))

    def _hope(self, job: Job, gain: float = math.inf) -> None:
        heapq.heappush(self._hopeful, (-gain, next(self._serial), job))

    def _most_hopeful(self) -> Job | None:
        while self._hopeful:
            job = heapq.heappop(self._hopeful)[2]
            gain = self._expected_gain(job)
            if gain > 0 and self._hopeful and gain < -0.8 * self._hopeful[0][0]:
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
        return min(_DOUBT * gain, 1.0) if gain > self._spread / 2 else 0.0

    def _random_job(self) -> Job | None:
        rng, plans, rough = self._rng, self._front.plans, self._rough
        aim = Aim.weighted(rng.dirichlet(np.full(len(self._solo_times), 0.5)))
        aim, kind = self.preferred if rng.random() < 0.15 else aim, rng.random()
        if rough and (kind < 0.25 or not plans):
            seed = rough.staggered()
        elif not plans:
            return None
        elif rough and kind < 0.6:
            seed = rough.varied(plans[rng.integers(len(plans))])
        else:
            pools = [within.refined for within in self.classes.values() if within.refined]
            pool = pools[rng.integers(len(pools))] if pools and kind > 0.75 else plans
            seed = pool[rng.integers(len(pool))]
        return Job(Purpose.RANDOM, seed, aim, seed.times)


def _ranks(values: Floats) -> Ints:
    """[N] the place of each of `values` in rising order."""
    return np.argsort(np.argsort(values, kind="stable"))
