"""What one optimisation is after: a cost on arrival times that picks one point of a front."""

from dataclasses import dataclass

import numpy as np

from mrp_core.arrays import Floats, Ints
from mrp_core.plans.preference import Preference

_TIE_BREAK = 0.01  # every robot's time counts a little, so that no result is dominated
_LEAST_STRETCH = 0.1
_PRIORITY = 0.2  # the weight of a robot's time, beside that of the one before it in an order


@dataclass(frozen=True, eq=False)
class Aim:
    """Minimise weights . T + max_i (T_i - reference_i) / stretch_i, over arrival times T [N].

    The second term, Chebyshev's, reaches the parts of a front that no weighted sum does. There is
    none if `stretch` is all zero.
    """

    weights: Floats
    reference: Floats
    stretch: Floats

    @staticmethod
    def preferring(preference: Preference, solo_times: Floats) -> "Aim":
        """The aim of finding the preferred point."""
        ones = np.ones(len(solo_times))
        if preference.worst:
            return Aim(_TIE_BREAK * ones, solo_times * preference.over_solo, ones)
        return Aim.weighted(np.array(preference.weights))

    @staticmethod
    def weighted(weights: Floats) -> "Aim":
        """The aim of a weighted sum."""
        zeros = np.zeros(len(weights))
        return Aim(np.maximum(weights / weights.max(), _TIE_BREAK), zeros, zeros)

    @staticmethod
    def in_order(places: Floats) -> "Aim":
        """The aim in which each robot counts for far more than the next, by their `places` [N]."""
        return Aim.weighted(_PRIORITY**places)

    @staticmethod
    def beating(times: Floats) -> "Aim":
        """The aim of bettering `times` by the largest common factor."""
        stretch = np.maximum(times / max(times.max(), 1e-9), _LEAST_STRETCH)
        return Aim(np.full(len(times), _TIE_BREAK), times, stretch)

    def cost(self, times: Floats) -> Floats:
        """[...] the objective for `times` [..., N]."""
        if not self.stretch.any():
            return times @ self.weights
        return times @ self.weights + ((times - self.reference) / self.stretch).max(axis=-1)


def ranks(values: Floats) -> Ints:
    """[N] the place of each of `values` in rising order."""
    return np.argsort(np.argsort(values, kind="stable"))
