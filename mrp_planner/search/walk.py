"""Rounds of neighbourhood search, as a pure function that any worker can run."""

import math
import operator
import time
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mrp_core.arrays import Floats, Ints, Records
from mrp_core.geometry.plane import length
from mrp_core.plans.preference import Preference
from mrp_planner.roadmap.sweeping import ROW
from mrp_planner.search.labels import Labels
from mrp_planner.search.moves import Problem, survey_together
from mrp_planner.search.neighbourhoods import COST_WEIGHT, LARGEST, Walk, improve
from mrp_planner.search.priorities import Priorities
from mrp_planner.search.reservations import ReservationTable
from mrp_planner.search.team import Team

_TIE_BREAK = 0.01  # every robot's time counts a little
_NEAR, _STEEP = 0.4, 10.0  # the share of the delay that is near the worst; its charge a second


@dataclass(frozen=True, eq=False)
class Round:
    """What to do: `work` moves on the roadmaps of `level`, for these `weights` [N].

    turns, sizes, most_steps: as in `Walk`.
    temperature: in seconds, how much worse a step may be at first.
    afresh: whether to begin from a new plan by priority: with another order of passing if it is
        annealed, and else with short trips first.
    """

    weights: Records
    turns: Ints
    level: int
    work: int
    seed: int = 0
    temperature: float = 0.0
    greed: float = 1.4
    sizes: Floats | None = None
    afresh: bool = False
    most_steps: int = 2**62


class Walked(NamedTuple):
    """The `paths` [k, 3] that have changed; the last round's `sizes` and `steps`; all the work."""

    paths: dict[int, Floats]
    sizes: Floats
    steps: int
    work: int
    seconds: float


def cost_weights(
    preference: Preference,
    times: Floats,
    solo_times: Floats,
    movable: Collection[int] | None = None,
) -> Records:
    """[N] a cost for each robot, whose sum falls as a plan with these `times` gets more preferred.

    The worst of many times is no sum, so it becomes a steep charge on those near the worst.
    """
    weights: Records = np.zeros(len(times), COST_WEIGHT)
    weights["weight"] = np.maximum(preference.weights, _TIE_BREAK)
    weights["solo"], weights["due"] = solo_times, np.inf
    if preference.worst:
        offset = solo_times * preference.over_solo
        worst, least = float((times - offset).max()), float((solo_times - offset).max())
        near = max(_NEAR * (worst - least), 0.02 * worst, 1e-6)
        weights["due"], weights["steep"] = offset + worst - near, _STEEP / near
    if movable is not None:
        weights["weight"] *= np.isin(np.arange(len(times)), list(movable))
    return weights


def costs(weights: Records, times: Floats) -> Floats:
    """[N] what each robot pays for arriving at `times`."""
    return (
        weights["weight"] * times + weights["steep"] * np.maximum(times - weights["due"], 0.0) ** 2
    )


def walk(team: Team, paths: Sequence[Floats], rounds: Sequence[Round], halt: Ints) -> Walked:
    """Do `rounds`, one after another, on the plan of `paths` [k, 3]."""
    began, moved, work = time.perf_counter(), np.zeros(len(paths), np.int64), 0
    if rounds[0].afresh:
        others, work = _afresh(team, rounds[0], halt)
        paths, moved[:] = others or paths, bool(others)
    table = own_table(team, paths, moved)
    group, samples = np.zeros((2, LARGEST), np.int64)
    saved = np.empty((LARGEST, table.paths.shape[1], table.columns))
    for round_ in rounds:
        problem = team.problem(round_.level)
        seed = np.random.default_rng(round_.seed).integers(2**62, size=1)
        labels, rows = own_labels(team, problem, seed[0], halt), np.unique(round_.turns // ROW)
        near = (ROW * rows[:, None] + np.arange(ROW)).ravel()  # which take no longer together
        survey_together(problem, near[near < len(paths)], labels.found, halt)
        sizes = np.zeros((LARGEST, 2)) if round_.sizes is None else round_.sizes.copy()
        choices = round_.weights, round_.turns, round_.most_steps, seed, sizes
        state = Walk(*choices, group, saved, samples, moved)
        steps = improve(
            problem, table, labels, state, round_.work, round_.temperature, round_.greed
        )
        work += int(labels.counts["work"][0])
    found = {i: table.path(i) for i in np.flatnonzero(moved).tolist()}
    return Walked(found, sizes, steps, work, time.perf_counter() - began)


def own_table(team: Team, paths: Sequence[Floats], moved: Ints) -> ReservationTable:
    """This thread's reservations of `paths`. Mark in `moved` [N] any that you then change."""
    table, changed = None, None
    if kept := vars(team.scratch).pop("table", None):
        table, before, was_moved = kept
        changed = np.flatnonzero(was_moved | list(map(operator.is_not, before, paths)))
    team.scratch.table = team.reserved(paths, table, changed), list(paths), moved
    return team.scratch.table[0]


def own_labels(team: Team, problem: Problem, seed: int, halt: Ints) -> Labels:
    """This thread's working memory, with no work counted."""
    kept = vars(team.scratch)
    if kept.get("size", 0) < problem.to_go.shape[1]:
        kept.update(size=problem.to_go.shape[1], labels=Labels.for_problem(problem, halt))
    labels = Labels(halt, *kept["labels"][1:])
    labels.counts["work"] = 0
    if labels.poses:
        labels.poses.seed[:] = seed
    return labels


def in_order(team: Team, order: Sequence[int], seed: int, halt: Ints) -> tuple[list[Floats], int]:
    """The paths of a plan with this order of priority, if there is one, and the work it took."""
    priorities = Priorities(team, 1, [None] * len(order), halt, 1.2, seed)
    return priorities.found if priorities.insert(order, 20_000, patience=2) else [], priorities.work


def _afresh(team: Team, round_: Round, halt: Ints) -> tuple[list[Floats], int]:
    """The best of some plans by priority, if any is found, and the work that they took.

    In an annealed round, those going one way have right of way, since small steps seldom change
    which stream of robots takes a door or a junction first.
    """
    rng, count = np.random.default_rng(round_.seed), len(team.starts)
    trips = np.array([points[-1, :2] for points in team.points]) - team.starts
    ahead = trips / np.maximum(length(trips), 1e-12)[:, None]
    lead = ((team.starts - team.starts.mean(axis=0)) * ahead).sum(axis=1)
    priorities, plans = Priorities(team, round_.level, [None] * count, halt, 1.2, round_.seed), []
    if not round_.temperature:
        order = team.solo_times(round_.level, range(count), halt).argsort(kind="stable").tolist()
        return priorities.found if priorities.insert(
            order, math.inf, patience=1
        ) else [], priorities.work
    while priorities.work < round_.work / 3 and not halt[0]:
        ranks = ahead @ rng.normal(size=2) + rng.exponential() * lead / max(np.ptp(lead), 1e-12)
        order = np.argsort(-ranks + rng.normal(0.0, 0.05, count)).tolist()
        if priorities.insert(order, round_.work / 3, patience=2):
            plans.append(priorities.found)
    best = min(plans, key=lambda plan: costs(round_.weights, arrivals(plan)).sum(), default=[])
    return best, priorities.work


def arrivals(paths: Sequence[Floats]) -> Floats:
    """[N] when each of `paths` [k, 3] ends."""
    return np.array([path[-1, 0] for path in paths])
