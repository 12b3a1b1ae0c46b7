"""Pareto fronts of plans."""

from collections.abc import Iterable

import numpy as np

from mrp_core.arrays import Floats, Ints
from mrp_core.plans.check import Checker
from mrp_core.plans.plan import Plan
from mrp_core.plans.preference import Preference


class Front:
    """The best plans so far. Every planning method hands its plans to `offer`, and only there.

    solo_times: [N] lower bounds on the robots' times, which the preference may need.
    times: [P, N] those of `plans`.
    """

    def __init__(self, checker: Checker, preference: Preference, solo_times: Floats) -> None:
        self.checker, self.preference, self.solo_times = checker, preference, solo_times
        self.plans: tuple[Plan, ...] = ()
        self.times = np.empty((0, len(solo_times)))

    def offer(self, plan: Plan) -> bool:
        """Take `plan` if no plan here is as good and it passes the exact check."""
        if (self.times <= plan.times).all(axis=1).any() or not self.checker.passes(plan):
            return False
        self.plans, self.times = (*self.plans, plan), np.vstack([self.times, plan.times])
        beaten = np.r_[(plan.times <= self.times[:-1]).all(axis=1), False]
        order = np.lexsort(self.times.T[::-1])
        self._keep(order[~beaten[order]].tolist())
        return True

    def thin(self, others: Iterable[Preference]) -> None:
        """Keep only the preferred plan, and after it those that the `others` pick.

        In a large team nearly any two plans are each better for someone, so a sample must do.
        """
        picks = [p.choose(self.times, self.solo_times) for p in (self.preference, *others)]
        self._keep(list(dict.fromkeys(picks)))

    @property
    def preferred(self) -> Plan:
        """The plan that the preference picks. The front must not be empty."""
        return self.plans[self.preference.choose(self.times, self.solo_times)]

    def _keep(self, rows: list[int]) -> None:
        self.plans, self.times = tuple(self.plans[k] for k in rows), self.times[rows]


def minimal(vectors: Floats | Ints) -> Ints:
    """E: indices of the rows of `vectors` [P, N] that no other row dominates.

    They come in lexicographic order, and of equal rows only the first is kept.
    """
    rest = np.lexsort(vectors.T[::-1])
    kept = []
    while len(rest):  # nothing later in this order can dominate the first of the rest
        kept.append(rest[0])
        rest = rest[(vectors[rest] < vectors[rest[0]]).any(axis=1)]
    return np.array(kept, np.intp)


def shortfall(front: Floats, others: Floats) -> Floats:
    """[Q] by what factor, less one, `front` [P, N] falls short of each of `others` [Q, N]."""
    if not len(front):
        return np.full(len(others), np.inf)
    tiny = 1e-9  # a robot that starts in its goal has time 0
    return ((front + tiny) / (others[:, None] + tiny)).max(axis=2).min(axis=1) - 1


def hypervolume(front: Floats, corner: Floats) -> float:
    """The volume of the times below `corner` [N] that some row of `front` [P, N] equals or beats.

    It adds up what each point alone covers, beyond those after it (While et al. 2012).
    """
    front = front[(front < corner).all(axis=1)]
    front = front[minimal(front)][::-1] if len(front) else front
    if front.shape[1] == 2:
        return float(-np.diff(front[:, 0], prepend=corner[0]) @ (corner[1] - front[:, 1]))
    volume = 0.0
    for k, point in enumerate(front):  # those after it are earlier in the first time
        shared = (
            hypervolume(np.maximum(front[k + 1 :], point)[:, 1:], corner[1:])
            if front[k + 1 :].size
            else 0.0
        )
        volume += (corner[0] - point[0]) * (float(np.prod(corner[1:] - point[1:])) - shared)
    return volume


def pareto_front(plans: Iterable[Plan]) -> tuple[Plan, ...]:
    """The plans that no other dominates, in order of their times. Of equals, the first stays."""
    plans = list(plans)
    return tuple(plans[k] for k in minimal(times_of(plans))) if plans else ()


def times_of(plans: Iterable[Plan]) -> Floats:
    """[P, N] the plans' arrival times."""
    return np.array([plan.times for plan in plans])
