"""The one operation by which routes change: plan some robots again.

New goals, repairs, better snapshots and spare time all come to that. It is bounded by work and not
by the clock, so a trial repeats exactly.
"""

import logging
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import shapely

from mrp_core.arrays import Floats, Records
from mrp_core.errors import NoPlanError
from mrp_core.geometry.nearby import WallIndex
from mrp_core.geometry.plane import length
from mrp_core.plans.passing import right_of_way
from mrp_core.plans.plan import Plan, TimedPath
from mrp_core.scenario.scenario import Scenario
from mrp_core.scenario.shapes import Shape
from mrp_planner.policy import Policy
from mrp_planner.search.reroute import reroute
from mrp_traffic.goal import Goal
from mrp_traffic.planning.fitting import Fitter, SpeedLimiter
from mrp_traffic.planning.improver import Improver
from mrp_traffic.planning.search import Search, inflated
from mrp_traffic.planning.situation import Answer, NoRouteError, Request, Schedule, Situation
from mrp_traffic.planning.splice import NewPath, Splice, splice_for
from mrp_traffic.precedence.timetable import Timetable, timetable
from mrp_traffic.routes import Routes

_ATTEMPTS = 4  # by each means, at a plan for the whole team
_LEAST_GAIN = 0.05  # seconds
_MEMORY = 0.7  # the weight of a robot's earlier paths in its mean speed

# New paths, and the policy's plan that they come from, if they do.
Proposal = tuple[dict[int, NewPath], Plan | None]


class Outcome(NamedTuple):
    """answers: one for each request. keen: whether there is more that is worth improving."""

    schedule: Schedule
    answers: list[Answer]
    keen: bool


class Replanner:
    """Plans for one scenario, on one thread at a time."""

    def __init__(self, scenario: Scenario, walls: WallIndex, limit_speeds: SpeedLimiter) -> None:
        self._scenario, self._names = scenario, scenario.names
        self._fitter = Fitter(scenario, walls, limit_speeds)
        self._improver = Improver(len(self._names), among_poses=scenario.has_headings)
        self._paces = np.full(len(self._names), 0.95)  # mean speeds, as shares of the greatest
        self._closures: Mapping[str, Shape] = {}
        self._forget_reservations()

    def serve(
        self, now: Situation, routes: Routes, goals: tuple[Goal, ...], authorities: Records,
        requests: Sequence[Request], turns: Iterable[object],
    ) -> Outcome:  # fmt: skip
        """Answer each of `requests` in turn, and then try an improvement for each of `turns`."""
        reached, kept = authorities["reached"].copy(), np.full(len(goals), np.iinfo(np.int64).max)
        if routes.used:
            table = timetable(now.vehicles, routes, reached, now.progress, now.time, now.pauses)
        else:
            table = Timetable(np.zeros(0), np.zeros(len(goals)), [])
        schedule = Schedule(routes, goals, authorities, kept, table)
        if self._closures.keys() - now.closures.keys():  # there may be shorter ways again
            self._improver.detours += 1.0
        answers, self._closures = [], now.closures
        keen = bool(requests)
        for request in requests:
            schedule, answer = self._answered(now, schedule, request)
            answers.append(answer)
        for _ in turns:
            spare = self._improver.next_request(now, schedule)
            keen = spare is not None
            if spare is None:
                break
            schedule = self._answered(now, schedule, spare)[0]
        return Outcome(schedule, answers, keen)

    def plan_again(
        self, now: Situation, schedule: Schedule, request: Request
    ) -> tuple[Schedule, Plan | None]:
        """`schedule` with the request met, and the policy's plan if that served.

        Raises NoPlanError, with the reason.
        """
        if request.restart:
            schedule = self._fitter.restarted(now, schedule, request.restart)
        if not request.robots:
            return schedule, None
        goals = tuple(request.goals.get(i, goal) for i, goal in enumerate(schedule.goals))
        schedule, errors = replace(schedule, goals=goals), []
        self._check(now, schedule, request)
        for propose in self._means(request):
            try:
                paths, plan = propose(now, schedule, request)
                better = self._fitted(now, schedule, request, paths)
            except NoPlanError as error:
                errors.append(error)
                if isinstance(error, NoRouteError) and propose == self._by_tight_search:
                    break
                continue
            if request.gain is not None:
                self._weigh(now, schedule, better, list(paths), request.gain)
            self._learn(now, better, paths)
            return better, plan
        raise _most_telling(errors)

    def _answered(
        self, now: Situation, schedule: Schedule, request: Request
    ) -> tuple[Schedule, Answer]:
        before = schedule.arrivals(now) if schedule.routes.used else now.so_far
        try:
            schedule, plan = self.plan_again(now, schedule, request)
        except NoPlanError as error:
            return schedule, Answer(error, before, before)
        except Exception as error:  # such as a MemoryError, which must not stop the other robots
            self._forget_reservations()
            return schedule, Answer(failure(error), before, before)
        return schedule, Answer(None, before, schedule.arrivals(now), plan)

    def _forget_reservations(self) -> None:
        self._roomy = Search(self._scenario, self._fitter.area, roomy=True)
        self._tight = Search(self._scenario, self._fitter.area, roomy=False)

    def _means(
        self, request: Request
    ) -> Iterator[Callable[[Situation, Schedule, Request], Proposal]]:
        """From the best paths to the surest."""
        for_everyone = request.policy and len(request.robots) == len(self._names)
        by_policy, by_all = self._by_policy, self._by_moving_everyone
        if self._scenario.has_headings:
            by_policy, by_all = partial(self._by_priority, roomy=True), self._by_priority
        if for_everyone:
            yield by_policy
        if request.gain is None or not for_everyone:
            yield self._by_roomy_search
        if request.gain is None:
            yield self._by_tight_search
        if request.thorough:
            yield from [by_policy] * bool(request.policy and not for_everyone)
            yield from (partial(by_all, roomy=roomy) for roomy in (True, False))

    def _by_roomy_search(self, now: Situation, schedule: Schedule, request: Request) -> Proposal:
        return self._roomy.paths(
            now, schedule, request, self._paces * now.vehicles["max_speed"]
        ), None

    def _by_tight_search(self, now: Situation, schedule: Schedule, request: Request) -> Proposal:
        return self._tight.paths(
            now, schedule, request, self._paces * now.vehicles["max_speed"]
        ), None

    def _by_policy(self, now: Situation, schedule: Schedule, request: Request) -> Proposal:
        policy, splices = request.policy, _common_splices(now, schedule)
        assert isinstance(policy, Policy)
        xy, begin = np.array([splice.xy for splice in splices]), splices[0].time
        if now.immobilised.any():
            plans = []
        elif request.restart and are_near(now.vehicles, xy, self._scenario.starts):
            plans = list(policy.plans)
        else:
            plans = policy.plans_from(xy, now.preference.text)
        if not plans:
            raise _UncoveredError("the policy does not cover where the robots are")
        later = now.elapsed + begin - now.time
        times = np.array(
            [np.where(plan.times > 0, later + plan.times, now.so_far) for plan in plans]
        )
        plan = plans[now.preference.choose(times, policy.solo_times)]
        return _from_then(splices, dict(enumerate(plan.paths))), plan

    def _by_priority(
        self, now: Situation, schedule: Schedule, request: Request, *, roomy: bool
    ) -> Proposal:
        """All that can move, from their true poses. A policy's plan says who has right of way.

        Its own paths would leave a car no steering to correct by, and begin at another heading.
        """
        robots = {*np.flatnonzero(~now.immobilised).tolist(), *request.robots}
        if policy := request.policy:
            plan = policy.plans[now.preference.choose(policy.times, policy.solo_times)]
            order = [i for i in right_of_way(self._scenario, plan) if i in robots]
        else:
            order = [*request.robots, *sorted(robots - set(request.robots))]
        search = self._by_roomy_search if roomy else self._by_tight_search
        return search(now, schedule, Request(tuple(order), in_order=True))

    def _by_moving_everyone(
        self, now: Situation, schedule: Schedule, request: Request, *, roomy: bool
    ) -> Proposal:
        """A plan from one moment, in which robots may take turns as in a puzzle."""
        splices = _common_splices(now, schedule)
        problem = inflated(now, schedule, self._scenario, roomy=roomy)
        present = np.flatnonzero(~schedule.routes.of["absent"]).tolist()
        fixed = {k for k, i in enumerate(present) if now.immobilised[i] and i not in request.robots}
        still = [TimedPath.still(np.array(splices[i].xy)) for i in present]
        robots, attempts = sorted(set(range(len(still))) - fixed), 1 if roomy else _ATTEMPTS
        prefer = now.preference.text if len(present) == len(splices) else "sum"
        paths = reroute(
            problem.subset(present), still, robots, fixed=fixed, prefer=prefer, attempts=attempts
        )
        return _from_then(splices, {present[k]: paths[k] for k in robots}), None

    def _fitted(
        self, now: Situation, schedule: Schedule, request: Request, paths: dict[int, NewPath]
    ) -> Schedule:
        """Of several paths, those that cannot be driven are searched for again, round the rest."""
        schedule, misfits = self._fitter.fitted(now, schedule, paths)
        if misfits:
            error = _MisfitError(next(iter(misfits.values())))
            if len(paths) == 1 or request.gain is not None:
                raise error
            try:
                paths = self._by_roomy_search(now, schedule, Request(tuple(misfits)))[0]
            except NoPlanError:
                raise error from None
            schedule, misfits = self._fitter.fitted(now, schedule, paths)
            if misfits:
                raise error
        return schedule

    def _weigh(
        self, now: Situation, old: Schedule, new: Schedule, robots: list[int], gain: float
    ) -> None:
        """Raise NoPlanError unless the preference takes `new`, even with that gain taken off it."""
        before, after = old.arrivals(now), new.arrivals(now)
        to_go = np.maximum(before[robots] - now.elapsed, 0.0)
        after[robots] += gain * to_go + _LEAST_GAIN * bool(gain) / len(robots)
        if now.preference.choose(np.array([before, after]), now.solo_times) == 0:
            raise NoPlanError("the present routes are as good")

    def _learn(self, now: Situation, schedule: Schedule, paths: Mapping[int, NewPath]) -> None:
        """How fast each robot goes on such paths, and how far round it has been sent."""
        for i, path in paths.items():
            vehicle = now.vehicles[i]
            own = schedule.routes.waypoints[schedule.routes.span(i, path.splice.end)]
            distance, top = own["arc"][-1] - own["arc"][0], vehicle["max_speed"]
            if distance > 4 * vehicle["authority_length"]:
                pace = (
                    distance
                    / top
                    / (own["duration"][1:].sum() - top / (2 * vehicle["max_acceleration"]))
                )
                self._paces[i] += (1 - _MEMORY) * (min(pace, 1.0) - self._paces[i])
            shortest = self._roomy.distances[i] or distance
            self._improver.detours[i] = max(distance - shortest, 0.0) / top
            self._improver.note_new_path(i)

    def _check(self, now: Situation, schedule: Schedule, request: Request) -> None:
        """The plain reasons, which a search would take long to find."""
        floor, names = self._scenario.floor, self._names
        for i in request.robots if request.gain is None else ():
            x, y = now.progress["x"][i], now.progress["y"][i]
            if not shapely.intersects_xy(floor, x, y):
                raise NoRouteError(f"{names[i]} is off the floor, at ({x:.2f}, {y:.2f})", i)
        if not request.goals:
            return
        areas = [self._fitter.area(now.vehicles[i], goal) for i, goal in enumerate(schedule.goals)]
        centres, reaches = np.array([a.centre for a in areas]), np.array([a.reach for a in areas])
        for i in reversed(list(request.goals)):  # of two that clash, the later is refused
            if not floor.intersects(areas[i].region):
                raise NoRouteError(f"the goal of {names[i]} is off the floor", i)
            if areas[i].inner is areas[i].region:
                raise NoRouteError(f"the goal of {names[i]} is too near a wall for its body", i)
            for zone in self._scenario.zones:
                if zone.no_stopping and zone.shape.geometry().covers(areas[i].inner):
                    where = f"{zone.name}, where no robot may stop"
                    raise NoRouteError(f"the goal of {names[i]} is in {where}", i)
            furthest = length(centres - centres[i]) + reaches + reaches[i]
            for j in np.flatnonzero(furthest < self._scenario.least_separations[i]).tolist():
                if j != i and not now.left[j]:
                    clash = f"the goal of {names[i]} is too near the goal of {names[j]}"
                    raise NoRouteError(clash, i, is_lasting=False)


class _MisfitError(NoPlanError):
    """There is a plan, but it leaves too little room to drive."""


class _UncoveredError(NoPlanError):
    """The policy has no plan from here."""


def _most_telling(errors: list[NoPlanError]) -> NoPlanError:
    """A place that is too tight says what to mend. Otherwise the surest search knows best."""
    tight = [error for error in errors if isinstance(error, _MisfitError)]
    searched = [error for error in errors if not isinstance(error, _UncoveredError)]
    return tight[0] if tight else (searched or errors)[-1]


def failure(error: Exception) -> NoPlanError:
    """The refusal for an error that planning did not expect."""
    logging.getLogger(__name__).debug("planning failed", exc_info=error)
    cause = "it ran out of memory" if isinstance(error, MemoryError) else repr(error)
    refusal = NoPlanError(f"planning failed: {cause}")
    refusal.__cause__ = error  # which says that another try is no use
    return refusal


def are_near(vehicles: Records, xy: Floats, other: Floats) -> bool:
    """Whether robots at `xy` [N, 2] can follow paths that begin at `other`."""
    return bool((length(xy - other) <= vehicles["max_cross_track"] / 2).all())


def _common_splices(now: Situation, schedule: Schedule) -> list[Splice]:
    """For every robot, at the first moment that suits all that can move."""
    everyone = range(len(schedule.goals))
    times = [splice_for(now, schedule, i).time for i in everyone if not now.immobilised[i]]
    time = max(times, default=now.time)
    return [splice_for(now, schedule, i, time)._replace(time=time) for i in everyone]


def _from_then(splices: list[Splice], paths: Mapping[int, TimedPath]) -> dict[int, NewPath]:
    later = np.array([splices[0].time, 0.0, 0.0])
    return {i: NewPath(splices[i], path.samples + later) for i, path in paths.items()}
