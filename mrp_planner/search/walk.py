"""One round of neighbourhood search, as a pure function that any worker can run."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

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

    heat: in seconds, how much worse a step may be at first. sizes: as in `Walk`, if known.
    """

    stakes: Records
    level: int
    work: int
    seed: int = 0
    heat: float = 0.0
    greed: float = 1.05
    sizes: Floats | None = None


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


def walk(
    team: Team, paths: Sequence[Floats], round_: Round, halt: Ints
) -> tuple[dict[int, Floats], Floats]:
    """The paths [k, 3] that differ in the best plan met, and what each size of step has gained."""
    problem, traffic, count = team.problem(round_.level), team.traffic(paths), len(paths)
    sizes = np.tile([0.0, 1.0], (LARGEST, 1)) if round_.sizes is None else round_.sizes.copy()
    longest = traffic.paths.shape[1]
    state = Walk(
        round_.stakes, np.random.default_rng(round_.seed).integers(2**62, size=1), sizes,
        np.zeros(LARGEST, np.int64), np.empty((LARGEST, longest, 3)), np.zeros(LARGEST, np.int64),
        np.empty((count, longest, 3)), np.zeros(count, np.int64), np.zeros(count, np.int64),
    )  # fmt: skip
    labels = Labels.for_problem(problem, halt)
    improve(problem, traffic, labels, state, round_.work, round_.heat, round_.greed)
    best = {int(i): state.best[i, : state.best_samples[i]] for i in state.best_samples.nonzero()[0]}
    return {i: new.copy() for i, new in best.items() if not np.array_equal(new, paths[i])}, sizes
