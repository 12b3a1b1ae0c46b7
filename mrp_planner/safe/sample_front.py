"""A sample of the front of a team of any size, by search and then by refinement."""

import math
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from weakref import WeakKeyDictionary

import numpy as np

from mrp_core.arrays import Floats
from mrp_core.plans.plan import Plan
from mrp_core.plans.preference import Preference
from mrp_planner.refine.polisher import Polisher
from mrp_planner.run import Interrupted, Run, Settings
from mrp_planner.safe.first_stage import FirstStage
from mrp_planner.search.improver import MOVES_A_SECOND, Improver
from mrp_planner.search.shortener import Shortener
from mrp_planner.search.sipp import CROWD
from mrp_planner.search.walk import arrivals, cost_weights, in_order
from mrp_planner.snapshot import Method

_FEW = 8  # in a team of up to this many, each robot's own best is among the alternatives
_SEEDING = 10_000  # moves for each robot of a team that goes on to its whole front
_CYCLES = 4  # each cycle is this many times as long as the last
_UNBUDGETED = 0.1  # with no budget, seconds of work for each robot, and for ten more, up to 300
_CHECK = 0.0003  # seconds for each robot that the exact check of a new plan takes
_ORDERING = 0.5  # the share of a small team's time that goes to other orders of priority
_REPEATS = 4  # tries for each order, after which more add little
_REFINED = 0.008  # about the share of the cost that refinement gains


class SampleFront:
    """Offers `front` the preferred plan, ever better, and the plans of other preferences."""

    def __init__(self, first: FirstStage, settings: Settings, run: Run) -> None:
        self._front, self._team, self._paths = first.front, first.team, first.paths
        self._settings, self._run = settings, run
        front, scenario, count = self._front, self._team.scenario, len(self._paths)
        self._timed = list(zip(self._paths, front.preferred.paths, strict=True))
        self._samples = WeakKeyDictionary((path, samples) for samples, path in self._timed)
        self._keeps_all = not scenario.is_plain and count <= _FEW  # since it gets no whole front
        self._ordered = 0  # how many orders of priority have been tried
        self._work = 0.0  # seconds that the work so far should have taken one core
        self._next_offer = 0.0
        texts = ["sum", "makespan", "fair"]
        texts += [f"first:{name}" for name in scenario.names if count <= _FEW]
        texts = [text for text in texts if text != front.preference.text]
        self._others = [Preference.parse(text, scenario.names) for text in texts]

    def seed(self) -> bool:
        """Improve the first plan briefly, as a start for a whole front. Whether that gained."""
        front, count = self._front, len(self._paths)
        self._run.unless_over(lambda: self._team.add_routes(range(count)))
        improver = Improver(self._team, self._paths, front.preference, front.solo_times, self._run)
        deque(improver.improve(lambda: _SEEDING * count - improver.work), 0)
        return front.offer(self._plan(improver.best))

    def steps(self) -> Iterator[Method]:
        """Yield now and then as the front improves, until the budget or a fixed work is spent.

        Refined paths are too tight for search to better. So search keeps a plan of its own, which
        is refined at the end of ever longer cycles, the last of which ends with the budget.
        Convex steps know no zones, so discs among zones have only search.
        """
        front, run, count, scenario = self._front, self._run, len(self._paths), self._team.scenario
        last = (
            run.budget
            if math.isfinite(run.budget)
            else run.work * _UNBUDGETED * min(10 + count, 300)
        )
        cycles = int(math.log(max(last / max(count / 8, 1.0, self._now), 1.0), _CYCLES))
        search = Improver(self._team, self._paths, front.preference, front.solo_times, run)
        turning = bool(np.isfinite(self._team.robots["turn_rate"]).any())  # so it gains far more
        for end in (last / _CYCLES**k for k in range(cycles, -1, -1)):
            if self._keeps_all:
                yield from self._orders(self._now + _ORDERING * (end - self._now))
                search.consider(self._adopt(front.preferred))
            span = max(end - self._now, 0.0)
            varying = min(0.04 * span, 0.2 + 0.001 * count + 0.005 * span) if end == last else 0.0
            refining = 0.4 * span if turning else min(0.25 * span, 1.2 + 0.008 * count + span / 20)
            refining *= self._settings.refine and (scenario.is_plain or scenario.has_headings)
            end -= 0.01 * span + varying + _CHECK * count * (end == last)
            yield from self._search(search, end - 2 * refining, conclude=False)
            before = arrivals(search.best).sum()
            yield from self._search(search, end - refining, conclude=False)
            # In a crowd, search may still be gaining more in that time than anything else would.
            gaining = count > CROWD and arrivals(search.best).sum() < (1 - _REFINED) * before
            if refining and (turning or not gaining):
                yield from self._offer("search", self._plan(search.best))
                yield from self._refine(search.best, end)
            else:
                yield from self._search(search, end + varying * gaining / 2)
            if self._unbeatable:
                return
        for k, preference in enumerate(self._others):
            paths = self._adopt(front.preferred)
            other = Improver(self._team, paths, preference, front.solo_times, run)
            share = (last - 0.01 * span - self._now) / (len(self._others) - k)
            yield from self._search(other, self._now + min(share, max(varying, 0.1)))

    @property
    def _now(self) -> float:
        """The clock; or with no budget the work done, so that every machine does the same."""
        run = self._run
        return run.elapsed if math.isfinite(run.budget) else self._work / run.lanes

    @property
    def _unbeatable(self) -> bool:
        return bool((self._front.times <= self._front.solo_times * 1.001 + 2e-3).all(axis=1).any())

    def _search(self, search: Improver, until: float, *, conclude: bool = True) -> Iterator[Method]:
        def left() -> float:
            self._work, search.work = self._work + search.work / MOVES_A_SECOND, 0
            return (until - self._now) * MOVES_A_SECOND

        yield from self._offering("search", search.improve(left), lambda: self._plan(search.best))
        if conclude:
            yield from self._offer("search", self._plan(search.best))

    def _orders(self, until: float) -> Iterator[Method]:
        """Plans by priority, in ever other orders, each of which may be a point of the front."""
        run, count, team = self._run, len(self._paths), self._team

        before = self._front.plans
        while self._now < until and self._ordered < _REPEATS * math.factorial(count):
            seed, self._ordered = self._ordered + run.seed * count, self._ordered + 1
            order = np.random.default_rng(seed).permutation(count).tolist()
            order.sort(key=lambda i: i != seed % count)  # each robot is first in its turn
            paths, work = run.unless_over(partial(in_order, team, order, seed, run.halt))
            self._work += run.lanes * work / MOVES_A_SECOND
            if paths:
                self._front.offer(self._plan(paths))
        if self._front.plans != before:
            yield "search"

    def _refine(self, paths: Sequence[Floats], until: float) -> Iterator[Method]:
        def left() -> float:
            self._work, refiner.work = self._work + refiner.work, 0.0
            return until - self._now

        def best() -> Plan:
            return self._plan(refiner.paths) if isinstance(refiner, Shortener) else refiner.plan

        refiner = self._refiner(paths)
        yield from self._offering("refinement", refiner.improve(left), best)
        yield from self._offer("refinement", best())

    def _refiner(self, paths: Sequence[Floats]) -> Polisher | Shortener:
        front = self._front
        if not self._team.scenario.has_headings:
            return Polisher(front, self._plan(paths), self._run)
        weights = cost_weights(front.preference, arrivals(paths), front.solo_times)
        return Shortener(self._team, paths, weights, self._run)

    def _offering(
        self, method: Method, work: Iterator[object], best: Callable[[], Plan]
    ) -> Iterator[Method]:
        """Do `work`, and offer its `best` plan ever less often, and at once if the run is ended."""
        try:
            for _ in work:
                if self._now >= self._next_offer:
                    yield from self._offer(method, best())
                    self._next_offer = 1.3 * self._now + 0.1 + 0.004 * len(self._paths)
                total = self._front.preferred.times.sum()
                self._run.report(f"{method}: {total:,.1f} s in all", self._fraction)
        except Interrupted:
            yield from self._offer(method, best())
            raise

    @property
    def _fraction(self) -> float | None:
        run = self._run
        return min(run.elapsed / run.budget, 1.0) if math.isfinite(run.budget) else None

    def _offer(self, method: Method, plan: Plan) -> Iterator[Method]:
        before = self._front.plans
        self._front.offer(plan)
        if not self._keeps_all:
            self._front.thin(self._others)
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
