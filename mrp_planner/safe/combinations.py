"""Joining the plans of groups that cannot meet into plans of the whole team."""

import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from mrp_core.arrays import Floats
from mrp_core.plans.clashes import clashes
from mrp_core.plans.front import pareto_front, times_of
from mrp_core.plans.plan import Plan
from mrp_core.plans.preference import Preference

MOST_COMBINATIONS = 100

_Pick = tuple[Plan, ...]  # one plan of each group


class TeamFront:
    """The front of a team whose groups cannot meet: one plan of each group's front, in every way.

    That product grows fast, so at most about `most` combinations are kept, the preferred one always
    among them. A kept one is only ever replaced by one that is no worse.
    """

    def __init__(
        self,
        groups: Sequence[Sequence[int]],
        preference: Preference,
        solo_times: Floats,
        apart: Floats,
        most: int = MOST_COMBINATIONS,
    ) -> None:
        self._groups, self._preference, self._solo_times = groups, preference, solo_times
        self._apart, self._most = apart.copy(), most
        for members in groups:  # each has seen to its own
            self._apart[np.ix_(members, members)] = 0.0
        self._kept: dict[_Pick, Plan] = {}

    def update(self, fronts: Sequence[Sequence[Plan]]) -> tuple[Plan, ...]:
        """The team's front, given each group's own."""
        if len(fronts) == 1 or not all(fronts):
            return tuple(fronts[0]) if all(fronts) else ()
        kept: dict[_Pick, Plan] = {}
        for pick, plan in self._kept.items():
            if not self._keep(tuple(map(_no_worse, pick, fronts)), kept):
                kept[pick] = plan
        for number, pick in enumerate(itertools.product(*self._thinned(fronts))):
            if number == 0 or len(kept) < self._most:
                self._keep(pick, kept)
        front = pareto_front(kept.values())
        self._kept = {pick: plan for pick, plan in kept.items() if plan in front}
        return front

    def _keep(self, pick: _Pick, kept: dict[_Pick, Plan]) -> bool:
        plan = self._kept.get(pick) or kept.get(pick)
        if plan is None:
            plan = _merged(self._groups, pick)
            if not self._stay_apart(plan):
                return False
        kept[pick] = plan
        return True

    def _thinned(self, fronts: Sequence[Sequence[Plan]]) -> Iterator[list[Plan]]:
        """Of each front, the preferred plan and then a spread of others."""
        counts = [len(front) for front in fronts]
        while math.prod(counts) > self._most:
            counts[int(np.argmax(counts))] -= 1
        for members, front, count in zip(self._groups, fronts, counts, strict=True):
            times = times_of(front)
            first = self._preference.of(members).choose(times, self._solo_times[list(members)])
            yield [front[k] for k in _spread(times, first, count)]

    def _stay_apart(self, plan: Plan) -> bool:
        paths = [path.samples for path in plan.paths]
        return not len(clashes(paths, paths, np.triu(self._apart)))


def _no_worse(plan: Plan, front: Sequence[Plan]) -> Plan:
    return next((other for other in front if (other.times <= plan.times).all()), plan)


def _spread(times: Floats, first: int, count: int) -> list[int]:
    """`count` rows of `times`: `first`, then each time the one furthest from those taken."""
    taken = [first]
    while len(taken) < count:
        taken.append(int(abs(times[:, None] - times[taken]).max(axis=2).min(axis=1).argmax()))
    return taken


def _merged(groups: Sequence[Sequence[int]], plans: Sequence[Plan]) -> Plan:
    order = np.argsort(np.concatenate([np.array(members) for members in groups]))
    paths = [path for plan in plans for path in plan.paths]
    times = np.concatenate([plan.times for plan in plans])
    return Plan.from_paths(times[order], [paths[k] for k in order])
