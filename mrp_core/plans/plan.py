"""A point of the Pareto front, with the motion of the team that achieves it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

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

    @cached_property
    def timed_poses(self) -> Floats:
        """[k, 4] rows (t, x, y, heading). A robot that does not roll has the heading 0."""
        rolls = self.states is not None and self.states.shape[1] == 3
        heading = self.states[:, 2] if rolls and self.states is not None else np.zeros(len(self.t))
        return np.column_stack([self.samples, np.unwrap(heading)])

    def at(self, t: float | Floats) -> Floats:
        """Positions [..., 2] at the times `t`."""
        return interpolate(self.t, self.xy, t)

    def resampled(self, t: Floats) -> "TimedPath":
        """The same motion at the times `t` [K], which include its own."""
        if self.states is None or self.controls is None:
            return TimedPath(t, self.at(t))
        held = np.searchsorted(self.t[:-1], (t[:-1] + t[1:]) / 2) - 1
        return TimedPath(t, self.at(t), interpolate(self.t, self.states, t), self.controls[held])


def _derived(part: int) -> Any:
    """A field of Plan that is worked out from its paths, when it is first asked for."""
    return cached_property(lambda plan: plan._trajectory[part])


@dataclass(frozen=True, eq=False, init=False)
class Plan:
    """Arrival times, and `paths`: each robot's motion on a clock of its own.

    times: [N] seconds from which each robot stays in its goal.

    The other fields are the same motion on one clock, of K samples. Prefer `paths` for a large
    team, whose K grows with N, so that `xy` grows with its square.

    t: [K] seconds, rising from 0.
    xy: [K, N, 2] positions.
    states: for each robot index with dynamics of its own, the [K, d] full states.
    controls: for those robots, the [K - 1, m] control held from each sample to the next.
    """

    times: Floats
    t: Floats = field(default=_derived(0))
    xy: Floats = field(default=_derived(1))
    states: Mapping[int, Floats] = field(default=_derived(2))
    controls: Mapping[int, Floats] = field(default=_derived(3))

    def __init__(
        self, times: Floats, t: Floats, xy: Floats, states: Mapping[int, Floats] | None = None,
        controls: Mapping[int, Floats] | None = None,
    ) -> None:  # fmt: skip
        states, controls, robots = states or {}, controls or {}, range(len(times))
        paths = (TimedPath(t, xy[:, i], states.get(i), controls.get(i)) for i in robots)
        self.paths: tuple[TimedPath, ...]
        vars(self).update(times=times, paths=tuple(paths))

    @staticmethod
    def from_paths(times: Floats, paths: Sequence[TimedPath]) -> "Plan":
        """The plan of these paths."""
        plan = object.__new__(Plan)
        vars(plan).update(times=times, paths=tuple(paths))
        return plan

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
        return np.stack([path.at(t) for path in self.paths], axis=-2)

    @cached_property
    def _trajectory(self) -> Trajectory:
        paths = self.paths
        if self.has_own_clocks:
            t = shared_clock(paths)
            paths = tuple(path.resampled(t) for path in paths)
        states = {i: path.states for i, path in enumerate(paths) if path.states is not None}
        controls = {i: path.controls for i, path in enumerate(paths) if path.controls is not None}
        return paths[0].t, np.stack([path.xy for path in paths], axis=1), states, controls


def shared_clock(paths: Sequence[TimedPath]) -> Floats:
    """[K] every time at which one of `paths` has a sample."""
    t = np.unique(np.concatenate([path.t for path in paths]))
    return t[np.diff(t, prepend=-1.0) > 1e-12]


def interpolate(t: Floats, samples: Floats, at: float | Floats) -> Floats:
    """The piecewise-linear motion through `samples` [K, ...], at the times `at`."""
    index = np.asarray(np.interp(at, t, np.arange(len(t))))
    before = index.astype(int)
    share = (index - before).reshape(index.shape + (1,) * (samples.ndim - 1))
    return samples[before] + share * (samples[np.minimum(before + 1, len(t) - 1)] - samples[before])
