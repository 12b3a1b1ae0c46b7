"""Finding a course: from a policy, or by planning a few robots again round the rest.

Nothing here touches the control loop's state, so it can run on another thread. All of it is
bounded by work and not by the clock, so a trial repeats exactly.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import shapely

from mrp_controller.follow.course import Course, TooTightError, fit
from mrp_controller.follow.goal import Goal, depths, least_depth
from mrp_controller.follow.situation import Situation
from mrp_controller.robots import WallIndex
from mrp_core.arrays import Floats, Records
from mrp_core.errors import NoPlanError
from mrp_core.geometry.plane import length
from mrp_core.plans.plan import Plan, TimedPath
from mrp_core.scenario.scenario import Scenario
from mrp_core.scenario.schema import ModelChoice, Solver
from mrp_planner.policy import Policy
from mrp_planner.search.reroute import reroute

_ATTEMPTS, _MOST_TOO_TIGHT = 4, 16
_WORTH_A_DETOUR = 2.0  # times as long as robots have waited
_WORTH_A_SWITCH = 0.98  # of the time left; a plan's own times are a little kinder than a course's


class Router:
    """Makes courses for one scenario. Its methods raise NoPlanError, with the reason."""

    def __init__(self, scenario: Scenario, walls: WallIndex) -> None:
        self._scenario, self._walls, self._names = scenario, walls, scenario.names

    def set_off(self, now: Situation, policy: Policy) -> Course:
        """A course for robots that stand, by the policy if it covers them, and else by search."""
        self._check_on_floor(now)
        at_starts = near(now.robots, now.xy, self._scenario.starts)
        plans = list(policy.plans) if at_starts else policy.plans_from(now.xy, now.preference.text)
        undrivable = None
        if plans:
            times = np.array([now.arrivals(plan.times) for plan in plans])
            try:
                return self._fit(now, plans[now.preference.choose(times, policy.solo_times)])
            except NoPlanError as error:
                undrivable = error
        try:
            return self._reroute(now, range(len(now.paths)))
        except NoPlanError as error:
            raise undrivable or error from None

    def switch(self, now: Situation, policy: Policy, keen: bool) -> Course:
        """The policy's preferred option, if it beats the present course: clearly, unless `keen`."""
        plans = policy.plans_from(now.xy, now.preference.text)
        to_go = now.to_go * (1.0 if keen else _WORTH_A_SWITCH)
        options = [plan.times + now.head_start * (plan.times > 0) for plan in plans]
        times = np.array([now.arrivals(option) for option in (*options, to_go)])
        if (best := now.preference.choose(times, policy.solo_times)) == len(plans):
            raise NoPlanError("the present course is as good")
        return self._fit(now, plans[best])

    def mend(self, now: Situation, movers: Sequence[int], policy: Policy | None) -> Course:
        """Plan `movers` again. If the search cannot, the policy may, by moving every robot."""
        self._check_on_floor(now)
        try:
            return self._reroute(now, movers)
        except NoPlanError:
            plans = (
                policy.plans_from(now.xy, now.preference.text) if policy and not now.aside else []
            )
            if not (policy and plans):
                raise
        times = np.array([now.arrivals(plan.times) for plan in plans])
        best = plans[now.preference.choose(times, policy.solo_times)]
        return self._fit(now, best)

    def go_round(self, now: Situation, waited: float) -> Course:
        """Take robots round those that are aside, if that costs none much more than `waited`.

        So a short hold is sat out, and a long one costs a few times the detour at worst.
        """
        course = self._search(now, (), roomy=True)
        if (course.plan.times - now.to_go).max() > _WORTH_A_DETOUR * waited:
            raise NoPlanError("the way round is long")
        return course

    def send(self, now: Situation, goals: dict[int, Goal]) -> Course:
        """Give the robots of these indices new goals."""
        now = replace(now, goals=[goals.get(i, goal) for i, goal in enumerate(now.goals)])
        for i, goal in goals.items():
            self._check_goal(now, i, goal)
        return self._reroute(now, list(goals))

    def _reroute(self, now: Situation, movers: Sequence[int]) -> Course:
        """Search with room to drive at full speed, and then harder with room to drive at all."""
        try:
            return self._search(now, movers, roomy=True)
        except NoPlanError:
            return self._search(now, movers, roomy=False)

    def _search(self, now: Situation, movers: Sequence[int], *, roomy: bool) -> Course:
        """Plan afresh for `movers`, and for any whose path falls short or meets a robot aside."""
        paths = [_from(path, now.head_start) for path in now.paths]
        short = depths(now.goals, np.array([path.xy[-1] for path in paths])) < 0
        movers = sorted({*movers, *np.flatnonzero(short).tolist(), *self._meeting(now)} - now.aside)
        return self._fit(now, self._replanned(now, paths, movers, roomy=roomy))

    def _replanned(
        self, now: Situation, paths: Sequence[TimedPath], movers: Sequence[int], *, roomy: bool
    ) -> Plan:
        problem, attempts = self._problem(now, roomy), 1 if roomy else _ATTEMPTS
        prefer, fixed = now.preference.text, sorted(now.aside)
        new = reroute(problem, paths, movers, fixed=fixed, prefer=prefer, attempts=attempts)
        return Plan.from_paths(np.array([path.t[-1] for path in new]), new)

    def _problem(self, now: Situation, roomy: bool) -> Scenario:
        """The scenario with the present goals, room round the robots, and no other rules."""
        scenario, limits = self._scenario, now.robots
        room = limits["margin"] + (limits["leeway"] if roomy else 0.3 * limits["tolerance"])
        free = {"heading_deg": None, "region": None, "model": ModelChoice()}
        aside, radii = sorted(now.aside), scenario.radii + room
        usual = float(np.delete(room, aside).max(initial=0.0))
        least = scenario.safety_distance + usual + room[aside] - radii.min()
        radii[aside] = np.maximum(radii[aside], least)
        robots = [
            robot.model_copy(update={**free, "radius": radius, "goal": goal.shape})
            for robot, goal, radius in zip(scenario.robots, now.goals, radii.tolist(), strict=True)
        ]
        rules = {
            "safety_distance": scenario.safety_distance + 2 * usual,
            "wall_margin": max(scenario.wall_margin - float(room.min()), 0.0) * roomy,
            "solver": Solver(),
        }
        problem = scenario.with_robots(robots)
        object.__setattr__(problem, "file", problem.file.model_copy(update=rules))
        return problem

    def _meeting(self, now: Situation) -> list[int]:
        """The robots whose paths lead too near one that is aside."""
        room, found = now.robots["margin"], []
        for j in now.aside:
            place = shapely.Point(now.paths[j].xy[0])
            for i, path in enumerate(now.paths):
                least = self._scenario.separations[i, j] + room[i] + room[j]
                if len(path.t) > 1 and shapely.LineString(path.xy).distance(place) < least:
                    found.append(i)
        return found

    def _after(self, now: Situation, plan: Plan) -> Plan:
        """The head start, and then `plan`."""
        if not (lead := now.head_start):
            return plan
        paths = []
        for old, new in zip(now.paths, plan.paths, strict=True):
            kept = old.t < lead - 1e-6
            paths.append(TimedPath(np.r_[old.t[kept], new.t + lead], np.r_[old.xy[kept], new.xy]))
        return Plan.from_paths(np.where(plan.times > 0, plan.times + lead, 0.0), paths)

    def _fit(self, now: Situation, plan: Plan) -> Course:
        """The course of the head start and then `plan`, less any paths that are too tight."""
        tried: set[int] = set()
        while True:
            try:
                whole = self._after(now, plan)
                return fit(whole, now.goals, now.robots, self._walls, self._names, now.aside)
            except TooTightError as error:
                if error.robot in tried or len(tried) == _MOST_TOO_TIGHT:
                    raise
                tried.add(error.robot)
                try:
                    plan = self._replanned(now, plan.paths, [error.robot], roomy=True)
                except NoPlanError:
                    raise error from None

    def _check_on_floor(self, now: Situation) -> None:
        xy = now.xy
        for i in np.flatnonzero(~shapely.intersects_xy(self._scenario.floor, *xy.T)).tolist():
            if i not in now.aside:
                where = f"({xy[i, 0]:.2f}, {xy[i, 1]:.2f})"
                raise NoPlanError(f"{self._names[i]} is off the floor, at {where}")

    def _check_goal(self, now: Situation, i: int, goal: Goal) -> None:
        """The plain reasons, which a search would take long to find."""
        name, robot = self._names[i], now.robots[i]
        if not self._scenario.floor.intersects(goal.region):
            raise NoPlanError(f"the goal of {name} is off the floor")
        if goal.inner is goal.region:
            raise NoPlanError(f"the goal of {name} is too near a wall for its body")
        regions = np.array([other.region for other in now.goals])
        centres = shapely.get_coordinates(shapely.centroid(regions))
        reach = shapely.minimum_bounding_radius(regions) - least_depth(robot)
        furthest = length(centres - centres[i]) + reach + reach[i]
        for j in np.flatnonzero(furthest < self._scenario.separations[i]).tolist():
            if j != i:
                raise NoPlanError(f"the goal of {name} is too near the goal of {self._names[j]}")


def near(robots: Records, xy: Floats, other: Floats) -> bool:
    """Whether robots at `xy` [N, 2] can follow paths that begin at `other`."""
    return bool((length(xy - other) <= robots["stray"] / 2).all())


def _from(path: TimedPath, t: float) -> TimedPath:
    """What is left of `path` at the time `t`."""
    later = path.t > t + 1e-6
    return TimedPath(np.r_[0.0, path.t[later] - t], np.r_[path.at(t)[None], path.xy[later]])
