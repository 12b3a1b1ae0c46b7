"""Splitting a team into groups that cannot meet while each keeps near its own route."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import shapely
from scipy.sparse import csgraph

from mrp_core.plans.plan import Plan
from mrp_core.scenario.scenario import Scenario
from mrp_planner.solo.task import Task

MAX_GROUP = 8  # a vector of tick counts must fit one word
_WHOLE_FRONT = 4  # robots in a group, beyond which lattices are too coarse to be worth their time
_MOST_ROBOTS = 64  # in a team that is split
_MOST_CORNERS = 3_000  # of a floor whose free regions are quick to draw


@dataclass(frozen=True)
class Partition:
    """Groups of robot indices that stay apart so long as no robot strays more than `detour`."""

    groups: tuple[tuple[int, ...], ...]
    detour: float


def detours(scenario: Scenario, tasks: Sequence[Task]) -> Iterator[float]:
    """Ever wider bounds, from the safety distance up to none at all, or up to `solver.detour`."""
    detour, limit = float(scenario.separations.max()), scenario.solver.detour or math.inf
    while detour < limit and any(task.corridor(detour) is not task.area for task in tasks):
        yield detour
        detour *= 2
    yield limit


def largest_group(scenario: Scenario, *, asked: bool) -> int:
    """The most robots that get a lattice together, or 0. More do if lattices were `asked` for."""
    if asked:
        return MAX_GROUP
    simple = shapely.get_num_coordinates(scenario.floor) <= _MOST_CORNERS
    return _WHOLE_FRONT if simple and len(scenario.robots) <= _MOST_ROBOTS else 0


def may_split(scenario: Scenario, plans: Sequence[Plan], largest: int) -> bool:
    """A quick test, on any `plans` that there are, of whether `partitions` is worth a try."""
    count = len(scenario.robots)
    if count <= largest or not (plans and largest) or count > _MOST_ROBOTS:
        return count <= largest
    lines = [shapely.LineString([*path.xy, path.xy[-1]]) for path in plans[0].paths]
    return max(map(len, _groups(scenario, lines))) <= largest


def partitions(
    scenario: Scenario, tasks: Sequence[Task], largest: int = MAX_GROUP
) -> Iterator[Partition]:
    """Ever coarser partitions into groups of up to `largest`, each with its widest bound."""
    rungs = (
        (_groups(scenario, [task.corridor(detour) for task in tasks]), detour)
        for detour in detours(scenario, tasks)
    )
    for groups, same in itertools.groupby(rungs, key=lambda rung: rung[0]):
        if max(map(len, groups)) > largest:
            return
        if len(groups) == 1:
            yield Partition(groups, scenario.solver.detour or math.inf)
            return
        yield Partition(groups, max(detour for _, detour in same))


def _groups(scenario: Scenario, ranges: Sequence[shapely.Geometry]) -> tuple[tuple[int, ...], ...]:
    areas = np.array(ranges)
    # A copy, since Shapely 2.1 fails when it is given both an array and a view of it.
    meet = shapely.dwithin(areas[:, None].copy(), areas, scenario.separations)
    count, label = csgraph.connected_components(meet, directed=False)
    return tuple(tuple(np.flatnonzero(label == k).tolist()) for k in range(count))
