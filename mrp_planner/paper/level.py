"""One pass of Algorithm 1's outer loop: grid refinement, and value iteration on that grid."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from mrp_core.arrays import Floats, Ints
from mrp_core.compiled import kernel
from mrp_core.scenario.load import TOLERANCE
from mrp_core.scenario.scenario import Scenario
from mrp_planner.joint.graph import RobotGraph
from mrp_planner.joint.packing import Packing
from mrp_planner.joint.safety_region import safety_region
from mrp_planner.paper.bellman import Bellman
from mrp_planner.paper.dynamics import SetValuedDynamics, set_valued_dynamics
from mrp_planner.paper.fronts import BYTES_PER_VECTOR, Store
from mrp_planner.paper.grid import least_distances, near, positions, states_at
from mrp_planner.paper.resolution import Resolution, nested
from mrp_planner.paper.sizes import estimate
from mrp_planner.paper.values import ValueFunction, difference, in_parallel
from mrp_planner.paper.warm_start import Coarser, initial_values
from mrp_planner.run import Run, TooLarge
from mrp_planner.solo.free_region import generous_area

_FEWEST_VECTORS, _MOST_VECTORS = 1 << 16, 1 << 27


class Unusable(Exception):
    """A grid is too coarse to plan on. The message says why."""


@dataclass(frozen=True)
class Stopping:
    """When to leave a grid before its fixed point.

    ratio: once D(v_n-1, v_n) <= ratio * D(v_0, v_n); 0 turns this rule off. sweeps: after n_p.
    """

    ratio: float
    sweeps: int | None

    @property
    def copies(self) -> int:
        """How many of v_n-1 and v_0 must be kept beside v_n."""
        return 2 if self.ratio else int(self.sweeps is not None)


class GridIteration:
    """The grid X^p with its dynamics, and the estimate v_n on it. Raises TooLarge or Unusable.

    moves: each robot's set-valued dynamics. nodes: the size of S^p. sweeps: n.
    converged: whether v_n = v_n-1.
    """

    def __init__(
        self,
        scenario: Scenario,
        resolution: Resolution,
        stopping: Stopping,
        coarser: Coarser | None,
        run: Run,
    ) -> None:
        self.resolution, self.sweeps, self.converged = resolution, 0, False
        self._stopping, self._run = stopping, run
        h, held = resolution.h, 2 * coarser.values.table.nbytes if coarser else 0
        size = estimate(scenario, resolution, stopping.copies)
        if size.bytes > 2 * run.memory_limit:  # if in doubt, the grids will give the true size
            run.require_memory(size.bytes, held)
        states = [_states(scenario, i, h, run) for i in range(len(scenario.robots))]
        size = estimate(scenario, resolution, stopping.copies, [len(x) for x in states])
        run.require_memory(size.bytes, held)
        self.moves = [_moves(scenario, i, x, resolution, run) for i, x in enumerate(states)]
        safe, self.nodes = safety_region(
            [x[:, :2] for x in states], least_distances(scenario, h), run
        )
        if not self.nodes:
            raise Unusable("none of its nodes keeps the robots apart")
        spare = int(run.memory_limit - size.bytes - held) // BYTES_PER_VECTOR
        capacity = min(spare, 16 * size.cells, _MOST_VECTORS) + _FEWEST_VECTORS
        self._store = _store(self.graphs, resolution, capacity, run)
        if coarser and not nested(coarser.values.h, h):
            run.note(f"h = {h:g} does not divide {coarser.values.h:g}, so it began afresh")
            coarser = None
        self._table = initial_values(
            scenario, self.moves, resolution, safe, coarser, self._store, run
        )
        self._previous = self._table

    @property
    def graphs(self) -> list[RobotGraph]:
        """Each robot's nodes and successors."""
        return [moves.graph for moves in self.moves]

    @property
    def values(self) -> ValueFunction:
        """v_n. The next sweep overwrites it."""
        return ValueFunction.of(self._table, self._store, self.resolution.h)

    @property
    def previous(self) -> ValueFunction:
        """Once `iterate` has ended, v_n-1: the values that the control sets U^p come from."""
        return ValueFunction.of(self._previous, self._store, self.resolution.h)

    def as_coarser(self) -> Coarser:
        """What the next grid starts from."""
        return Coarser([graph.states for graph in self.graphs], self.values)

    def iterate(self) -> Iterator[int]:
        """Sweep until the fixed point or a stopping rule, and yield n after each sweep."""
        stopping, run = self._stopping, self._run
        bellman = Bellman(self.graphs, self._table, self._store, run)
        initial = self._copied(np.empty_like(self._table)) if stopping.ratio else None
        if stopping.copies:
            self._previous = np.empty_like(self._table)
        while True:
            if stopping.copies:
                self._copied(self._previous)
            self.converged = not bellman.sweep()
            self.sweeps += 1
            yield self.sweeps
            if self.converged or self.sweeps == stopping.sweeps:
                return
            if initial is not None:
                now = self.values
                last, whole = (
                    difference(replace(now, table=t), now, run) for t in (self._previous, initial)
                )
                if last <= stopping.ratio * whole:
                    return

    def _copied(self, target: np.ndarray) -> np.ndarray:
        def copy(part: slice) -> None:
            target.reshape(-1)[part] = self._table.reshape(-1)[part]

        in_parallel(copy, target.size, self._run)
        return target


def _states(scenario: Scenario, i: int, h: float, run: Run) -> Floats:
    xy = positions(scenario, i, h, generous_area(scenario, i), run)
    if not len(xy):
        raise Unusable(f"none of its nodes is free for {scenario.names[i]}")
    return states_at(scenario, i, h, xy)


def _moves(
    scenario: Scenario, i: int, states: Floats, resolution: Resolution, run: Run
) -> SetValuedDynamics:
    arrived = near(scenario.robots[i].goal, states[:, :2], resolution.hop(i) + TOLERANCE)
    return set_valued_dynamics(scenario, i, states, arrived, resolution, run)


def _store(graphs: list[RobotGraph], resolution: Resolution, capacity: int, run: Run) -> Store:
    """With a horizon of twice the time that the robots' longest solo trips take, end to end."""
    steps = sum(1 + _longest_trip(graph, run) for graph in graphs)
    horizon, packing = 2 * steps * resolution.ticks, Packing(len(graphs))
    if max(horizon, len(graphs)) >= packing.horizon:
        raise TooLarge(f"the times of {len(graphs)} robots do not fit in 64 bits; use fewer robots")
    return Store.empty(packing, horizon, resolution.ticks, capacity)


def _longest_trip(graph: RobotGraph, run: Run) -> int:
    """The largest finite `graph.solo_steps`, found in a way that can be interrupted."""
    steps = np.where(graph.goal, 0, len(graph))
    while _relax(graph.first, graph.successors, steps, run.halt):
        run.check()
    return int(steps.max(initial=0, where=steps < len(graph)))


@kernel
def _relax(first: Ints, successors: Ints, steps: Ints, halt: Ints) -> bool:
    """Lower `steps` by a pass forwards and one backwards, and say whether any fell."""
    fell, count = False, len(steps)
    for turn in range(2 * count):
        if halt[0]:
            return True
        x = turn if turn < count else 2 * count - 1 - turn
        least = steps[x]
        for k in range(np.uint64(first[x]), np.uint64(first[x + 1])):
            least = min(least, steps[np.uint32(successors[k])] + 1)
        fell |= least < steps[x]
        steps[x] = least
    return fell
