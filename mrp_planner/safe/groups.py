"""Splitting a team into groups that cannot meet while each keeps near its own route."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import shapely
from scipy.sparse import csgraph

from mrp_core.errors import InputError
from mrp_core.scenario.scenario import Scenario
from mrp_planner.solo.task import Task

MAX_GROUP = 8  # a vector of tick counts must fit one word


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


def partitions(scenario: Scenario, tasks: Sequence[Task]) -> Iterator[Partition]:
    """Ever coarser partitions, each with the widest bound under which it holds.

    Raises InputError if even the first has a group that is too large.
    """
    rungs = ((_groups(scenario, tasks, detour), detour) for detour in detours(scenario, tasks))
    for number, (groups, same) in enumerate(itertools.groupby(rungs, key=lambda rung: rung[0])):
        largest = max(groups, key=len)
        if len(largest) > MAX_GROUP and number:
            return
        if len(largest) > MAX_GROUP:
            raise InputError(
                f"{scenario.source}: robots: {', '.join(scenario.names[i] for i in largest)} can "
                f"all meet, and the limit is {MAX_GROUP} robots in one group; remove some, or keep "
                "them apart with region or a small solver.detour"
            )
        if len(groups) == 1:
            yield Partition(groups, scenario.solver.detour or math.inf)
            return
        yield Partition(groups, max(detour for _, detour in same))


def _groups(
    scenario: Scenario, tasks: Sequence[Task], detour: float
) -> tuple[tuple[int, ...], ...]:
    areas = np.array([task.corridor(detour) for task in tasks])
    # A copy, since Shapely 2.1 fails when it is given both an array and a view of it.
    meet = shapely.dwithin(areas[:, None].copy(), areas, scenario.separations)
    count, label = csgraph.connected_components(meet, directed=False)
    return tuple(tuple(np.flatnonzero(label == k).tolist()) for k in range(count))
