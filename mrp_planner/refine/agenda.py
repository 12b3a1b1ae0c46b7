"""What is worth optimising next: the preferred point first, then the rest of the front."""

import enum
import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from mrp_core.arrays import Floats
from mrp_core.plans.front import shortfall, times_of
from mrp_core.plans.plan import Plan
from mrp_planner.refine.problem import Aim


class Kind(enum.IntEnum):
    """Kinds of job, the most urgent first."""

    PREFERRED = enum.auto()  # the preferred point of a way, from its most hopeful seed
    END = enum.auto()  # one robot as early as it can be, or the last robot
    LATTICE = enum.auto()  # a point of the front that is still a lattice plan
    RETRY = enum.auto()  # another rough seed of a way whose earlier ones all failed
    GAP = enum.auto()  # between two refined points
    RESTART = enum.auto()  # a random aim from a random plan, to leave a local optimum


@dataclass(eq=False)
class Way:
    """One way of passing: its seeds, its refined front, and the keys of the jobs done on it.

    seeds: the front of those that are clear of collisions. rough: the best of those that are not.
    """

    seeds: tuple[Plan, ...] = ()
    rough: tuple[Plan, ...] = ()
    refined: tuple[Plan, ...] = ()
    tried: set[object] = field(default_factory=set)
    targets: list[Floats] = field(default_factory=list)


@dataclass(frozen=True, eq=False)
class Job:
    """Optimise `seed` towards `aim`. Within a kind, the lowest `rank` goes first."""

    kind: Kind
    rank: float
    way: Way
    key: object
    seed: Plan
    aim: Aim


class Agenda:
    """Draws up batches of jobs. `spread` is the relative gap that may be left in the front."""

    def __init__(self, preferred: Aim, solo_times: Floats, spread: float) -> None:
        self._preferred, self._solo_times, self._spread = preferred, solo_times, spread
        self._rng = np.random.default_rng(0)

    def batch(
        self, ways: Sequence[Way], front: Sequence[Plan], size: int, *, restarts: bool
    ) -> list[Job]:
        """Up to `size` jobs that have not been done, which are now marked as done."""
        times = times_of(front)
        promising = {way: p for way in ways if (p := self._promise(way, times)) > self._spread / 2}
        best = min(map(self._cost, front), default=np.inf)
        jobs = itertools.chain(
            (job for way in ways if not way.refined for job in self._first(way, best)),
            (job for way in promising for job in self._again(way)),
            (job for way in ways for job in self._lattice(way, front)),
            (job for way, promise in promising.items() for job in self._ends(way, promise)),
            (job for way in promising for job in self._gaps(way, times, size)),
        )
        untried = (job for job in jobs if job.key not in job.way.tried)
        batch = sorted(untried, key=lambda job: (job.kind, job.rank))[:size]
        while restarts and promising and len(batch) < size:
            batch.append(self._restart(list(promising)))
        for job in batch:
            job.way.tried.add(job.key)
            if job.kind is Kind.GAP and job.aim.reference is not None:
                job.way.targets.append(job.aim.reference)
        return batch

    def _promise(self, way: Way, front: Floats) -> float:
        """How far the way would beat the front if its delays were a third less."""
        if not way.refined:
            return 0.0
        delays = times_of(way.refined) - self._solo_times
        return float(shortfall(front, self._solo_times + delays * 2 / 3).max())

    def _cost(self, plan: Plan) -> float:
        return float(self._preferred.cost(plan.times))

    def _first(self, way: Way, best: float) -> Iterator[Job]:
        """After a failure the way must wait, unless it may beat the `best` preferred cost."""
        seeds = [*sorted(way.seeds, key=self._cost)[:1], *way.rough]
        for seed in [seed for seed in seeds if (seed, Kind.PREFERRED) not in way.tried][:1]:
            rank = min(map(self._cost, seeds))
            waits = way.tried and seed in way.rough and rank >= best
            kind = Kind.RETRY if waits else Kind.PREFERRED
            yield Job(kind, rank, way, (seed, Kind.PREFERRED), seed, self._preferred)

    def _again(self, way: Way) -> Iterator[Job]:
        """A finer lattice's seed may lead to another optimum than a coarse one did."""
        for seed in sorted(way.seeds, key=self._cost)[:1]:
            key = (seed, Kind.PREFERRED)
            yield Job(Kind.PREFERRED, self._cost(seed), way, key, seed, self._preferred)

    def _lattice(self, way: Way, front: Sequence[Plan]) -> Iterator[Job]:
        for seed in way.seeds:
            if seed in front:
                yield Job(Kind.LATTICE, 0.0, way, seed, seed, Aim.within(seed.times))

    def _ends(self, way: Way, promise: float) -> Iterator[Job]:
        """From the way's refined plans and from its seeds, since it may have several optima."""
        solo, times = self._solo_times, times_of(way.refined)
        aims = [*map(Aim.weighted, np.eye(len(solo))), Aim.beating(np.full(len(solo), solo.max()))]
        reached, bounds = np.c_[times, times.max(axis=1)].min(axis=0), np.r_[solo, solo.max()]
        for i in np.flatnonzero(reached > bounds * (1 + self._spread / 2) + 1e-3):
            aim = aims[i]
            for source, plans in enumerate((way.refined, way.seeds)):
                if plans:
                    seed = plans[int(aim.cost(times_of(plans)).argmin())]
                    yield Job(Kind.END, source - promise, way, (i, source), seed, aim)

    def _gaps(self, way: Way, front: Floats, count: int) -> Iterator[Job]:
        """The widest gaps between the way's points that the front does not fill."""
        times = times_of(way.refined)
        a, b = np.triu_indices(len(times), 1)
        hoped = np.minimum(times[a], times[b]) + 0.4 * abs(times[a] - times[b])  # fronts bulge
        gaps = shortfall(np.vstack([front, *way.targets]), hoped)
        for _ in range(min(count, len(gaps))):
            if gaps[k := int(gaps.argmax())] <= self._spread:
                return
            seed = way.refined[(a, b)[self._rng.integers(2)][k]]
            yield Job(Kind.GAP, -gaps[k], way, object(), seed, Aim.beating(hoped[k]))
            gaps = np.minimum(gaps, shortfall(hoped[[k]], hoped))

    def _restart(self, ways: Sequence[Way]) -> Job:
        rng = self._rng
        way = ways[int(rng.integers(len(ways)))]
        pools = [pool for pool in (way.seeds, way.rough, way.refined) if pool]
        pool = pools[rng.integers(len(pools))]
        aim = Aim.weighted(rng.dirichlet(np.full(len(self._solo_times), 0.5)))
        aim = self._preferred if rng.random() < 0.2 else aim
        return Job(Kind.RESTART, 0.0, way, None, pool[rng.integers(len(pool))], aim)
