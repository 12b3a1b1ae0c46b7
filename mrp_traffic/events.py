"""News of single robots."""

from dataclasses import dataclass, field
from typing import Literal


@dataclass(frozen=True)
class Event:
    """News of one robot. `goal` is the point that it was sent to, or None for its scenario goal.

    id: of the goal that it concerns, as given when that was asked for; 0 for the scenario's.
    """

    kind: Literal["accepted", "refused", "arrived", "warning"]
    robot: str
    message: str
    goal: tuple[float, float] | None = None
    id: int = field(default=0, compare=False)
