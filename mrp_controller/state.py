"""What the team is doing."""

from enum import Enum


class State(str, Enum):
    """The team's state. Wheels turn only while it is RUNNING, or WAITING for one stale pose."""

    IDLE = "idle"
    WAITING = "waiting"
    RUNNING = "running"
    BLOCKED = "blocked"
    ESTOPPED = "estopped"
    ARRIVED = "arrived"
