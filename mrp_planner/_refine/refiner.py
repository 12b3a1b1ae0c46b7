"""Choosing what to optimise next, so that the whole front improves and the preferred point first."""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import shapely

from mrp_base._arrays import Floats
from mrp_planner._front import pareto_front, times_of
from mrp_planner._pareto import shortfall
from mrp_planner._plan import Plan
from mrp_planner._preference import Preference
from mrp_planner._refine.optimise import optimise
from mrp_planner._refine.passing import Passing
from mrp_planner._refine.problem import Aim, World
from mrp_planner._run import Run
from mrp_planner._verify import Checker

_BATCH = 4  # not the number of threads, so that every machine takes the same steps
_PER_ROBOT = 40  # optimisations in a run with no budget
_SPREAD = (0.004, 0.008)  # gaps in the front that are left unfilled, for two robots and for more


@dataclass(eq=False)
class _Way:
    """One way of passing: its best seeds, its refined front, and what has been tried on it."""

    seeds: list[Plan] = field(default_factory=list)
    refined: tuple[Plan, ...] = ()
    tried: set[object] = field(default_factory=set)


@dataclass(frozen=True, eq=False)
class _Job:
    """Jobs are done in order of `urgency`, least first. `key` marks it as tried."""

    urgency: tuple[int, float]
    way: _Way
    key: object
    seed: Plan
    aim: Aim


class Refiner:
    """Refines each way of passing that its seeds show, and spreads the results along the front."""

    def __init__(
        self,
        checker: Checker,
        areas: Sequence[shapely.Geometry],
        solo_times: Floats,
        preference: Preference,
        run: Run,
    ) -> None:
        self._checker, self._areas, self._solo_times, self._run = checker, areas, solo_times, run
        self._preferred = Aim.preferring(preference, solo_times)
        self._spread = _SPREAD[len(areas) > 2]
        self._ways: dict[bytes, _Way] = {}
        self._unsorted: list[Plan] = []
        self._done = 0

    def add_seeds(self, seeds: Iterable[Plan]) -> None:
        """Offer plans to start from. They may collide, but must keep off the walls."""
        self._unsorted += seeds

    def improve(self, front: Sequence[Plan]) -> list[Plan] | None:
        """Do the next few optimisations, and return the results that pass the exact check.

        Returns None when nothing is left that is likely to improve `front`.
        """
        self._sort_seeds()
        jobs = self._batch(front)
        if not jobs:
            return None
        self._run.report(f"refining {len(self._ways)} ways of passing")
        world, found = self._world, []
        for result in self._run.map(
            lambda job: optimise(world, job.seed, job.aim, self._run), jobs
        ):
            plan = result and self._checker.timed(*result)
            if plan and self._checker.passes(plan):
                way = self._way_of(plan)
                way.refined = pareto_front([*way.refined, plan])
                found.append(plan)
        return found

    @cached_property
    def _world(self) -> World:
        return World.of(self._checker.scenario, self._areas)

    @cached_property
    def _passing(self) -> Passing:
        return Passing(self._checker.scenario, self._areas)

    def _way_of(self, plan: Plan) -> _Way:
        return self._ways.setdefault(self._passing.way(plan), _Way())

    def _sort_seeds(self) -> None:
        """Keep each way's best seed that is clear of collisions, and its best that is not."""
        for seed in self._unsorted:
            self._way_of(seed).seeds.append(seed)
        for way in self._ways.values() if self._unsorted else ():
            way.seeds.sort(key=lambda seed: float(self._preferred.cost(seed.times)))
            clear = itertools.islice(filter(self._checker.passes, way.seeds), 1)
            way.seeds = list(dict.fromkeys([*clear, *way.seeds[:1]]))
        self._unsorted = []

    def _batch(self, front: Sequence[Plan]) -> list[_Job]:
        if np.isinf(self._run.budget) and self._done >= _PER_ROBOT * len(self._areas):
            return []
        times = times_of(front)
        jobs = itertools.chain(
            self._lattice_jobs(front), *(self._jobs(w, times) for w in self._ways.values())
        )
        batch: list[_Job] = []
        for job in sorted((j for j in jobs if j.key not in j.way.tried), key=lambda j: j.urgency):
            # Two gaps of one way are often the same gap, so a batch takes only the widest.
            if job.urgency[0] < 3 or all(job.way is not other.way for other in batch):
                batch.append(job)
                job.way.tried.add(job.key)
            if len(batch) == _BATCH:
                break
        self._done += len(batch)
        return batch

    def _lattice_jobs(self, front: Sequence[Plan]) -> Iterator[_Job]:
        """Better each point of the front that is still a lattice plan."""
        refined = {plan for way in self._ways.values() for plan in way.refined}
        for plan in front:
            if plan not in refined:
                yield _Job((2, 0.0), self._way_of(plan), plan, plan, Aim.beating(plan.times))

    def _jobs(self, way: _Way, front: Floats) -> Iterator[_Job]:
        if not way.refined:
            for seed in [seed for seed in way.seeds if seed not in way.tried][:1]:
                cost = float(self._preferred.cost(seed.times))
                yield _Job((0, cost), way, seed, seed, self._preferred)
            return
        times = times_of(way.refined)
        # A way that is beaten here may win elsewhere, so ask whether a third less delay would do.
        promise = shortfall(front, self._solo_times + (times - self._solo_times) * 2 / 3).max()
        if promise <= self._spread / 2:
            return
        for i, solo in enumerate(self._solo_times):
            seed = way.refined[int(times[:, i].argmin())]
            if seed.times[i] > solo * (1 + self._spread / 2) + 1e-3:
                yield _Job((1, -promise), way, i, seed, Aim.weighted(np.eye(len(times[0]))[i]))
        a, b = np.triu_indices(len(times), 1)
        hoped = np.minimum(times[a], times[b]) + 0.4 * abs(times[a] - times[b])  # fronts bulge
        gaps = shortfall(front, hoped)
        tried = np.array([key for key in way.tried if isinstance(key, tuple)])
        gaps[shortfall(tried, hoped) <= self._spread] = 0.0
        if len(gaps) and gaps[k := int(gaps.argmax())] > self._spread:
            yield _Job(
                (3, -gaps[k]), way, tuple(hoped[k]), way.refined[a[k]], Aim.beating(hoped[k])
            )
