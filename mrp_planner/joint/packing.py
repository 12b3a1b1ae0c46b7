"""Vectors of tick counts packed into one word, so that dominance is one subtraction."""

from dataclasses import dataclass

import numpy as np

from mrp_core.arrays import Ints
from mrp_core.compiled import kernel


@dataclass(frozen=True)
class Packing:
    """A vector of N tick counts in one 64-bit word, robot 0 in the highest field.

    The top bit of each field is a guard, and is zero in a packed vector. Sorting packed vectors
    sorts them lexicographically, so a vector never comes after one that it dominates.
    """

    robots: int

    @property
    def bits(self) -> int:
        """The width of a field."""
        return min(64 // self.robots, 20)

    @property
    def horizon(self) -> int:
        """The largest count that a field holds."""
        return (1 << (self.bits - 1)) - 1

    @property
    def guards(self) -> np.uint64:
        """A word with only the guard bits set."""
        return np.uint64(self.pack(np.full(self.robots, self.horizon + 1)))

    def pack(self, ticks: Ints) -> np.ndarray:
        """[...] words from [..., N] counts."""
        return np.bitwise_or.reduce(ticks.astype(np.uint64) << self._shifts(), axis=-1)

    def unpack(self, words: np.ndarray) -> Ints:
        """[..., N] counts from [...] words."""
        return ((words[..., None] >> self._shifts()) & np.uint64(self.horizon)).astype(np.int64)

    def _shifts(self) -> np.ndarray:
        return np.arange(self.robots - 1, -1, -1).astype(np.uint64) * np.uint64(self.bits)


@kernel
def no_later(a: np.uint64, b: np.uint64, guards: np.uint64) -> bool:
    """Whether packed a <= b in every field: a field of b - a that borrows clears its guard."""
    return ((b | guards) - a) & guards == guards
