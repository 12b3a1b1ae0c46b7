"""A team's motion, planned or driven, and what is measured on it."""

import itertools
from dataclasses import dataclass

import numpy as np
import shapely

from mrp_core.arrays import Floats
from mrp_core.plans.plan import interpolate
from mrp_planner import Plan, Scenario

SPEED_WINDOW = 0.3  # seconds: 1 mm of pose noise then adds about 5 mm/s
_STILL = 1e-9


@dataclass(frozen=True, eq=False)
class Motion:
    """Positions that are straight between K samples.

    t: [K] seconds, rising.
    xy: [K, N, 2] positions.
    arrivals: [N] seconds; infinite for a robot that never arrives.
    headings: [K, N] radians, each held until the next sample.
    driven: true for measured positions, false for a plan.
    """

    t: Floats
    xy: Floats
    arrivals: Floats
    headings: Floats
    driven: bool

    @staticmethod
    def planned(scenario: Scenario, plan: Plan) -> "Motion":
        """The motion of a plan. Unicycles have headings; others face along their moves."""
        headings = _directions(scenario, plan.xy)
        for i, states in plan.states.items():
            if scenario.robots[i].model.type == "unicycle" and states.shape[1] > 2:
                headings[:, i] = states[:, 2]
        return Motion(plan.t, plan.xy, plan.times, headings, driven=False)

    @staticmethod
    def measured(
        scenario: Scenario, t: Floats, poses: Floats, arrivals: Floats | None = None
    ) -> "Motion":
        """The motion through `poses`: [K, N, 3] of x, y and heading, or [K, N, 2].

        By default a robot arrives at the sample from which it stays in its goal.
        """
        t, poses = np.asarray(t, float), np.asarray(poses, float)
        xy = poses[..., :2]
        headings = poses[..., 2] if poses.shape[-1] > 2 else _directions(scenario, xy)
        times = _arrivals(scenario, t, xy) if arrivals is None else np.array(arrivals, float)
        return Motion(t, xy, np.where(np.isnan(times), np.inf, times), headings, driven=True)

    def at(self, t: float | Floats) -> Floats:
        """[..., N, 2] positions at the times `t`."""
        return interpolate(self.t, self.xy, t)

    def headings_at(self, t: float | Floats) -> Floats:
        """[..., N] headings at the times `t`."""
        return self.headings[np.maximum(np.searchsorted(self.t, t, side="right") - 1, 0)]

    def speeds(self, t: Floats) -> Floats:
        """[T, N] speeds at the times `t`: exact for a plan, over `SPEED_WINDOW` if driven."""
        if len(self.t) < 2:
            return np.zeros((len(t), self.xy.shape[1]))
        if self.driven:
            first, last = (np.clip(t + s * SPEED_WINDOW / 2, *self.t[[0, -1]]) for s in (-1, 1))
        else:
            step = np.clip(np.searchsorted(self.t, t, side="right"), 1, len(self.t) - 1)
            first, last = self.t[step - 1], self.t[step]
        moved = np.linalg.norm(self.at(last) - self.at(first), axis=-1)
        return moved / np.maximum(last - first, _STILL)[:, None]

    def distances(self, t: Floats) -> Floats:
        """[T, pairs] distances between centres at the times `t`, in the order of `pairs`."""
        xy = self.at(t)
        i, j = np.triu_indices(xy.shape[1], 1)
        return np.linalg.norm(xy[:, i] - xy[:, j], axis=-1)

    def closest(self) -> tuple[Floats, Floats]:
        """When each pair is closest, between samples too, and its distance then: [pairs] each."""
        found = np.empty((len(self.pairs), 2))
        for row, (i, j) in zip(found, self.pairs, strict=True):
            gap = self.xy[:, i] - self.xy[:, j]
            step = np.diff(gap, axis=0, append=gap[-1:])
            share = np.clip(-(gap * step).sum(1) / np.maximum((step**2).sum(1), _STILL**2), 0, 1)
            least = np.hypot(*(gap + share[:, None] * step).T)
            k = int(least.argmin())
            row[:] = (
                interpolate(np.arange(len(self.t), dtype=float), self.t, k + share[k]),
                least[k],
            )
        return found[:, 0], found[:, 1]

    def chart_times(self, count: int = 400) -> Floats:
        """Times at which a chart is faithful: evenly spread, with every closest approach."""
        extra = [] if self.driven else np.r_[self.t, self.t[1:] - 1e-6]  # speeds jump here
        return np.unique(np.r_[np.linspace(self.t[0], self.t[-1], count), self.closest()[0], extra])

    @property
    def pairs(self) -> list[tuple[int, int]]:
        """Every pair of robots (i, j), with i < j."""
        return list(itertools.combinations(range(self.xy.shape[1]), 2))


def _directions(scenario: Scenario, xy: Floats) -> Floats:
    """[K, N] direction of each robot's next move. One that waits keeps the direction it had."""
    headings = np.empty(xy.shape[:2])
    for i, robot in enumerate(scenario.robots):
        dx, dy = np.diff(xy[:, i], axis=0, append=xy[-1:, i]).T
        moving, angles = np.hypot(dx, dy) > 1e-6 * robot.radius, np.arctan2(dy, dx)
        latest = np.maximum.accumulate(np.where(moving, np.arange(len(xy)), -1))
        given = robot.start_heading_deg
        first = angles[moving.argmax()] if given is None else np.radians(given)
        headings[:, i] = np.where(latest < 0, first, angles[latest])
    return headings


def _arrivals(scenario: Scenario, t: Floats, xy: Floats) -> Floats:
    """[N] times from which each robot stays in its goal, to within pose noise."""
    times = np.full(len(scenario.robots), np.inf)
    for i, goal in enumerate(scenario.goals):
        outside = shapely.distance(goal, shapely.points(xy[:, i]))
        away = np.flatnonzero(outside > 0.05 * scenario.radii[i])
        inside = np.flatnonzero(outside <= _STILL)
        inside = inside[inside > away.max(initial=-1)]
        if len(inside):
            times[i] = t[inside[0]]
    return times
