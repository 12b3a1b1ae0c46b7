"""Refining the plan of a team that has headings, one robot at a time, on every worker at once."""

import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future

import numpy as np

from mrp_core.arrays import Floats, Ints, Records
from mrp_planner.clock import Clock
from mrp_planner.run import Run
from mrp_planner.search.improver import crossed
from mrp_planner.search.one_robot import refine_robot
from mrp_planner.search.reservations import place
from mrp_planner.search.team import Team
from mrp_planner.search.walk import arrivals, own_labels, own_table

_TRIES, _ROBOTS = 200, 4  # at a shortcut, for each robot of one task; and those robots
_SETTLED = 1e-4  # the share of the times that a few sweeps must gain for more to be made
_OVERDUE = 0.1  # seconds


def shorten(
    team: Team, paths: Sequence[Floats], robots: Sequence[int], tries: int, seed: int, halt: Ints
) -> tuple[dict[int, Floats], int, float]:
    """Quicker paths for some of `robots`, among the rest of `paths`; moves; and seconds."""
    began, problem, found = time.perf_counter(), team.problem(team.levels - 1), {}
    table = own_table(team, paths, np.isin(np.arange(len(paths)), robots))
    labels = own_labels(team, problem, seed, halt)
    for i in robots:
        place(table, i, team.nowhere, 0.0)
        if samples := refine_robot(problem, table, labels, i, paths[i], tries):
            found[i] = labels.path[:samples].copy()
        place(table, i, found.get(i, paths[i]), np.inf)
    return found, int(labels.counts["work"][0]), time.perf_counter() - began


class Shortener:
    """Improves `paths` by their cost `weights`."""

    def __init__(
        self, team: Team, paths: Sequence[Floats], weights: Records, run: Run, clock: Clock
    ) -> None:
        self.paths = list(paths)
        self._team, self._weights, self._run, self._clock = team, weights, run, clock

    @property
    def times(self) -> Floats:
        """[N] when its paths end."""
        return arrivals(self.paths)

    def improve(self, left: Callable[[], float]) -> Iterator[None]:
        """Yield after each task, until sweeps gain nothing or no time is `left()`."""
        run, halt, groups = self._run, np.zeros(1, np.uint8), enumerate(self._groups())
        jobs: deque[tuple[Future[tuple[dict[int, Floats], int, float]], list[Floats]]] = deque()
        shared = run.workers.share(self._team)
        try:
            while True:
                while len(jobs) < run.lanes and left() > 0 and (group := next(groups, None)):
                    task = shared, self.paths, group[1], _TRIES, group[0], halt
                    jobs.append((run.workers.submit(shorten, *task), self.paths))
                if not (job := run.next_done(jobs, lambda j: j[0], lambda: left() < -_OVERDUE)):
                    return
                found, work, seconds = job[0].result()
                theirs = [found.get(*old) for old in enumerate(job[1])]
                taken = crossed(self.paths, theirs, self._weights, self._team)
                self.paths = [taken.get(*old) for old in enumerate(self.paths)]
                self._clock.charge(work, seconds)
                yield
        finally:
            halt[0] = 1
            for future, _ in jobs:
                future.cancel()

    def _groups(self) -> Iterator[list[int]]:
        """Sweeps in the order of arrival, since those who come later gain by the earlier."""
        totals = [np.inf] * 4
        while (times := self.times).sum() < totals[-4] * (1 - _SETTLED):
            totals.append(times.sum())
            order = np.argsort(times).tolist()
            yield from (order[k : k + _ROBOTS] for k in range(0, len(order), _ROBOTS))
