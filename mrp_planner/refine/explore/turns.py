"""Sharing the work among the purposes, each as often as it has lately paid."""

import numpy as np

from mrp_planner.refine.explore.job import Purpose

_MOST_GAIN, _POWER = 0.06, 3  # the widest gap is what counts, so one large gain beats many small
_MEMORY = 0.995  # how much is remembered after each job
_PRIOR = 8  # a purpose is taken to have done this many jobs of the usual gain
_FLOOR = 0.1  # of the usual gain, so that no purpose is given up


class Turns:
    """Keeps the score of each purpose. least_gain: a share of the times that is worth having."""

    def __init__(self, least_gain: float, seed: int) -> None:
        self._gained, self._tried = np.zeros(len(Purpose)), np.zeros(len(Purpose))
        self._least, self._rng = least_gain**_POWER, np.random.default_rng(seed)

    @property
    def usual_gain(self) -> float:
        """By what share a job has lately beaten the front, as a mean that favours the large."""
        return float(self._gained.sum() / (self._tried.sum() + 1)) ** (1 / _POWER)

    def draw(self) -> list[Purpose]:
        """All the purposes, each with a chance of coming first that is as its gain for a job."""
        usual = (self._gained.sum() + self._least) / (self._tried.sum() + 1)
        rates = (self._gained + _PRIOR * usual) / (self._tried + _PRIOR) + _FLOOR * usual
        return [Purpose(k) for k in np.argsort(self._rng.exponential(size=len(rates)) / rates)]

    def record(self, purpose: Purpose, gain: float) -> None:
        """Note that a job beat the front by the share `gain`."""
        self._gained *= _MEMORY
        self._tried *= _MEMORY
        self._gained[purpose] += min(gain, _MOST_GAIN) ** _POWER
        self._tried[purpose] += 1
