"""A scenario as the search sees it: arrays for the kernels, on roadmaps from coarse to fine."""

import math
import threading
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import shapely

from mrp_core.arrays import Floats, Ints
from mrp_core.geometry.nearby import WallIndex
from mrp_core.geometry.plane import distances_along, length, nearest_to_origin
from mrp_core.geometry.zones import may_park, zones_of
from mrp_core.plans.plan import TimedPath, interpolate
from mrp_core.scenario.scenario import Scenario
from mrp_planner.roadmap.floorplan import lattice
from mrp_planner.roadmap.graph import roadmaps
from mrp_planner.roadmap.walls import room_at
from mrp_planner.search.drive import drive_limits, driven, inflations, steered
from mrp_planner.search.hybrid.steering import LEVELS, Steering, at_level, steering_of
from mrp_planner.search.labels import LONGEST_PATH, Labels
from mrp_planner.search.layout import floorplan_for, grain_of, ways_out
from mrp_planner.search.moves import ROBOT, Problem, survey, survey_together
from mrp_planner.search.reservations import ReservationTable, place_all
from mrp_planner.solo.route import Tangents

_POSE_EFFORT = 25
_DETOURS = 1.083, 1.028  # the most that 8 and 16 directions add to a straight line
_ROUTE_POINTS = 48
_NARROW = math.pi / 4  # a range of headings that may hold none of a roadmap's directions


class Team:
    """The robots of `scenario`, setting off from `starts` [N, 2] or from its own.

    A robot that starts elsewhere may stand where no plan could begin, and may leave from there.
    radii, separations: the scenario's, with half its gap, and room for any robot that does not keep
        to its path.
    nowhere: a path of no samples. They are rows (t, x, y), and heading if the team has headings.
    memory: bytes, which limit the levels after the first.
    facings: [N] where the unicycles among them then face, or NaN for along their first move.
    """

    def __init__(
        self,
        scenario: Scenario,
        starts: Floats | None = None,
        facings: Floats | None = None,
        memory: float = math.inf,
    ) -> None:
        self.scenario, self._facings = scenario, facings
        self.starts = scenario.starts if starts is None else starts
        self._inflation, self._speeds = inflations(scenario)
        self.radii, sigma = scenario.radii + scenario.safety_gap / 2, scenario.safety_distance
        self.nowhere = np.empty((0, 3 + scenario.has_headings))
        self.effort = _POSE_EFFORT if scenario.has_headings else 1
        if self._inflation.any():
            self.radii = np.maximum(self.radii, sigma / 2) + self._inflation
        self.separations = np.maximum(sigma, self.radii[:, None] + self.radii)
        # A double integrator's velocity is a mean over twice its inflation, each way.
        self.zones = zones_of(scenario.zones, scenario.closures, 3 * self._inflation.max())
        self.floorplan, self._bodies = floorplan_for(scenario, self.starts, self._inflation)
        widths = np.array([body.width for body in self.floorplan.bodies])
        self.grain, self._maps = grain_of(scenario, self.floorplan, widths, memory)
        self._goals = [robot.goal for robot in scenario.robots]
        self._regions = list(scenario.goals)
        self._tangents: dict[int, Tangents] = {}
        self._ways_out = ways_out(self.starts, self.separations)
        self.points = [self._own_points(i) for i in range(len(self.starts))]
        self._routed: set[int] = set()
        self._problems: dict[int, Problem] = {}
        self._lock = threading.Lock()
        self.scratch = threading.local()  # what each thread keeps from one task to the next
        self.robots = self._robots()
        self.steering = steering_of(scenario, self.robots) if scenario.has_headings else None

    @property
    def levels(self) -> int:
        """How many resolutions it can be searched at."""
        return self._maps if self.steering is None else LEVELS

    def __reduce__(self) -> tuple[Any, ...]:
        return (
            Team,
            (self.scenario, self.starts, self._facings),
            self._routed,
        )  # quicker than arrays

    def __setstate__(self, routed: set[int]) -> None:
        self.add_routes(routed)

    def problem(self, level: int) -> Problem:
        """The arrays for a search on the roadmaps of this level; 0 is the coarsest."""
        with self._lock:
            if level not in self._problems:
                self._problems[level] = self._problem(level)
            return self._problems[level]

    def reserved(
        self, paths: Sequence[Floats | None], old: ReservationTable | None = None,
        changed: Iterable[int] | None = None,
    ) -> ReservationTable:  # fmt: skip
        """The reservations of these paths. A robot with None is not there.

        It is quicker made from an `old` one, which is then used up; and quicker again if only the
        robots that have `changed` are named.
        """
        robots = np.array(range(len(paths)) if changed is None else list(changed), np.int64)
        there = [self.nowhere if (path := paths[i]) is None else path for i in robots.tolist()]
        first = np.cumsum([0, *map(len, there)])
        longest = int(np.diff(first).max(initial=LONGEST_PATH))
        if old is None or longest >= old.paths.shape[1]:
            if changed is not None:
                return self.reserved(paths)
            bounds = self.floorplan.floor.bounds
            old = ReservationTable.empty(self.scenario, bounds, self.radii, longest)
        place_all(old, robots, np.concatenate([self.nowhere, *there]), first)
        return old

    def committed(self, i: int) -> Floats:
        """The samples that robot i drives whatever is planned. They end at its start."""
        return np.array([[0.0, *self.starts[i], self.robots["facing"][i]]])[
            :, : self.nowhere.shape[1]
        ].copy()

    def solo_times(self, level: int, robots: Iterable[int], halt: Ints) -> Floats:
        """The times of `robots` on the roadmaps, each alone. Infinity if it has no route."""
        problem = self.problem(level)
        labels = Labels.for_problem(problem, halt)
        scratch, robots = (labels.heap, labels.found, labels.distances), np.array(list(robots), int)
        survey_together(problem, robots, labels.found, halt)
        found = [math.inf if halt[0] else survey(problem, i, *scratch) for i in robots.tolist()]
        return np.array(found) / self.robots["speed"][robots]

    def add_routes(self, robots: Iterable[int]) -> None:
        """Give these robots their solo routes as well, for gaps that the roadmaps miss."""
        for i in set(robots) - self._routed:
            self.points[i] = self._own_points(i, routed=True)
            self._routed.add(i)
            self._problems.clear()

    def timed_path(self, i: int, samples: Floats) -> TimedPath:
        """Robot i's motion, with any states and controls, along the `samples` found."""
        if self.steering is not None and (robot := self.scenario.robots[i]).model.can.rolls:
            return steered(robot, samples)
        return driven(self.robots[i], samples[:, 0].copy(), samples[:, 1:3].copy())

    def timed_paths(self, paths: Sequence[Floats]) -> list[TimedPath]:
        """`timed_path` of each robot."""
        return [self.timed_path(i, samples) for i, samples in enumerate(paths)]

    def _robots(self) -> Any:
        scenario, robots = self.scenario, np.zeros(len(self.starts), ROBOT)
        bodies = np.array([body[:2] for body in self.floorplan.bodies])[self._bodies]
        robots["speed"], robots["body"] = self._speeds, self._bodies
        robots["radius"] = scenario.radii
        robots["ready"] = 2 * self._inflation / self._speeds
        robots["room"], robots["width"] = bodies.T
        limits = np.array([drive_limits(scenario, i) for i in range(len(robots))])
        robots["facing"], robots["turn_rate"], robots["reverse"] = limits.T
        if self._facings is not None:
            robots["facing"] = self._facings
        low, sweep = np.array([robot.headings for robot in scenario.robots]).T
        robots["ahead_x"], robots["ahead_y"] = np.cos(low + sweep / 2), np.sin(low + sweep / 2)
        robots["cosine"] = np.cos(sweep / 2) - 1e-10
        self._note_starts(robots, self.starts)
        for i in np.flatnonzero(self._inflation):
            crowded = (length(self.starts - self.starts[i]) < self.separations[i]).sum() > 1
            robot = robots[i]
            if crowded or robot["reentry"] or robot["start_room"] < robot["room"]:
                robot["rest"] = 2 * robot["ready"]
        return robots

    def _note_starts(self, robots: Any, starts: Floats) -> None:
        """Set what each of these ROBOT records may do as it leaves its start."""
        walls, most = self.floorplan.walls, robots["room"].max()
        robots["start_room"] = np.minimum(room_at(walls, -1, most, starts), robots["room"])
        for robot, start in zip(robots, starts, strict=True):
            way_in = self.floorplan.way_in(robot["body"], start)
            robot["reentry"] = len(way_in) and math.dist(start, way_in[0]) + robot["width"] / 2

    def _own_points(self, i: int, *, routed: bool = False) -> Floats:
        """[p, 3] robot i's start, any ways out of it, perhaps its route, and where it may end."""
        robot, start, b = self.scenario.robots[i], self.starts[i], int(self._bodies[i])
        rim, ends = self.floorplan.parking(b, self._goals[i])
        route = self._route(i) if routed or robot.headings[1] < _NARROW else ends[:0]
        if len(route):
            ends = np.concatenate([route[-1:], ends])
        elif len(rim):
            legs = nearest_to_origin(rim[:, :2] - start, rim[:, 2:] - start)
            ends = np.concatenate([start + legs[None, np.argmin(length(legs))], ends])
        if robot.body:  # which may fit only a small part of its goal
            low, high = np.reshape(self._regions[i].bounds, (2, 2))
            inner = lattice(low, high, float(max(high - low)) / 5)
            inner = inner[shapely.contains_xy(self._regions[i], *inner.T)]
            ends = np.concatenate([ends, self.floorplan.holds(b, inner)])
        ends = ends[may_park(self.zones, robot.radius, ends)]
        home = shapely.intersects_xy(self._regions[i], *start)
        out = self.floorplan.way_in(b, start)
        if (between := self._ways_out.get(start.tobytes())) is not None:
            out = np.concatenate([out, self.floorplan.holds(b, between)])
        xy = np.concatenate([start[None], out, route[1:-1], ends])
        in_goal = np.arange(len(xy)) >= len(xy) - len(ends)
        in_goal[0] = home
        return np.column_stack([xy, in_goal])

    def _route(self, i: int) -> Floats:
        """[k, 2] points along robot i's shortest route, its corners among them."""
        b, robot = int(self._bodies[i]), self.scenario.robots[i]
        if b not in self._tangents:
            self._tangents[b] = Tangents.of(self.floorplan, b, generous=False)
        corners = self._tangents[b].route(self.starts[i], self._regions[i], robot.headings)[1]
        if corners is None or len(corners) < 2:
            return np.empty((0, 2))
        along = distances_along(corners)
        count = min(math.ceil(3 * along[-1] / self.floorplan.bodies[b].width), _ROUTE_POINTS)
        return interpolate(along, corners, np.union1d(along, np.linspace(0, along[-1], count + 1)))

    def _problem(self, level: int) -> Problem:
        halvings, robots, steering = level, self.robots.copy(), None
        if self.steering is not None:
            halvings = min(level, self._maps - 1, 1)
            steering = Steering(
                at_level(self.steering, robots, level), self._walls, _DETOURS[halvings]
            )
        maps = roadmaps(self.floorplan, self.grain, halvings)
        counts = np.array([len(points) for points in self.points])
        robots["last"] = np.cumsum(counts)
        robots["first"] = robots["last"] - counts
        to_go = self._room_for_distances(level, np.diff(maps.offset).max() + counts.max())
        points, surveyed = np.concatenate(self.points), np.zeros(len(robots), np.int64)
        floor = self.floorplan.walls, self.zones, maps
        return Problem(robots, points, *floor, to_go, surveyed, steering, self.effort)

    @cached_property
    def _walls(self) -> WallIndex:
        """As far out as any body may heed them, and twice as far for it to find their direction."""
        reach = 2 * self.radii.max() + self.scenario.wall_margin
        return WallIndex.of(self.floorplan.floor, float(reach))

    def _room_for_distances(self, level: int, vertices: int) -> Floats:
        return np.empty((len(self.starts), vertices), np.float32)
