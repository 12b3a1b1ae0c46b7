"""The value function Theta^p: the Pareto front, in ticks, at every joint node."""

from dataclasses import dataclass

import numpy as np

from mrp_core.arrays import Bools, Ints
from mrp_planner.joint.packing import Packing


@dataclass(frozen=True, eq=False)
class Values:
    """front_of: [n_1, ..., n_N] the id of each node's front. Id 0 is empty: no plan, or unsafe.

    Front f is the front `earlier[f]`, which has a smaller id, plus the packed `vector[f]`.
    """

    front_of: np.ndarray
    earlier: np.ndarray
    vector: np.ndarray

    @property
    def nbytes(self) -> int:
        """The memory that it holds."""
        return self.front_of.nbytes + self.earlier.nbytes + self.vector.nbytes

    def front(self, node: Ints) -> Ints:
        """[P, N] the front at the joint node `node` [N]."""
        return self.vectors(np.atleast_1d(self.front_of[tuple(node)]))[1]

    def vectors(self, ids: Ints) -> tuple[Ints, Ints]:
        """All V vectors of the fronts `ids`: [V] whose front each is on, and [V, N] its ticks."""
        owner = np.flatnonzero(ids)
        owners, words, ids = [owner[:0]], [self.vector[:0]], ids[owner]
        while len(ids):
            owners.append(owner)
            words.append(self.vector[ids])
            ids = self.earlier[ids]
            owner, ids = owner[ids > 0], ids[ids > 0]
        return np.concatenate(owners), Packing(self.front_of.ndim).unpack(np.concatenate(words))

    def holds(self, ids: Ints, word: np.ndarray) -> Bools:
        """Whether each of the fronts `ids` has the packed vector `word` on it."""
        found = np.zeros(ids.shape, bool)
        while ids.any():
            found |= (self.vector[ids] == word) & (ids > 0)
            ids = self.earlier[ids]
        return found
