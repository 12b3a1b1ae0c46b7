"""Where a whole team is at any time, and how near its robots come, without one shared clock."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from mrp_core.arrays import Floats, Ints
from mrp_core.geometry.plane import distances_along, length, nearest_to_origin
from mrp_core.plans.plan import TimedPath

_SAMPLES_A_SPELL = 50  # of the whole team; fewer make more trees, and more make more pairs
_MOST_SPELLS = 1000


class Approach(NamedTuple):
    """The centres of the robots `pair` are `distance` apart at the time `t`."""

    pair: tuple[int, int]
    t: float
    distance: float


class TeamPaths:
    """The paths of N robots laid end to end, so that one search finds a sample of any of them.

    t: [S] the times of all the samples, robot by robot. xy: [S, 2] their positions.
    start, end: the first and the last of those times.
    """

    def __init__(self, paths: Sequence[TimedPath]) -> None:
        self.t = np.concatenate([path.t for path in paths])
        self.xy = np.concatenate([path.xy for path in paths])
        self.start, self.end = float(self.t.min()), float(self.t.max())
        self._everyone = np.arange(len(paths))
        self._limits = np.array([(path.t[0], path.t[-1]) for path in paths])
        owners = np.repeat(self._everyone, [len(path.t) for path in paths])
        self._keys = self._key(self.t, owners)
        self._points = self.xy[:, 0] + 1j * self.xy[:, 1]

    def at(self, t: float | Floats) -> Floats:
        """[..., N, 2] positions at the times `t`."""
        return self._at(np.asarray(t)[..., None], self._everyone)

    def samples_at(self, t: float | Floats) -> Ints:
        """[..., N] each robot's last sample at or before the times `t`, as an index into `xy`."""
        return self._sample(np.asarray(t)[..., None], self._everyone)

    def approaches(self, pairs: Ints, start: float, end: float) -> tuple[Floats, Floats]:
        """When from `start` to `end` each of `pairs` [P, 2] is closest, and its distance: [P]."""
        first, last = (self._sample(np.array(t), pairs)[..., None] for t in (start, end))
        corners = self.t[np.minimum(first + 1 + np.arange((last - first).max()), last)]
        corners = corners.reshape(len(pairs), -1).clip(start, end)
        t = np.sort(np.c_[np.tile([start, end], (len(pairs), 1)), corners])
        gap = self._at(t, pairs[:, :1]) - self._at(t, pairs[:, 1:])
        nearest = nearest_to_origin(gap[:, :-1], gap[:, 1:])
        row, k = np.arange(len(pairs)), length(nearest).argmin(axis=1)
        before, found, after = gap[row, k], nearest[row, k], gap[row, k + 1]
        share = length(found - before) / np.maximum(length(after - before), 1e-300)
        return t[row, k] + share * (t[row, k + 1] - t[row, k]), length(found)

    def closest(self, required: Floats | float = 0.0) -> Approach | None:
        """The approach that is least over the distances `required` [N, N]; None for a lone robot.

        It is exact, between samples too. Time is cut into spells, and in each only those pairs
        are measured that could beat the best so far, given how far the two robots then travel.
        """
        count = len(self._everyone)
        if count < 2:
            return None
        widest, spread = float(np.max(required)), float(np.ptp(required))
        required = np.broadcast_to(required, (count, count))
        spells = min(len(self.t) // _SAMPLES_A_SPELL + 1, _MOST_SPELLS)
        cuts = np.linspace(self.start, self.end, spells + 1)
        keys = self._key(cuts[:, None], self._everyone)
        travels = np.diff(np.interp(keys, self._keys, distances_along(self.xy)), axis=0)
        spare, best = self._nearest(self.start, required, spread)
        for (start, end), travel in zip(itertools.pairwise(cuts), travels, strict=True):
            xy = self.at(start)
            reach = max(spare + widest + 2 * travel.max(), 0.0)
            pairs = KDTree(xy).query_pairs(reach, output_type="ndarray")
            i, j = pairs.T
            pairs = pairs[length(xy[i] - xy[j]) - travel[i] - travel[j] - required[i, j] < spare]
            if len(pairs):
                when, distances = self.approaches(pairs, start, end)
                spares = distances - required[pairs[:, 0], pairs[:, 1]]
                if spares[k := int(spares.argmin())] < spare:
                    pair = int(pairs[k, 0]), int(pairs[k, 1])
                    spare, best = spares[k], Approach(pair, float(when[k]), float(distances[k]))
        return best

    def closest_at(self, t: Floats, required: Floats) -> list[Approach]:
        """The pair that is least over `required` [N, N] at each of the times `t`."""
        spread = float(np.ptp(required))
        return [self._nearest(time, required, spread)[1] for time in t]

    def _nearest(self, t: float, required: Floats, spread: float) -> tuple[float, Approach]:
        """The pair with the least to spare at `t`, and how much. `required` spans `spread`."""
        xy = self.at(t)
        tree = KDTree(xy)
        reach = tree.query(xy, [2])[0].min() + spread
        i, j = tree.query_pairs(reach * (1 + 1e-9), output_type="ndarray").T
        distances = length(xy[i] - xy[j])
        k = int((distances - required[i, j]).argmin())
        found = Approach((int(i[k]), int(j[k])), float(t), float(distances[k]))
        return found.distance - required[found.pair], found

    def _key(self, t: Floats, robots: Ints) -> Floats:
        own = np.clip(t, self._limits[robots, 0], self._limits[robots, 1])
        return own + robots * (self.end - self.start + 1)

    def _sample(self, t: Floats, robots: Ints) -> Ints:
        return np.searchsorted(self._keys, self._key(t, robots), side="right") - 1

    def _at(self, t: Floats, robots: Ints) -> Floats:
        points = np.interp(self._key(t, robots), self._keys, self._points)
        return np.stack([points.real, points.imag], axis=-1)
