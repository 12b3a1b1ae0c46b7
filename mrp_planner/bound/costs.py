"""What certificates prove of a cost. One is [N + 1]: the w and b of w . T >= b, in seconds."""

import math
from typing import Protocol

import numpy as np

from mrp_core.arrays import Floats
from mrp_core.plans.preference import Preference
from mrp_planner.refine.aim import Aim


class Costs(Protocol):
    """One cost or many, of which the least is bounded. A branch at `ceiling` is of no interest."""

    ceiling: float

    def bounds(self, certificates: Floats) -> Floats:
        """[K, C] what each of these [K, N + 1] proves of each cost."""

    def aim(self, k: int) -> Aim:
        """That of minimising cost k."""

    def hear(self, times: Floats) -> None:
        """Take the arrival times [P, N] of plans that exist."""


class PreferredCost:
    """The cost of a preference, for robots that need at least their `solo_times`."""

    def __init__(self, preference: Preference, solo_times: Floats) -> None:
        self._preference, self._solo, self.ceiling = preference, solo_times, math.inf
        self._weights, zeros = np.array(preference.weights), np.zeros(len(solo_times))
        self._aim = Aim(self._weights, zeros, zeros)
        if preference.worst:
            self._aim = Aim(zeros, solo_times * preference.over_solo, self._weights)
        self._alone = float(preference.cost(solo_times, solo_times))

    def bounds(self, certificates: Floats) -> Floats:
        """The least cost of any T >= the solo times that keeps the certificate, or less."""
        w, b = certificates[:, :-1], certificates[:, -1]
        if self._preference.worst:
            bounds = (b - w @ self._aim.reference) / np.maximum(w.sum(axis=1), 1e-300)
        else:  # the delay is cheapest on one robot
            prices = np.where(w > 0, self._weights / np.maximum(w, 1e-300), np.inf).min(axis=1)
            bounds = self._alone + (b - w @ self._solo) * np.where(w.any(axis=1), prices, 0.0)
        return np.maximum(bounds * w.any(axis=1), self._alone)[:, None]

    def aim(self, k: int) -> Aim:
        """There is only one."""
        return self._aim

    def hear(self, times: Floats) -> None:
        """No bound can pass the best of them."""
        self.ceiling = float(self._preference.cost(times, self._solo).min(initial=self.ceiling))


class Coverage:
    """How nearly a front covers every plan.

    The times that no point of it equals or beats are the boxes T < u, for its *local upper bounds*
    u (Klamroth et al. 2015). Each has the cost max_i T_i / u_i. If no plan has any such cost under
    r, then for every plan there is a point of the front with at most 1 / r of its times.
    """

    ceiling = 1.0

    def __init__(self, count: int) -> None:
        self._corners, self._heard = np.full((1, count), np.inf), set[bytes]()
        self._aims: dict[bytes, Aim] = {}

    def bounds(self, certificates: Floats) -> Floats:
        """With no box left, one cost that is at the ceiling."""
        if not len(self._corners):
            return np.ones((len(certificates), 1))
        room = certificates[:, :-1] @ np.minimum(self._corners, 1e200).T
        ratios = certificates[:, -1:] / np.maximum(room, 1e-300)
        return np.where((room > 0) & (room < 1e100), ratios, 0.0)

    def aim(self, k: int) -> Aim:
        """The same object for the same box, whatever has become of the others."""
        corner = self._corners[k]
        if (key := corner.tobytes()) not in self._aims:
            limits = np.where(np.isfinite(corner), corner, 0.0)
            self._aims[key] = Aim(0 * limits, 0 * limits, limits / max(limits.max(), 1e-9))
        return self._aims[key]

    def hear(self, times: Floats) -> None:
        """Cut each new point out of the boxes that hold it."""
        for point in (point for point in times if point.tobytes() not in self._heard):
            self._heard.add(point.tobytes())
            is_cut = (point < self._corners).all(axis=1)
            kept, own = self._corners[~is_cut], np.eye(len(point), dtype=bool)
            new = np.where(own, point, self._corners[is_cut][:, None]).reshape(-1, len(point))
            new = np.unique(new[(new > 0).all(axis=1)], axis=0)
            within = (new[:, None] <= np.concatenate([new, kept])).all(axis=2).sum(axis=1)
            self._corners = np.concatenate([kept, new[within == 1]])
