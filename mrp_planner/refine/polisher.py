"""Refining a large team's plan a few robots at a time, with the rest held to their paths."""

import itertools
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future

import numpy as np

from mrp_core.arrays import Floats, Ints
from mrp_core.plans.clashes import clashes
from mrp_core.plans.front import Front
from mrp_core.plans.plan import Plan, TimedPath
from mrp_planner.clock import Clock
from mrp_planner.refine.aim import Aim
from mrp_planner.refine.optimise import optimise
from mrp_planner.refine.pose import Poser
from mrp_planner.run import Run

_GROUP = 6  # robots
_SETTLED = 2e-4  # a sweep that gains less than this share of the cost is the last of its kind
_GRACE = 0.1  # seconds
# Refining n robots takes as long as _WORK * n ** _GROWTH moves of a search.
_WORK, _GROWTH = 6_000, 1.8


class Polisher:
    """Improves `plan` for the preference of `front`."""

    def __init__(self, front: Front, plan: Plan, run: Run, clock: Clock) -> None:
        self.plan, self._clock = plan, clock
        self._checker, self._solo_times, self._run = front.checker, front.solo_times, run
        self._movable = np.array([r.model.can.pivots for r in front.checker.scenario.robots])
        self._aim = Aim.preferring(front.preference, front.solo_times)
        self._poser, self._rng = Poser(front.checker.scenario), np.random.default_rng(run.seed)

    @property
    def times(self) -> Floats:
        """[N] those of its plan."""
        return self.plan.times

    def improve(self, left: Callable[[], float]) -> Iterator[None]:
        """Yield after each optimisation, until none gains or no time is `left()`."""
        run, groups, halt = self._run, self._groups(left()), np.zeros(1, np.uint8)
        jobs: deque[tuple[list[int], Future[Plan | None]]] = deque()

        def overdue() -> bool:
            halt[0] = left() <= 0  # those under way then give their best so far
            return left() < -_GRACE

        try:
            while True:
                while len(jobs) <= run.lanes and left() > 0 and (group := next(groups, None)):
                    jobs.append((group, self._begin(group, halt)))
                job = run.next_done(jobs, lambda job: job[1], overdue)
                if not job:
                    return
                if better := job[1].result():
                    self._take(dict(zip(job[0], better.paths, strict=True)))
                yield
        finally:
            halt[0] = 1
            for _, future in jobs:
                future.cancel()

    def _begin(self, group: list[int], halt: Ints) -> Future[Plan | None]:
        problem, workers = self._poser.pose(self.plan, self._aim, group), self._run.workers
        self._clock.charge(_WORK * len(group) ** _GROWTH)
        if workers.local or len(group) > 1:
            return workers.submit(optimise, problem, halt)
        done: Future[Plan | None] = Future()  # one robot takes longer to send than to refine
        done.set_result(optimise(problem, halt))
        return done

    @property
    def _cost(self) -> float:
        return float(self._aim.cost(self.plan.times))

    def _take(self, new: dict[int, TimedPath]) -> None:
        plan = self._checker.timed_paths([new.get(*old) for old in enumerate(self.plan.paths)])
        if self._aim.cost(plan.times) <= self._cost and self._checker.passes(plan):
            self.plan = plan

    def _groups(self, time: float) -> Iterator[list[int]]:
        """The whole team, if there is time; then sweeps of single robots, and of neighbours."""
        if _WORK * len(self.times) ** _GROWTH < time * self._clock.speed and self._movable.all():
            yield list(range(len(self.plan.times)))
        for size in itertools.chain([1, 1], itertools.cycle([_GROUP, 1])):
            before, times, done = self._cost, self.plan.times, set[int]()
            for i in np.argsort(times).tolist():
                if (
                    i not in done
                    and self._movable[i]
                    and times[i] > 1.001 * self._solo_times[i] + 2e-3
                ):
                    done.update(group := self._nearest(i, size))
                    yield group
            if not done or (size > 1 and before - self._cost < _SETTLED * abs(before)):
                return

    def _nearest(self, i: int, size: int) -> list[int]:
        """Robot i, and a choice of those that come close to it."""
        if size == 1:
            return [i]
        paths, apart = [p.samples for p in self.plan.paths], self._checker.scenario.separations[[i]]
        _, others, gaps = clashes([paths[i]], paths, 1.2 * apart * self._movable).T
        return sorted(
            others[np.argsort(gaps * self._rng.uniform(1, 1.05, len(gaps)))[:size]]
            .astype(int)
            .tolist()
        )
