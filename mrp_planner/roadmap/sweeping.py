"""Distances on one graph for many robots at once, by fast sweeping (Zhao 2005).

Every vertex is relaxed in each of four directions in turn, until nothing changes. Unlike Dijkstra's
method, that serves a whole row of robots with a few vector instructions. Both round each sum to
single precision, so they give the very same distances.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from mrp_core.arrays import Floats, Ints
from mrp_core.compiled import kernel
from mrp_core.geometry.plane import length

ROW = 32  # robots


class Sweeps:
    """The graph on `xy` [V, 2] whose edges go both ways, from v to heads[first[v] : first[v + 1]].

    tails, lengths: [E] of the edges.
    """

    def __init__(self, xy: Floats, first: Ints, heads: Ints) -> None:
        self.first, self.heads = first - first[0], heads[first[0] : first[-1]].astype(np.int32)
        self.tails = np.repeat(np.arange(len(xy)), np.diff(first))
        self.lengths = length(xy[self.heads] - xy[self.tails]).astype(np.float32)
        rows = np.round(xy[:, 1] / (np.percentile(self.lengths, 10) if len(self.heads) else 1.0))
        signs = (1, 1), (-1, -1), (1, -1), (-1, 1)
        self._orders = np.array([np.lexsort((x * xy[:, 0], y * rows)) for x, y in signs])

    def unreached(self) -> Floats:
        """[V, ROW] infinities, in which to mark where each robot's goal is."""
        return np.full((len(self.first) - 1, ROW), np.inf, np.float32)

    def lower(self, to_go: Floats, costs: Floats, halt: Ints) -> None:
        """Lower each of `to_go` [V, ROW] to what any way along edges of these `costs` [E] gives."""
        stale = np.ones(len(to_go), np.uint8)
        _sweep(self.first, self.heads, costs, self._orders, to_go, stale, halt)


@kernel
def copy_rows(swept: Floats, robots: Ints, to_go: Floats) -> None:
    """Copy the first columns of `swept` [V, ROW] into the rows `robots` of `to_go`."""
    for block in range(0, len(swept), 256):  # which stays in the cache
        for k, i in enumerate(robots):
            for v in range(block, min(block + 256, len(swept))):
                to_go[i, v] = swept[v, k]


@kernel
def _sweep(
    first: Ints, heads: Ints, costs: Floats, orders: Ints, to_go: Floats, stale: Ints, halt: Ints
) -> None:
    """A vertex is `stale` if a neighbour's row has fallen since it was last relaxed."""
    sweeps, is_done = 0, False
    while not (is_done or halt[0]):
        sweeps, is_done = sweeps + 1, True
        for v in orders[sweeps % len(orders)]:
            if stale[v]:
                stale[v], fell = 0, False
                for e in range(first[v], first[v + 1]):
                    fell |= _relax(to_go, v, np.int64(heads[e]), costs[e])
                for e in range(first[v], first[v + fell]):
                    stale[heads[e]], is_done = 1, False


def _relaxing(_: Any, to_go: Any, v: Any, w: Any, cost: Any) -> Any:
    """to_go[v] = min(to_go[v], to_go[w] + cost), and whether any fell. numba's own is scalar."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        row = ir.VectorType(ir.FloatType(), ROW)
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        own, other = (
            builder.gep(builder.bitcast(data, row.as_pointer()), [k]) for k in arguments[1:3]
        )
        costs = ir.Constant(row, None)
        for k in range(ROW):
            costs = builder.insert_element(costs, arguments[3], ir.IntType(32)(k))
        old, new = builder.load(own, align=4), builder.fadd(builder.load(other, align=4), costs)
        fell = builder.fcmp_ordered("<", new, old)
        builder.store(builder.select(fell, new, old), own, align=4)
        return builder.icmp_unsigned(
            "!=", builder.bitcast(fell, ir.IntType(ROW)), ir.IntType(ROW)(0)
        )

    return types.boolean(types.float32[:, ::1], types.int64, types.int64, types.float32), build


_relax: Any = intrinsic(_relaxing)
