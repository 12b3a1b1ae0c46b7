"""What the controller is doing, and what it has to tell."""

from dataclasses import dataclass
from enum import Enum
from typing import Literal


class State(str, Enum):
    """Wheels turn only while it is RUNNING, or WAITING for some robots while the rest drive on."""

    IDLE = "idle"
    WAITING = "waiting"
    RUNNING = "running"
    BLOCKED = "blocked"
    ESTOPPED = "estopped"
    ARRIVED = "arrived"


@dataclass(frozen=True)
class Event:
    """News of one robot. `goal` is the point that it was sent to, or None for its scenario goal."""

    kind: Literal["accepted", "refused", "arrived", "warning"]
    robot: str
    message: str
    goal: tuple[float, float] | None = None
