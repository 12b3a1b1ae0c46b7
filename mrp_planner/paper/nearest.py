"""Nearest-neighbour search among one robot's nodes, and in the joint safety region."""

import math
from collections.abc import Sequence
from functools import reduce

import numpy as np
from scipy.spatial import cKDTree

from mrp_core.arrays import Floats, Ints

_WIDEN = 4
_MOST_TRIED = 1 << 24  # joint nodes in one search


class NodeTree:
    """A k-d tree of states [n, d]. An axis with a period above 0 wraps round."""

    def __init__(self, states: Floats, periods: Floats) -> None:
        self._periods = periods
        self._tree = cKDTree(self._wrapped(states), boxsize=periods if periods.any() else None)

    def nearest(self, states: Floats, count: int = 1) -> tuple[Floats, Ints]:
        """Distances and indices [..., k] of the nearest nodes, up to `count` of them."""
        ranks = np.arange(1, min(count, self._tree.n) + 1)
        return self._tree.query(self._wrapped(states), ranks)

    def pairs(self, states: Floats, reach: float) -> tuple[Ints, Ints, Floats]:
        """Each state and node within `reach` of each other, and their distance."""
        others = NodeTree(states, self._periods)._tree
        found = others.sparse_distance_matrix(self._tree, reach, output_type="ndarray")
        return found["i"], found["j"], found["v"]

    def _wrapped(self, states: Floats) -> Floats:
        if not self._periods.any():
            return states
        periods = np.where(self._periods > 0, self._periods, 1.0)
        # Twice, since a tiny negative number comes out as the period itself.
        return np.where(self._periods > 0, states % periods % periods, states)


def nearest_safe(
    trees: Sequence[NodeTree],
    table: np.ndarray,
    states: Sequence[Floats],
    reach: Floats | float = math.inf,
) -> tuple[int, ...] | None:
    """The node of S^p nearest to the robots' `states`, in the joint 2-norm.

    table: [n_0, ..., n_N-1], zero just outside S^p.
    None if a robot is farther than its `reach` [N] from its own grid, or S^p is nowhere near.
    """
    count = 1
    while True:
        found = [tree.nearest(x, count + 1) for tree, x in zip(trees, states, strict=True)]
        least = np.array([gaps[0] for gaps, _ in found])
        if (least > reach).any():
            return None
        tried = [nodes[:count] for _, nodes in found]
        extras = [gaps**2 - gaps[0] ** 2 for gaps, _ in found]  # over each robot's least
        total = reduce(np.add.outer, (extra[:count] for extra in extras))
        total = np.where(table[np.ix_(*tried)] != 0, total, np.inf)
        best = np.unravel_index(total.argmin(), total.shape)
        # A node that was not tried has some robot beyond its `count` nearest.
        beyond = min((extra[count] for extra in extras if len(extra) > count), default=math.inf)
        count *= _WIDEN
        if total[best] <= beyond or count ** len(trees) > _MOST_TRIED:
            node = tuple(int(nodes[k]) for nodes, k in zip(tried, best, strict=True))
            return node if total[best] < math.inf else None
