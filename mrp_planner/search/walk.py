"""Rounds of neighbourhood search, as a pure function that any worker can run."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mrp_core.arrays import Floats, Ints, Records
from mrp_core.plans.preference import Preference
from mrp_planner.search.neighbourhoods import LARGEST, STAKE, STEEP, Walk, improve
from mrp_planner.search.sipp import Labels
from mrp_planner.search.team import Team

_TIE_BREAK = 0.01  # every robot's time counts a little


@dataclass(frozen=True, eq=False)
class Round:
    """What to do: `work` moves on the roadmaps of `level`, for these `stakes` [N].

    turns, sizes: as in `Walk`. heat: in seconds, how much worse a step may be at first.
    """

    stakes: Records
    turns: Ints
    level: int
    work: int
    seed: int = 0
    heat: float = 0.0
    greed: float = 1.4
    sizes: Floats | None = None


class Walked(NamedTuple):
    """The `paths` [k, 3] that have changed; and the last round's `sizes` and number of `steps`."""

    paths: dict[int, Floats]
    sizes: Floats
    steps: int


def stakes_for(
    preference: Preference,
    times: Floats,
    solo_times: Floats,
    movable: Collection[int] | None = None,
) -> Records:
    """[N] a cost for each robot, whose sum falls as a plan with these `times` gets more preferred.

    The worst of many times is no sum, so it becomes a steep charge on those near the worst.
    """
    stakes = np.zeros(len(times), STAKE)
    stakes["weight"] = np.maximum(preference.weights, _TIE_BREAK)
    stakes["solo"], stakes["due"], stakes["latest"] = solo_times, np.inf, np.inf
    if preference.worst:
        offset = solo_times * preference.over_solo
        worst, least = (times - offset).max(), (solo_times - offset).max()
        stakes["latest"], stakes["due"] = offset + worst, offset + worst - 0.2 * (worst - least)
    if movable is not None:
        stakes["weight"] *= np.isin(np.arange(len(times)), list(movable))
    return stakes


def costs(stakes: Records, times: Floats) -> Floats:
    """[N] what each robot pays for arriving at `times`."""
    return stakes["weight"] * times + STEEP * np.maximum(times - stakes["due"], 0.0)


def walk(team: Team, paths: Sequence[Floats], rounds: Sequence[Round], halt: Ints) -> Walked:
    """Do `rounds`, one after another, on the plan of `paths` [k, 3]."""
    kept = vars(team.scratch)
    traffic = team.traffic(paths, kept.pop("traffic", None))
    group, samples = np.zeros((2, LARGEST), np.int64)
    saved, moved = np.empty((LARGEST, traffic.paths.shape[1], 3)), np.zeros(len(paths), np.int64)
    for round_ in rounds:
        problem = team.problem(round_.level)
        sizes = np.zeros((LARGEST, 2)) if round_.sizes is None else round_.sizes.copy()
        seed = np.random.default_rng(round_.seed).integers(2**62, size=1)
        state = Walk(round_.stakes, round_.turns, seed, sizes, group, saved, samples, moved)
        if kept.get("size", 0) < problem.to_go.shape[1]:
            kept.update(size=problem.to_go.shape[1], labels=Labels.for_problem(problem, halt))
        labels = kept["labels"]._replace(halt=halt)
        labels.counts["work"] = 0
        steps = improve(problem, traffic, labels, state, round_.work, round_.heat, round_.greed)
    kept["traffic"] = traffic
    return Walked({i: traffic.path(i) for i in np.flatnonzero(moved).tolist()}, sizes, steps)
