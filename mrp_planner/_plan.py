"""A point of the Pareto front, with the team trajectory that achieves it."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from mrp_base._arrays import Floats

# A plan that is not yet timed: its t, xy, states and controls.
Trajectory = tuple[Floats, Floats, dict[int, Floats], dict[int, Floats]]


@dataclass(frozen=True, eq=False)
class Plan:
    """Arrival times and a trajectory that is straight between its K samples.

    times: [N] seconds from which each robot stays in its goal.
    t: [K] seconds, rising from 0.
    xy: [K, N, 2] positions.
    states: for each robot index with dynamics of its own, the [K, d] full states.
    controls: for those robots, the [K - 1, m] control held from each sample to the next.
    """

    times: Floats
    t: Floats
    xy: Floats
    states: Mapping[int, Floats] = field(default_factory=dict)
    controls: Mapping[int, Floats] = field(default_factory=dict)

    def at(self, t: float | Floats) -> Floats:
        """Positions [..., N, 2] at the times `t`. After the last sample, robots stand still."""
        return interpolate(self.t, self.xy, t)


def interpolate(t: Floats, samples: Floats, at: float | Floats) -> Floats:
    """The piecewise-linear motion through `samples` [K, ...], at the times `at`."""
    index = np.asarray(np.interp(at, t, np.arange(len(t))))
    before = index.astype(int)
    share = (index - before).reshape(index.shape + (1,) * (samples.ndim - 1))
    return samples[before] + share * (samples[np.minimum(before + 1, len(t) - 1)] - samples[before])
