"""A team's motion, planned or driven, and what is measured on it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import shapely

from mrp_core.arrays import Floats, Ints
from mrp_core.geometry.body import near_pairs
from mrp_core.geometry.plane import length
from mrp_core.plans.approach import Approach, TeamPaths
from mrp_core.plans.body_gaps import least_gaps
from mrp_core.plans.check import Checker
from mrp_core.plans.plan import Plan, TimedPath
from mrp_core.scenario.scenario import Scenario
from mrp_core.scenario.schema import Robot
from mrp_ros.status import ControllerStatus
from mrp_viz.view import is_large

SPEED_WINDOW = 0.3  # seconds: 1 mm of pose noise then adds about 5 mm/s
WAITING = 0.1  # a robot under this share of its speed limit counts as waiting
_MOMENTS = 1000


class GoalChange(NamedTuple):
    """From the time `given`, the goal of the robot of that index is centred on `centre`."""

    robot: int
    centre: tuple[float, float]
    given: float


@dataclass(frozen=True, eq=False)
class TeamMotion:
    """Each robot's path, on its own clock.

    headings: for each path, [k] radians, each held until the next sample. Those of an oriented
        robot change steadily between samples.
    arrivals: [N] seconds; infinite for a robot that never arrives.
    driven: true for measured positions, false for a plan.
    new_goals: the goals that took the place of the scenario's, in order of time.
    """

    scenario: Scenario
    paths: Sequence[TimedPath]
    headings: Sequence[Floats]
    arrivals: Floats
    driven: bool
    new_goals: Sequence[GoalChange] = ()

    @staticmethod
    def planned(scenario: Scenario, plan: Plan) -> "TeamMotion":
        """The motion of a plan. Unicycles and cars have headings; others face along their moves."""
        headings = list(map(_headings, scenario.robots, plan.paths))
        return TeamMotion(scenario, plan.paths, headings, plan.times, driven=False)

    @staticmethod
    def measured(
        scenario: Scenario,
        t: Floats,
        poses: Floats,
        arrivals: Floats | None = None,
        new_goals: Sequence[GoalChange] = (),
    ) -> "TeamMotion":
        """The motion through `poses`: [K, N, 3] of x, y and heading, or [K, N, 2].

        By default a robot arrives at the time from which it stays in the scenario's goal.
        """
        t, tracks = np.asarray(t, float), np.asarray(poses, float).swapaxes(0, 1)
        paths = [TimedPath(t, track[:, :2]) for track in tracks]
        posed = tracks.shape[-1] > 2
        headings = list(tracks[..., 2] if posed else map(_headings, scenario.robots, paths))
        if arrivals is None:
            checker = Checker(scenario)
            arrivals = np.array([_arrival(checker, i, path) for i, path in enumerate(paths)])
        in_order = sorted(new_goals, key=lambda change: change.given)
        return TeamMotion(scenario, paths, headings, arrivals, True, in_order)

    @cached_property
    def team(self) -> TeamPaths:
        """The paths, ready to give everyone's position at once."""
        return TeamPaths(self.paths)

    @cached_property
    def closest(self) -> Approach | None:
        """The approach with the least to spare over its `limit`; None for a lone robot.

        In a team that has headings its distance is between bodies: the least of many moments,
        which include every measured pose.
        """
        if not self.scenario.has_headings or len(self.paths) < 2:
            return self.team.closest(self.scenario.separations)
        t = np.linspace(self.team.start, self.team.end, _MOMENTS)
        t = np.union1d(t, self.paths[0].t) if self.driven else t
        gaps, when = least_gaps(
            self.scenario.bodies, np.dstack([self.team.at(t), self.headings_at(t)]), 0.0
        )
        i, j = map(int, np.unravel_index(gaps.argmin(), gaps.shape))
        return Approach((i, j), float(t[int(when[i, j])]), float(gaps[i, j]))

    @property
    def limit(self) -> tuple[str, float]:
        """The name of the rule by which the closest approach is judged, and its distance."""
        if self.scenario.has_headings or not self.closest:
            return "safety gap", self.scenario.safety_gap
        return "safety distance", float(self.scenario.separations[self.closest.pair])

    def closest_at(self, t: Floats) -> list[Approach]:
        """The closest pair at each of the times `t`."""
        if not self.scenario.has_headings:
            return self.team.closest_at(t, self.scenario.separations)
        poses = np.dstack([self.team.at(t), self.headings_at(t)])
        k, i, j, gaps = near_pairs(self.scenario.bodies, poses)
        order = np.lexsort((gaps, k))
        firsts = order[np.unique(k[order], return_index=True)[1]]
        return [Approach((int(i[n]), int(j[n])), float(t[k[n]]), float(gaps[n])) for n in firsts]

    @cached_property
    def pairs(self) -> Ints:
        """[P, 2] every pair of a small team. A large one has too many to chart, so it has none."""
        count = 0 if is_large(self.scenario) else len(self.paths)
        return np.transpose(np.triu_indices(count, 1))

    def headings_at(self, t: float | Floats) -> Floats:
        """[..., N] headings at the times `t`."""
        headings = np.concatenate(self.headings)[self.team.samples_at(t)]
        for i, robot in enumerate(self.scenario.robots):
            if robot.is_oriented:
                headings[..., i] = np.interp(t, self.paths[i].t, np.unwrap(self.headings[i]))
        return headings

    def goals_at(self, t: float) -> dict[int, tuple[float, float]]:
        """The centres of the goals that have moved by the time `t`, by robot."""
        return {change.robot: change.centre for change in self.new_goals if change.given <= t}

    def speeds(self, t: Floats) -> Floats:
        """[T, N] speeds at the times `t`."""
        return np.stack([self.speed(i, t) for i in range(len(self.paths))], axis=1)

    def speed(self, i: int, t: Floats) -> Floats:
        """[T] robot i's speed: exact for a plan, and the mean over `SPEED_WINDOW` if driven."""
        path = self.paths[i]
        if self.driven:
            first, last = (np.clip(t + s * SPEED_WINDOW / 2, *path.t[[0, -1]]) for s in (-1, 1))
        else:  # the last step lasts to the end, so that a chart does not finish with a drop
            clock = np.unique(np.r_[path.t, self.team.end])
            step = np.searchsorted(clock, t, side="right").clip(1, len(clock) - 1)
            first, last = clock[step - 1], clock[step]
        return length(path.at(last) - path.at(first)) / np.maximum(last - first, 1e-9)

    def distances(self, t: Floats) -> Floats:
        """[T, P] distances between centres at the times `t`, in the order of `pairs`."""
        xy = self.team.at(t)
        return length(xy[:, self.pairs[:, 0]] - xy[:, self.pairs[:, 1]])

    def room(self, t: Floats) -> Floats:
        """[T] what the closest pair at each of the times `t` has over its limit."""
        if self.scenario.has_headings:
            return np.array([a.distance for a in self.closest_at(t)]) - self.scenario.safety_gap
        required = self.scenario.separations
        return np.array([a.distance - required[a.pair] for a in self.team.closest_at(t, required)])

    def activity(self, t: Floats) -> Ints:
        """[T, 3] how many robots are moving, are waiting and have arrived at the times `t`."""
        arrived = t[:, None] >= self.arrivals - 1e-3
        slow = self.speeds(t) < WAITING * self.scenario.max_speeds
        return np.stack([~arrived & ~slow, ~arrived & slow, arrived], axis=-1).sum(axis=1)

    def chart_times(self, count: int = 400) -> Floats:
        """Times at which a chart is faithful: evenly spread, with the closest approaches."""
        team = self.team
        times: list[Floats] = [np.linspace(team.start, team.end, count)]
        if len(self.pairs):
            times.append(team.approaches(self.pairs, team.start, team.end)[0])
        if self.closest and (self.scenario.has_headings or not len(self.pairs)):
            times.append(np.array([self.closest.t]))
        if not self.driven and not is_large(self.scenario):
            times += [team.t, team.t[team.t > team.start] - 1e-6]  # speeds jump here
        return np.unique(np.concatenate(times))


def moved_goals(status: ControllerStatus, scenario: Scenario) -> dict[int, tuple[float, float]]:
    """The centres, by robot, of the goals that the controller has in place of the scenario's."""
    goals = status.goals if status.robots == scenario.names else ()
    return {i: goal for i, goal in zip(range(len(status.robots)), goals, strict=False) if goal}


def _arrival(checker: Checker, i: int, path: TimedPath) -> float:
    """Robot i's, leaving out poses that miss its goal by no more than noise."""
    goal, noise = checker.scenario.goals[i], 0.05 * checker.scenario.radii[i]
    sure = shapely.intersects_xy(goal, path.xy) | ~shapely.intersects_xy(
        goal.buffer(noise), path.xy
    )
    return checker.arrival(i, path.t[sure], path.xy[sure]) if sure.any() else np.inf


def _headings(robot: Robot, path: TimedPath) -> Floats:
    """[k] its own if it rolls, or else the direction of the next move, kept through a wait."""
    if robot.model.can.rolls and path.states is not None and path.states.shape[1] > 2:
        return path.states[:, 2]
    dx, dy = np.diff(path.xy, axis=0, append=path.xy[-1:]).T
    moving, angles = np.hypot(dx, dy) > 1e-6 * robot.radius, np.arctan2(dy, dx)
    latest = np.maximum.accumulate(np.where(moving, np.arange(len(dx)), -1))
    given = robot.start_heading_deg
    first = angles[moving.argmax()] if given is None else np.radians(given)
    return np.where(latest < 0, first, angles[latest])
