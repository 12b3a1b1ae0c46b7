"""Leaving out of a bag what would only make it large: most of a rest, and repeats."""

import math
from collections import deque

_REST_PERIOD = 0.2  # seconds between two messages of a stream while the team is at rest
_SETTLING = 2.0  # seconds in full after the team comes to rest, so that its braking is kept
_TWINS_WITHIN = 1.0  # seconds


class Thinning:
    """Decides which messages of a stream are stored. Times are the bag's, in nanoseconds."""

    def __init__(self) -> None:
        self._rests_from = math.inf
        self._stored: dict[str, int] = {}

    def hear_state(self, is_at_rest: bool, time: int) -> None:
        """Take in whether the controller has nothing to do."""
        settled = min(self._rests_from, time + _SETTLING * 1e9)
        self._rests_from = settled if is_at_rest else math.inf

    def keeps(self, topic: str, time: int) -> bool:
        """Whether to store this message of a stream, such as a robot's poses."""
        if time > self._rests_from and time < self._stored.get(topic, 0) + _REST_PERIOD * 1e9:
            return False
        self._stored[topic] = time
        return True


class Twins:
    """Tells when a message comes a second time, through another subscription to its topic."""

    def __init__(self) -> None:
        self._recent: deque[tuple[int, int, set[object]]] = deque(maxlen=200)

    def is_first(self, data: bytes, arrival: int, route: object) -> bool:
        """False if the same bytes have just come by another route."""
        key = hash(data)
        for other, when, routes in self._recent:
            if other == key and route not in routes and abs(arrival - when) < _TWINS_WITHIN * 1e9:
                routes.add(route)
                return False
        self._recent.append((key, arrival, {route}))
        return True
