"""Plans by priority: each robot in turn goes round those before it.

One that finds no way turns out the robots in its way, which are planned next, and may turn out
others in their turn.
"""

import itertools
import math
from collections import Counter, deque
from collections.abc import Collection, Iterator, Sequence

import numpy as np

from mrp_core.arrays import Floats, Ints
from mrp_core.plans.check import Checker
from mrp_core.plans.plan import Plan
from mrp_core.scenario.scenario import Scenario
from mrp_planner.search.neighbourhoods import meetings
from mrp_planner.search.sipp import Labels, plan_robot
from mrp_planner.search.team import Team
from mrp_planner.search.traffic import place

_HEAD_START = 3.0  # one not yet planned keeps its place for the time it takes to go so many widths
_NOWHERE = np.empty((0, 3))


class Priorities:
    """Plans robots into the traffic of `paths`, which is a [k, 3] array or None for each robot.

    clashes: how often each pair has had to turn one another out.
    """

    def __init__(
        self,
        team: Team,
        level: int,
        paths: Sequence[Floats | None],
        halt: Ints,
        greed: float,
        seed: int = 0,
        head_start: float = _HEAD_START,
    ) -> None:
        self.paths = list(paths)
        self.clashes: Counter[tuple[int, int]] = Counter()
        self._team, self._problem, self._greed = team, team.problem(level), greed
        self._head_start = head_start
        self._traffic = team.traffic(paths)
        self._labels = Labels.for_problem(self._problem, halt)
        self._rng = np.random.default_rng(seed)

    @property
    def work(self) -> int:
        """The moves that have been tried."""
        return int(self._labels.counts["work"][0])

    @property
    def found(self) -> list[Floats]:
        """The paths of the robots that have one: all of them, once `insert` has succeeded."""
        return [path for path in self.paths if path is not None]

    def insert(
        self, robots: Sequence[int], work: float, fixed: Collection[int] = (), patience: int = 12
    ) -> bool:
        """Plan `robots` in order, moving any but the `fixed`.

        False if `work` is not enough, or if one fails more than `patience` times, or too many do.
        """
        queue, failures, limit = deque(robots), Counter[int](), self.work + work
        above: dict[int, set[int]] = {}  # those for whom each robot is making way
        for i in robots:
            self._withdraw(i)
        while queue:
            if self.work >= limit or self._labels.halt[0]:
                return False
            i = queue.popleft()
            if self._plan(i, limit):
                continue
            failures[i] += 1
            if failures[i] > patience or failures.total() > patience * (2 + len(robots) / 800):
                return False
            blockers = self._in_the_way(i, failures[i], [{*fixed, *above.get(i, ())}, fixed, ()])
            self.clashes.update((min(i, j), max(i, j)) for j in blockers)
            if blockers and all(j in fixed for j in blockers):
                return False
            for j in self._rng.permutation([j for j in blockers if j not in fixed]).tolist():
                if self.paths[j] is not None:
                    queue.appendleft(j)
                above[j] = {i, *above.get(i, ())} - {j}
                self._withdraw(j, hold=False)
            queue.appendleft(i)
        return True

    def _withdraw(self, i: int, *, hold: bool = True) -> None:
        robot, start = self._team.robots[i], np.array([[0.0, *self._team.starts[i]]])
        widths = self._head_start if hold else self._rng.uniform(0.1, 1.0)
        self.paths[i] = None
        place(self._traffic, i, start, widths * robot["width"] / robot["speed"])

    def _plan(self, i: int, limit: float) -> bool:
        labels = self._labels
        labels.counts["limit"] = min(limit, self.work + 30 * self._problem.to_go.shape[1] + 20_000)
        place(self._traffic, i, _NOWHERE, 0.0)
        samples = plan_robot(self._problem, self._traffic, labels, i, math.inf, self._greed)
        labels.counts["work"] += 100
        if samples:
            self.paths[i] = path = labels.path[:samples].copy()
            place(self._traffic, i, path, math.inf)
        return samples > 0

    def _in_the_way(self, i: int, failures: int, choices: list[Collection[int]]) -> list[int]:
        """Those that robot i meets if it minds only the first of `choices` that leaves it a way.

        At first they are just those that have parked, or that it meets at once.
        """
        labels, team = self._labels, self._team
        labels.counts["limit"] = 2**62
        for minded in choices:
            only = team.traffic([p if j in minded else None for j, p in enumerate(self.paths)])
            if samples := plan_robot(self._problem, only, labels, i, math.inf, self._greed):
                break
        met = np.full(len(self.paths), np.inf)
        margin = failures * team.robots["width"][i] / 16
        meetings(self._traffic, i, labels.path[:samples], margin, labels.visits, met)
        everyone = np.flatnonzero(met < np.inf)
        if failures % 3 == 0:
            return everyone.tolist()
        parked = self._traffic.paths[everyone, self._traffic.samples[everyone] - 1, 0]
        robot = team.robots[i]
        early = met[everyone] < _HEAD_START * robot["width"] / robot["speed"]
        worst = everyone[early | (parked <= met[everyone] * 1.5)]
        return (worst if len(worst) else everyone).tolist()


def plans_by_priority(scenario: Scenario, level: int = 1) -> Iterator[Plan]:
    """A plan for each order of priority that has one, on the roadmaps of `level` (0 to 2).

    They are timed, but not checked. Every robot's model must be SEARCHABLE.
    """
    team, checker, everyone = Team(scenario), Checker(scenario), range(len(scenario.robots))
    level, halt = min(level, team.levels - 1), np.zeros(1, np.uint8)
    team.add_routes(np.flatnonzero(np.isinf(team.solo_times(level, everyone, halt))))
    priorities = Priorities(team, level, [None] * len(everyone), halt, 1.0, head_start=0.1)
    for order in itertools.permutations(everyone):
        if priorities.insert(order, 200_000, patience=0):
            yield checker.timed_paths(team.timed_paths(priorities.found))
