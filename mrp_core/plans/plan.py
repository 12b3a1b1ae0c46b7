"""A point of the Pareto front, with the motion of the team that achieves it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from mrp_core.arrays import Floats

# A plan that is not yet timed: its t, xy, states and controls.
Trajectory = tuple[Floats, Floats, dict[int, Floats], dict[int, Floats]]


@dataclass(frozen=True, eq=False)
class TimedPath:
    """One robot's motion on its own clock: straight between its k samples, and then still.

    t: [k] seconds, rising from 0. xy: [k, 2] positions.
    states, controls: [k, d] and [k - 1, m], for a robot with dynamics of its own. Its last control
        holds it still, and so serves from then on.
    """

    t: Floats
    xy: Floats
    states: Floats | None = None
    controls: Floats | None = None

    @staticmethod
    def still(xy: Floats) -> "TimedPath":
        """The path of a robot that stays at `xy` [2]."""
        return TimedPath(np.zeros(1), np.array([xy], float))

    @cached_property
    def samples(self) -> Floats:
        """[k, 3] rows (t, x, y), which is how kernels take a path."""
        return np.column_stack([self.t, self.xy]).astype(float, copy=False)

    def at(self, t: float | Floats) -> Floats:
        """Positions [..., 2] at the times `t`."""
        return interpolate(self.t, self.xy, t)


@dataclass(frozen=True, eq=False)
class Plan:
    """Arrival times and a trajectory that is straight between its K samples.

    times: [N] seconds from which each robot stays in its goal.
    t: [K] seconds, rising from 0.
    xy: [K, N, 2] positions.
    states: for each robot index with dynamics of its own, the [K, d] full states.
    controls: for those robots, the [K - 1, m] control held from each sample to the next.

    `paths` is the same motion with a clock for each robot. Prefer it for a large team, whose K
    grows with N, so that `xy` grows with its square.
    """

    times: Floats
    t: Floats
    xy: Floats
    states: Mapping[int, Floats] = field(default_factory=dict)
    controls: Mapping[int, Floats] = field(default_factory=dict)

    @staticmethod
    def from_paths(times: Floats, paths: Sequence[TimedPath]) -> "Plan":
        """The plan of these paths. They are put on one clock only if `t` or `xy` is asked for."""
        plan = object.__new__(Plan)
        vars(plan).update(times=times, paths=tuple(paths))
        return plan

    @cached_property
    def paths(self) -> tuple[TimedPath, ...]:
        """Each robot's own motion."""
        return tuple(
            TimedPath(self.t, self.xy[:, i], self.states.get(i), self.controls.get(i))
            for i in range(len(self.times))
        )

    @property
    def duration(self) -> float:
        """The time of the last sample."""
        return max(float(path.t[-1]) for path in self.paths)

    def of(self, members: Sequence[int]) -> "Plan":
        """The same plan for part of the team."""
        return Plan.from_paths(self.times[list(members)], [self.paths[i] for i in members])

    @property
    def has_own_clocks(self) -> bool:
        """Whether the robots' paths have their samples at different times."""
        return any(path.t is not self.paths[0].t for path in self.paths)

    def at(self, t: float | Floats) -> Floats:
        """Positions [..., N, 2] at the times `t`. After the last sample, robots stand still."""
        if "xy" in vars(self):
            return interpolate(self.t, self.xy, t)
        return np.stack([path.at(t) for path in self.paths], axis=-2)

    if not TYPE_CHECKING:  # or mypy would accept any misspelt attribute

        def __getattr__(self, name: str) -> Any:
            shared = ("t", "xy", "states", "controls")
            if name not in shared or "paths" not in vars(self):
                raise AttributeError(name)
            vars(self).update(zip(shared, on_one_clock(self.paths), strict=True))
            return vars(self)[name]


def shared_clock(paths: Sequence[TimedPath]) -> Floats:
    """[K] every time at which one of `paths` has a sample."""
    t = np.unique(np.concatenate([path.t for path in paths]))
    return t[np.diff(t, prepend=-1.0) > 1e-12]


def on_one_clock(paths: Sequence[TimedPath]) -> Trajectory:
    """The same motions, each sampled whenever any of them is."""
    t = shared_clock(paths)
    states, controls = {}, {}
    for i, path in enumerate(paths):
        if path.states is not None and path.controls is not None:
            states[i] = interpolate(path.t, path.states, t)
            controls[i] = path.controls[np.searchsorted(path.t[:-1], (t[:-1] + t[1:]) / 2) - 1]
    return t, np.stack([path.at(t) for path in paths], axis=1), states, controls


def interpolate(t: Floats, samples: Floats, at: float | Floats) -> Floats:
    """The piecewise-linear motion through `samples` [K, ...], at the times `at`."""
    index = np.asarray(np.interp(at, t, np.arange(len(t))))
    before = index.astype(int)
    share = (index - before).reshape(index.shape + (1,) * (samples.ndim - 1))
    return samples[before] + share * (samples[np.minimum(before + 1, len(t) - 1)] - samples[before])
