"""Leaving out of a bag what would only make it large: repeats, rest, and most marker arrays."""

import math
import struct
from collections import deque

REST_PERIOD = 0.2  # seconds between two messages of a stream while the team is at rest

_SETTLING = 2.0  # seconds in full after the team comes to rest, so that its braking is kept
_MARKER_BYTES = 20_000  # a second while the team drives, and for each robot:
_MARKER_BYTES_A_ROBOT = 1_000
_MARKER_SHARE_AT_REST = 0.05
_TWINS_WITHIN = 1.0  # seconds
_DELETEALL = 3

_Stamped = tuple[int, bytes]  # nanoseconds, and a serialised message


class Thinning:
    """Decides what is stored. Times are the bag's, in nanoseconds."""

    def __init__(self) -> None:
        self.robots = 0
        self._rests_from = math.inf
        self._stored: dict[str, int] = {}
        self._markers: list[_Stamped] = []
        self._markers_stored = -math.inf, 0  # when, and how many bytes

    def hear_state(self, is_at_rest: bool, time: int) -> None:
        """Take in whether the controller has nothing to do."""
        settled = min(self._rests_from, time + _SETTLING * 1e9)
        self._rests_from = settled if is_at_rest else math.inf

    def keeps(self, topic: str, time: int) -> bool:
        """Whether to store this message of a stream, such as a robot's poses."""
        if time > self._rests_from and time < self._stored.get(topic, 0) + REST_PERIOD * 1e9:
            return False
        self._stored[topic] = time
        return True

    def markers(self, time: int, data: bytes) -> list[_Stamped]:
        """The arrays to store, now that `data` has come.

        An array draws either everything or all that moves, so the last of each kind is enough.
        """
        wholes = [array for array in self._markers[:1] if _is_whole(array[1])]
        self._markers = [(time, data)] if _is_whole(data) else [*wholes, (time, data)]
        budget = _MARKER_BYTES + _MARKER_BYTES_A_ROBOT * self.robots
        share = _MARKER_SHARE_AT_REST if time > self._rests_from else 1.0
        when, size = self._markers_stored
        if (time - when) * 1e-9 * budget * share < size:
            return []
        self._markers_stored = time, sum(len(data) for _, data in self._markers)
        return self.last_markers()

    def last_markers(self) -> list[_Stamped]:
        """The arrays that have been held back."""
        held, self._markers = self._markers, []
        return held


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


def _is_whole(array: bytes) -> bool:
    """Whether a MarkerArray begins by clearing the view. Decoding all of it would be slow."""
    word = struct.Struct("<I" if array[1:2] == b"\1" else ">I")
    at = 16  # past the CDR header, the number of markers and the first one's stamp
    try:
        for _ in ("frame_id", "ns"):
            at += 4 + (word.unpack_from(array, at)[0] + 3) // 4 * 4
        return word.unpack_from(array, at + 8)[0] == _DELETEALL  # after the id and the type
    except struct.error:
        return False
