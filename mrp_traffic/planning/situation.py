"""What planning is given, and what it gives back."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from mrp_core.arrays import Bools, Floats, Ints, Records
from mrp_core.errors import NoPlanError
from mrp_core.plans.plan import Plan
from mrp_core.plans.preference import Preference
from mrp_core.scenario.shapes import Shape
from mrp_planner.policy import Policy
from mrp_planner.search.priorities import listed
from mrp_traffic.goal import Goal
from mrp_traffic.precedence.timed_path import timed_samples
from mrp_traffic.precedence.timetable import Timetable
from mrp_traffic.routes import Routes
from mrp_traffic.vehicle import inflation


@dataclass(frozen=True, eq=False)
class Situation:
    """The robots at one `time`, on traffic's own clock.

    horizon: the commit horizon, in seconds. Robots drive on while they are planned, so all that
        they may be granted within it is left as it is.
    immobilised: [N] the robots that cannot move. pauses: [N] for how long that is likely to last.
    so_far: [N] when each robot arrived, or else the present, on the run's clock.
    left: [N] the robots that have left the team, whose goals are free for others.
    closures: by name. It is another object after each change.
    """

    time: float
    horizon: float
    driving: bool
    vehicles: Records
    progress: Records
    immobilised: Bools
    pauses: Floats
    preference: Preference
    solo_times: Floats
    elapsed: float
    so_far: Floats
    left: Bools
    closures: Mapping[str, Shape]


@dataclass(frozen=True, eq=False)
class Schedule:
    """The team's routes, with their goals and times.

    authorities: [N] as planning takes them to be.
    kept: [N] the waypoint up to which each route is still what the control loop has.
    """

    routes: Routes
    goals: tuple[Goal, ...]
    authorities: Records
    kept: Ints
    timetable: Timetable

    @property
    def reached(self) -> Ints:
        """[N] the waypoints from which the times count."""
        return self.authorities["reached"].copy()

    @property
    def etas(self) -> Floats:
        """[N] when each robot is expected in its goal; infinity if it is stranded."""
        of, reached = self.routes.of, self.authorities["reached"]
        times = self.timetable.times[of["base"] + np.maximum(of["arrival"], reached)]
        return np.where(of["stranded"], np.inf, times)

    def arrivals(self, now: Situation) -> Floats:
        """[N] the same on the run's clock, and the true times of those that have arrived."""
        to_go = self.etas - now.time
        return np.where(to_go > 0, now.elapsed + to_go, now.so_far)

    def samples(self, now: Situation, i: int, most: int, last: int | None = None) -> Floats:
        """[k, 4] robot i's (t, x, y, heading) from now on, to its waypoint `last` or the end."""
        own = self.routes.span(i, self.authorities["reached"][i], last)
        vehicle = now.vehicles[i : i + 1]
        across, swing = float(inflation(vehicle)[0]) / 2, float(vehicle["body"]["swing"][0])
        return timed_samples(
            self.routes.waypoints[own], self.timetable.times[own], across, 4 * across, swing, most
        )


@dataclass(frozen=True, eq=False)
class Request:
    """To plan `robots` again, which is all that traffic ever asks for.

    restart: robots that stand, and whose routes are first cut down to where they are.
    goals: new ones, for some of `robots`.
    policy: one whose plans may serve.
    gain: if given, the new routes are wanted only if they save this share of the robots' time.
    others: how many robots may make way for that gain.
    thorough: whether every robot may be moved, should the search find no way.
    in_order: whether `robots` are in the order of their right of way.
    can_wait: whether it is better tried again later than searched for at length.
    """

    robots: tuple[int, ...] = ()
    restart: tuple[int, ...] = ()
    goals: Mapping[int, Goal] = field(default_factory=dict)
    policy: Policy | None = None
    gain: float | None = None
    others: int = 0
    thorough: bool = False
    in_order: bool = False
    can_wait: bool = False


class Answer(NamedTuple):
    """before, after: [N] expected arrivals in the run. plan: the policy's, if that served."""

    error: NoPlanError | None
    before: Floats
    after: Floats
    plan: Plan | None = None


class NoRouteError(NoPlanError):
    """The goal of `robot` cannot be reached, whatever way the others take.

    is_lasting: it is the floor that is in the way, and not another's goal.
    """

    def __init__(self, message: str, robot: int, *, is_lasting: bool = True) -> None:
        super().__init__(message)
        self.robot, self.is_lasting = robot, is_lasting


def while_closed(closures: Mapping[str, Shape]) -> str:
    """Words that end a sentence on what cannot be done, if some area is closed."""
    verb = "are" if len(closures) > 1 else "is"
    return f" while {listed(list(closures))} {verb} closed" if closures else ""
