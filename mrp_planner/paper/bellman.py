"""Algorithm 3 at every node: one sweep of the Pareto Bellman operator, equation (4).

The joint successors are a product, so E is taken over one robot's moves at a time. Pass i reads a
table [n_i, rest] and writes [rest, n_i], so that after N passes the axes are back in order. Each
pass keeps its table between sweeps, and recomputes only what depends on a changed entry.

Successors come in runs of consecutive nodes, which neighbours share. The union over each run is
found once, for LANES columns at a time. Indices are unsigned to spare numba's test for negatives.
"""

from collections.abc import Sequence
from functools import partial, reduce
from typing import NamedTuple

import numpy as np

from mrp_core.arrays import Ints
from mrp_core.compiled import kernel
from mrp_planner.joint.graph import RobotGraph
from mrp_planner.paper.fronts import FULL, STEP, Memo, Store, combine, fetch_add, inline, slot_of
from mrp_planner.paper.lanes import LANES, first_of, prefetch, settle, unite
from mrp_planner.run import Run, TooLarge

_ALL_LANES = 2**LANES - 1
LONGEST_RUN = 12
_AHEAD = 8  # nodes, by which loads are begun early
_EMPTY, _EVEN, _ODD, _PARKED, _STEPPED = range(5)  # the first groups of _Scratch.rows


class _Runs(NamedTuple):
    """Node x moves to start[k], ..., start[k] + size[k] - 1, for k in first[x]:first[x + 1]."""

    first: Ints
    start: Ints
    size: Ints


class _Pass(NamedTuple):
    """The union over one robot's moves, from `source` [n, columns] to `target` [columns, n].

    stale: [tiles, n] which entries of `source` have changed, by tiles of LANES columns.
    marks: the `stale` of the next pass.
    parked_columns, parked_nodes: in the last pass, which adds the step, masks of parked robots.
    """

    runs: _Runs
    source: np.ndarray
    target: np.ndarray
    stale: np.ndarray
    marks: np.ndarray
    parked_columns: np.ndarray
    parked_nodes: np.ndarray


class _Scratch(NamedTuple):
    """One thread's view of a tile.

    rows: groups of LANES ids. Group LONGEST_RUN * (x + 1) + k is the union over nodes x to x + k,
    for k below known[x].
    before: how many nodes before each are stale.
    """

    rows: np.ndarray
    known: Ints
    before: Ints


class Bellman:
    """Sweeps `table` [n_0, ..., n_N-1] in place. It holds ids of `store`, and 0 outside S^p."""

    def __init__(
        self, graphs: Sequence[RobotGraph], table: np.ndarray, store: Store, run: Run
    ) -> None:
        self._store, self._run, self._fresh = store, run, True
        tables = [table, *(np.zeros(table.size, np.uint32) for _ in graphs[1:]), table]
        stale = [np.zeros((-(-table.size // n // LANES), n), np.uint8) for n in table.shape]
        nobody = np.zeros(0, np.uint32)
        self._passes = [
            _Pass(
                _runs(graph),
                tables[i].reshape(len(graph), -1),
                tables[i + 1].reshape(-1, len(graph)),
                stale[i],
                stale[(i + 1) % len(graphs)],
                *(parked_masks(graphs) if i == len(graphs) - 1 else (nobody, nobody)),
            )
            for i, graph in enumerate(graphs)
        ]
        n = max(table.shape) + 1
        self._workers = [
            (
                Memo.empty(),
                _Scratch(np.zeros(n * LONGEST_RUN * LANES, np.uint32), *np.zeros((2, n), np.int32)),
            )
            for _ in range(run.threads_for(table.size))
        ]

    def sweep(self) -> bool:
        """Turn v_n-1 into v_n, and say whether they differ."""
        for one in self._passes:
            if len(self._passes) == 1:  # a lone robot's pass would read what it has just written
                one = one._replace(source=one.source.copy())
            work = partial(self._work, one, np.zeros(1, np.int64))
            changed = any(self._run.map(work, self._workers))
            self._run.check()
            if self._store.state[FULL]:
                raise TooLarge("its fronts outgrew the memory limit")
        self._fresh = False
        return changed

    def _work(self, one: _Pass, taken: Ints, worker: tuple[Memo, _Scratch]) -> bool:
        return _take_tiles(one, self._store, *worker, self._fresh, taken, self._run.halt)


def parked_masks(graphs: Sequence[RobotGraph]) -> tuple[np.ndarray, np.ndarray]:
    """Bit i is set where robot i is parked: for each row of the joint grid, and each column."""
    bits = [graph.goal.astype(np.uint32) << np.uint32(i) for i, graph in enumerate(graphs)]
    return reduce(np.add.outer, bits[:-1], np.zeros(1, np.uint32)).ravel(), bits[-1]


def _runs(graph: RobotGraph) -> _Runs:
    # Room for the worst case. Pages that stay unused take no memory.
    start, size = np.empty((2, len(graph.successors)), np.int32)
    runs = _Runs(np.zeros(len(graph) + 1, np.int64), start, size)
    _find_runs(graph.first, graph.successors, runs)
    return runs


@kernel
def _find_runs(first: Ints, successors: Ints, runs: _Runs) -> None:
    count = 0
    for x in range(len(first) - 1):
        size = 0
        for k in range(first[x], first[x + 1]):
            if size in (0, LONGEST_RUN) or successors[k] != successors[k - 1] + 1:
                runs.start[count], count, size = successors[k], count + 1, 0
            size += 1
            runs.size[count - 1] = size
        runs.first[x + 1] = count


@kernel
def _take_tiles(
    one: _Pass, store: Store, memo: Memo, scratch: _Scratch, fresh: bool, taken: Ints, halt: Ints
) -> bool:
    """Do tiles of a pass until none is left, and say whether an entry changed."""
    changed, (tiles, nodes), before = False, one.stale.shape, scratch.before
    tile = fetch_add(taken, 1)
    while tile < tiles:
        count, column = 0, tile * LANES
        for x in range(nodes):
            count += one.stale[tile, x] | fresh
            before[x + 1], one.stale[tile, x], scratch.known[x] = count, 0, 0
        for x in range(nodes if count else 0):
            prefetch(one.target, (column + x % LANES) * nodes + x + 2 * LANES)
            if (fresh or _leads_to_stale(one.runs, before, x)) and _wanted(one, column, x):
                if halt[0]:
                    return changed
                result = _union_of_successors(one, store, memo, scratch, column, x)
                if len(one.parked_nodes):
                    result = _add_step(one, store, memo, scratch.rows, result, column, x)
                changed |= _write(one, scratch.rows, result, column, x)
        tile = fetch_add(taken, 1)
    return changed


@inline
def _lanes(one: _Pass, column: int) -> np.uint64:
    return np.uint64(min(LANES, one.source.shape[1] - column))


@inline
def _leads_to_stale(runs: _Runs, before: Ints, x: int) -> bool:
    found = False
    for k in range(np.uint64(runs.first[x]), np.uint64(runs.first[x + 1])):
        start = np.uint32(runs.start[k])
        found |= before[start + np.uint32(runs.size[k])] != before[start]
    return found


@inline
def _wanted(one: _Pass, column: int, x: int) -> bool:
    """False in the last pass if no lane is in S^p."""
    if len(one.parked_nodes) == 0:
        return True
    w, lanes = 0, np.int64(_lanes(one, column))
    while w < lanes and one.target[np.uint64(column + w), np.uint64(x)] == 0:
        w += 1
    return bool(w < lanes)


@inline
def _union_of_successors(
    one: _Pass, store: Store, memo: Memo, scratch: _Scratch, column: int, x: int
) -> int:
    """The group of `scratch.rows` that holds the union over node x's moves."""
    rows, known, result = scratch.rows, scratch.known, _EMPTY
    for k in range(one.runs.first[x], one.runs.first[x + 1]):
        start, size = one.runs.start[k], one.runs.size[k]
        group = LONGEST_RUN * (start + 1)
        for j in range(known[start], size):
            alone = group + LONGEST_RUN * j
            if known[start + j] == 0:
                known[start + j], at = 1, np.uint64(alone * LANES)
                ahead = (start + j + _AHEAD) * one.source.shape[1] + column
                prefetch(one.source, ahead)
                prefetch(one.source, ahead + LANES - 1)
                for w in range(_lanes(one, column)):
                    rows[at + w] = one.source[np.uint64(start + j), np.uint64(column) + w]
            if j:
                _combine_lanes(store, memo, rows, group + j - 1, alone, group + j)
                known[start] = j + 1
        if result == _EMPTY:
            result = group + size - 1
        else:
            spare = _ODD if result == _EVEN else _EVEN
            _combine_lanes(store, memo, rows, result, group + size - 1, spare)
            result = spare
    return result


@inline
def _add_step(
    one: _Pass, store: Store, memo: Memo, rows: np.ndarray, group: int, column: int, x: int
) -> int:
    for w in range(np.int64(_lanes(one, column))):
        rows[_PARKED * LANES + w] = STEP | one.parked_columns[column + w] | one.parked_nodes[x]
    _look_up(store, memo, rows, group, _PARKED, _STEPPED, _ALL_LANES)
    return _STEPPED


@inline
def _write(one: _Pass, rows: np.ndarray, group: int, column: int, x: int) -> bool:
    """Store a group, but not outside S^p, and mark what changed for the next pass."""
    changed, width = False, np.uint64(one.target.size // one.marks.shape[1])
    for w in range(_lanes(one, column)):
        row = np.uint64(column) + w
        new, old = rows[np.uint64(group * LANES) + w], one.target[row, np.uint64(x)]
        if new != old and (old != 0 or len(one.parked_nodes) == 0):
            one.target[row, np.uint64(x)], changed = new, True
            flat = row * np.uint64(one.target.shape[1]) + np.uint64(x)
            one.marks[flat % width // np.uint64(LANES), flat // width] = 1
    return changed


@inline
def _combine_lanes(store: Store, memo: Memo, rows: np.ndarray, a: int, b: int, out: int) -> None:
    """The union of the groups a and b, lane by lane."""
    _look_up(store, memo, rows, a, b, out, _ALL_LANES & ~unite(rows, (a, b, out)))


@inline
def _look_up(
    store: Store, memo: Memo, rows: np.ndarray, a: int, b: int, out: int, lanes: int
) -> None:
    """Combine the groups a and b in the mask of `lanes`. Nearly always, the memo has the answer."""
    while lanes:
        w = first_of(lanes)
        one, other = rows[np.uint64(a * LANES + w)], rows[np.uint64(b * LANES + w)]
        key, slot = slot_of(one, other)
        if memo.keys[slot] != key:
            combine(store, memo, one, other)
        lanes &= ~settle(
            rows, (a, b, out, np.int64(one), np.int64(other), np.int64(memo.results[slot]))
        )
