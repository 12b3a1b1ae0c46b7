"""Random jobs, which find the optima that the agenda does not foresee.

Most start from a plan of the front. One that lately gained much is chosen more often, since its
neighbourhood is the least explored.
"""

from collections import Counter

import numpy as np

from mrp_core.plans.front import Front
from mrp_core.plans.plan import Plan
from mrp_planner.refine.aim import Aim, ranks
from mrp_planner.refine.explore.homotopy import HomotopyClasses
from mrp_planner.refine.explore.job import Job, Purpose
from mrp_planner.refine.explore.seeds import RoughSeeds

_DRAWS = 4  # seeds drawn in search of a new one
_REACHED = 4  # a cell that holds a refined plan counts as tried this often
_LEAST_CREDIT = 0.002


class Variations:
    """Draws random jobs. With no `rough` seeds, it can only give refined plans other aims."""

    def __init__(
        self,
        front: Front,
        classes: HomotopyClasses,
        rough: RoughSeeds | None,
        preferred: Aim,
        seed: int,
    ) -> None:
        self._front, self._classes, self._rough, self._preferred = front, classes, rough, preferred
        self._credit: dict[Plan, float] = {}
        self._tried: Counter[tuple[object, bytes]] = Counter()
        self._rng = np.random.default_rng(seed + 1)

    def record(self, plan: Plan, gained: float) -> None:
        """Note a refined plan, which beat the front by the share `gained`."""
        cell = self._cell(plan)
        self._tried[cell] = max(self._tried[cell], _REACHED)
        if gained:
            self._credit[plan] = min(gained, 0.1)

    def job(self, purpose: Purpose) -> Job | None:
        """A job of that purpose, if one is found."""
        plans, rng = self._front.plans, self._rng
        if not plans:
            seed = self._rough.staggered() if self._rough else None
            return Job(Purpose.RESTART, seed, self._preferred, seed.times) if seed else None
        credit = np.cumsum([self._credit.get(plan, 0.0) + _LEAST_CREDIT for plan in plans])
        for k in credit.searchsorted(credit[-1] * rng.random(_DRAWS)):
            if found := self._varied(purpose, plans[k]):
                self._credit[plans[k]] = 0.7 * self._credit.get(plans[k], 0.0)
                return Job(purpose, *found, found[0].times)
        return None

    def _varied(self, purpose: Purpose, plan: Plan) -> tuple[Plan, Aim] | None:
        rng, delays = self._rng, np.maximum(plan.times - self._front.solo_times, 0.0) + 1e-3
        if purpose is Purpose.REWEIGH:
            pools = [within.refined for within in self._classes if within.refined]
            pool = pools[rng.integers(len(pools))] if pools and rng.random() < 0.5 else [plan]
            aim = Aim.weighted(rng.dirichlet(np.full(len(delays), 0.5)))
            return pool[rng.integers(len(pool))], self._preferred if rng.random() < 0.15 else aim
        if purpose is Purpose.TRADE:
            hope = plan.times * (1 + rng.uniform(-0.2, 0.2, len(delays)).clip(0))
            i = rng.choice(len(delays), p=delays / delays.sum())
            hope[i] = plan.times[i] - delays[i] * rng.uniform(0.2, 1.0)
            return plan, Aim.beating(hope)
        seed = self._new_seed(purpose, plan)
        if seed is None or rng.random() * (1 + self._tried[cell := self._cell(seed)]) ** 1.5 > 2:
            return None
        self._tried[cell] += 1
        if purpose is Purpose.FLIP and rng.random() < 0.5:
            return seed, Aim.beating(seed.times)
        return seed, Aim.in_order(rng.random() * ranks(seed.times - self._front.solo_times))

    def _new_seed(self, purpose: Purpose, plan: Plan) -> Plan | None:
        rough, plans = self._rough, self._front.plans
        if rough is None or purpose is Purpose.RESTART:
            return rough.staggered() if rough else None
        if purpose is Purpose.CROSS:
            return rough.crossed(plan, plans[self._rng.integers(len(plans))])
        return rough.flipped(plan) if purpose is Purpose.FLIP else rough.rerouted(plan)

    def _cell(self, plan: Plan) -> tuple[object, bytes]:
        """Its class, and the order in which robots give way. Seeds in untried cells go first."""
        return self._classes.of(plan), ranks(plan.times - self._front.solo_times).tobytes()
