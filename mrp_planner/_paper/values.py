"""A value function on a joint grid, and the Hausdorff distance between two."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mrp_base._arrays import Floats, Ints
from mrp_planner._paper.fronts import COUNT, Store, kernel
from mrp_planner._pareto import Packing
from mrp_planner._run import Run

_CHUNK = 1 << 19  # nodes between looks at the clock


@dataclass(frozen=True, eq=False)
class Values:
    """Theta: joint node x has the front ticks[first[k]:first[k + 1]] * h, where k = table[x].

    table: [n_0, ..., n_N-1]. ticks: [V, N] whole numbers, and infinity for never.
    Front 0 is empty, and marks the nodes outside S^p.
    """

    table: np.ndarray
    first: Ints
    ticks: Floats
    h: float

    @staticmethod
    def of(table: np.ndarray, store: Store, h: float) -> "Values":
        """The values that `table`, which is not copied, has as ids of `store`."""
        first = store.first[: store.state[COUNT] + 1].copy()
        ticks = Packing(store.robots).unpack(store.words[: first[-1]])
        return Values(table, first, np.where(ticks == store.never, np.inf, ticks), h)

    @cached_property
    def kruzhkov(self) -> Floats:
        """[V, N] the transform Psi(t) = 1 - exp(-t) of every vector."""
        return -np.expm1(-self.ticks * self.h)

    def front(self, node: tuple[int, ...]) -> Floats:
        """[P, N] the arrival times at a joint node, in seconds."""
        k = int(self.table[node])
        return (self.ticks[self.first[k] : self.first[k + 1]] * self.h).round(12)

    def vectors_of(self, fronts: Ints) -> tuple[Ints, Ints]:
        """The rows of `ticks` in these fronts, and for each the index of its front in `fronts`."""
        begin = self.first[fronts]
        sizes = self.first[1:][fronts] - begin
        owner = np.repeat(np.arange(len(fronts)), sizes)
        return np.arange(len(owner)) + (begin - np.cumsum(sizes) + sizes)[owner], owner

    def compacted(self) -> "Values":
        """The same values, without the fronts that no node holds, in the narrowest table."""
        used = np.zeros(len(self.first) - 1, bool)
        used[0] = used[self.table] = True
        kept = np.flatnonzero(used)
        renumbered = (np.cumsum(used) - 1).astype(np.min_scalar_type(len(kept)))
        first = np.r_[0, np.cumsum(np.diff(self.first)[kept])].astype(np.int32)
        return Values(renumbered[self.table], first, self.ticks[self.vectors_of(kept)[0]], self.h)


def chunks(count: int, size: int = 1) -> list[slice]:
    """Slices of `count` items of `size` nodes each, short enough to keep a budget between them."""
    step = max(_CHUNK // size, 1)
    return [slice(begin, min(begin + step, count)) for begin in range(0, count, step)]


def difference(a: Values, b: Values, run: Run) -> float:
    """D = sqrt(sum over S^p of d_H(a(x), b(x))^2), on Kruzhkov values. Both are on one grid."""
    a_ids, b_ids, fronts = (
        a.table.ravel(),
        b.table.ravel(),
        (a.first, a.kruzhkov, b.first, b.kruzhkov),
    )

    def part(nodes: slice) -> float:
        run.check()
        return _squared_difference(a_ids[nodes], b_ids[nodes], *fronts)

    return math.sqrt(sum(run.map(part, chunks(len(a_ids)))))


@kernel
def _squared_difference(
    a_ids: np.ndarray, b_ids: np.ndarray, a_first: Ints, a: Floats, b_first: Ints, b: Floats
) -> float:
    total, square, p, q = 0.0, 0.0, 0, 0
    for x in range(len(a_ids)):
        if b_ids[x] == 0:
            continue
        if a_ids[x] != p or b_ids[x] != q:  # neighbours mostly hold the same fronts
            p, q = a_ids[x], b_ids[x]
            one, other = a[a_first[p] : a_first[p + 1]], b[b_first[q] : b_first[q + 1]]
            square = max(_squared_excess(one, other), _squared_excess(other, one))
        total += square
    return total


@kernel
def _squared_excess(one: Floats, other: Floats) -> float:
    """The square of the farthest that a vector of `one` [P, N] is from `other` [Q, N]."""
    farthest = 0.0
    for j in range(len(one)):
        nearest = np.inf
        for k in range(len(other)):
            square = 0.0
            for i in range(one.shape[1]):
                square += (one[j, i] - other[k, i]) ** 2
            nearest = min(nearest, square)
        farthest = max(farthest, nearest)
    return farthest
