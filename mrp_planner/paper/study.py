"""The paper's simulation: the time and the approximation error after every value iteration."""

import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import cKDTree

from mrp_core.arrays import Floats, Ints
from mrp_core.scenario.scenario import Scenario
from mrp_planner.paper.level import GridIteration, Stopping
from mrp_planner.paper.nearest import NodeTree
from mrp_planner.paper.resolution import Bounds, Resolution
from mrp_planner.paper.values import difference
from mrp_planner.run import Run


@dataclass(frozen=True)
class GridRecord:
    """One grid's work: `construction` seconds, then `seconds` [n] for each sweep.

    errors: [n] after each sweep, the difference D from the benchmark on the finest grid.
    """

    h: float
    nodes: int
    construction: float
    seconds: Floats
    errors: Floats


def study(
    scenario: Scenario, resolutions: Sequence[float], ratio: float, run: Run
) -> Iterator[GridRecord]:
    """Run Algorithm 1, with the finest grid's fixed point as the benchmark.

    The clock stands still while errors are measured.
    """
    bounds = Bounds.of(scenario)
    grids = [Resolution.of(scenario, bounds, h) for h in resolutions]
    run.report(f"h = {grids[-1].h:g}: the benchmark")
    finest = GridIteration(scenario, grids[-1], Stopping(0.0, None), None, run)
    list(finest.iterate())
    benchmark, coarser = finest.values, None
    for grid in grids:
        began = time.perf_counter()
        level = GridIteration(scenario, grid, Stopping(ratio, scenario.solver.sweeps), coarser, run)
        construction = time.perf_counter() - began
        nearest, seconds, errors = nearest_nodes(level, finest), [], []
        began = time.perf_counter()
        for sweep in level.iterate():
            seconds.append(time.perf_counter() - began)
            run.report(f"h = {grid.h:g}: sweep {sweep}")
            values = level.values
            errors.append(
                difference(replace(values, table=values.table.take(nearest)), benchmark, run)
            )
            began = time.perf_counter()
        seconds[-1] += time.perf_counter() - began  # the last test of the stopping rule
        yield GridRecord(grid.h, level.nodes, construction, np.array(seconds), np.array(errors))
        coarser = level.as_coarser()


def nearest_nodes(coarse: GridIteration, fine: GridIteration) -> Ints:
    """For each safe node of `fine`, the flat index of the nearest safe node of `coarse`."""
    table = coarse.values.table
    own = [
        NodeTree(moves.graph.states, moves.periods).nearest(graph.states)[1][:, 0]
        for moves, graph in zip(coarse.moves, fine.graphs, strict=True)
    ]
    nearest = np.ravel_multi_index(np.ix_(*own), table.shape)
    astray = (table.take(nearest) == 0) & (fine.values.table != 0)  # each robot's own is unsafe
    if astray.any():
        tree = cKDTree(_joint_states(coarse, table != 0))
        nearest[astray] = np.flatnonzero(table)[tree.query(_joint_states(fine, astray))[1]]
    return nearest


def _joint_states(level: GridIteration, chosen: np.ndarray) -> Floats:
    return np.hstack([g.states[x] for g, x in zip(level.graphs, np.nonzero(chosen), strict=True)])
