"""How a movement authority reaches a robot that steers itself, and the plainest such link."""

import math
from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from mrp_core.arrays import Floats


class Grant(NamedTuple):
    """What a robot may drive, from where it was last seen. It never comes back near itself.

    poses: [k, 3] x, y and the way to face. A single one is where to stand.
    first: the number of the first. A number that has been granted is never given to another place,
        unless the robot was halted since.
    horizon: [m, 2] the rest of its route, which may yet change.
    must_turn: whether it is in its goal, and that asks for the heading of the single pose.
    """

    poses: Floats
    first: int
    horizon: Floats
    must_turn: bool = False


class Link(Protocol):
    """Is told what its robot should be doing, at least twice a second, and brings that about."""

    def drive(self, now: float, grant: Grant) -> None:
        """Have the robot drive `grant`, and nothing else."""

    def halt(self, now: float, *, urgent: bool) -> None:
        """Have it drop what it holds. An emergency stop is `urgent`."""

    def stopped_since(self, *, on_trust: bool) -> float:
        """The time from which a halted robot cannot act on any grant, or infinity.

        on_trust: it has stood still through many halts. That must do where none is acknowledged.
        """

    def trouble(self, now: float) -> str:
        """Why it cannot be driven now, as a sentence about "it"; or empty text."""


class PathLink:
    """Each path replaces the one before, and an empty one means stop. None is acknowledged.

    timeout: the seconds after its stamp at which the robot drops a path.
    """

    def __init__(self, send: Callable[[Floats], None], timeout: float = math.inf) -> None:
        self._send, self._timeout, self._expiry = send, timeout, math.inf

    def drive(self, now: float, grant: Grant) -> None:
        self._expiry = now + self._timeout
        self._send(grant.poses)

    def halt(self, now: float, *, urgent: bool) -> None:
        self._send(np.zeros((0, 3)))

    def stopped_since(self, *, on_trust: bool) -> float:
        return -math.inf if on_trust else self._expiry

    def trouble(self, now: float) -> str:
        return ""
