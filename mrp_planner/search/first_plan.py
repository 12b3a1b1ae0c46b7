"""A first plan, by ever more thorough means; or, failing that, who is in whose way."""

from collections import Counter
from collections.abc import Collection, Sequence

import numpy as np

from mrp_core.arrays import Floats, Ints
from mrp_planner.search.priorities import Priorities
from mrp_planner.search.team import Team

_GREED = 1.3
_WORK = (300_000, 1_500)  # moves for a first try by priority: so many, and so many more a robot
_STEPS = (300_000, 5_000)  # likewise, robots' moves for one in lockstep
_MOST_NAMED = 8


class FirstPlan:
    """Looks for paths for `robots`, among the `paths` [k, 3] of the rest. All but the `fixed` may
    be moved to make way. It begins on the roadmaps of this `level`.
    """

    def __init__(
        self, team: Team, paths: Sequence[Floats | None], robots: Sequence[int], halt: Ints,
        fixed: Collection[int] = (), level: int = 0,
    ) -> None:  # fmt: skip
        self.attempts = 0
        self._team, self._paths, self._robots = team, paths, np.array(robots, int)
        self._halt, self._fixed, self._level = halt, fixed, level
        self._clashes: Counter[tuple[int, int]] = Counter()
        self._lost: list[int] = []

    def attempt(self) -> list[Floats] | None:
        """Everyone's paths, or None. Each call tries finer roadmaps or another order."""
        team, robots, number, halt = self._team, self._robots, self.attempts, self._halt
        self.attempts += 1
        level, effort = min(self._level + number, team.levels - 1), 1.5 ** min(number, 8)
        times = team.solo_times(level, robots, halt)
        if np.isinf(times).any() and not halt[0]:
            team.add_routes(robots[np.isinf(times)])
            times = team.solo_times(level, robots, halt)
        self._lost = [] if halt[0] else robots[np.isinf(times)].tolist()
        if self._lost or halt[0]:
            return None
        # Short trips first, since they are soon out of the way.
        order = (
            np.random.default_rng(number).permutation(len(robots)) if number else times.argsort()
        )
        priorities = Priorities(team, level, self._paths, halt, _GREED, seed=number)
        work = effort * (_WORK[0] + _WORK[1] * len(robots))
        if priorities.insert(robots[order].tolist(), work, self._fixed):
            return priorities.found
        self._clashes += priorities.clashes
        if any(path is None or np.ptp(path[:, 1:], axis=0).any() for path in self._fixed_paths):
            return None  # steps in unison cannot be fitted round a robot that keeps its own time
        from mrp_planner.crowd.lockstep import in_lockstep  # seldom needed, and slow to load

        work = effort * (_STEPS[0] + _STEPS[1] * len(team.starts))
        tries = (in_lockstep(team, 2 * number + odd, work, halt, self._fixed) for odd in (0, 1))
        return next(filter(None, tries), None)

    @property
    def obstacle(self) -> str | None:
        """A clause that names the robots that have stood in the way, if any have."""
        names = self._team.scenario.names
        if self._lost:
            return f"no route was found for {_listed([names[i] for i in self._lost])}, even alone"
        most = max(self._clashes.values(), default=0)
        pairs = [pair for pair, count in self._clashes.most_common() if count > most / 4]
        worst = dict.fromkeys(i for pair in pairs for i in pair)
        return f"{_listed([names[i] for i in worst])} block each other" if worst else None

    @property
    def _fixed_paths(self) -> list[Floats | None]:
        return [self._paths[i] for i in self._fixed]


def _listed(names: list[str]) -> str:
    if len(names) > _MOST_NAMED:
        names = [*names[:_MOST_NAMED], f"{len(names) - _MOST_NAMED} more"]
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
