"""What a scheme hands to the anytime loop, and what the loop hands to its caller."""

from dataclasses import dataclass
from typing import Literal

from mrp_core.arrays import Floats
from mrp_planner.policy import Policy

Method = Literal["search", "lattice", "refinement"]


@dataclass(frozen=True)
class Stage:
    """One finished piece of work: a grid, or a spell of search or refinement if `h` is None.

    `policy` is the best so far, or None while there is none. `seconds` is given only where
    it is less than all the time since the stage before.
    """

    h: float | None
    nodes: int
    policy: Policy | None
    seconds: float | None = None
    method: Method = "lattice"


@dataclass(frozen=True, eq=False)
class Level:
    """The record of one stage.

    h: the grid spacing, or None where there is no grid. nodes: the size of S^p.
    seconds: this stage alone. elapsed: since the run began. front: [P, N] times after it.
    method: `search`, `lattice` or `refinement`.
    """

    h: float | None
    nodes: int
    seconds: float
    elapsed: float
    front: Floats
    method: Method = "lattice"


@dataclass(frozen=True, eq=False)
class Snapshot:
    """The best policy after `elapsed` seconds, the levels that led to it, and any caveats."""

    policy: Policy
    levels: tuple[Level, ...]
    elapsed: float
    notes: tuple[str, ...]
