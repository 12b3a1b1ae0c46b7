"""What a method has gained in its time, by which search and refinement share a budget."""

import bisect

import numpy as np

_LATELY = 0.3  # the share of its time over which a method's present rate is taken
_FEWEST = 4  # results that tell anything
_SPARE = 1.3  # times as long as it paid last time


class Gains:
    """The costs that one method has reached, from `cost` at its own time 0.

    is_done: whether it ended by itself, with nothing more to gain.
    """

    def __init__(self, cost: float) -> None:
        self.is_done, self._times, self._costs = False, [0.0], [cost]

    def note(self, taken: float, cost: float) -> None:
        """It has `taken` so much more time, and has reached this cost."""
        self._times.append(self._times[-1] + max(taken, 1e-9))
        self._costs.append(cost)

    @property
    def rate(self) -> float:
        """How fast the cost has lately fallen."""
        span = _LATELY * self._times[-1]
        first = max(bisect.bisect(self._times, self._times[-1] - span) - 1, 0)
        return (self._costs[first] - self._costs[-1]) / max(
            self._times[-1] - self._times[first], 1e-9
        )

    def since_it_paid(self, rival: float) -> float:
        """How long it has now been gaining less than a rival would, at that rate."""
        return self._times[-1] - self._best_time(rival)

    def worth(self, rival: float) -> float:
        """How long it should get next time. Infinity, if it was stopped too soon to tell."""
        best = self._best_time(rival)
        is_open = _SPARE * best > self._times[-1] or len(self._times) <= _FEWEST
        return np.inf if is_open and not self.is_done else _SPARE * best

    def _best_time(self, rival: float) -> float:
        return self._times[int(np.argmin(np.array(self._costs) + rival * np.array(self._times)))]
