"""What a scheme hands to the anytime loop, and what the loop hands to its caller."""

import math
from dataclasses import dataclass
from typing import Literal

from mrp_core.arrays import Floats
from mrp_planner.policy import Policy

Method = Literal["search", "lattice", "refinement"]


@dataclass(frozen=True)
class Bound:
    """What is proved of every plan, in continuous space and time.

    value: no plan has a lower cost under `prefer`. cost: that of the best plan found.
    base: what the cost leaves out of a time. It is the longest solo time under `fair`, and else 0.
    front_gap: for every plan, some point of the front has no time over 1 + this of that plan's.
        It is None if nothing was proved of the front.
    """

    prefer: str
    value: float
    cost: float
    base: float = 0.0
    front_gap: float | None = None

    @property
    def gap(self) -> float:
        """The share by which the best plan found may be worse than the best there is."""
        return (self.cost - self.value) / max(self.value + self.base, 1e-9)

    @property
    def claim(self) -> str:
        """The `value` in words, rounded down."""
        kind, _, name = self.prefer.partition(":")
        seconds = f"{math.floor(self.value * 100 + 1e-9) / 100:,.2f} s"
        noun = {"fair": "worst delay", "weights": "weighted sum"}.get(kind, kind)
        what = f"{name} arriving before" if kind == "first" else f"a {noun} under"
        return f"no plan has {what} {seconds}"

    def __str__(self) -> str:
        """A line for each thing that is proved."""
        lines = [f"{self.claim}: this one is within {percent(self.gap)}"]
        if self.front_gap is not None:
            lines.append(f"the front covers every plan to within {percent(self.front_gap)}")
        return "\n".join(lines)


def percent(gap: float) -> str:
    """A share, rounded up."""
    digits = 2 if gap < 1e-3 else 1
    return f"{math.ceil(max(gap, 0.0) * 100 * 10**digits - 1e-9) / 10**digits:.{digits}f}%"


@dataclass(frozen=True)
class Stage:
    """One finished piece of work: a grid, or a spell of search or refinement if `h` is None.

    `policy` is the best so far, or None while there is none. `seconds` is given only where
    it is less than all the time since the stage before. With no `method`, only `bound` is new.
    """

    h: float | None
    nodes: int
    policy: Policy | None
    seconds: float | None = None
    method: Method | None = "lattice"
    bound: Bound | None = None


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
    """The best policy after `elapsed` seconds, the levels that led to it, and any caveats.

    bound: what has been proved, if a proof was asked for.
    """

    policy: Policy
    levels: tuple[Level, ...]
    elapsed: float
    notes: tuple[str, ...]
    bound: Bound | None = None
