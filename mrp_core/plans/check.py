"""The exact, continuous-time check that every plan passes before it is published."""

import itertools
from collections.abc import Iterator, Mapping

import numpy as np
import shapely

from mrp_core.arrays import Floats
from mrp_core.geometry.plane import cross, edges, grown, length, nearest_to_origin, within_headings
from mrp_core.plans.plan import Plan
from mrp_core.scenario.scenario import Scenario
from mrp_core.scenario.shapes import union

TOLERANCE = 5e-7  # in lengths
_HEADING_TOLERANCE = 1e-4  # in radians
_PER_SECOND = 1000  # arrival times are rounded up to a millisecond


def closest_approach(a: Floats, b: Floats) -> float:
    """The least distance between two motions [K, 2] that are straight between shared samples."""
    gap = a - b
    return float(length(nearest_to_origin(gap, np.concatenate([gap[1:], gap[-1:]]))).min())


def faults(scenario: Scenario, plan: Plan) -> list[str]:
    """Every way in which `plan` breaks the rules of `scenario`."""
    return list(Checker(scenario).faults(plan))


class Checker:
    """Times and checks the plans of one scenario."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self._goals = [grown(goal, TOLERANCE / 2) for goal in scenario.goals]
        self._goal_edges = [edges(goal) for goal in self._goals]
        self._regions = [
            grown(union(robot.region), TOLERANCE) if robot.region else None
            for robot in scenario.robots
        ]

    def timed(
        self,
        t: Floats,
        xy: Floats,
        states: Mapping[int, Floats] | None = None,
        controls: Mapping[int, Floats] | None = None,
    ) -> Plan:
        """The plan that follows `xy` [K, N, 2] at times `t`, with its true arrival times."""
        arrivals = np.array([self.arrival(i, t, xy[:, i]) for i in range(xy.shape[1])])
        times = np.ceil(arrivals * _PER_SECOND - 1e-9) / _PER_SECOND + 0.0  # never -0.0
        return Plan(times, t, xy, states or {}, controls or {})

    def arrival(self, i: int, t: Floats, path: Floats) -> float:
        """The time from which `path` [K, 2] stays in robot i's goal, or infinity."""
        if not shapely.intersects_xy(self._goals[i], *path[-1]):
            return np.inf
        corner, side = self._goal_edges[i][:, 0], np.diff(self._goal_edges[i], axis=1)[:, 0]
        step, offset = np.diff(path, axis=0)[:, None], corner - path[:-1, None]
        with np.errstate(divide="ignore", invalid="ignore"):
            on_step = cross(offset, side) / cross(step, side)
            on_side = cross(offset, step) / cross(step, side)
        k, e = np.nonzero((abs(on_step - 0.5) <= 0.5 + 1e-12) & (abs(on_side - 0.5) <= 0.5 + 1e-9))
        return float((t[k] + on_step[k, e] * np.diff(t)[k]).max(initial=0.0))

    def passes(self, plan: Plan) -> bool:
        """Whether `plan` has no fault."""
        return next(self.faults(plan), None) is None

    def faults(self, plan: Plan) -> Iterator[str]:
        """Every way in which `plan` breaks the rules."""
        scenario = self.scenario
        if plan.t[0] != 0 or not (np.diff(plan.t) > 0).all() or not np.isfinite(plan.xy).all():
            yield "its samples are not finite, or their times do not rise from 0"
            return
        for (i, a), (j, b) in itertools.combinations(enumerate(scenario.names), 2):
            gap = closest_approach(plan.xy[:, i], plan.xy[:, j])
            if gap < scenario.separations[i, j] - TOLERANCE:
                yield f"{a} and {b} come within {gap:.6g}"
        for i, name in enumerate(scenario.names):
            yield from (f"{name} {fault}" for fault in self._robot_faults(i, plan))

    def _robot_faults(self, i: int, plan: Plan) -> Iterator[str]:
        scenario, robot, path = self.scenario, self.scenario.robots[i], plan.xy[:, i]
        steps = np.diff(path, axis=0)
        line = shapely.LineString(path) if steps.any() else shapely.Point(path[0])
        if length(path[0] - scenario.starts[i]) > TOLERANCE:
            yield "does not begin at its start"
        if (length(steps) > robot.max_speed * np.diff(plan.t) + TOLERANCE).any():
            yield "is too fast"
        moves = steps[length(steps) > TOLERANCE]
        if not within_headings(moves, robot.headings, _HEADING_TOLERANCE).all():
            yield "leaves its heading range"
        room = robot.radius + scenario.wall_margin - TOLERANCE
        if not scenario.floor.covers(shapely.Point(path[0])) or scenario.walls.dwithin(line, room):
            yield "comes too near a wall"
        if (region := self._regions[i]) is not None and not region.covers(line):
            yield "leaves its region"
        if not self.arrival(i, plan.t, path) <= plan.times[i] + 1e-9 < np.inf:
            yield f"is not in its goal for good from {plan.times[i]:.3f} s"
        if scenario.solver.reserve_goals:
            for j, goal in enumerate(scenario.goals):
                if j != i and goal.dwithin(line, scenario.separations[i, j] - TOLERANCE):
                    yield f"comes too near the goal of {scenario.names[j]}"
