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
from mrp_core.geometry.body import cores
from mrp_core.plans.check import Checker
from mrp_core.plans.plan import Plan
from mrp_core.scenario.scenario import Scenario
from mrp_planner.search.labels import Labels
from mrp_planner.search.moves import IN_GOAL, survey
from mrp_planner.search.neighbourhoods import meetings
from mrp_planner.search.one_robot import plan_robot
from mrp_planner.search.reservations import place
from mrp_planner.search.team import Team

_HOLD = 3.0  # one not yet planned keeps its place for the time it takes to go so many widths
_LONGEST_HOLD = 20.0
_MOST_NAMED = 8
_ALONE = 60_000  # moves, for each unit of effort, after which a robot that is alone counts as lost


class Priorities:
    """Plans robots in among `paths`, which has an array of samples or None for each robot.

    table: their reservations, which persist from one call to the next.
    clashes: how often each pair has had to turn one another out.
    lost: robots for which no path was found even on an empty floor, though the roadmap has a route.
    """

    def __init__(
        self,
        team: Team,
        level: int,
        paths: Sequence[Floats | None],
        halt: Ints,
        greed: float,
        seed: int = 0,
        hold: float = _HOLD,
    ) -> None:
        self.paths = list(paths)
        self.clashes: Counter[tuple[int, int]] = Counter()
        self.lost: list[int] = []
        self._team, self._level, self._greed, self._hold = team, level, greed, hold
        self.table = team.reserved(paths)
        self._labels = Labels.for_problem(team.problem(level), halt)
        self._rng = np.random.default_rng(seed)
        if self._labels.poses:
            self._labels.poses.seed[:] = seed

    @property
    def work(self) -> int:
        """The moves that have been tried."""
        return int(self._labels.counts["work"][0])

    @property
    def found(self) -> list[Floats]:
        """The paths of the robots that have one: all of them, once `insert` has succeeded."""
        return [path for path in self.paths if path is not None]

    def distance(self, i: int) -> float:
        """How far robot i has to go, by the roadmap. Infinity if it has no route."""
        self._team.committed(i)
        scratch = self._labels.heap, self._labels.found, self._labels.distances
        return survey(self._team.problem(self._level), i, *scratch)

    def reserve(self, i: int, path: Floats, radius: float | None = None) -> None:
        """Give robot i the samples `path`, at whose end it stays, and perhaps another radius."""
        self.paths[i] = path
        if radius is not None:
            place(self.table, i, self._team.nowhere, 0.0)
            self.table.radii[i] = radius
        place(self.table, i, path, math.inf)

    def remove(self, i: int) -> None:
        """Take robot i off the floor."""
        self.paths[i] = None
        place(self.table, i, self._team.nowhere, 0.0)

    def insert(
        self, robots: Sequence[int], work: float, fixed: Collection[int] = (), patience: int = 12
    ) -> bool:
        """Plan `robots` in order, moving any but the `fixed`.

        False if `work` is not enough, or if one fails more than `patience` times, or too many do.
        """
        self.lost.clear()
        queue, failures, limit = deque(robots), Counter[int](), self.work + work * self._team.effort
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
            if i in self.lost or (blockers and all(j in fixed for j in blockers)):
                return False
            for j in self._rng.permutation([j for j in blockers if j not in fixed]).tolist():
                if self.paths[j] is not None:
                    queue.appendleft(j)
                above[j] = {i, *above.get(i, ())} - {j}
                self._withdraw(j, briefly=True)
            queue.appendleft(i)
        return True

    def shorten(
        self, i: int, deadline: float, others: int, work: float, fixed: Collection[int]
    ) -> bool:
        """Plan robot i to arrive by `deadline`, and then up to so many `others` round it.

        They are drawn from those that it would meet on its shortest way, the first ones mostly.
        """
        limit = self.work + work
        self._withdraw(i)
        place(self.table, i, self._team.nowhere, 0.0)
        met = self._met(i, [()], 0.0) if others else np.full(len(self.paths), np.inf)
        met[list(fixed)] = np.inf
        soon = (met - self.table.begins[i] + 1) * self._rng.exponential(size=len(met))
        blockers = [j for j in np.argsort(soon)[:others].tolist() if met[j] < np.inf]
        for j in blockers:
            self._withdraw(j, briefly=True)
        return self._plan(i, limit, deadline) and all(self._plan(j, limit) for j in blockers)

    def _withdraw(self, i: int, *, briefly: bool = False) -> None:
        committed, robot = self._team.committed(i), self._team.robots[i]
        widths = self._rng.uniform(0.1, 1.0) if briefly else self._hold
        pace = robot["width"] / robot["speed"]
        if briefly and self._team.steering is not None:  # a car cannot dodge, so others go round
            widths = _LONGEST_HOLD**widths
            pace = self._team.robots["width"].max() / self._team.robots["speed"].min() / 2
        self.paths[i] = None
        self.table.begins[i] = begin = committed[-1, 0]
        place(self.table, i, committed, begin + widths * pace)

    def _plan(self, i: int, limit: float, deadline: float = math.inf) -> bool:
        labels, problem = self._labels, self._team.problem(self._level)
        labels.counts["limit"] = min(
            limit, self.work + 30 * problem.to_go.shape[1] + 20_000 * problem.effort
        )
        place(self.table, i, self._team.nowhere, 0.0)
        samples = plan_robot(problem, self.table, labels, i, deadline, self._greed)
        labels.counts["work"] += 100
        if samples:
            self.reserve(i, np.concatenate([self._team.committed(i)[:-1], labels.path[:samples]]))
        return samples > 0

    def _met(self, i: int, choices: list[Collection[int]], margin: float) -> Floats:
        """[N] when robot i meets each, minding only the first of `choices` that leaves a way."""
        labels, team, begin = self._labels, self._team, self.table.begins[i]
        for minded in choices:
            labels.counts["limit"] = self.work + (
                2**40 if team.steering is None else _ALONE * team.effort
            )
            only = team.reserved([p if j in minded else None for j, p in enumerate(self.paths)])
            only.begins[i], problem = begin, team.problem(self._level)
            if samples := plan_robot(problem, only, labels, i, math.inf, self._greed):
                break
        if not samples and team.scenario.has_headings and not labels.halt[0]:
            self.lost.append(i)
        met = np.full(len(self.paths), np.inf)
        meetings(self.table, i, labels.path[:samples], margin, labels.visits, met)
        return met

    def _in_the_way(self, i: int, failures: int, choices: list[Collection[int]]) -> list[int]:
        """Those that robot i meets: at first, only the parked, and any that it meets at once."""
        team, begin = self._team, self.table.begins[i]
        met = self._met(i, choices, failures * team.robots["width"][i] / 16)
        everyone = np.flatnonzero(met < np.inf)
        if failures % 3 == 0:
            return everyone.tolist()
        parked = self.table.paths[everyone, self.table.samples[everyone] - 1, 0] - begin
        robot, met = team.robots[i], met[everyone] - begin
        worst = everyone[(met < _HOLD * robot["width"] / robot["speed"]) | (parked <= met * 1.5)]
        return (worst if len(worst) else everyone).tolist()


def blocking(clashes: Counter[tuple[int, int]], names: Sequence[str]) -> str | None:
    """A clause that names the robots that have most often turned each other out, if any have."""
    most = max(clashes.values(), default=0)
    pairs = [pair for pair, count in clashes.most_common() if count > most / 4]
    worst = dict.fromkeys(i for pair in pairs for i in pair)
    return f"{listed([names[i] for i in worst])} block each other" if worst else None


def no_way_in(team: Team, i: int) -> str | None:
    """A clause on why robot i has no path even alone, if its heading may be the cause."""
    scenario, steering = team.scenario, team.steering
    if steering is None or not scenario.robots[i].is_oriented:
        return None
    name, points, body = scenario.names[i], team.points[i], scenario.bodies[i]
    xy, robot = points[points[:, IN_GOAL] > 0, :2], steering[i]
    headings = robot["goal_heading"] + robot["goal_spare"] * np.linspace(-1, 1, 25)
    poses = np.column_stack([np.repeat(xy, len(headings), axis=0), np.tile(headings, len(xy))])
    if scenario.walls.dwithin(cores(body, poses), body["rounding"] + robot["wall_room"]).all():
        return f"the body of {name} does not fit in its goal, at any heading that it may end in"
    zones = ", the zones" * bool(len(team.zones.of))
    limits = (
        "its body"
        if robot["pivots"]
        else "its turning radius" + " and no reverse" * (not robot["reverse"])
    )
    return f"{name} cannot turn into its goal, even alone, given the walls{zones} and {limits}"


def listed(names: list[str]) -> str:
    """As in a sentence."""
    if len(names) > _MOST_NAMED:
        names = [*names[:_MOST_NAMED], f"{len(names) - _MOST_NAMED} more"]
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def plans_by_priority(scenario: Scenario, level: int = 1) -> Iterator[Plan]:
    """A plan for each order of priority that has one, on the roadmaps of `level` (0 to 2).

    They are timed, but not checked. Every robot's model must be one of mrp's own.
    """
    team, checker, everyone = Team(scenario), Checker(scenario), range(len(scenario.robots))
    level, halt = min(level, team.levels - 1), np.zeros(1, np.uint8)
    team.add_routes(np.flatnonzero(np.isinf(team.solo_times(level, everyone, halt))))
    priorities = Priorities(team, level, [None] * len(everyone), halt, 1.0, hold=0.1)
    for order in itertools.permutations(everyone):
        if priorities.insert(order, 200_000, patience=0):
            yield checker.timed_paths(team.timed_paths(priorities.found))
