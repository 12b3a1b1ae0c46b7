"""The exact, continuous-time check that every plan passes before it is published."""

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import cache, cached_property
from weakref import WeakKeyDictionary

import numpy as np
import shapely

from mrp_core.arrays import Floats
from mrp_core.geometry.nearby import WallIndex
from mrp_core.geometry.plane import cross, grown, length, within_headings
from mrp_core.plans.body_clashes import first_at_wall
from mrp_core.plans.clashes import clashes, of_bodies
from mrp_core.plans.obedience import dynamics_faults
from mrp_core.plans.plan import Plan, TimedPath
from mrp_core.plans.zone_rules import ZoneRules
from mrp_core.scenario.models import model_of
from mrp_core.scenario.scenario import Scenario
from mrp_core.scenario.shapes import union

TOLERANCE = 5e-7  # in lengths
MOST_TURN = math.radians(10)  # in one step of an oriented robot that moves
_HEADING_TOLERANCE, _FACING_TOLERANCE = 1e-4, 1e-6  # in radians
_PER_SECOND = 1000  # arrival times are rounded up to a millisecond


def faults(scenario: Scenario, plan: Plan) -> list[str]:
    """Every way in which `plan` breaks the rules of `scenario`."""
    return list(Checker(scenario).faults(plan))


def least_gaps(scenario: Scenario, xy: Floats) -> Floats:
    """[N, N] how near robots that are now at `xy` may come: the rule, or their present gap."""
    return np.minimum(scenario.separations, length(xy[:, None] - xy)) - TOLERANCE


class Checker:
    """Times and checks the plans of one scenario.

    Of a plan that shares paths with the last one to pass, only the other paths are looked at.

    under_way: paths from where the robots now are, which are taken on trust. Plans must then begin
    there, in any state, and a disc that already breaks a rule need only get no worse.
    """

    def __init__(self, scenario: Scenario, under_way: Sequence[TimedPath] = ()) -> None:
        self.scenario, self._under_way = scenario, bool(under_way)
        self._starts = np.array([path.xy[0] for path in under_way] or scenario.starts)
        self._goal, self._region = cache(self._grown_goal), cache(self._grown_region)
        self._arrivals = [WeakKeyDictionary[TimedPath, float]() for _ in scenario.robots]
        self._passed: Sequence[TimedPath | None] = under_way or [None] * len(scenario.robots)

    def timed(
        self,
        t: Floats,
        xy: Floats,
        states: Mapping[int, Floats] | None = None,
        controls: Mapping[int, Floats] | None = None,
    ) -> Plan:
        """The plan that follows `xy` [K, N, 2] at times `t`, with its true arrival times."""
        plan = Plan(np.empty(xy.shape[1]), t, xy, states or {}, controls or {})
        plan.times[:] = self._times(plan.paths)
        return plan

    def timed_paths(self, paths: Sequence[TimedPath]) -> Plan:
        """The plan of these paths, with its true arrival times."""
        return Plan.from_paths(self._times(paths), paths)

    def arrival(self, i: int, t: Floats, path: Floats) -> float:
        """The time from which `path` [K, 2] stays in robot i's goal, or infinity."""
        goal, ring, (low, high) = self._goal(i)
        if not shapely.intersects_xy(goal, *path[-1]):
            return np.inf
        tails, heads = path[:-1], path[1:]
        near = (np.minimum(tails, heads) <= high) & (np.maximum(tails, heads) >= low)
        steps = np.flatnonzero(near.all(axis=1) & (tails != heads).any(axis=1))
        step, offset = (heads - tails)[steps, None], ring[:-1] - tails[steps, None]
        side = ring[1:] - ring[:-1]
        with np.errstate(divide="ignore", invalid="ignore"):
            on_step = cross(offset, side) / cross(step, side)
            on_side = cross(offset, step) / cross(step, side)
        k, e = np.nonzero((abs(on_step - 0.5) <= 0.5 + 1e-12) & (abs(on_side - 0.5) <= 0.5 + 1e-9))
        return float((t[steps[k]] + on_step[k, e] * np.diff(t)[steps[k]]).max(initial=0.0))

    def facing(self, i: int, t: Floats, headings: Floats) -> float:
        """When the unwrapped `headings` [K] come into robot i's goal range for good, if ever."""
        low, sweep = self.scenario.robots[i].goal_headings
        middle, half = low + sweep / 2, sweep / 2 + _FACING_TOLERANCE
        off = headings - middle - math.tau * round((headings[-1] - middle) / math.tau)
        outside = np.flatnonzero((abs(off) > half) & (half < math.pi))
        if not len(outside):
            return 0.0
        if (k := outside[-1]) == len(t) - 1:
            return np.inf
        share = (math.copysign(half, off[k]) - off[k]) / (off[k + 1] - off[k])
        return float(t[k] + share * (t[k + 1] - t[k]))

    def passes(self, plan: Plan) -> bool:
        """Whether `plan` has no fault."""
        if passed := next(self.faults(plan), None) is None:
            self._passed = plan.paths
        return passed

    def faults(self, plan: Plan) -> Iterator[str]:
        """Every way in which `plan` breaks the rules."""
        yield from self.motion_faults(plan.paths)
        late = ~(self._entries(plan.paths) <= plan.times + 1e-9) | np.isinf(plan.times)
        for i in np.flatnonzero(late):
            yield f"{self.scenario.names[i]} is not in its goal for good from {plan.times[i]:.3f} s"

    def motion_faults(self, paths: Sequence[TimedPath]) -> Iterator[str]:
        """Every way in which `paths` break the rules, other than by where they end."""
        names = self.scenario.names
        is_new = np.array([a is not b for a, b in zip(paths, self._passed, strict=True)])
        new = np.flatnonzero(is_new)
        for samples in (paths[i].samples for i in new.tolist()):
            if (
                samples[0, 0]
                or not np.isfinite(samples).all()
                or (np.diff(samples[:, 0]) <= 0).any()
            ):
                yield "its samples are not finite, or their times do not rise from 0"
                return
        once = ~is_new | (np.arange(len(paths)) > new[:, None])
        now = length(self._starts[new, None] - self._starts)
        apart = (
            np.minimum(self.scenario.separations[new], now if self._under_way else np.inf)
            - TOLERANCE
        ) * once
        everyone = [path.samples for path in paths]
        found = clashes([everyone[i] for i in new], everyone, apart)
        found[:, 0] = new[found[:, 0].astype(int)]
        if self.scenario.has_headings:
            poses = [path.timed_poses for path in paths]
            found = of_bodies(found, poses, poses, self.scenario, TOLERANCE)
        for i, j, gap in found:
            one, other = sorted((int(i), int(j)))
            yield f"{names[one]} and {names[other]} come within {gap:.6g}"
        for i in new.tolist():
            yield from (f"{names[i]} {fault}" for fault in self._own_faults(i, paths[i]))

    def _own_faults(self, i: int, path: TimedPath) -> Iterator[str]:
        scenario, robot, xy = self.scenario, self.scenario.robots[i], path.xy
        steps = np.diff(xy, axis=0)
        line = shapely.linestrings(xy) if steps.any() else shapely.points(xy[0])
        sizes = length(steps)
        if length(xy[0] - self._starts[i]) > TOLERANCE:
            yield "does not begin at its start"
        if (sizes > robot.max_speed * np.diff(path.t) + TOLERANCE).any():
            yield "is too fast"
        moves = steps[sizes > TOLERANCE]
        if (
            robot.heading_deg
            and not within_headings(moves, robot.headings, _HEADING_TOLERANCE).all()
        ):
            yield "leaves its heading range"
        room, here = robot.radius + scenario.wall_margin - TOLERANCE, shapely.points(xy[0])
        if self._under_way and scenario.walls.dwithin(here, room):
            room = scenario.walls.distance(here) - TOLERANCE
        is_near = scenario.walls.dwithin(line, room)
        if is_near and robot.body:
            room, body = scenario.wall_margin - TOLERANCE, scenario.bodies[i:]
            is_near = first_at_wall(path.timed_poses, body, self._walls, room) < np.inf
        if is_near or not shapely.intersects_xy(scenario.floor, *xy[0]):
            yield "comes too near a wall"
        if robot.is_oriented:
            turns = abs(np.diff(path.timed_poses[:, 3]))
            if (turns[sizes > TOLERANCE] > MOST_TURN).any():
                yield "turns by over 10 degrees in one step"
        region = self._region(i) if robot.region else None
        if region and not region.covers(line) and (region.covers(here) or not self._under_way):
            yield "leaves its region"
        yield from self._zone_faults(path) if scenario.zones else ()
        if scenario.solver.reserve_goals:
            for j, goal in enumerate(scenario.goals):
                if j != i and goal.dwithin(line, scenario.separations[i, j] - TOLERANCE):
                    yield f"comes too near the goal of {scenario.names[j]}"
        # A stored policy knows that a robot had a model of its own, but not what that was.
        known = robot.model.type != "custom" or robot.name in scenario.models
        if known and (model := model_of(scenario, i)):
            yield from dynamics_faults(model, path, robot.radius, any_start=self._under_way)

    def _zone_faults(self, path: TimedPath) -> Iterator[str]:
        """It stands after its last sample. One that is under way may stand at first, too."""
        t, xy = np.r_[path.t, path.t[-1] + 1], np.vstack([path.xy, path.xy[-1]])
        has_left = np.maximum.accumulate(length(xy[1:] - xy[0]) > TOLERANCE) | (not self._under_way)
        for fault, steps in self._zones.broken(t, xy):
            if (steps := steps & has_left).any():
                yield f"{fault} at {t[steps.argmax()]:.3f} s"

    def _times(self, paths: Sequence[TimedPath]) -> Floats:
        return np.ceil(self._entries(paths) * _PER_SECOND - 1e-9) / _PER_SECOND + 0.0  # never -0.0

    def _entries(self, paths: Sequence[TimedPath]) -> Floats:
        for i, (path, known) in enumerate(zip(paths, self._arrivals, strict=True)):
            if path not in known:
                known[path] = self.arrival(i, path.t, path.xy)
                if self.scenario.robots[i].is_oriented:
                    known[path] = max(known[path], self.facing(i, path.t, path.timed_poses[:, 3]))
        return np.array([known[path] for path, known in zip(paths, self._arrivals, strict=True)])

    @cached_property
    def _zones(self) -> ZoneRules:
        return ZoneRules(self.scenario.zones, TOLERANCE, TOLERANCE, _HEADING_TOLERANCE)

    @cached_property
    def _walls(self) -> WallIndex:
        scenario = self.scenario
        return WallIndex.of(scenario.floor, float(scenario.radii.max()) + scenario.wall_margin)

    def _grown_goal(self, i: int) -> tuple[shapely.Geometry, Floats, Floats]:
        """Robot i's goal with its tolerance, its ring [E + 1, 2], and its box [2, 2]."""
        goal = grown(self.scenario.goals[i], TOLERANCE / 2)
        return goal, shapely.get_coordinates(goal), shapely.bounds(goal).reshape(2, 2)

    def _grown_region(self, i: int) -> shapely.Geometry:
        return grown(union(self.scenario.robots[i].region or ()), TOLERANCE)
