"""A bound for a large team, from those of small groups.

Taking robots away leaves a plan for the rest, so what holds for a group holds within the team.
"""

from collections.abc import Iterator, Sequence

import numpy as np
import shapely
from scipy import optimize, sparse

from mrp_core.arrays import Floats
from mrp_core.plans.clashes import clashes
from mrp_core.plans.plan import Plan
from mrp_core.plans.preference import Preference
from mrp_planner.bound.costs import PreferredCost
from mrp_planner.bound.doors import Door
from mrp_planner.bound.relaxation import Relaxation, Site
from mrp_planner.bound.tree import Tree

GROUP = 4  # robots

_MEETING = 2.0  # separations, within which two robots of a plan may be in each other's way
_FIRST_STEPS = 40  # for each pair. Each round of groups has twice those of the last
_ROUNDS = 9
_SETTLED = 1e-3  # of the cost


class Groups:
    """Bounds the pairs that meet in a plan, and then ever other groups, for ever longer."""

    def __init__(self, site: Site, preference: Preference, plan: Plan, seed: int) -> None:
        self._site, self._preference, self._plan = site, preference, plan
        self.costs = PreferredCost(preference, site.solo_times)
        self._weights, self._rng = np.array(preference.weights), np.random.default_rng(seed)
        self._facts: dict[tuple[int, ...], float] = {}  # the bound on each group's own cost
        self._queues = np.reshape(
            [_queue(site, door) for door in site.doors], (-1, len(plan.times) + 1)
        )
        self._steps, self.is_done = self._work(), False
        self._bound: float | None = None

    @property
    def bound(self) -> float:
        """No plan has a lower cost."""
        if self._bound is None:
            self._bound = self._combined()
        return min(self._bound, self.costs.ceiling)

    def step(self) -> None:
        """Take one more step in one group."""
        self.is_done = next(self._steps, True) is True

    def _work(self) -> Iterator[None]:
        paths, site = [path.samples for path in self._plan.paths], self._site
        met = clashes(paths, paths, np.triu(_MEETING * site.scenario.separations, 1))
        pairs = met[np.argsort(met[:, 2], kind="stable"), :2].astype(int)
        if not self._preference.worst:  # a robot whose time is free may still be in the way
            pairs = pairs[self._weights[pairs].any(axis=1)]
        delays = np.zeros(len(pairs))
        for k, pair in enumerate(pairs.tolist()):
            yield from self._bound_group(pair, _FIRST_STEPS)
            solo = site.solo_times[pair]
            delays[k] = self._facts[tuple(pair)] - self._preference.of(pair).cost(solo, solo)
        for round_ in range(1, 1 + _ROUNDS * bool(delays.any())):
            bonds = (delays + 0.05 * delays.max()) * self._rng.uniform(0.5, 1.0, len(delays))
            for group in _partition(len(paths), pairs, bonds):
                yield from self._bound_group(group, _FIRST_STEPS * 2**round_)

    def _bound_group(self, members: list[int], steps: int) -> Iterator[None]:
        costs = PreferredCost(self._preference.of(members), self._site.solo_times[members])
        costs.hear(self._plan.times[None, members])
        tree, key = Tree(Relaxation(self._site, members), costs), tuple(members)
        for _ in range(steps):
            tree.step()
            if tree.bound > self._facts.get(key, -1.0):
                self._facts[key], self._bound = tree.bound, None
            yield
            if tree.is_done or tree.bound >= costs.ceiling * (1 - _SETTLED):
                return

    def _combined(self) -> float:
        """The worst of the groups' costs; or the most that their delays add up to.

        A group may count for a share, as long as no robot's shares are over its weight.
        """
        solo, weights = self._site.solo_times, self._weights
        alone = float(self._preference.cost(solo, solo))
        if self._preference.worst:
            return max(
                self.costs.bounds(self._queues).max(initial=alone), *self._facts.values(), alone
            )
        rows = sparse.lil_array((len(self._facts) + len(self._queues), len(solo)))
        for k, group in enumerate(self._facts):
            rows[k, list(group)] = self._preference.of(group).weights
        rows[len(self._facts) :] = self._queues[:, :-1] if len(self._queues) else 0
        delays = np.r_[[*self._facts.values()], self._queues[:, -1]] - rows.tocsr() @ solo
        is_useful = (delays > 0) & (rows.tocsr() @ (weights == 0) == 0)
        if not is_useful.any():
            return alone
        loads, delays = rows.tocsr()[is_useful].T, delays[is_useful]
        result = optimize.linprog(-delays, loads, weights)
        shares = np.maximum(result.x, 0.0) if result.success else 0 * delays
        excess = (loads @ shares / np.maximum(weights, 1e-300)).max()
        return alone + float(shares @ delays) / max(excess, 1.0) * (1 - 1e-9)


def _queue(site: Site, door: Door) -> Floats:
    """The certificate that a door's robots pass it one at a time, each as soon as it can."""
    scenario = site.scenario
    through = np.flatnonzero(door.ways)
    line = shapely.LineString(door.line)
    goals = [scenario.robots[i].goal.geometry(outer=True) for i in through]
    soonest, rest = (
        shapely.distance(line, ends) * (1 - 1e-6) / scenario.max_speeds[through]
        for ends in (shapely.points(scenario.starts[through]), goals)
    )
    headways = door.headways(scenario.max_speeds)
    turns = (
        np.arange(len(through))
        * headways[np.ix_(through, through)][np.triu_indices(len(through), 1)].min()
    )
    passes = turns + np.maximum.accumulate(np.sort(soonest) - turns)
    return np.r_[abs(door.ways), passes.sum() + rest.sum()]


def _partition(count: int, pairs: Floats, bonds: Sequence[float] | Floats) -> Iterator[list[int]]:
    """Groups of over two, each grown from the strongest pair that is left by what binds it most."""
    between = sparse.csr_array(
        (np.r_[bonds, bonds], (pairs.T.ravel(), pairs[:, ::-1].T.ravel())), (count, count)
    )
    is_free = np.ones(count, bool)
    for pair in pairs[np.argsort(np.negative(bonds))].tolist():
        if is_free[pair].all():
            group, is_free[pair] = pair, False
            while len(group) < GROUP and (pull := between[group].sum(axis=0) * is_free).any():
                group.append(int(pull.argmax()))
                is_free[group[-1]] = False
            if len(group) > 2:
                yield sorted(group)
