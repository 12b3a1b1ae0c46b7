"""The exact, continuous-time check that every plan passes before it is published."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, cached_property, partial
from weakref import WeakKeyDictionary

import numpy as np
import shapely

from mrp_core.arrays import Floats
from mrp_core.geometry.nearby import WallIndex
from mrp_core.geometry.plane import cross, grown, length, within_headings
from mrp_core.plans.body_clashes import first_at_wall, first_clash
from mrp_core.plans.clashes import clashes, of_bodies
from mrp_core.plans.obedience import dynamics_faults
from mrp_core.plans.plan import Plan, TimedPath
from mrp_core.plans.sampled import sample_faults
from mrp_core.plans.zone_rules import ZoneRules
from mrp_core.scenario.models import model_of
from mrp_core.scenario.scenario import Scenario
from mrp_core.scenario.shapes import union

TOLERANCE = 5e-7  # in lengths
MOST_TURN = math.radians(10)  # in one step of an oriented robot that moves
_HEADING_TOLERANCE, _FACING_TOLERANCE = 1e-4, 1e-6  # in radians
_PER_SECOND = 1000  # arrival times are rounded up to a millisecond


_When = float | Callable[[], float]  # a time that is costly to find is found only on demand
_Found = tuple[tuple[int, ...], str, _When]


@dataclass(frozen=True)
class Fault:
    """A broken rule: the names of the `robots`, the `text` that says what they do, when and where.

    Two discs have the time of their closest approach, and the place between them. Any other fault
    has the first time at which it shows, or the beginning of that step.
    """

    robots: tuple[str, ...]
    text: str
    time: float
    place: tuple[float, float]

    def __str__(self) -> str:
        x, y = (round(value, 3) + 0.0 for value in self.place)
        return f"{self.text} at {self.time:.3f} s, at ({x:g}, {y:g})"


def faults(scenario: Scenario, plan: Plan) -> list[str]:
    """Every way in which `plan` breaks the rules of `scenario`."""
    return list(map(str, Checker(scenario).faults(plan)))


def least_gaps(scenario: Scenario, xy: Floats) -> Floats:
    """[N, N] how near robots that are now at `xy` may come: the rule, or their present gap."""
    return np.minimum(scenario.separations, length(xy[:, None] - xy)) - TOLERANCE


class Checker:
    """Times and checks the plans of one scenario.

    Of a plan that shares paths with the last one to pass, only the other paths are looked at.

    under_way: paths from where the robots now are, which are taken on trust. Plans must then begin
    there, in any state, and a disc that already breaks a rule need only get no worse.
    is_foreign: whether plans come from elsewhere. A path may then have samples and no controls.
    """

    def __init__(
        self, scenario: Scenario, under_way: Sequence[TimedPath] = (), *,
        tolerance: float = TOLERANCE, is_foreign: bool = False,
    ) -> None:  # fmt: skip
        self._tolerance, self._is_foreign = tolerance, is_foreign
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
        if passed := next(self._found(plan), None) is None:
            self._passed = plan.paths
        return passed

    def faults(self, plan: Plan) -> Iterator[Fault]:
        """Every way in which `plan` breaks the rules."""
        return self._placed(self._found(plan), plan.paths)

    def motion_faults(self, paths: Sequence[TimedPath]) -> Iterator[Fault]:
        """Every way in which `paths` break the rules, other than by where they end."""
        return self._placed(self._found_in_motion(paths), paths)

    def _placed(self, found: Iterator[_Found], paths: Sequence[TimedPath]) -> Iterator[Fault]:
        for rows, text, when in found:
            names = tuple(self.scenario.names[i] for i in rows)
            time = when() if callable(when) else when
            x, y = np.mean([paths[i].at(time) for i in rows], axis=0).tolist()
            yield Fault(names, f"{' and '.join(names)} {text}", float(time), (x, y))

    def _found(self, plan: Plan) -> Iterator[_Found]:
        yield from self._found_in_motion(plan.paths)
        entries, spare = self._entries(plan.paths), 1 / _PER_SECOND if self._is_foreign else 1e-9
        for i in np.flatnonzero(~(entries <= plan.times + spare) | np.isinf(plan.times)).tolist():
            if math.isinf(entries[i] + plan.times[i]):
                yield (i,), "does not end in its goal", plan.paths[i].t[-1]
            else:
                yield (i,), "is not yet in its goal for good, as it is said to be,", plan.times[i]

    def _found_in_motion(self, paths: Sequence[TimedPath]) -> Iterator[_Found]:
        is_new = np.array([a is not b for a, b in zip(paths, self._passed, strict=True)])
        new = np.flatnonzero(is_new)
        for i in new.tolist():
            samples = paths[i].samples
            if (
                samples[0, 0]
                or not np.isfinite(samples).all()
                or (np.diff(samples[:, 0]) <= 0).any()
            ):
                yield (
                    (i,),
                    "has samples that are not finite, or whose times do not rise from 0",
                    0.0,
                )
                return
        once = ~is_new | (np.arange(len(paths)) > new[:, None])
        now = length(self._starts[new, None] - self._starts) if self._under_way else np.inf
        apart = (np.minimum(self.scenario.separations[new], now) - self._tolerance) * once
        everyone = [path.samples for path in paths]
        found = clashes([everyone[i] for i in new], everyone, apart)
        found[:, 0] = new[found[:, 0].astype(int)]
        if self.scenario.has_headings:
            poses = [path.timed_poses for path in paths]
            found = of_bodies(found, poses, poses, self.scenario, self._tolerance)
        for i, j, gap in found:
            pair = tuple(sorted((int(i), int(j))))
            yield pair, f"come within {gap:.6g}", partial(self._clash_time, paths, *pair)
        for i in new.tolist():
            yield from (((i,), text, when) for text, when in self._own_faults(i, paths[i]))

    def _clash_time(self, paths: Sequence[TimedPath], i: int, j: int) -> float:
        """When bodies are first too near, or else when the centres are nearest."""
        from mrp_core.plans.approach import TeamPaths  # slow to import

        scenario, bodies = self.scenario, self.scenario.bodies
        closest = TeamPaths([paths[i], paths[j]]).closest()
        assert closest
        if closest.distance < scenario.safety_distance or not bodies["swing"][[i, j]].any():
            return closest.t
        poses, gap = (paths[i].timed_poses, paths[j].timed_poses), scenario.safety_gap
        time = first_clash(*poses, bodies[i:], bodies[j:], gap - self._tolerance)[0]
        return min(time, max(poses[0][-1, 0], poses[1][-1, 0]))

    def _own_faults(self, i: int, path: TimedPath) -> Iterator[tuple[str, _When]]:
        scenario = self.scenario
        robot = scenario.robots[i]
        xy = path.xy
        tolerance = self._tolerance
        steps, dt = np.diff(xy, axis=0), np.diff(path.t)
        line = shapely.linestrings(xy) if steps.any() else shapely.points(xy[0])
        sizes = length(steps)
        if length(xy[0] - self._starts[i]) > tolerance:
            yield "does not begin at its start", 0.0
        if (is_fast := sizes > robot.max_speed * dt + tolerance).any():
            k = is_fast.argmax()
            yield f"is too fast, {sizes[k] / dt[k]:.6g} against {robot.max_speed:g},", path.t[k]
        if robot.heading_deg:
            is_out = (sizes > tolerance) & ~within_headings(
                steps, robot.headings, _HEADING_TOLERANCE
            )
            yield from (
                [("leaves its heading range", path.t[is_out.argmax()])] if is_out.any() else ()
            )
        room, here = robot.radius + scenario.wall_margin - tolerance, shapely.points(xy[0])
        if self._under_way and scenario.walls.dwithin(here, room):
            room = scenario.walls.distance(here) - tolerance
        if not shapely.intersects_xy(scenario.floor, *xy[0]):
            yield "comes too near a wall", 0.0
        elif (is_near := scenario.walls.dwithin(line, room)) and robot.body:
            room, body = scenario.wall_margin - tolerance, scenario.bodies[i:]
            if (time := first_at_wall(path.timed_poses, body, self._walls, room)) < np.inf:
                yield "comes too near a wall", min(time, path.t[-1])
        elif is_near:
            yield "comes too near a wall", partial(_first, path, scenario.walls.dwithin, room)
        if robot.is_oriented:
            is_sharp = (abs(np.diff(path.timed_poses[:, 3])) > MOST_TURN) & (sizes > tolerance)
            if is_sharp.any():
                yield "turns by over 10 degrees in one step", path.t[is_sharp.argmax()]
        region = self._region(i) if robot.region else None
        if region and not region.covers(line) and (region.covers(here) or not self._under_way):
            yield "leaves its region", partial(_first, path, lambda part: not region.covers(part))
        yield from self._zone_faults(path) if scenario.zones else ()
        for j, goal in enumerate(scenario.goals if scenario.solver.reserve_goals else ()):
            if j != i and goal.dwithin(line, room := scenario.separations[i, j] - tolerance):
                text = f"comes too near the goal of {scenario.names[j]}"
                yield text, partial(_first, path, goal.dwithin, room)
        if self._is_foreign and path.controls is None:
            yield from sample_faults(robot, path, scenario.start_heading(i), tolerance)
        # A stored policy knows that a robot had a model of its own, but not what that was.
        elif (robot.model.type != "custom" or robot.name in scenario.models) and (
            model := model_of(scenario, i)
        ):
            yield from dynamics_faults(model, path, robot.radius, any_start=self._under_way)

    def _zone_faults(self, path: TimedPath) -> Iterator[tuple[str, float]]:
        """It stands after its last sample. One that is under way may stand at first, too."""
        t, xy = np.r_[path.t, path.t[-1] + 1], np.vstack([path.xy, path.xy[-1]])
        has_left = np.maximum.accumulate(length(xy[1:] - xy[0]) > TOLERANCE) | (not self._under_way)
        for fault, steps in self._zones.broken(t, xy):
            if (steps := steps & has_left).any():
                yield fault, t[steps.argmax()]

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
        return ZoneRules(self.scenario.zones, self._tolerance, self._tolerance, _HEADING_TOLERANCE)

    @cached_property
    def _walls(self) -> WallIndex:
        scenario = self.scenario
        return WallIndex.of(scenario.floor, float(scenario.radii.max()) + scenario.wall_margin)

    def _grown_goal(self, i: int) -> tuple[shapely.Geometry, Floats, Floats]:
        """Robot i's goal with its tolerance, its ring [E + 1, 2], and its box [2, 2]."""
        goal = grown(self.scenario.goals[i], self._tolerance / 2)
        return goal, shapely.get_coordinates(goal), shapely.bounds(goal).reshape(2, 2)

    def _grown_region(self, i: int) -> shapely.Geometry:
        return grown(union(self.scenario.robots[i].region or ()), self._tolerance)


def _first(path: TimedPath, is_bad: Callable[..., bool], *arguments: float) -> float:
    """When the line that `path` has drawn so far first `is_bad`, as it is in the end."""
    low, high = 0.0, float(path.t[-1])
    while high - low > 1e-4 + 1e-9 * high:
        time = (low + high) / 2
        xy = np.vstack([path.xy[path.t < time], path.at(time)])
        line = shapely.linestrings(xy) if np.ptp(xy, axis=0).any() else shapely.points(xy[0])
        low, high = (low, time) if is_bad(line, *arguments) else (time, high)
    return high
