"""Random numbers in kernels, from a seed of the caller's own, so that every thread repeats."""

from mrp_core.arrays import Ints
from mrp_core.compiled import subroutine


@subroutine
def uniform(seed: Ints) -> float:
    """A number between 0 and 1, from Knuth's linear congruence on seed[0]."""
    seed[0] = seed[0] * 6364136223846793005 + 1442695040888963407
    return (((seed[0] >> 24) & 0xFFFFFFFFFF) + 0.5) / 0x10000000000
