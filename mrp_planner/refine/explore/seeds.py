"""Rough plans for refinement to start from. They keep off the walls, but the robots may collide.

Refinement pushes them apart, and so finds ways of passing that are too tight for any graph, and
those that no order of priority gives, such as a before b, b before c, and c before a.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
import shapely

from mrp_core.arrays import Floats
from mrp_core.geometry.plane import distances_along, grown, length
from mrp_core.plans.plan import Plan, TimedPath, interpolate
from mrp_core.scenario.scenario import Scenario
from mrp_core.scenario.shapes import union
from mrp_planner.refine.explore.mirrors import mirrors_of
from mrp_planner.solo.task import Task

_BENDS = 40  # tried for each robot


class RoughSeeds:
    """Draws rough plans at random, for robots that keep to their `areas` and all have a route."""

    def __init__(
        self,
        scenario: Scenario,
        tasks: Sequence[Task],
        areas: Sequence[shapely.Geometry],
        seed: int = 0,
    ) -> None:
        self._tasks, self._areas = tasks, areas
        self._sigma = float(scenario.separations.max())
        self._passing = 2 * self._sigma / float(scenario.max_speeds.min())  # seconds to get by
        self._routes = [np.asarray(task.route) for task in tasks]
        self._alone = [[_at_full_speed(task, np.asarray(task.route))] for task in tasks]
        self._bends_tried = 0
        trips = np.array([[task.robot.start, task.robot.goal.middle] for task in tasks])
        self._mirrors = [] if any(task.model for task in tasks) else list(mirrors_of(trips))
        self._rng = np.random.default_rng(seed)

    def straight(self) -> Plan:
        """Each robot on its own route at full speed, as if the others were not there."""
        return _together([own[0] for own in self._alone])

    def staggered(self) -> Plan:
        """Each robot on its route, or on a bent one, after a wait."""
        rng, count = self._rng, len(self._tasks)
        bent = rng.random() < 0.7
        if bent:
            self._bend_more()
        paths = [own[rng.integers(len(own)) if bent else 0] for own in self._alone]
        spread = self._passing * (count if rng.random() < 0.6 else 1)
        waits = spread * rng.random() * rng.random(count)
        return _together(list(map(_after, paths, waits - waits.min())))

    def rerouted(self, plan: Plan) -> Plan:
        """`plan` with one robot on another route, or setting off at another time."""
        rng, paths = self._rng, list(plan.paths)
        i = int(rng.integers(len(paths)))
        path = self._alone[i][rng.integers(len(self._alone[i]))]
        latest = max(plan.times.max() - path.t[-1], 0.0) + self._passing
        paths[i] = _after(path, max(rng.uniform(-0.2, 1.0), 0.0) * latest)
        times = plan.times.copy()
        times[i] = paths[i].t[-1]
        return Plan.from_paths(times, paths)

    def crossed(self, plan: Plan, other: Plan) -> Plan:
        """Some robots as in `plan`, and the rest as in `other`."""
        count = len(plan.times)
        kept = self._rng.permutation(count) <= self._rng.integers(max(count - 1, 1))
        paths = [(plan if keep else other).paths[i] for i, keep in enumerate(kept)]
        return Plan.from_paths(np.where(kept, plan.times, other.times), paths)

    def images(self, plan: Plan) -> Iterator[Plan]:
        """Those of `plan` in each mirror that the walls allow, with the same delays."""
        alone = np.array([own[0].t[-1] for own in self._alone])
        for mirror in self._mirrors:
            image = mirror.image(plan)
            lines = [shapely.linestrings([*path.xy, path.xy[-1]]) for path in image.paths]
            if shapely.covers(self._roomy, lines).all():
                yield Plan.from_paths(image.times + alone - alone[mirror.parts], image.paths)

    def flipped(self, plan: Plan) -> Plan | None:
        """`plan` with two robots on each other's other side where they meet, if the walls allow."""
        rng, paths = self._rng, list(plan.paths)
        if len(paths) < 2:
            return None
        i, j = rng.choice(len(paths), 2, replace=False)
        t = np.linspace(0, plan.times.max(), 100)
        apart = paths[j].at(t) - paths[i].at(t)
        k, share = length(apart).argmin(), rng.choice([0.5, 1.0])
        if length(apart[k]) > 1.5 * self._sigma or self._tasks[i].model or self._tasks[j].model:
            return None
        window = t[k] + self._passing * rng.uniform(0.3, 1.0) * np.array([-1, -0.2, 0.2, 1])
        for robot, shift in ((i, share * apart[k]), (j, (share - 1) * apart[k])):
            path = paths[robot]
            clock = np.union1d(path.t, window[window > 0])
            along = np.interp(clock, window, [0, 1.5, 1.5, 0]) * (clock > 0)
            paths[robot] = TimedPath(clock, path.at(clock) + along[:, None] * shift)
            if not self._roomy[robot].covers(shapely.linestrings(paths[robot].xy)):
                return None
        return Plan.from_paths(plan.times, paths)

    @cached_property
    def _roomy(self) -> list[shapely.Geometry]:
        """The areas, with room for paths that go round corners on true arcs."""
        roomy = []
        for area, task in zip(self._areas, self._tasks, strict=True):
            wider = area.buffer(0.03 * task.robot.radius) if area is task.area else area
            region = task.robot.region
            roomy.append(grown(wider.intersection(union(region)) if region else wider))
        return roomy

    def _bend_more(self) -> None:
        """Give each robot a route that leaves its own for a random point, if that is clear."""
        self._bends_tried += 1
        for i, route in enumerate(self._routes if self._bends_tried <= _BENDS else ()):
            along, sigma = self._tasks[i].distances, self._sigma
            apex = self._rng.uniform(0.1, 0.9) * along[-1]
            reach = self._rng.uniform(1.0, 4.0) * sigma
            leave, rejoin = max(apex - reach, 0.0), min(apex + reach, along[-1])
            points = interpolate(along, route, np.array([leave, apex, rejoin]))
            points[1] += self._rng.uniform(-1.5 * sigma, 1.5 * sigma, 2)
            if self._areas[i].covers(shapely.LineString(points)):
                bent = np.vstack([route[along < leave], points, route[along > rejoin]])
                self._alone[i].append(_at_full_speed(self._tasks[i], bent))


def _together(paths: Sequence[TimedPath]) -> Plan:
    return Plan.from_paths(np.array([path.t[-1] for path in paths]), paths)


def _after(path: TimedPath, wait: float) -> TimedPath:
    """`path`, begun `wait` seconds later."""
    if not wait or len(path.t) == 1:
        return path
    samples = np.arange(-1, len(path.t)).clip(0)
    states = None if path.states is None else path.states[samples]
    t = np.concatenate([[0.0], path.t + wait])
    return replace(path, t=t, xy=path.xy[samples], states=states)


def _at_full_speed(task: Task, route: Floats) -> TimedPath:
    """The motion along `route` [k, 2]. A unicycle turns on the spot before each leg."""
    robot = task.robot
    if task.model is None:
        return TimedPath(distances_along(route) / robot.max_speed, route)
    legs = np.diff(route, axis=0)
    theta = np.unwrap(np.r_[task.model.axes[0].start, np.arctan2(legs[:, 1], legs[:, 0])])
    poses = np.c_[np.repeat(route, 2, axis=0)[:-1], np.repeat(theta, 2)[1:]]
    steps = np.diff(poses, axis=0)
    seconds = length(steps) / robot.max_speed + abs(steps[:, 2]) / robot.model.max_turn_rate
    return TimedPath(np.r_[0.0, np.cumsum(seconds)], poses[:, :2], poses)
