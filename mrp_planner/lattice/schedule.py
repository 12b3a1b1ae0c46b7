"""Which grids to solve, in which order."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace

from mrp_core.scenario.scenario import Scenario
from mrp_planner.lattice.grid import Grid
from mrp_planner.lattice.iteration import bytes_needed
from mrp_planner.lattice.moves import spacing
from mrp_planner.run import Run
from mrp_planner.safe.groups import detours, largest_group, partitions
from mrp_planner.solo.task import Task

QUICK = 5e6  # joint nodes that take a fraction of a second
MAX_ROBOT_NODES = 200_000
_SPACINGS = 10  # rungs of the planner's own ladder of h


def schedule(
    scenario: Scenario, tasks: Sequence[Task], resolutions: Sequence[float], widest: float
) -> list[Grid]:
    """The grids for one group, whose robots may stray `widest` from their routes.

    Given resolutions are taken as they are. Otherwise h starts at half the safety distance. If the
    whole floor is then too much to begin with, finer and wider grids take turns, smallest first.
    """

    def cost(grid: Grid) -> float:
        return work(tasks, [grid.estimated_nodes(task) for task in tasks])

    sigma = float(scenario.separations.max())
    if resolutions:
        return [Grid.of(tasks, sigma, h, widest) for h in resolutions]
    spacings = [float(f"{sigma / 2 ** (1 + k / 2):.3g}") for k in range(_SPACINGS)]
    distinct: dict[tuple[float, ...], Grid] = {}
    for h in spacings:  # a model that is slow to respond can give two spacings the same graphs
        grid = Grid.of(tasks, sigma, h, widest)
        distinct.setdefault(tuple(round(spacing(t, h, grid.dt), 7) for t in tasks), grid)
    whole = list(distinct.values())
    if cost(whole[0]) <= 2 * QUICK:
        return whole
    bounds = [
        *itertools.takewhile(lambda detour: detour < widest, detours(scenario, tasks)),
        widest,
    ]
    ladder = [replace(grid, detour=detour) for grid in whole for detour in bounds]
    if all(task.model is None and task.route is not None for task in tasks):
        # Route points keep even these accurate. On the routes alone, only the order is left open.
        ladder += [Grid.of(tasks, sigma, sigma, detour) for detour in bounds]
        ladder.append(replace(whole[0], detour=0.0))
    return sorted(ladder, key=cost)


def work(tasks: Sequence[Task], sizes: Sequence[float]) -> float:
    """About what a level costs, counted in joint nodes, when the robots have `sizes` nodes."""
    moves = 3 if any(task.model for task in tasks) else 1  # curved moves are more in number
    return moves * math.prod(map(float, sizes)) + building_work(tasks, sizes)


def building_work(tasks: Sequence[Task], sizes: Sequence[float]) -> float:
    """The part of `work` that goes into the robots' own graphs."""
    costs = [5_000 if task.model and not task.model.uniform else 1_000 for task in tasks]
    return sum(cost * size for cost, size in zip(costs, sizes, strict=True))


def level_sizes(scenario: Scenario) -> list[tuple[float, float, float]]:
    """For each spacing h: generous estimates of joint nodes and of bytes, over all groups."""
    largest = largest_group(scenario, asked=bool(scenario.solver.resolutions))
    if not largest:
        return []
    tasks = [Task.of(scenario, i) for i in range(len(scenario.robots))]
    partition, threads = next(partitions(scenario, tasks, largest), None), Run().threads
    if partition is None:
        return []
    levels: dict[float, tuple[float, float]] = {}
    for members in partition.groups:
        own = [tasks[i] for i in members]
        grids = schedule(
            scenario.subset(members), own, scenario.solver.resolutions, partition.detour
        )
        for grid in (grid for grid in grids if grid.detour == partition.detour):
            sizes = [grid.estimated_nodes(task) for task in own]
            nodes, size = levels.get(grid.h, (0.0, 0.0))
            levels[grid.h] = (nodes + math.prod(sizes), size + bytes_needed(sizes, threads))
    return [(h, *levels[h]) for h in sorted(levels, reverse=True)]
