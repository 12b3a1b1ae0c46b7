"""Improving one plan on every worker at once, for as long as the caller likes."""

import math
import operator
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Future
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from mrp_core.arrays import Floats, Ints, Records
from mrp_core.plans.check import TOLERANCE
from mrp_core.plans.clashes import of_bodies
from mrp_core.plans.preference import Preference
from mrp_planner.clock import Clock
from mrp_planner.run import Run
from mrp_planner.search.crossover import worth_taking
from mrp_planner.search.team import Team
from mrp_planner.search.walk import Round, Walked, arrivals, cost_weights, costs, walk

_ROUND = (10_000, 150_000)  # moves; rounds shorten while they spoil each other's gains
_LEAST, _OVERDUE = 1_000, 100_000  # moves of the shortest round, and by which one may run over
_KEEN = 10  # a robot with less than a tenth of the mean delay sits out some sweeps
_MEMORY = (200_000, 1_000)  # moves, and more a robot, after which a gain is largely forgotten
_CURIOSITY = 0.03  # odds of a round on a level that is gaining less than another
_RESTART = 12_000  # moves for each robot in the first restart; later ones are longer
_TEMPERATURE = (0.2, 2.0)  # in the times that a robot takes to go its own width
_EVEN = 1e-5  # seconds by which two times may differ and count as the same
_REMOTE = 12  # times as many on another machine, which takes 10 ms to reach
_STALLED = (
    0.01  # share of the delay; a restart is tried if plain rounds would gain less in its time
)


@dataclass
class _Level:
    """What rounds on one level of roadmap have lately gained, in what time, and in what steps."""

    gain: float
    time: float
    sizes: Floats | None = None
    steps: float = 1e-4  # for each move


class _Plan(NamedTuple):
    paths: list[Floats]
    times: Floats

    def with_paths(self, new: Mapping[int, Floats]) -> "_Plan":
        paths, times = list(self.paths), self.times.copy()
        for i, path in new.items():
            paths[i], times[i] = path, path[-1, 0]
        return _Plan(paths, times)


class _Pending(NamedTuple):
    future: Future[Walked]
    base: _Plan
    rounds: list[Round]


class Improver:
    """Holds the `best` plan of `team` by `preference`, and the moves of `work` that it has begun.

    Rounds begin from the best plan by the weights that stand in for the preference. They go to the
    roadmaps that are gaining most. When none gains, it restarts by annealing.

    afresh: whether one worker should first try a plan by priority.
    """

    def __init__(
        self, team: Team, paths: Sequence[Floats], preference: Preference, solo_times: Floats,
        run: Run, clock: Clock, *, afresh: bool = False,
    ) -> None:  # fmt: skip
        self.best = self._plan = _Plan(list(paths), arrivals(paths))
        self.work = self._idle = 0  # and the moves since the best got clearly better
        self._team, self._run, self._clock, self._afresh = team, run, clock, afresh
        self._preference, self._solo_times = preference, solo_times
        self._shared, self._halt = run.workers.share(team), np.zeros(1, np.uint8)
        self._levels, self._size = self._untried(), float(_ROUND[0])
        self._turns, self._jobs = np.empty(0, np.int64), deque[_Pending]()
        self._rng = np.random.default_rng(run.seed)
        self._restarts = np.ones((2, 2))  # that gained, and in all: from the plan, and afresh
        self._calm = 0  # moves of plain rounds that are due before the next restart

    def improve(self, left: Callable[[], float]) -> Iterator[None]:
        """Yield after each round, for as long as the clock has time `left()`.

        A long round may still be under way at the end. The next call takes it up.
        """
        run, jobs = self._run, self._jobs

        def moves() -> float:
            return left() * self._clock.speed

        while True:
            while len(jobs) < run.lanes and moves() > _LEAST and self._losses().any():
                jobs.append(self._begin(max(moves(), _LEAST)))
            job = run.next_done(jobs, lambda j: j.future, lambda: moves() < -_OVERDUE)
            if not job:
                return
            self._take(job)
            yield

    def close(self) -> None:
        """Give up what is under way."""
        self._halt[0] = 1
        for job in self._jobs:
            job.future.cancel()

    def consider(self, paths: Sequence[Floats]) -> None:
        """Go on from these paths instead, if they are preferred to the best."""
        plan = _Plan(list(paths), arrivals(paths))
        if self._preference.choose(np.array([self.best.times, plan.times]), self._solo_times):
            self.best = self._plan = plan

    def _weights(self) -> Records:
        return cost_weights(self._preference, self._plan.times, self._solo_times)

    def _losses(self) -> Floats:
        """[N] what each robot could still gain, beyond what a roadmap's corners must lose."""
        weights, least = self._weights(), 1.001 * self._solo_times + 1e-3
        return np.maximum(costs(weights, self._plan.times) - costs(weights, least), 0.0)

    def _next_turns(self, count: int) -> Ints:
        """The next robots of a sweep through those that are delayed, from the last to arrive.

        A late robot crosses the goals of others, who cannot settle until it has gone.
        """
        while len(self._turns) < count:
            losses, order = self._losses(), np.argsort(-self._plan.times)
            odds = _KEEN * losses[order] / losses.mean()
            self._turns = np.r_[self._turns, order[self._rng.random(len(order)) < odds]]
        turns, self._turns = self._turns[:count], self._turns[count:]
        return turns

    def _begin(self, left: float) -> _Pending:
        rng, weights, run = self._rng, self._weights(), self._run
        size = self._size * (1 if run.workers.local else max(_REMOTE, run.lanes // 2))
        rates = np.array([max(level.gain, 1e-9) / level.time for level in self._levels])
        odds = (rates / rates.max()) ** 2 + _CURIOSITY * (rates > 0.03 * rates.max())
        pick = 0 if self._afresh else int(rng.choice(len(odds), p=odds / odds.sum()))
        level, work = self._levels[pick], int(min(size, left))
        turns = self._next_turns(math.ceil(level.steps * work))
        plain = Round(weights, turns, pick, int(min(2 * work, left)), int(rng.integers(2**31)))
        rounds = [replace(plain, sizes=level.sizes, most_steps=len(turns), afresh=self._afresh)]
        restart = _RESTART * len(weights)
        pace = rates.max() * restart / self._clock.speed / self._losses().sum()
        stalled = pace < _STALLED and (self._calm <= 0 or pace < _STALLED / 10)
        if self._preference.worst:  # its weights shift with every round, and so always seem to gain
            stalled = self._idle > 2 * restart and rng.random() < 0.5
        if stalled and left > restart:
            rounds = self._restart(rounds[0], left)
            self._calm, work = rounds[0].work, sum(round_.work for round_ in rounds)
        else:
            self._calm -= work
        self.work, self._afresh, base = self.work + work, False, self._plan
        future = run.workers.submit(walk, self._shared, base.paths, rounds, self._halt)
        return _Pending(future, base, rounds)

    def _restart(self, like: Round, left: float) -> list[Round]:
        """A long round of simulated annealing, and then short ones on the finer roadmaps."""
        rng, robots, count = self._rng, self._team.robots, len(self._levels)
        longer = (self._restarts[:, 1].sum() - 1) ** 0.25
        work = int(min(_RESTART * len(robots) * longer, left / 1.5))
        temperature = np.mean(robots["width"] / robots["speed"]) * np.exp(
            rng.uniform(*np.log(_TEMPERATURE))
        )
        level, everyone = int(rng.integers(min(count, 2))), rng.permutation(len(robots))
        annealed = Round(like.weights, everyone, level, work, like.seed, float(temperature))
        greedy = replace(annealed, work=work // 4, temperature=0.0)
        chances = self._restarts[:, 0] / self._restarts[:, 1]
        if rng.random() * chances.sum() < chances[1]:
            annealed = replace(annealed, temperature=annealed.temperature / 2, afresh=True)
        return [annealed, *(replace(greedy, level=finer) for finer in range(level + 1, count))]

    def _take(self, job: _Pending) -> None:
        walked, first, before = job.future.result(), job.rounds[0], self._plan
        time = self._clock.charge(walked.work, walked.seconds)
        theirs = job.base.with_paths(walked.paths)
        taken = crossed(before.paths, theirs.paths, first.weights, self._team)
        self._plan = before.with_paths(taken)
        for plan in (self._plan, theirs):
            pair = np.array([self.best.times, plan.times])
            if self._preference.choose(pair, self._solo_times):
                old, new = self._preference.cost(pair, self._solo_times)
                self.best, self._idle = plan, self._idle * (new > 0.999 * old)
        self._idle += walked.work
        times = np.array([plan.times for plan in (before, self._plan, job.base, theirs)])
        kept, _, gain = -np.diff(costs(first.weights, times).sum(axis=1))
        if first.temperature or first.afresh:
            self._restarts[int(first.afresh)] += kept > _EVEN * len(times[0]), 1
            if kept > 0.002 * times[0].sum():
                self._levels, self._turns = self._untried(), self._turns[:0]
            return
        level = self._levels[first.level]
        fade = math.exp(-walked.work / (_MEMORY[0] + _MEMORY[1] * len(before.times)))
        level.gain, level.time = fade * level.gain + gain, fade * level.time + time
        level.sizes = walked.sizes
        level.steps = (3 * level.steps + max(walked.steps, 1) / max(walked.work, 1)) / 4
        self._size = np.clip(self._size * (0.8 if kept < 0.9 * gain else 1.05), *_ROUND)

    def _untried(self) -> list[_Level]:
        """A guess for each level: it gains 1% in a sweep, which first surveys its vertices."""
        gain, count = 0.01 * costs(self._weights(), self._plan.times).sum(), len(self._solo_times)
        vertices, guesses = self._team.problem(0).to_go.shape[1], []
        for level in range(self._team.levels):
            sweep = count * (vertices * 4**level + 1_000)
            share = (1 if level else 10) * _ROUND[0] / sweep
            guesses.append(_Level(gain * share, _ROUND[0] / self._clock.speed))
        return guesses


def crossed(
    ours: Sequence[Floats], theirs: Sequence[Floats], weights: Records, team: Team
) -> dict[int, Floats]:
    """The paths of `theirs` that are in the cheapest plan whose others are from `ours`."""
    differ = np.flatnonzero(list(map(operator.is_not, ours, theirs)))
    one, other = ([plan[i] for i in differ.tolist()] for plan in (ours, theirs))
    gains = costs(weights[differ], arrivals(one)) - costs(weights[differ], arrivals(other)) + _EVEN

    def sift(found: Floats) -> Floats:
        if not team.scenario.has_headings:
            return found
        found[:, :2] = differ[found[:, :2].astype(int)]
        found = of_bodies(found, theirs, ours, team.scenario, 0.9 * TOLERANCE)
        return np.searchsorted(differ, found[:, :2])

    taken = worth_taking(one, other, gains, team.separations[np.ix_(differ, differ)], sift)
    return {i: theirs[i] for i in differ[taken].tolist()}
