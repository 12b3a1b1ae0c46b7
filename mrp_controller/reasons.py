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
    hopeless = State.BLOCKED if traffic.fleet.is_standing else State.WAITING
    if traffic.fleet.arrivals.complete:
        return State.WAITING, "planning the new goal"
    if not (guided or traffic.offered or traffic.has_requests):
        return State.WAITING, "no policy yet"
    if trouble.given_up or trouble.holds:
        return State.WAITING, some_of([*trouble.given_up.values(), *trouble.holds.values()])
    if not tracks["ready"].all():
        if told := wheels.jumps.sentences():
            reason = told[0] + f"; {len(told) - 1} more jumped" * (len(told) > 1)
            if not (tracks["jumped"] & tracks["off_floor"]).any():
                return State.WAITING, reason
            return hopeless, f"no safe plan from here: {reason}"
        for which, text in (
            (np.isinf(tracks["stamp"]), "no pose yet of {}"),
            (~tracks["fresh"], "stale pose of {}"),
            (tracks["held"], "{} is told to move but stands still"),
        ):
            if which.any():
                text = (
                    text.replace("is told to move but stands", "are told to move but stand")
                    if which.sum() > 1
                    else text
                )
                return State.WAITING, text.format(_listed(names, which))
        if out := followers.rows[~tracks["ready"][followers.rows]].tolist():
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


def _listed(names: Iterable[str], which: Bools) -> str:
    chosen = [name for name, flag in zip(names, which, strict=True) if flag]
    more = f" and {len(chosen) - _NAMED} more" * (len(chosen) > _NAMED)
    return ", ".join(chosen[:_NAMED]) + more
