"""Improving one plan on every worker at once, for as long as the caller likes."""

import math
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from dataclasses import dataclass, replace

import numpy as np

from mrp_core.arrays import Floats, Ints, Records
from mrp_core.plans.check import TOLERANCE
from mrp_core.plans.clashes import of_bodies
from mrp_core.plans.preference import Preference
from mrp_planner.run import Run
from mrp_planner.search.crossover import worth_taking
from mrp_planner.search.team import Team
from mrp_planner.search.walk import Round, Walked, arrivals, cost_weights, costs, walk

MOVES_A_SECOND = 1_500_000  # about what one core does
_ROUND = (20_000, 150_000)  # moves; rounds shorten while they spoil each other's gains
_LEAST, _OVERDUE = 1_000, 300_000  # moves of the shortest round, and by which one may run over
_KEEN = 10  # a robot with less than a tenth of the mean delay sits out some sweeps
_MEMORY = 200_000  # moves after which what a level gained is largely forgotten
_CURIOSITY = 0.03  # odds of a round on a level that is gaining less than another
_RESTART = 12_000  # moves for each robot in the first restart; later ones are longer
_MOST_AFRESH = 40  # robots in a team that a restart may plan again from nothing
_TEMPERATURE = (0.2, 2.0)  # in the times that a robot takes to go its own width
_EVEN = 1e-5  # seconds by which two times may differ and count as the same
_REMOTE = 5  # times as many on another machine, which takes 10 ms to reach
_STALLED = (
    0.01  # share of the delay; a restart is tried if plain rounds would gain less in its time
)


@dataclass
class _Level:
    """What rounds on one level of roadmap have lately gained, for what work, and in what steps."""

    gain: float
    work: float
    sizes: Floats | None = None
    steps: float = 1e-3  # for each move


@dataclass(frozen=True, eq=False)
class _Pending:
    base: list[Floats]
    rounds: list[Round]
    future: Future[Walked]


class Improver:
    """Holds the `best` paths of `team` by `preference`, and the `work` done so far.

    Rounds begin from `paths`, which are the best by the weights that stand in for the preference.
    Rounds go to the roadmaps that are gaining most. When none gains, it restarts by annealing.
    """

    def __init__(
        self, team: Team, paths: Sequence[Floats], preference: Preference, solo_times: Floats,
        run: Run,
    ) -> None:  # fmt: skip
        self.best, self.paths, self.work = list(paths), list(paths), 0
        self._idle = 0  # moves since the best got clearly better
        self._team, self._run = team, run
        self._preference, self._solo_times = preference, solo_times
        self._shared = run.workers.share(team)
        self._levels, self._size = self._untried(), float(_ROUND[0])
        self._turns = np.empty(0, np.int64)
        self._rng, self._restarts = np.random.default_rng(run.seed), 0
        self._calm = 0  # moves of plain rounds that are due before the next restart

    def improve(self, left: Callable[[], float]) -> Iterator[None]:
        """Yield after each round, for as long as each worker has moves `left()`."""
        run, jobs, halt = self._run, deque[_Pending](), np.zeros(1, np.uint8)
        try:
            while True:
                while len(jobs) < run.lanes and left() > _LEAST and self._losses().any():
                    jobs.append(self._begin(max(left(), _LEAST), halt))
                if not jobs:
                    return
                job = run.next_done(jobs, lambda j: j.future, lambda: left() < -_OVERDUE)
                if not job:
                    return
                self._take(job)
                yield
        finally:
            halt[0] = 1
            for pending in jobs:
                pending.future.cancel()

    def consider(self, paths: Sequence[Floats]) -> None:
        """Go on from these paths instead, if they are preferred to the best."""
        if self._preference.choose(
            np.array([arrivals(self.best), arrivals(paths)]), self._solo_times
        ):
            self.best, self.paths = list(paths), list(paths)

    def _weights(self) -> Records:
        return cost_weights(self._preference, arrivals(self.paths), self._solo_times)

    def _losses(self) -> Floats:
        """[N] what each robot could still gain, beyond what a roadmap's corners must lose."""
        weights = self._weights()
        lost = costs(weights, arrivals(self.paths)) - costs(
            weights, 1.001 * self._solo_times + 1e-3
        )
        return np.maximum(lost, 0.0)

    def _next_turns(self, count: int) -> Ints:
        """The next robots of a sweep through those that are delayed, from the last to arrive.

        A late robot crosses the goals of others, who cannot settle until it has gone.
        """
        losses, order = self._losses(), np.argsort(-arrivals(self.paths))
        odds = _KEEN * losses[order] / losses.mean()
        while len(self._turns) < count:
            self._turns = np.r_[self._turns, order[self._rng.random(len(order)) < odds]]
        turns, self._turns = self._turns[:count], self._turns[count:]
        return turns

    def _begin(self, left: float, halt: Ints) -> _Pending:
        rng, weights, run = self._rng, self._weights(), self._run
        size = self._size * (1 if run.workers.local else max(_REMOTE, run.lanes // 4))
        rates = np.array([max(level.gain, 1e-9) / level.work for level in self._levels])
        odds = (rates / rates.max()) ** 2 + _CURIOSITY * (rates > 0.03 * rates.max())
        pick = int(rng.choice(len(odds), p=odds / odds.sum()))
        level, work = self._levels[pick], int(min(size, left))
        turns = self._next_turns(math.ceil(level.steps * work))
        plain = Round(weights, turns, pick, int(min(2 * work, left)), int(rng.integers(2**31)))
        rounds = [replace(plain, sizes=level.sizes, most_steps=len(turns))]
        pace = rates.max() * _RESTART * len(weights) / self._losses().sum()
        stalled = pace < _STALLED and (self._calm <= 0 or pace < _STALLED / 10)
        if self._preference.worst:  # its weights shift with every round, and so always seem to gain
            stalled = self._idle > 2 * _RESTART * len(weights) and rng.random() < 0.5
        if stalled and left > _RESTART * len(weights):
            rounds = self._restart(rounds[0], left)
            self._calm, work = rounds[0].work, sum(round_.work for round_ in rounds)
        else:
            self._calm -= work
        self.work += work
        base = list(self.paths)
        return _Pending(base, rounds, run.workers.submit(walk, self._shared, base, rounds, halt))

    def _restart(self, like: Round, left: float) -> list[Round]:
        """A long round of simulated annealing, and then short ones on the finer roadmaps."""
        rng, robots, count = self._rng, self._team.robots, len(self._levels)
        self._restarts += 1
        work = int(min(_RESTART * len(robots) * self._restarts**0.25, left / 1.5))
        temperature = np.mean(robots["width"] / robots["speed"]) * np.exp(
            rng.uniform(*np.log(_TEMPERATURE))
        )
        level, everyone = int(rng.integers(min(count, 2))), rng.permutation(len(robots))
        annealed = Round(like.weights, everyone, level, work, like.seed, float(temperature))
        greedy = replace(annealed, work=work // 4, temperature=0.0)
        if len(robots) <= _MOST_AFRESH and rng.random() < 0.5:
            annealed = replace(annealed, temperature=annealed.temperature / 2, afresh=True)
        return [annealed, *(replace(greedy, level=finer) for finer in range(level + 1, count))]

    def _take(self, job: _Pending) -> None:
        (changed, sizes, steps, work), first = job.future.result(), job.rounds[0]
        theirs = [changed.get(i, path) for i, path in enumerate(job.base)]
        merged = crossed(self.paths, theirs, first.weights, self._team)
        times = np.array([arrivals(plan) for plan in (self.paths, merged, job.base, theirs)])
        self.paths = merged
        for plan, arrive in ((merged, times[1]), (theirs, times[3])):
            pair = np.array([arrivals(self.best), arrive])
            if self._preference.choose(pair, self._solo_times):
                before, after = self._preference.cost(pair, self._solo_times)
                self.best, self._idle = plan, self._idle * (after > 0.999 * before)
        self._idle += first.work if first.temperature else work
        kept, _, gain = -np.diff(costs(first.weights, times).sum(axis=1))
        if not first.temperature:
            level, fade = self._levels[first.level], math.exp(-work / _MEMORY)
            level.gain, level.work = fade * level.gain + gain, fade * level.work + work
            level.sizes, level.steps = sizes, (level.steps + max(steps, 1) / max(work, 1)) / 2
            self._size = np.clip(self._size * (0.8 if kept < 0.75 * gain else 1.1), *_ROUND)
        elif kept > 0.002 * times[0].sum():
            self._levels = self._untried()

    def _untried(self) -> list[_Level]:
        """A guess for each level: it gains 1% in a sweep, which first surveys its vertices."""
        gain = 0.01 * costs(self._weights(), arrivals(self.paths)).sum()
        vertices, guesses = self._team.problem(0).to_go.shape[1], []
        for level in range(self._team.levels):
            sweep = len(self.paths) * (vertices * 4**level + 1_000)
            guesses.append(_Level(gain * (1 if level else 10) * _ROUND[0] / sweep, _ROUND[0]))
        return guesses


def crossed(
    ours: Sequence[Floats], theirs: Sequence[Floats], weights: Records, team: Team
) -> list[Floats]:
    """The cheapest plan whose every path is from `ours` or from `theirs`."""
    differ = np.flatnonzero([a is not b for a, b in zip(ours, theirs, strict=True)])
    gains = (costs(weights, arrivals(ours)) - costs(weights, arrivals(theirs)))[differ] + _EVEN
    one, other = ([plan[i] for i in differ.tolist()] for plan in (ours, theirs))

    def sift(found: Floats) -> Floats:
        if not team.scenario.has_headings:
            return found
        found[:, :2] = differ[found[:, :2].astype(int)]
        found = of_bodies(found, theirs, ours, team.scenario, 0.9 * TOLERANCE)
        return np.searchsorted(differ, found[:, :2])

    taken = worth_taking(one, other, gains, team.separations[np.ix_(differ, differ)], sift)
    chosen = set(differ[taken].tolist())
    return [theirs[i] if i in chosen else path for i, path in enumerate(ours)]
