"""A value function on a joint grid, and the Hausdorff distance between two."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, TypeVar

import numpy as np

from mrp_core.arrays import Floats, Ints
from mrp_core.compiled import kernel
from mrp_planner.joint.packing import Packing
from mrp_planner.paper.fronts import COUNT, Store
from mrp_planner.run import Run

_Out = TypeVar("_Out")

_CHUNK = 1 << 18  # nodes between looks at the clock


@dataclass(frozen=True, eq=False)
class ValueFunction:
    """Theta: joint node x has the front words[first[k]:first[k + 1]], where k = table[x].

    table: [n_0, ..., n_N-1]. Front 0 is empty, and marks the nodes outside S^p.
    words: packed vectors, in ticks of h. More than `horizon` ticks is never.
    """

    table: np.ndarray
    first: Ints
    words: np.ndarray
    h: float
    horizon: int

    @staticmethod
    def of(table: np.ndarray, store: Store, h: float) -> "ValueFunction":
        """The values that `table` has as ids of `store`. Nothing is copied."""
        first = store.first[: store.state[COUNT] + 1]
        return ValueFunction(table, first, store.words[: first[-1]], h, store.horizon)

    def front(self, node: tuple[int, ...]) -> Floats:
        """[P, N] the arrival times at a joint node, in seconds. Never is infinity."""
        return (self.ticks(self.table[node][None])[0] * self.h).round(12)

    def ticks(self, fronts: Ints) -> tuple[Floats, Ints]:
        """The vectors [V, N] of these fronts, and for each the index of its front in `fronts`."""
        rows, owner = self._rows(fronts)
        ticks = Packing(self.table.ndim).unpack(self.words[rows])
        return np.where(ticks > self.horizon, np.inf, ticks), owner

    def compacted(self, run: Run | None = None) -> "ValueFunction":
        """The same values, without the fronts that no node holds, in the narrowest table."""
        ids, used = self.table.ravel(), np.zeros(len(self.first) - 1, bool)
        used[0] = True
        for part in chunks(len(ids), run):
            used[ids[part]] = True
        kept = np.flatnonzero(used)
        renumbered = np.zeros(len(used), np.min_scalar_type(len(kept)))
        renumbered[kept] = np.arange(len(kept))
        table = np.empty(len(ids), renumbered.dtype)
        for part in chunks(len(ids), run):
            table[part] = renumbered[ids[part]]
        first = np.r_[0, np.cumsum(self.first[kept + 1] - self.first[kept])].astype(np.int32)
        words = self.words[self._rows(kept)[0]]
        return replace(self, table=table.reshape(self.table.shape), first=first, words=words)

    def _rows(self, fronts: Ints) -> tuple[Ints, Ints]:
        begin = self.first[fronts]
        sizes = self.first[1:][fronts] - begin
        owner = np.repeat(np.arange(len(fronts)), sizes)
        return np.arange(len(owner)) + (begin - np.cumsum(sizes) + sizes)[owner], owner


def chunks(count: int, run: Run | None, size: int = 1) -> Iterator[slice]:
    """Slices of `count` items of `size` nodes each. Raises Interrupted between them."""
    step = max(_CHUNK // size, 1)
    for begin in range(0, count, step):
        if run:
            run.check()
        yield slice(begin, min(begin + step, count))


def in_parallel(work: Callable[[slice], _Out], count: int, run: Run, size: int = 1) -> list[_Out]:
    """`work` on each of the `chunks`, across the threads."""

    def checked(part: slice) -> _Out:
        run.check()
        return work(part)

    return run.map(checked, chunks(count, run, size))


def difference(a: ValueFunction, b: ValueFunction, run: Run) -> float:
    """D = sqrt(sum over b's S^p of d_H(a(x), b(x))^2), on Kruzhkov values 1 - exp(-t)."""
    a_ids, b_ids, bits = a.table.ravel(), b.table.ravel(), Packing(a.table.ndim).bits
    fronts = _Transformed.of(a), _Transformed.of(b), a.table.ndim, bits

    def square(part: slice) -> float:
        return _squared_difference(a_ids[part], b_ids[part], *fronts)

    return math.sqrt(sum(in_parallel(square, len(a_ids), run)))


class _Transformed(NamedTuple):
    """Fronts, with psi[k] the transform of k ticks. The last entry is that of never."""

    first: Ints
    words: np.ndarray
    psi: Floats

    @staticmethod
    def of(values: ValueFunction) -> "_Transformed":
        psi = np.r_[-np.expm1(-values.h * np.arange(values.horizon + 1)), 1.0]
        return _Transformed(values.first, values.words, psi)


@kernel
def _squared_difference(
    a_ids: np.ndarray, b_ids: np.ndarray, a: _Transformed, b: _Transformed, robots: int, bits: int
) -> float:
    total, square, p, q = 0.0, 0.0, 0, 0
    for x in range(len(a_ids)):
        if b_ids[x] == 0:
            continue
        if a_ids[x] != p or b_ids[x] != q:  # neighbours mostly hold the same fronts
            p, q = a_ids[x], b_ids[x]
            square = max(_excess(a, p, b, q, robots, bits), _excess(b, q, a, p, robots, bits))
        total += square
    return total


@kernel
def _excess(a: _Transformed, p: int, b: _Transformed, q: int, robots: int, bits: int) -> float:
    """The square of the farthest that a vector of a's front p is from b's front q."""
    farthest, field = 0.0, (1 << bits) - 1
    for j in range(a.first[p], a.first[p + 1]):
        nearest = np.inf
        for k in range(b.first[q], b.first[q + 1]):
            square = 0.0
            u: Any = np.int64(a.words[j])
            v: Any = np.int64(b.words[k])
            for _ in range(robots):
                gap = a.psi[min(u & field, len(a.psi) - 1)] - b.psi[min(v & field, len(b.psi) - 1)]
                square, u, v = square + gap * gap, u >> bits, v >> bits
            nearest = min(nearest, square)
        farthest = max(farthest, nearest)
    return farthest
