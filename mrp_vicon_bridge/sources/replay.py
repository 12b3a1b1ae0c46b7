"""Recorded poses, played at the speed at which they were captured."""

import math
import time

import numpy as np

from mrp_vicon_bridge.frame import Frame, from_millimetres
from mrp_vicon_bridge.sources.table import PoseTable


class ReplaySource:
    """Plays a recording once and then stays silent, or else in a loop."""

    patience = math.inf  # opening it again would start it again
    hint = "the recording has ended; set vicon.loop to repeat it"

    def __init__(self, recording: PoseTable, *, loop: bool) -> None:
        self._recording, self._loop = recording, loop
        self._period = float(np.median(np.diff(recording.t))) if len(recording.t) > 1 else 0.01
        self._began = time.monotonic()
        self._next = 0

    def read(self, timeout: float) -> Frame | None:
        """The last row that is due."""
        t = self._recording.t
        if self._next == len(t) and self._loop:
            self._began, self._next = time.monotonic() + self._period, 0
        wait = self._began + t[self._next] - time.monotonic() if self._next < len(t) else math.inf
        time.sleep(min(max(wait, 0.0), timeout))
        if wait > timeout:
            return None
        now = time.monotonic()
        row = max(self._next, int(np.searchsorted(t, now - self._began, side="right")) - 1)
        self._next = row + 1
        bodies = {
            name: from_millimetres(poses[row, :3].tolist(), poses[row, 3:].tolist())
            for name, poses in self._recording.poses.items()
        }
        return Frame(row + 1, bodies, now, rate=1 / self._period)

    def close(self) -> None:
        """Nothing is held open."""
