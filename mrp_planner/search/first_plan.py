"""A first plan, by ever more thorough means; or, failing that, who is in whose way."""

from collections import Counter
from collections.abc import Collection, Sequence

import numpy as np

from mrp_core.arrays import Floats, Ints
from mrp_core.geometry.plane import length
from mrp_planner.search.priorities import Priorities, blocking, listed, no_way_in
from mrp_planner.search.team import Team

_GREED = 1.3
_WORK, _MOVES = 300_000, 20  # moves for a first try by priority, and those that one step takes
_STEPS = (300_000, 5_000)  # robots' moves for one in lockstep: so many, and so many more a robot


class FirstPlan:
    """Looks for paths for `robots`, among the `paths` of the rest. All but the `fixed` may
    be moved to make way. It begins on the roadmaps of this `level`.
    """

    def __init__(
        self, team: Team, paths: Sequence[Floats | None], robots: Sequence[int], halt: Ints,
        fixed: Collection[int] = (), level: int = 0, seed: int = 0,
    ) -> None:  # fmt: skip
        self.attempts, self._seed = 0, seed
        self._team, self._paths, self._robots = team, paths, np.array(robots, int)
        self._halt, self._fixed, self._level = halt, fixed, level
        self._clashes: Counter[tuple[int, int]] = Counter()
        self._lost: list[int] = []
        ends = np.reshape([team.points[i][-1, :2] for i in robots], (-1, 2))
        spacings = np.array(team.grain.spacings)[team.robots["body"][self._robots], None]
        starts = team.starts[self._robots]
        self._least_work = _MOVES * length((ends - starts) / spacings).sum()
        # Off a grid, each step in unison lasts as long as its longest move, and many are needed.
        cells = (starts - team.grain.through) / spacings
        is_on_grid = np.allclose(cells, np.round(cells), rtol=0, atol=1e-6)
        self._lockstep_first = team.scenario.is_plain and is_on_grid and self._least_work > _WORK

    @property
    def is_in_lockstep(self) -> bool:
        """Whether the next attempt is. The first is, if priorities are sure to take longer."""
        is_turned = self._lockstep_first and self.attempts < 2
        return self._team.scenario.is_plain and self.attempts % 2 != is_turned

    @property
    def has_tried_priorities(self) -> bool:
        """Their plans are far better than those in lockstep, when they find one."""
        return self.attempts > self._lockstep_first

    def attempt(self) -> list[Floats] | None:
        """Everyone's paths, or None. It tries priorities and lockstep by turns, ever harder."""
        means = self._in_lockstep if self.is_in_lockstep else self._by_priority
        number = self.attempts // (2 if self._team.scenario.is_plain else 1)
        self.attempts += 1
        return means(number, 1.5 ** min(number, 8))

    def _by_priority(self, number: int, effort: float) -> list[Floats] | None:
        team, robots, halt = self._team, self._robots, self._halt
        level = min(self._level + number, team.levels - 1)
        times = team.solo_times(level, robots, halt)
        if np.isinf(times).any() and not halt[0]:
            team.add_routes(robots[np.isinf(times)])
            times = team.solo_times(level, robots, halt)
        self._lost = [] if halt[0] else robots[np.isinf(times)].tolist()
        if self._lost or halt[0]:
            return None
        # Short trips are soon out of the way; but once parked, they may shut the long ones out.
        seed = number + 1000 * self._seed
        keys = [times, -times, np.random.default_rng(seed).random(len(robots))][min(number, 2)]
        priorities = Priorities(team, level, self._paths, halt, _GREED, seed=seed)
        work = effort * (_WORK + 2 * self._least_work)
        if priorities.insert(robots[keys.argsort(kind="stable")].tolist(), work, self._fixed):
            return priorities.found
        self._clashes += priorities.clashes
        self._lost = priorities.lost
        return None

    def _in_lockstep(self, number: int, effort: float) -> list[Floats] | None:
        from mrp_planner.crowd.lockstep import in_lockstep  # seldom needed, and slow to load

        fixed = [self._paths[i] for i in self._fixed]
        if self._lost or any(path is None or np.ptp(path[:, 1:], axis=0).any() for path in fixed):
            return None  # steps in unison cannot be fitted round a robot that keeps its own time
        team, work = self._team, effort * (_STEPS[0] + _STEPS[1] * len(self._paths))
        tries = (in_lockstep(team, 2 * number + k, work, self._halt, self._fixed) for k in (0, 1))
        return next(filter(None, tries), None)

    @property
    def is_hopeless(self) -> bool:
        """Whether a robot has no path even alone at the finest level, and only search can plan."""
        team = self._team
        return bool(self._lost) and not team.scenario.is_plain and self.attempts >= team.levels

    @property
    def obstacle(self) -> str | None:
        """A clause that names the robots that have stood in the way, if any have."""
        names = self._team.scenario.names
        if self._lost and (why := no_way_in(self._team, self._lost[0])):
            return why
        if self._lost:
            rules = ", that keeps the rules of the zones" * self._team.scenario.has_traffic_rules
            lost = listed([names[i] for i in self._lost])
            return f"no route was found for {lost}, even alone{rules}"
        return blocking(self._clashes, names)
