"""Saying in one sentence why a team that may drive does not simply do so."""

import math
from collections.abc import Iterable

import numpy as np

from mrp_controller.followers.executor import FollowerExecutor
from mrp_controller.state import State
from mrp_controller.wheels.executor import WheelExecutor
from mrp_core.arrays import Bools, Floats, Records
from mrp_core.scenario.scenario import Scenario
from mrp_traffic.events import Event
from mrp_traffic.manager import TrafficManager

_WIDELY = math.radians(60)
_NAMED = 8


def waiting_for(
    wheels: WheelExecutor, followers: FollowerExecutor, traffic: TrafficManager, *, guided: bool
) -> tuple[State, str]:
    """The state of robots that are allowed to drive, and the reason for it."""
    names, tracks, trouble = traffic.fleet.names, wheels.tracks, traffic.fleet.trouble
    hopeless = (
        State.BLOCKED if traffic.fleet.is_standing and not traffic.fleet.closures else State.WAITING
    )
    if traffic.fleet.arrivals.complete:
        return State.WAITING, "planning the new goal" if traffic.has_requests else "assigning jobs"
    if not (guided or traffic.offered or traffic.has_requests or traffic.has_work):
        return State.WAITING, "no policy yet"
    if trouble.given_up or trouble.holds:
        return State.WAITING, some_of([*trouble.given_up.values(), *trouble.holds.values()])
    if (is_out := ~(tracks["ready"] | traffic.fleet.has_left)).any():
        if told := wheels.jumps.sentences(is_out):
            reason = told[0] + f"; {len(told) - 1} more jumped" * (len(told) > 1)
            if not (tracks["jumped"] & tracks["off_floor"]).any():
                return State.WAITING, reason
            return hopeless, f"no safe plan from here: {reason}"
        for which, text in (
            (np.isinf(tracks["stamp"]), "no pose yet of {}"),
            (~tracks["fresh"], "stale pose of {}"),
            (tracks["held"], "{} {} told to move but {} still"),
        ):
            if count := (which & is_out).sum():
                verbs = ("are", "stand") if count > 1 else ("is", "stands")
                return State.WAITING, text.format(_listed(names, which & is_out), *verbs)
        if out := followers.rows[is_out[followers.rows]].tolist():
            return State.WAITING, some_of(f"{names[i]}: {followers.why_stopped(i)}" for i in out)
    if trouble.failures:
        return hopeless, some_of(trouble.failures.values())
    if (stranded := traffic.fleet.stranded).any():
        return State.WAITING, f"finding a new path for {_listed(names, stranded)}"
    return (State.RUNNING, "") if guided else (State.WAITING, "finding a plan")


def some_of(reasons: Iterable[str]) -> str:
    """The first few that differ, in one sentence."""
    different = list(dict.fromkeys(reasons))
    return "; ".join(different[:3]) + f"; and {len(different) - 3} more" * (len(different) > 3)


def heading_warnings(scenario: Scenario, robots: Records, poses: Floats) -> list[Event]:
    """For each robot that stands on its start, and is seen to face far from its start heading."""
    events = []
    for robot, near, (x, y, heading) in zip(
        scenario.robots, robots["max_cross_track"], poses, strict=True
    ):
        if robot.start_heading_deg is not None and math.dist(robot.start, (x, y)) < near:
            off = abs(math.remainder(heading - math.radians(robot.start_heading_deg), math.tau))
            if off > _WIDELY:
                message = (
                    f"{robot.name} faces {math.degrees(off):.0f} degrees from its "
                    "start_heading_deg; if it was placed right, its measured heading is wrong"
                )
                events.append(Event("warning", robot.name, message))
    return events


def speed_warnings(scenario: Scenario, robots: Records) -> list[Event]:
    """For the robots that choose their own speed, if a zone has a lower limit."""
    limit = min((zone.max_speed for zone in scenario.zones if zone.max_speed), default=math.inf)
    which = (robots["steers_itself"] > 0) & (robots["max_speed"] > limit)
    message = (
        f"mrp sends no speeds to {_listed(scenario.names, which)}; give the zones' speed limits to "
        "each robot that steers itself"
    )
    return [Event("warning", scenario.names[which.argmax()], message)] * bool(which.any())


def _listed(names: Iterable[str], which: Bools) -> str:
    chosen = [name for name, flag in zip(names, which, strict=True) if flag]
    more = f" and {len(chosen) - _NAMED} more" * (len(chosen) > _NAMED)
    return ", ".join(chosen[:_NAMED]) + more
