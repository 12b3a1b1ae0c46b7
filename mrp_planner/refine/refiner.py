"""Refining each way of passing that the seeds show, a batch of optimisations at a time."""

from collections.abc import Iterable, Sequence
from functools import cached_property

import numpy as np
import shapely

from mrp_core.arrays import Floats
from mrp_core.plans.check import Checker
from mrp_core.plans.front import pareto_front, shortfall, times_of
from mrp_core.plans.plan import Plan
from mrp_core.plans.preference import Preference
from mrp_planner.refine.agenda import Agenda, Way
from mrp_planner.refine.homotopy import Passing
from mrp_planner.refine.optimise import optimise
from mrp_planner.refine.problem import Aim, World
from mrp_planner.run import Run

REFINABLE = ("speed_heading", "unicycle")

_BATCH = 4  # not the number of threads, so that every machine takes the same steps
_SPREAD = (0.004, 0.008)  # relative gaps left in the front, for two robots and for more
_ROUGH_SEEDS = 6  # kept for each way
_MOST_JOBS = 40  # for each robot, in a run with no budget
_PATIENCE = (2, 8)  # fruitless batches for each robot after the first, without and with a budget


class Refiner:
    """Improves the front of one group of robots, each of which keeps to its one of `areas`."""

    def __init__(
        self,
        checker: Checker,
        areas: Sequence[shapely.Geometry],
        solo_times: Floats,
        preference: Preference,
        run: Run,
    ) -> None:
        self._checker, self._areas, self._run = checker, areas, run
        self._preferred = Aim.preferring(preference, solo_times)
        self._spread = _SPREAD[len(areas) > 2]
        self._agenda = Agenda(self._preferred, solo_times, self._spread)
        self._ways: dict[bytes, Way] = {}
        self._unsorted: list[tuple[Plan, bool]] = []
        self._fruitless = 0
        self.jobs = 0  # optimisations so far

    def add_seeds(self, seeds: Iterable[Plan], *, rough: bool = False) -> None:
        """Offer plans to start from. Rough ones may collide, but must keep off the walls."""
        self._unsorted += [(seed, rough) for seed in seeds]

    def improve(self, front: tuple[Plan, ...], most: int = _BATCH) -> tuple[Plan, ...] | None:
        """`front` after `most` more optimisations, or None if no more are likely to improve it."""
        self._sort_seeds()
        run, robots, has_budget = self._run, len(self._areas), bool(np.isfinite(self._run.budget))
        if not has_budget and self.jobs >= _MOST_JOBS * robots:
            return None
        restarts = self._fruitless < _PATIENCE[has_budget] * (robots - 1)
        jobs = self._agenda.batch(list(self._ways.values()), front, most, restarts=restarts)
        if not jobs:
            return None
        self.jobs += len(jobs)
        self._fruitless += 1
        run.report(f"refining {len(self._ways)} ways of passing: {self.jobs} optimisations")
        world, hasty = self._world, not front  # with no plan at all, any one is welcome at once
        for result in run.map(lambda job: optimise(world, job.seed, job.aim, run, hasty), jobs):
            plan = result and self._checker.timed(*result)
            if plan and self._checker.passes(plan):
                if hasty:
                    self.add_seeds([plan])
                front = pareto_front([*front, plan]) if hasty else self._take(plan, front)
        return front

    @cached_property
    def _world(self) -> World:
        return World.of(self._checker.scenario, self._areas)

    @cached_property
    def _passing(self) -> Passing:
        return Passing(self._checker.scenario, self._areas)

    def _way_of(self, plan: Plan) -> Way:
        return self._ways.setdefault(self._passing.way(plan), Way())

    def _sort_seeds(self) -> None:
        self._unsorted.sort(key=lambda item: float(self._preferred.cost(item[0].times)))
        for seed, rough in self._unsorted:
            way = self._way_of(seed)
            if rough:
                way.rough = (*way.rough, seed)[:_ROUGH_SEEDS]
            else:
                way.seeds = pareto_front([*way.seeds, seed])
        self._unsorted = []

    def _take(self, plan: Plan, front: tuple[Plan, ...]) -> tuple[Plan, ...]:
        """Record a checked plan, and return the front with it if it is worth a place."""
        way = self._way_of(plan)
        way.refined = self._with(plan, way.refined)
        if shortfall(times_of(front), plan.times[None])[0] > self._spread:
            self._fruitless = 0
        return self._with(plan, front)

    def _with(self, plan: Plan, front: tuple[Plan, ...]) -> tuple[Plan, ...]:
        """A point that gains little, replaces none and is not the preferred one is clutter."""
        times, cost = times_of(front), self._preferred.cost
        if (
            shortfall(times, plan.times[None])[0] > self._spread / 2
            or (plan.times <= times).all(axis=1).any()
            or cost(plan.times) < cost(times).min() - 1e-3
        ):
            return pareto_front([*front, plan])
        return front
