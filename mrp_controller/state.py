"""What the team is doing."""

from enum import Enum


class State(str, Enum):
    """Wheels turn only while it is RUNNING, or WAITING for some robots while the rest drive on."""

    IDLE = "idle"
    WAITING = "waiting"
    RUNNING = "running"
    BLOCKED = "blocked"
    ESTOPPED = "estopped"
    ARRIVED = "arrived"
