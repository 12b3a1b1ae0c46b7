"""A sample of the front of a team of any size, by search and then by refinement."""

import math
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from functools import partial
from weakref import WeakKeyDictionary

import numpy as np

from mrp_core.arrays import Floats
from mrp_core.plans.front import Front
from mrp_core.plans.plan import Plan
from mrp_core.plans.preference import Preference
from mrp_planner.clock import Clock
from mrp_planner.refine.aim import Aim
from mrp_planner.refine.polisher import Polisher
from mrp_planner.run import Interrupted, Run, Settings
from mrp_planner.safe.first_stage import FirstStage
from mrp_planner.safe.gains import Gains
from mrp_planner.search.improver import Improver
from mrp_planner.search.shortener import Shortener
from mrp_planner.search.walk import arrivals, cost_weights, in_order
from mrp_planner.snapshot import Method

_FEW = 8  # in a team of up to this many, each robot's own best is among the alternatives
_SEEDING = 10_000  # moves for each robot of a team that goes on to its whole front
_UNBUDGETED = 0.15  # with no budget, time for each robot, and for ten more, up to 300
_CYCLES = 4  # each cycle is this many times as long as the last
# Shares of a cycle: the most for refinement; its trial; other orders of priority; other preferences
_REFINING, _TRIAL, _ORDERING, _VARYING = 0.35, 0.04, 0.5, 0.03
_REPEATS = 4  # tries for each order, after which more add little
_OFFERS = 12  # plans are offered so seldom that their checks take one part in this many


class SampleFront:
    """Offers `front` the preferred plan, ever better, and the plans of other preferences."""

    def __init__(self, front: Front, first: FirstStage, settings: Settings, run: Run) -> None:
        self._front, self._first, self._team = front, first, first.team
        self._run, self._clock = run, Clock(run)
        scenario, count = first.team.scenario, len(first.paths)
        self._refines = settings.refine and (scenario.is_plain or scenario.has_headings)
        self._cost = Aim.preferring(front.preference, front.solo_times).cost
        cost = float(self._cost(arrivals(first.paths)))
        self._searched, self._refined = Gains(cost), Gains(cost)
        self._timed = list(zip(first.paths, front.preferred.paths, strict=True))
        self._samples = WeakKeyDictionary((path, samples) for samples, path in self._timed)
        self._keeps_all = not scenario.is_plain and count <= _FEW  # since it gets no whole front
        self._ordered = 0  # how many orders of priority have been tried
        self._checking = first.checking * self._clock.is_timed  # the longest that an offer took
        self._offered = self._clock.now
        texts = ["sum", "makespan", "fair"]
        texts += [f"first:{name}" for name in scenario.names if count <= _FEW]
        texts = [text for text in texts if text != front.preference.text]
        self._others = [Preference.parse(text, scenario.names) for text in texts]

    def seed(self) -> bool:
        """Improve the first plan briefly, as a start for a whole front. Whether that gained."""
        paths, clock = self._first.paths, self._clock
        self._run.unless_over(lambda: self._team.add_routes(range(len(paths))))
        with self._improver(paths, self._front.preference) as search:
            deque(search.improve(lambda: (_SEEDING * len(paths) - search.work) / clock.speed), 0)
        return self._front.offer(self._plan(search.best.paths))

    def steps(self) -> Iterator[Method]:
        """Yield now and then as the front improves, until the budget or a fixed work is spent.

        Refined paths are too tight for search to better. So search keeps a plan of its own, which
        is refined at the end of ever longer cycles, the last of which ends with the budget.
        """
        front, run, clock, first = self._front, self._run, self._clock, self._first
        unbudgeted = run.work * _UNBUDGETED * min(10 + len(first.paths), 300)
        last = run.budget if clock.is_timed else unbudgeted
        cycles = int(math.log(max(last / max(1.5 * clock.now, 1.0), 1.0), _CYCLES))
        varying = _VARYING * max(last - clock.now, 0.0)
        afresh = not first.search.has_tried_priorities
        with self._improver(first.paths, front.preference, afresh=afresh) as search:
            for k in range(cycles, -1, -1):
                end = last / _CYCLES**k if k else last - varying - self._checking
                yield from self._cycle(search, end, is_last=not k)
                if self._unbeatable:
                    return
        for k, preference in enumerate(self._others):
            share = (last - self._checking - clock.now) / (len(self._others) - k)
            until = clock.now + (share if clock.is_timed else varying / len(self._others))
            with self._improver(self._adopt(front.preferred), preference) as other:
                yield from self._search(other, partial(float, until), Gains(0.0))

    def _cycle(self, search: Improver, end: float, *, is_last: bool) -> Iterator[Method]:
        """Search, and then refine for as long as that last gained faster than search now does."""
        clock = self._clock
        if self._keeps_all:
            yield from self._orders(clock.now + _ORDERING * (end - clock.now))
            search.consider(self._adopt(self._front.preferred))
        span = max(end - clock.now, 0.0)

        def refining() -> float:
            worth = self._refined.worth(self._searched.rate)
            return min(max(worth, _TRIAL * span * (not is_last)), _REFINING * span) * self._refines

        yield from self._search(search, lambda: end - refining(), self._searched)
        if is_last:
            search.close()
        if refining():
            until = end if is_last else max(end, clock.now + refining())
            yield from self._refine(
                search.best.paths, until, math.inf if is_last else _TRIAL * span
            )

    @property
    def _unbeatable(self) -> bool:
        return bool((self._front.times <= self._front.solo_times * 1.001 + 2e-3).all(axis=1).any())

    def _improver(
        self, paths: Sequence[Floats], preference: Preference, *, afresh: bool = False
    ) -> closing[Improver]:
        solo, run = self._front.solo_times, self._run
        return closing(
            Improver(self._team, paths, preference, solo, run, self._clock, afresh=afresh)
        )

    def _search(
        self, search: Improver, until: Callable[[], float], gains: Gains
    ) -> Iterator[Method]:
        work = (search.best.times for _ in search.improve(lambda: until() - self._clock.now))
        return self._offering("search", work, lambda: self._plan(search.best.paths), gains)

    def _orders(self, until: float) -> Iterator[Method]:
        """Plans by priority, in ever other orders, each of which may be a point of the front."""
        run, count, team, before = self._run, len(self._timed), self._team, self._front.plans
        while self._clock.now < until and self._ordered < _REPEATS * math.factorial(count):
            seed, self._ordered = self._ordered + run.seed * count, self._ordered + 1
            order = np.random.default_rng(seed).permutation(count).tolist()
            order.sort(key=lambda i: i != seed % count)  # each robot is first in its turn
            paths, work = run.unless_over(partial(in_order, team, order, seed, run.halt))
            self._clock.charge(run.lanes * work)
            if paths:
                self._front.offer(self._plan(paths))
        if self._front.plans != before:
            yield "search"

    def _refine(self, paths: Sequence[Floats], until: float, patience: float) -> Iterator[Method]:
        """Refine, unless that has gained less than search would for the time of `patience`."""
        refiner, rival = self._refiner(paths), self._searched.rate
        gains = self._refined = Gains(float(self._cost(refiner.times)))

        def left() -> float:
            return min(until - self._clock.now, patience - gains.since_it_paid(rival))

        def best() -> Plan:
            return self._plan(refiner.paths) if isinstance(refiner, Shortener) else refiner.plan

        work = (refiner.times for _ in refiner.improve(left))
        yield from self._offering("refinement", work, best, gains)
        gains.is_done = left() > 0

    def _refiner(self, paths: Sequence[Floats]) -> Polisher | Shortener:
        front = self._front
        if not self._team.scenario.has_headings:
            return Polisher(front, self._plan(paths), self._run, self._clock)
        weights = cost_weights(front.preference, arrivals(paths), front.solo_times)
        return Shortener(self._team, paths, weights, self._run, self._clock)

    def _offering(
        self, method: Method, work: Iterator[Floats], best: Callable[[], Plan], gains: Gains
    ) -> Iterator[Method]:
        """Do `work`, which gives its times. Offer its `best` ever less often, and at the end."""
        clock, run = self._clock, self._run
        try:
            began = clock.now
            for times in work:
                gains.note(clock.now - began, float(self._cost(times)))
                if clock.now > 1.3 * self._offered + max(0.1, _OFFERS * self._checking):
                    yield from self._offer(method, best)
                total, began = self._front.preferred.times.sum(), clock.now
                done = min(began / run.budget, 1.0) if clock.is_timed else None
                run.report(f"{method}: {total:,.1f} s in all", done)
        except Interrupted:
            yield from self._offer(method, best)
            raise
        yield from self._offer(method, best)

    def _offer(self, method: Method, plan: Callable[[], Plan]) -> Iterator[Method]:
        before, began = self._front.plans, self._clock.now
        self._front.offer(plan())
        if not self._keeps_all:
            self._front.thin(self._others)
        self._offered = self._clock.now
        self._checking = max(self._checking, self._offered - began)
        if self._front.plans != before:
            yield method

    def _plan(self, paths: Sequence[Floats]) -> Plan:
        """The plan of these samples. A path seen last time is not made, or checked, again."""
        for i, samples in enumerate(paths):
            if self._timed[i][0] is not samples:
                self._timed[i] = samples, self._team.timed_path(i, samples)
                self._samples[self._timed[i][1]] = samples
        return self._front.checker.timed_paths([path for _, path in self._timed])

    def _adopt(self, plan: Plan) -> list[Floats]:
        """Its samples as search has them, which a path with headings cannot be asked for."""
        known = self._samples if self._team.scenario.has_headings else {}
        self._timed = [(known.get(path, path.samples), path) for path in plan.paths]
        return [samples for samples, _ in self._timed]
