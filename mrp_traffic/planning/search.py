"""Searching for a few robots' paths, round reservations of the rest that persist."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from mrp_core.arrays import Bools, Floats, Ints, Record, Records
from mrp_core.compiled import kernel
from mrp_core.errors import NoPlanError
from mrp_core.scenario.scenario import Scenario
from mrp_core.scenario.schema import ModelChoice, Solver
from mrp_core.scenario.shapes import Shape
from mrp_planner.search.hybrid.steering import GREED
from mrp_planner.search.live_team import LONGEST_COMMITMENT, LiveTeam, Trip
from mrp_planner.search.priorities import Priorities, blocking, no_way_in
from mrp_planner.search.reservations import VX, VY, T, X, Y
from mrp_traffic.goal import Goal, GoalArea, least_depth
from mrp_traffic.planning.situation import NoRouteError, Request, Schedule, Situation, while_closed
from mrp_traffic.planning.splice import NewPath, Splice, splice_for
from mrp_traffic.vehicle import inflation, positions, uncertainty

_GREED = 1.03  # the weight on the distance to go, by which a path may be slower than the best
_WORK = (300_000, 5_000)  # moves: so many, and so many more a robot
_IMPROVING = 60_000  # moves for each robot whose new path is only nice to have
_MOST_VERTICES = 5_000  # a floor that has more on the finer roadmap keeps to the coarse one
_DRIFT = 0.15  # seconds by which a robot may be off its reservation
_HEADWAY = 0.6  # the share of a headway at full speed that a search keeps
_WIDER = 1.08, 1.22  # times a car's turning radius: in a tight search, and in a roomy one
_HALT = 0.3  # seconds that a stop costs, beyond braking
_HEADING_ERROR = 0.15  # radians that a path ends inside the goal's range, if that is wide enough
_COVERED = "; it steers itself, so it counts as the disc that covers it"
# Among poses. A fleet with jobs has a new goal every second, and gains little by the best path.
_CAREFUL, _HASTY = {"greed": GREED, "tries": 120}, {"greed": 1.5, "tries": 40}
_BRIEFLY = 0.08  # of the work, for a request that can wait
_ROOMY_EFFORT = 6  # among poses. It gives up sooner, since the tight search comes next


def inflated(now: Situation, schedule: Schedule, scenario: Scenario, *, roomy: bool) -> Scenario:
    """The scenario with the present goals, and with robots as large as their margins make them.

    A `roomy` one has room to drive at speed, and keeps to `wall_margin` and `heading_deg`. Those
    and `region` are for the scenario's own goals, and `region` always binds.
    """
    room, robots = _rooms(now.vehicles, roomy=roomy), []
    for i, (robot, goal) in enumerate(zip(scenario.robots, schedule.goals, strict=True)):
        keys = {"model": ModelChoice(), "radius": robot.radius + room[i].item(), "goal": goal.shape}
        keys |= _steered(now.vehicles[i], roomy=roomy) if scenario.has_headings else {}
        keys |= {"region": None} if goal.point else {}
        keys |= {"heading_deg": None} if goal.point or not roomy else {}
        robots.append(robot.model_copy(update=keys))
    rules = {
        "safety_distance": scenario.safety_distance + 2 * float(room.max()),
        "wall_margin": max(scenario.wall_margin - float(room.min()), 0.0) * roomy,
        "solver": Solver(),
    }
    problem = scenario.with_robots(robots)
    object.__setattr__(problem, "file", problem.file.model_copy(update=rules))
    object.__setattr__(problem, "closures", tuple(now.closures.values()))
    return problem


def _steered(vehicle: Record, *, roomy: bool) -> dict[str, Any]:
    """A robot's keys in a team that has headings. A car keeps some steering to correct by."""
    keys = {"type": "unicycle", "max_turn_rate_deg": math.degrees(vehicle["max_turn_rate"])}
    if vehicle["max_curvature"] < math.inf:
        keys = {"type": "car", "turning_radius": _WIDER[roomy] / vehicle["max_curvature"]}
    model = ModelChoice.model_validate(keys | {"reverse": bool(vehicle["reverses"])})
    as_disc = {} if vehicle["body"]["swing"] else {"body": None}
    return {"model": model, "goal_heading_deg": (-180.0, 180.0), **as_disc}


def _rooms(vehicles: Records, *, roomy: bool) -> Floats:
    """[N] noise counts as the same for all, since each size of robot needs its own roadmap."""
    margins = uncertainty(vehicles) + (vehicles["margin"] - uncertainty(vehicles)).max()
    return margins + (inflation(vehicles) if roomy else 0.4 * vehicles["tolerance"])


class Search:
    """Keeps the reservations in step with whatever schedule it is given, and searches among them.

    distances: [N] how far each robot had to go by the roadmap, when it was last searched for.
    """

    def __init__(
        self, scenario: Scenario, area_of: Callable[[Record, Goal], GoalArea], *, roomy: bool
    ) -> None:
        self._area_of, self._columns = area_of, 3 + scenario.has_headings
        self.distances = np.zeros(len(scenario.robots))
        self._scenario, self._roomy = scenario, roomy
        self._ruled = [i for i, r in enumerate(scenario.robots) if r.region or r.heading_deg]
        self._team: LiveTeam | None = None
        self._closures: Mapping[str, Shape] | None = None
        self._reserved = np.full(len(scenario.robots), -1)  # the id of each route in the table
        self._rooms, self._bound = np.zeros(len(scenario.robots)), list[int]()

    def paths(
        self, now: Situation, schedule: Schedule, request: Request, speeds: Floats
    ) -> dict[int, NewPath]:
        """New paths for the request's robots, and for any that must make way. Raises NoPlanError.

        speeds: [N] the mean that each robot makes on a free path.
        """
        splices: dict[int, Splice] = {}

        def trip_of(i: int) -> Trip:
            splices[i] = splice_for(now, schedule, i)
            return self._trip(now, schedule, i, splices[i], speeds[i])

        team = self._team_for(now, schedule, request.robots)
        if now.closures is not self._closures:
            self._closures = now.closures
            team.close(now.closures.values())
        self._reserve(now, schedule)
        team.ask(trip_of)
        try:
            if request.gain is None:
                self._insert(now, team, request)
            else:
                self._shorten(now, schedule, team, request)
            found = {i: self._priorities.paths[i] for i in team.asked}
            return {
                i: NewPath(splices[i], path[len(team.asked[i].committed) - 1 :])
                for i, path in found.items()
                if path is not None
            }
        finally:
            self._reserved[list(team.asked)] = -1

    def _shorten(
        self, now: Situation, schedule: Schedule, team: LiveTeam, request: Request
    ) -> None:
        """Fitting costs more than search, so paths that do not even seem to gain are dropped."""
        i = request.robots[0]
        others = request.others
        etas = schedule.etas
        paths = self._priorities.paths
        self.distances[i] = self._priorities.distance(i)
        fixed = np.flatnonzero(now.immobilised | schedule.routes.of["stranded"]).tolist()
        work = _IMPROVING * (1 + others)
        found = self._priorities.shorten(i, etas[i], others, work, fixed)
        gain = sum(etas[j] - path[-1, 0] for j in team.asked if (path := paths[j]) is not None)
        if not found or gain < (request.gain or 0) * (etas[i] - now.time):
            raise NoPlanError("no quicker way was found")

    def _insert(self, now: Situation, team: LiveTeam, request: Request) -> None:
        priorities, names, robots = self._priorities, self._scenario.names, list(request.robots)
        for i in robots:
            self.distances[i] = priorities.distance(i)
            if math.isinf(self.distances[i]) and not self._roomy:
                team.add_routes([i])
                self.distances[i] = priorities.distance(i)
            if math.isinf(self.distances[i]):
                is_covered = self._scenario.robots[i].body and now.vehicles["path_error"][i]
                why = while_closed(now.closures) or (_COVERED if is_covered else "")
                raise NoRouteError(f"no route was found for {names[i]}, even alone{why}", i)
        fixed = set(np.flatnonzero(now.immobilised).tolist()) - set(robots)
        priorities.clashes.clear()
        if not request.in_order:
            robots.sort(key=lambda i: self.distances[i])  # short trips are soon out of the way
        work = _WORK[0] * (_BRIEFLY if request.can_wait and team.effort > 1 else 1)
        if not priorities.insert(robots, work + _WORK[1] * len(robots), fixed):
            for i in set(priorities.lost) & set(robots):
                raise NoRouteError(no_way_in(team, i) or f"no route was found for {names[i]}", i)
            raise NoPlanError(
                blocking(priorities.clashes, names) or "no way was found from where the robots are"
            )

    def _team_for(self, now: Situation, schedule: Schedule, robots: Sequence[int]) -> LiveTeam:
        """The last one, unless a margin has grown, a rule has lapsed, or a trip lies beyond it."""
        rooms = _rooms(now.vehicles, roomy=self._roomy)
        bound = [i for i in self._ruled if not schedule.goals[i].point]
        ends = [(now.progress["x"][i], now.progress["y"][i]) for i in robots]
        ends += [point for i in robots if (point := schedule.goals[i].point)]
        is_roomy = (rooms <= self._rooms + self._roomy * now.vehicles["tolerance"] / 2).all()
        if self._team and is_roomy and bound == self._bound and self._team.covers(np.array(ends)):
            return self._team
        self._rooms, self._bound, vehicles = rooms, bound, now.vehicles
        problem = inflated(now, schedule, self._scenario, roomy=self._roomy)
        headway = _HEADWAY * float(np.median(vehicles["headway"])) * self._roomy
        self._team = team = LiveTeam(problem, positions(now.progress), rooms, headway)
        finer = team.floorplan.floor.area / (min(team.grain.spacings) / 2) ** 2
        level = min((finer <= _MOST_VERTICES) + (not self._roomy), team.levels - 1)
        if (steering := team.steering) is not None:
            level = 0 if self._roomy else team.levels - 1
            give = 0.7 * inflation(vehicles) * self._roomy
            team.effort = _ROOMY_EFFORT if self._roomy else team.effort
            steering["wall_room"] -= give  # room from walls is only a comfort
            steering["comfort"] = vehicles["tracking_margin"] + give
            steering["halt"] = _HALT + vehicles["max_speed"] / (2 * vehicles["max_acceleration"])
        self._priorities = Priorities(
            team, level, [None] * len(rooms), np.zeros(1, np.uint8), _GREED
        )
        self._closures, self._reserved[:] = None, -1
        return team

    def _reserve(self, now: Situation, schedule: Schedule) -> None:
        """Enter the routes that are new, or whose times or ground have changed."""
        assert self._team
        routes, table, authorities = schedule.routes, self._priorities.table, schedule.authorities
        base, arcs = routes.of["base"], routes.waypoints["arc"]
        held = arcs[base + authorities["end"]] - arcs[base + authorities["reached"]]
        radii = self._team.scenario.radii + self._scenario.safety_gap / 2
        radii = radii + routes.of["spread"] + held * now.immobilised
        stale = (routes.of["id"] != self._reserved) | (radii != table.radii)
        known = table.paths, table.samples, routes.waypoints, routes.of, schedule.reached
        _mark_drifted(*known, schedule.timetable.times, _DRIFT * now.vehicles["max_speed"], stale)
        for i in np.flatnonzero(routes.of["absent"]).tolist():
            stale[i] = False
            self._priorities.remove(i)
        for i in np.flatnonzero(stale).tolist():
            samples = schedule.samples(now, i, LONGEST_COMMITMENT)[:, : self._columns].copy()
            self._priorities.reserve(i, samples, radii[i])
        self._reserved[:] = routes.of["id"]

    def _trip(
        self, now: Situation, schedule: Schedule, i: int, splice: Splice, speed: float
    ) -> Trip:
        """Speeding up and turning from a stand are counted as a later start."""
        committed = schedule.samples(now, i, LONGEST_COMMITMENT - 1, splice.end)
        vehicle = now.vehicles[i]
        goal = schedule.goals[i]
        has_headings = self._scenario.has_headings
        begin = splice.time + splice.stands * speed / (2 * vehicle["max_acceleration"])
        if splice.end == schedule.routes.of["last"][i] and not has_headings:  # it may face anywhere
            dx, dy = np.subtract(goal.shape.geometry().centroid.coords[0], splice.xy)
            turn = abs(math.remainder(math.atan2(dy, dx) - splice.heading, math.tau))
            begin += turn / vehicle["max_turn_rate"]
        if begin > committed[-1, 0] + 1e-6:
            committed = np.vstack([committed, (begin, *committed[-1, 1:])])
        committed = committed[:, : self._columns].copy()
        if not has_headings:
            return Trip(committed, goal.shape, speed)

        # It aims well inside its goal, unless it is surely there already.
        area, is_bound = self._area_of(vehicle, goal), vehicle["oriented"] and goal.spare < math.pi
        heading, spare = (goal.heading, goal.spare) if is_bound else (0.0, math.inf)
        is_there = area.depths(np.array([splice.xy]))[0] >= least_depth(vehicle)
        is_there &= splice.end == schedule.routes.of["last"][i]
        is_there &= abs(math.remainder(splice.heading - heading, math.tau)) < 0.7 * spare
        steering = {
            **(_HASTY if goal.is_for_jobs and self._roomy else _CAREFUL),
            "heading": splice.heading,
            "gear": math.nan if splice.stands else splice.gear,
            "goal_heading": heading,
            "goal_spare": min(
                0.7 * spare if is_there else max(spare - _HEADING_ERROR, 0.0), math.pi
            ),
        }
        return Trip(committed, area.inner_shape, speed, steering, bool(is_there))


@kernel
def _mark_drifted(
    paths: Floats, samples: Ints, waypoints: Records, routes: Records, reached: Ints, times: Floats,
    most: Floats, stale: Bools,
) -> None:  # fmt: skip
    """Set `stale` [N] for each robot that is due at a waypoint when it is reserved elsewhere."""
    for i in range(len(routes)):
        b, last, k, own = routes[i].base + reached[i], routes[i].base + routes[i].last, 0, paths[i]
        while not stale[i]:
            while k + 1 < samples[i] and own[k + 1, T] <= times[b]:
                k += 1
            since = times[b] - own[k, T]
            dx = own[k, X] + since * own[k, VX] - waypoints[b].x
            dy = own[k, Y] + since * own[k, VY] - waypoints[b].y
            stale[i] = dx * dx + dy * dy > most[i] ** 2
            if b == last:
                break
            b = min(b + 16, last)
