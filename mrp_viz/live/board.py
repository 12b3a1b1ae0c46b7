"""What the page shows, as the newest value for each key.

Nothing is queued for a viewer. One that is slow or late gets the present, and holds nobody up.
"""

import json
import threading
import time
from collections.abc import Callable, Mapping
from itertools import takewhile
from typing import Any, NamedTuple


class _Entry(NamedTuple):
    version: int
    value: Any
    text: str


class Board:
    """Any thread may write to it. on_change: is called in that thread, and must not block."""

    def __init__(self) -> None:
        self.on_change: Callable[[], object] = lambda: None
        self._entries: dict[str, _Entry] = {}  # the oldest first
        self._version = self._cleared = 0
        self._tended = time.monotonic()
        self._lock = threading.Lock()

    def put(self, values: Mapping[str, Any], *, clear: bool = False) -> None:
        """Set these keys together, to values of JSON's types. `clear` drops all the others."""
        with self._lock:
            if clear:
                self._entries, self._cleared = {}, self._version + 1
            entries = self._entries
            news = {k: v for k, v in values.items() if k not in entries or entries[k].value != v}
            if not (news or clear):
                return
            self._version += 1
            for key, value in news.items():
                text = json.dumps({key: value}, allow_nan=False, separators=(",", ":"))[1:-1]
                entries.pop(key, None)
                entries[key] = _Entry(self._version, value, text)
        self.on_change()

    def tend(self) -> None:
        """Say that the values are true now. Viewers are told how long ago that was."""
        self._tended = time.monotonic()

    def since(self, version: int) -> tuple[int, str]:
        """The present version, and the message for a viewer that has had this one, or -1."""
        with self._lock:
            newer = takewhile(lambda e: e.version > version, reversed(self._entries.values()))
            values = ",".join(entry.text for entry in newer)
            whole, age = json.dumps(version < self._cleared), time.monotonic() - self._tended
            return self._version, f'{{"whole":{whole},"age":{age:.2f},"values":{{{values}}}}}'
