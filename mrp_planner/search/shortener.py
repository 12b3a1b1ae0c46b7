"""Refining the plan of a team that has headings, one robot at a time, on every worker at once."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future

import numpy as np

from mrp_core.arrays import Floats, Ints, Records
from mrp_planner.run import Run
from mrp_planner.search.improver import MOVES_A_SECOND, crossed
from mrp_planner.search.labels import Labels
from mrp_planner.search.one_robot import refine_robot
from mrp_planner.search.reservations import place
from mrp_planner.search.team import Team
from mrp_planner.search.walk import arrivals

_TRIES, _ROBOTS = 200, 4  # at a shortcut, for each robot of one task; and those robots
_SETTLED = 1e-4  # the share of the times that a few sweeps must gain for more to be made
_OVERDUE = 0.1  # seconds


def shorten(
    team: Team, paths: Sequence[Floats], robots: Sequence[int], tries: int, seed: int, halt: Ints
) -> tuple[dict[int, Floats], int]:
    """Quicker paths for some of `robots`, among the rest of `paths`; and the work that it took."""
    kept, problem, found = vars(team.scratch), team.problem(team.levels - 1), {}
    table = team.reserved(paths, kept.pop("table", None))
    labels = Labels(halt, *(kept.get("shortening") or Labels.for_problem(problem, halt))[1:])
    assert labels.poses
    labels.counts["work"], labels.poses.seed[:] = 0, seed
    for i in robots:
        place(table, i, team.nowhere, 0.0)
        if samples := refine_robot(problem, table, labels, i, paths[i], tries):
            found[i] = labels.path[:samples].copy()
        place(table, i, found.get(i, paths[i]), np.inf)
    kept.update(table=table, shortening=labels)
    return found, int(labels.counts["work"][0])


class Shortener:
    """Improves `paths` by their cost `weights`. `work` counts the seconds that should take."""

    def __init__(self, team: Team, paths: Sequence[Floats], weights: Records, run: Run) -> None:
        self.paths, self.work = list(paths), 0.0
        self._team, self._weights, self._run = team, weights, run

    def improve(self, left: Callable[[], float]) -> Iterator[None]:
        """Yield after each task, until sweeps gain nothing or no seconds are `left()`."""
        run, halt, groups = self._run, np.zeros(1, np.uint8), enumerate(self._groups())
        jobs: deque[tuple[Future[tuple[dict[int, Floats], int]], list[Floats]]] = deque()
        shared = run.workers.share(self._team)
        try:
            while True:
                while len(jobs) < run.lanes and left() > 0 and (group := next(groups, None)):
                    task = shared, self.paths, group[1], _TRIES, group[0], halt
                    jobs.append((run.workers.submit(shorten, *task), self.paths))
                if not (
                    jobs
                    and (job := run.next_done(jobs, lambda j: j[0], lambda: left() < -_OVERDUE))
                ):
                    return
                found, work = job[0].result()
                theirs = [found.get(*old) for old in enumerate(job[1])]
                self.paths = crossed(self.paths, theirs, self._weights, self._team)
                self.work += work / MOVES_A_SECOND
                yield
        finally:
            halt[0] = 1
            for future, _ in jobs:
                future.cancel()

    def _groups(self) -> Iterator[list[int]]:
        """Sweeps in the order of arrival, since those who come later gain by the earlier."""
        totals = [np.inf] * 4
        while (times := arrivals(self.paths)).sum() < totals[-4] * (1 - _SETTLED):
            totals.append(times.sum())
            order = np.argsort(times).tolist()
            yield from (order[k : k + _ROBOTS] for k in range(0, len(order), _ROBOTS))
