"""The time that methods share: seconds under a budget, and else work, so that runs repeat."""

import math

from mrp_planner.run import Run

_UNIT = 1_000_000  # moves of a search that count as a second, where no seconds are measured
_MEMORY = 0.9  # the share of the measured speed that outlasts each task


class Clock:
    """The clock of `run`. All work is counted in moves, or in what takes about as long."""

    def __init__(self, run: Run) -> None:
        self._run, self.is_timed = run, math.isfinite(run.budget)
        self._done, self._moves, self._seconds = 0.0, _UNIT / 100, 1 / 100

    @property
    def now(self) -> float:
        """The time, with every worker busy."""
        return self._run.elapsed if self.is_timed else self._done / self._run.lanes

    @property
    def speed(self) -> float:
        """The moves that one worker has lately made in a unit of time."""
        return self._moves / self._seconds

    def charge(self, moves: float, seconds: float | None = None) -> float:
        """Note what one worker has done, in so long if known. Returns the time it counts as."""
        seconds = seconds if self.is_timed and seconds else moves / self.speed
        self._moves = _MEMORY * self._moves + moves
        self._seconds = _MEMORY * self._seconds + seconds
        self._done += seconds
        return seconds
