"""The state of the fleet, from which everything that shows or records it is drawn."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from mrp_core.arrays import Floats
from mrp_core.scenario.shapes import Shape
from mrp_traffic.fleet import Fleet
from mrp_traffic.vehicle import positions

_STOOD = 0.2  # seconds without getting on
_HAS_LEFT = "it has left the team, and keeps its ground while it is seen", "it has left the team"


@dataclass(frozen=True, eq=False)
class RobotState:
    """One robot. Times are seconds of the run, and None is "not known" or "not yet".

    goal, goal_id: as in an Event.
    planned, expected, arrived: the arrival committed to, the one foreseen now, and the true one.
    authority: [k, 2] the waypoints that it may drive now. It has none before it sets off.
    waits_for: the robot that must pass before it may go on, if it stands for that.
    reason: why it stands, or empty text while it drives.
    has_left: whether it has left the team. is_absent: and is not on the floor.
    """

    name: str
    goal: tuple[float, float] | None
    goal_id: int
    planned: float | None
    expected: float | None
    arrived: float | None
    authority: Floats
    waits_for: str | None
    reason: str
    has_left: bool = False
    is_absent: bool = False


@dataclass(frozen=True, eq=False)
class FleetState:
    """elapsed: seconds since the run began, pauses included. closures: by name."""

    elapsed: float
    robots: tuple[RobotState, ...]
    closures: Mapping[str, Shape]


def state_of(
    fleet: Fleet, why_stopped: Callable[[int], str], why_parked: Callable[[int], str], halt: str
) -> FleetState:
    """why_stopped: what its executor knows to stop a robot. halt: why all stand, if they must.

    why_parked: what it does at its goal, if it has not simply arrived.
    """
    names, authorities, trouble = fleet.names, fleet.authorities, fleet.trouble
    planned = np.full(len(names), np.nan) if fleet.planned is None else fleet.planned
    times = np.column_stack([planned, fleet.expected, fleet.arrivals.times]).tolist()
    is_standing, stranded, robots = fleet.progress["idle"] > _STOOD, fleet.stranded, []
    waits_for = np.where(is_standing & fleet.is_under_way, authorities["waits_for"], -1).tolist()
    for i, (goal, other) in enumerate(zip(fleet.goals, waits_for, strict=True)):
        has_left, is_absent = i in trouble.left, bool(fleet.progress["absent"][i])
        is_barred = is_standing[i] and authorities["limit"][i] <= authorities["end"][i]
        causes = (
            _HAS_LEFT[is_absent] * has_left,
            trouble.given_up.get(i) or trouble.holds.get(i) or trouble.failures.get(i),
            why_stopped(i),
            (why_parked(i) or "it has arrived") * bool(fleet.progress["parked"][i]),
            halt,
            "it has stopped short of a closed area" * bool(is_barred),
            "it is off its path, and waits for a new one" * bool(stranded[i]),
            f"it waits for {names[other]} to pass" * (other >= 0),
            "it has no route yet" * (not fleet.arrivals.has_begun),
        )
        span = fleet.routes.span(i, authorities["reached"][i], authorities["end"][i])
        authority = positions(fleet.routes.waypoints[span if fleet.is_under_way else slice(0)])
        promised, expected, arrived = (t if math.isfinite(t) else None for t in times[i])
        robots.append(
            RobotState(
                *(names[i], goal.point, goal.id),
                *(promised, expected, arrived),
                authority,
                names[other] if other >= 0 else None,
                next(filter(None, causes), ""),
                *(has_left, is_absent),
            )
        )
    return FleetState(fleet.arrivals.elapsed, tuple(robots), dict(fleet.closures))
