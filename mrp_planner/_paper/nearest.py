"""Nearest-neighbour search among one robot's nodes, and in the joint safety region."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.spatial import cKDTree

from mrp_base._arrays import Floats, Ints

_MOST_TRIED = 1_000_000  # joint nodes in one search


class NodeTree:
    """A k-d tree of states [n, d]. An axis with a period above 0 wraps round."""

    def __init__(self, states: Floats, periods: Floats) -> None:
        self._periods = periods
        self._tree = cKDTree(self._wrapped(states), boxsize=periods if periods.any() else None)

    def nearest(self, states: Floats, count: int = 1) -> tuple[Floats, Ints]:
        """Distances and indices [..., k] of the nearest nodes; k is `count`, if there are so many."""
        ranks = np.arange(1, min(count, self._tree.n) + 1)
        return self._tree.query(self._wrapped(states), ranks)

    def pairs(self, states: Floats, reach: float) -> tuple[Ints, Ints, Floats]:
        """Each state and node within `reach` of each other, and their distance."""
        others = NodeTree(states, self._periods)._tree
        found = others.sparse_distance_matrix(self._tree, reach, output_type="ndarray")
        return found["i"], found["j"], found["v"]

    def _wrapped(self, states: Floats) -> Floats:
        periods = np.where(self._periods > 0, self._periods, 1.0)
        # Twice, since a tiny negative number comes out as the period itself.
        return np.where(self._periods > 0, states % periods % periods, states)


def nearest_safe(
    trees: Sequence[NodeTree], table: np.ndarray, states: Sequence[Floats]
) -> tuple[tuple[int, ...], float] | None:
    """The node of S^p nearest to the robots' `states`, and how far it is in the joint 2-norm.

    table: [n_0, ..., n_N-1], zero just outside S^p. None if no node of S^p is anywhere near.
    """
    count = 1
    while True:
        gaps, nodes = zip(
            *(tree.nearest(x, count + 1) for tree, x in zip(trees, states, strict=True)),
            strict=True,
        )
        tried = [near[:count] for near in nodes]
        squares = sum(np.ix_(*(gap[:count] ** 2 for gap in gaps)), np.zeros(()))
        squares = np.where(table[np.ix_(*tried)] != 0, squares, np.inf)
        best = np.unravel_index(squares.argmin(), squares.shape)
        # A node that was not tried has some robot beyond its `count` nearest.
        least = sum(gap[0] ** 2 for gap in gaps)
        beyond = [least - gap[0] ** 2 + gap[count] ** 2 for gap in gaps if len(gap) > count]
        count *= 2
        if squares[best] <= min(beyond, default=math.inf) or count ** len(trees) > _MOST_TRIED:
            node = tuple(int(near[k]) for near, k in zip(tried, best, strict=True))
            return (node, math.sqrt(squares[best])) if squares[best] < math.inf else None
