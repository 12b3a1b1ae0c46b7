"""v_0 on a grid: Algorithm 1's interpolation and initialisation from the coarser grid."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np

from mrp_core.arrays import Floats, Ints
from mrp_core.compiled import kernel
from mrp_core.scenario.load import TOLERANCE
from mrp_core.scenario.scenario import Scenario
from mrp_planner.joint.packing import Packing
from mrp_planner.joint.safety_region import ONE
from mrp_planner.paper.bellman import parked_masks
from mrp_planner.paper.dynamics import SetValuedDynamics
from mrp_planner.paper.fronts import STEP, Memo, Store, combine_all, intern_all
from mrp_planner.paper.grid import near
from mrp_planner.paper.nearest import NodeTree
from mrp_planner.paper.resolution import Resolution
from mrp_planner.paper.values import ValueFunction, chunks, in_parallel
from mrp_planner.run import Run

_NONE, _ALL_PARKED = 0, 1  # each axis of the inherited table has these before the coarse nodes
_EXTRA = 2


@dataclass(frozen=True)
class Coarser:
    """What grid p - 1 leaves behind: each robot's nodes [n_i, d_i], and the last estimate."""

    states: Sequence[Floats]
    values: ValueFunction


def initial_values(
    scenario: Scenario,
    moves: Sequence[SetValuedDynamics],
    resolution: Resolution,
    safe: np.ndarray,
    coarser: Coarser | None,
    store: Store,
    run: Run,
) -> np.ndarray:
    """[n_0, ..., n_N-1] v_0 as ids of `store`, given the bitmap `safe` of S^p.

    A node of the coarser grid keeps its value. A new node takes the best of its equivalent nodes,
    equation (6), which differ from it only in where the parked robots stand. If there is no coarse
    node among them, its parked robots have time 0 and the others never arrive.
    """
    memo, graphs = Memo.empty(), [one.graph for one in moves]
    own = [np.zeros(len(graph), np.int64) for graph in graphs]
    inherited = np.zeros([_EXTRA] * len(graphs), np.uint32)
    if coarser:
        inherited = _translated(coarser.values, resolution.h, store, memo, run)
        for i, states in enumerate(coarser.states):
            gaps, twins = NodeTree(states, moves[i].periods).nearest(graphs[i].states)
            own[i] = np.where(gaps[:, 0] <= TOLERANCE, twins[:, 0] + _EXTRA, _NONE)
            parked = near(scenario.robots[i].goal, states[:, :2], resolution.hop(i) + TOLERANCE)
            _unite_parked(np.moveaxis(inherited, i, 0), np.flatnonzero(parked), store, memo, run)
    alike = [np.where(graph.goal, _ALL_PARKED, x) for graph, x in zip(graphs, own, strict=True)]
    # A node with no coarse twin has no entry at all: its row or column is -1.
    twin_rows = np.where(
        _rows([x != _NONE for x in own], np.logical_and), _flat(own, inherited), -1
    )
    parked_rows, parked_columns = parked_masks(graphs)
    rows = twin_rows, _flat(alike, inherited), parked_rows
    columns = np.where(own[-1] != _NONE, own[-1], -1), alike[-1], parked_columns

    unknown = np.zeros(1 << len(graphs), np.uint32)
    combine_all(store, memo, unknown, np.arange(len(unknown), dtype=np.uint32) | np.uint32(STEP))
    table = np.empty((len(safe), len(graphs[-1])), np.uint32)

    def fill(part: slice) -> None:
        some: Any = tuple(array[part] for array in rows)
        _fill(table[part], safe[part], some, columns, inherited.reshape(-1), unknown)

    in_parallel(fill, len(table), run, table.shape[1])
    return table.reshape([len(graph) for graph in graphs])


def _translated(values: ValueFunction, h: float, store: Store, memo: Memo, run: Run) -> np.ndarray:
    """The coarse table as ids of `store`, with _EXTRA empty entries at the start of each axis."""
    values = values.compacted(run)
    ids = np.zeros(len(values.first) - 1, np.uint32)
    ticks = values.ticks(np.arange(len(ids)))[0] * round(values.h / h)
    words = Packing(store.robots).pack(np.where(ticks > store.horizon, store.never, ticks))
    intern_all(store, memo, values.first, words, ids)
    table = np.zeros(np.add(values.table.shape, _EXTRA), np.uint32)
    inside = table[(slice(_EXTRA, None),) * table.ndim]
    for part in chunks(len(inside), run, inside[0].size):
        inside[part] = ids[values.table[part]]
    return table


def _unite_parked(table: np.ndarray, parked: Ints, store: Store, memo: Memo, run: Run) -> None:
    """Set table[_ALL_PARKED] to the Pareto union over these coarse nodes of the first axis."""
    best = table[_ALL_PARKED].flatten()
    for node in parked:
        run.check()
        combine_all(store, memo, best, table[node + _EXTRA].flatten())
    table[_ALL_PARKED] = best.reshape(table.shape[1:])


def _rows(per_robot: Sequence[np.ndarray], join: np.ufunc) -> np.ndarray:
    """For each row of the joint grid, the entries of all robots but the last, joined."""
    return reduce(join.outer, per_robot[:-1], np.array([join.identity])).ravel()


def _flat(indices: Sequence[Ints], table: np.ndarray) -> Ints:
    """For each row of the joint grid, where the row that `indices` name begins in `table`."""
    strides = np.array(table.strides) // table.itemsize
    return _rows([x * stride for x, stride in zip(indices, strides, strict=True)], np.add)


@kernel
def _fill(
    table: np.ndarray,
    safe: np.ndarray,
    rows: tuple[Ints, Ints, Ints],
    columns: tuple[Ints, Ints, Ints],
    inherited: np.ndarray,
    unknown: np.ndarray,
) -> None:
    """`rows` and `columns` each give the coarse twin, the equivalent entry and who is parked."""
    twins, alike, parked = columns
    for row in range(len(table)):
        twin_row, alike_row, parked_row = rows[0][row], rows[1][row], rows[2][row]
        for x in range(table.shape[1]):
            if twin_row >= 0 and twins[x] >= 0:
                front = inherited[twin_row + twins[x]]
            else:
                front = inherited[alike_row + alike[x]]
            front = front if front else unknown[parked_row | parked[x]]
            table[row, x] = front if safe[row, x >> 6] >> np.uint64(x & 63) & ONE else 0
