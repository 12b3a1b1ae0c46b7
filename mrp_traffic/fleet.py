"""All that traffic knows of the fleet, and has decided for it."""

import numpy as np

from mrp_core.arrays import Bools, Floats, Records
from mrp_core.plans.plan import Plan, TimedPath
from mrp_core.scenario.scenario import Scenario
from mrp_core.scenario.shapes import Shape
from mrp_traffic.arrivals import Arrivals
from mrp_traffic.goal import own_goal
from mrp_traffic.planning.replanner import are_near
from mrp_traffic.planning.situation import Schedule, Situation
from mrp_traffic.precedence.authority import are_kept
from mrp_traffic.routes import AUTHORITY, Routes
from mrp_traffic.trouble import Trouble
from mrp_traffic.vehicle import ALL_OF_IT, positions

_STANDING = 1.0  # seconds since any robot got on, from which all count as standing
_PLAN_SAMPLES = 200  # for each robot


class Fleet:
    """Anyone may read it, and only traffic writes to it.

    vehicles, progress: [N] VEHICLE and PROGRESS records, which the executors keep up to date.
    clock: traffic's own, in seconds, which never jumps.
    routes, authorities: what the executors are to drive, once the fleet `is_under_way`.
    must_stand: [N] the robots that they must not drive.
    closures: by name. It is replaced at each change, since planning may be reading it.
    planned: [N] the arrival times committed to, in seconds of the run, or None.
    """

    def __init__(
        self, scenario: Scenario, vehicles: Records, progress: Records, patience: float
    ) -> None:
        self.scenario, self.names, count = scenario, scenario.names, len(vehicles)
        self.vehicles, self.progress, self.clock = vehicles, progress, 0.0
        self.routes, self.authorities = Routes.none(count), np.zeros(count, AUTHORITY)
        self.trouble, self.must_stand = Trouble(vehicles, progress, patience), np.zeros(count, bool)
        self.authorities["limit"] = ALL_OF_IT
        self.closures: dict[str, Shape] = {}
        self._own_goals = tuple(map(own_goal, scenario.robots))
        self.begin_run()

    def begin_run(self) -> None:
        """Go back to the scenario's goals, with no routes and no commitment."""
        self.goals, self.arrivals = self._own_goals, Arrivals(self.names, self._own_goals)
        self.planned: Floats | None = None
        self.drop_routes()
        self.trouble.forgive()

    def drop_routes(self) -> None:
        """Be no longer under way."""
        self.is_under_way = False
        self._latest: tuple[Situation, Schedule] | None = None
        self._plan: Plan | None = None

    def adopt(self, then: Situation, schedule: Schedule, plan: Plan | None) -> bool:
        """Change over to `schedule`, unless some robot has since been granted what it changes.

        plan: one of a policy's, if the new routes are made from it and begin with it.
        """
        routes, authorities = schedule.routes, self.authorities.copy()
        if routes is not self.routes:
            restarted = routes.of["first"] > self.routes.of["last"]
            for key in ("reached", "end"):
                authorities[key][restarted] = routes.of["first"][restarted]
            authorities["limit"][routes.of["id"] != self.routes.of["id"]] = ALL_OF_IT
            authorities["cursor"] = routes.starts[:-1]
            is_overtaken = (authorities["end"] > schedule.kept)[~restarted].any()
            if is_overtaken or not are_kept(routes.constraints, routes.starts, authorities):
                return False
            self._plan = None if self.is_under_way else plan
            self.routes, self.authorities, self.is_under_way = routes, authorities, True
            self.goals = schedule.goals
            self.arrivals.follow(self.goals)
        self._latest = (then, schedule) if self.is_under_way else None
        return True

    @property
    def on_own_goals(self) -> bool:
        """Whether the goals are the scenario's, which are those of the policy."""
        return self.goals == self._own_goals

    @property
    def at_starts(self) -> bool:
        """Whether the robots are near enough to their starts to follow plans from there."""
        return are_near(self.vehicles, positions(self.progress), self.scenario.starts)

    @property
    def is_standing(self) -> bool:
        """Whether no robot has got on of late."""
        stands = (self.progress["idle"] >= _STANDING) | self.progress["absent"]
        return not self.is_under_way or bool(stands.all())

    def is_resting(self, i: int) -> bool:
        """Whether robot i is at rest in its goal."""
        report = self.progress[i]
        return bool(report["parked"] and report["at_rest"] and self.arrivals.times[i] >= 0)

    @property
    def has_left(self) -> Bools:
        """[N] the robots that have left the team."""
        left = np.zeros(len(self.names), bool)
        left[list(self.trouble.left)] = True
        return left

    @property
    def destinations(self) -> Floats:
        """[N, 2] the middle of each robot's goal, or where it is if it has left the team."""
        return np.where(self.has_left[:, None], positions(self.progress), self.arrivals.centres)

    @property
    def stranded(self) -> Bools:
        """[N] the robots that stand until a new route is found for them."""
        stranded = self.routes.of["stranded"] | self.progress["off_path"]
        return stranded & ~self.has_left & self.is_under_way

    @property
    def expected(self) -> Floats:
        """[N] the arrivals that are foreseen now, in seconds of the run. Not finite if unknown."""
        etas = self._latest[1].etas if self._latest else np.inf
        return np.fmin(
            self.arrivals.times, self.arrivals.elapsed + np.maximum(etas - self.clock, 0)
        )

    @property
    def plan(self) -> Plan | None:
        """The routes as timed paths, from when they last changed."""
        if self._plan is None and self._latest:
            then, schedule = self._latest
            samples = (schedule.samples(then, i, _PLAN_SAMPLES) for i in range(len(self.names)))
            paths = [
                TimedPath(rows[:, 0] - then.time, rows[:, 1:3], rows[:, 1:] if oriented else None)
                for rows, oriented in zip(samples, self.vehicles["oriented"], strict=True)
            ]
            self._plan = Plan.from_paths(schedule.etas - then.time, paths)
        return self._plan
