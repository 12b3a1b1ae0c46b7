"""Joining the plans of groups that cannot meet into plans of the whole team."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from mrp_base._arrays import Floats
from mrp_planner._front import times_of
from mrp_planner._plan import Plan, interpolate
from mrp_planner._preference import Preference

MOST_COMBINATIONS = 256


def combinations(
    groups: Sequence[Sequence[int]],
    fronts: Sequence[Sequence[Plan]],
    preference: Preference,
    solo_times: Floats,
    most: int = MOST_COMBINATIONS,
) -> list[Plan]:
    """One plan of each group's front in every way, the fronts thinned to give at most `most`."""
    if len(groups) == 1:
        return list(fronts[0])
    if not all(fronts):
        return []
    counts = [len(front) for front in fronts]
    while math.prod(counts) > most:
        counts[int(np.argmax(counts))] -= 1
    thinned = []
    for members, front, count in zip(groups, fronts, counts, strict=True):
        times = times_of(front)
        first = preference.of(members).choose(times, solo_times[list(members)])
        thinned.append([front[k] for k in _spread(times, first, count)])
    return [_merged(groups, plans) for plans in itertools.product(*thinned)]


def _spread(times: Floats, first: int, count: int) -> list[int]:
    """`count` rows of `times`: `first`, then each time the one furthest from those taken."""
    taken = [first]
    while len(taken) < count:
        taken.append(int(abs(times[:, None] - times[taken]).max(axis=2).min(axis=1).argmax()))
    return taken


def _merged(groups: Sequence[Sequence[int]], plans: Sequence[Plan]) -> Plan:
    t = np.unique(np.concatenate([plan.t for plan in plans]))
    t = t[np.diff(t, prepend=-1.0) > 1e-12]
    order = np.argsort(np.concatenate([np.array(members) for members in groups]))
    xy = np.concatenate([plan.at(t) for plan in plans], axis=1)[:, order]
    states, controls = {}, {}
    for members, plan in zip(groups, plans, strict=True):
        for i, x in plan.states.items():
            states[members[i]] = interpolate(plan.t, x, t)
            # A plan with controls ends on a move that holds still, so its last control serves on.
            sample = np.searchsorted(plan.t[:-1], (t[:-1] + t[1:]) / 2) - 1
            controls[members[i]] = plan.controls[i][sample]
    return Plan(np.concatenate([plan.times for plan in plans])[order], t, xy, states, controls)
