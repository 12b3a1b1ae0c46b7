"""Saying why robots wait, and deciding when there is no use in waiting."""

import math
from collections.abc import Iterable

import numpy as np

from mrp_controller.follow.navigator import Navigator
from mrp_controller.follow.tracker import STANDING, Tracker
from mrp_controller.jumps import Jumps
from mrp_controller.safety.monitor import NOTHING, RECKONING, WALL
from mrp_controller.state import Event, State
from mrp_core.arrays import Bools, Floats, Ints, Records
from mrp_core.scenario.scenario import Scenario

_MOST_SETBACKS = 3.5  # as they fade, this is four or five repairs in quick succession
_LONGEST_HOLD = 6.0  # patiences
_WIDELY = math.radians(60)
_NAMED = 8


def waiting_for(
    names: Iterable[str], tracks: Records, navigator: Navigator, jumps: Jumps
) -> tuple[State, str]:
    """The state of robots that are allowed to drive, and the reason for it."""
    guide = navigator.guide
    if not (guide or navigator.offered or navigator.requests):
        return State.WAITING, "no policy yet"
    if not tracks["ready"].all():
        if told := jumps.sentences():
            reason = told[0] + f"; {len(told) - 1} more jumped" * (len(told) > 1)
            if not (tracks["jumped"] & tracks["off_floor"]).any():
                return State.WAITING, reason
            return _hopeless(navigator), f"no safe plan from here: {reason}"
        for which, text in (
            (np.isinf(tracks["stamp"]), "no pose yet of {}"),
            (~tracks["fresh"], "stale pose of {}"),
            (tracks["held"], "{} is told to move but stands still"),
        ):
            if which.any():
                return State.WAITING, text.format(_listed(names, which))
    if navigator.repairs.trouble:
        return _hopeless(navigator), navigator.repairs.trouble
    if isinstance(guide, Tracker) and guide.progress["lost"].any():
        return State.WAITING, f"finding a new path for {_listed(names, guide.progress['lost'])}"
    return (State.RUNNING, "") if guide else (State.WAITING, "finding a plan")


def standstill(
    names: Iterable[str],
    robots: Records,
    tracks: Records,
    navigator: Navigator,
    stopped_by: Ints,
    patience: float,
) -> str:
    """Why the robots must stop until they are started again, or "" while there is hope."""
    if (guide := navigator.guide) is None:
        return ""
    if navigator.repairs.setbacks.max() > _MOST_SETBACKS:
        name = _listed(names, navigator.repairs.setbacks > _MOST_SETBACKS)
        causes = _obstructions(list(names), stopped_by) or ["try `mrp doctor --move`"]
        return "; ".join([f"{name} cannot keep to any path that it is given", *causes])
    if tracks["pause"].any() and not tracks["held"].any():
        guide.be_patient()  # with one that has just been let go
    if guide.idle < patience:
        return ""
    lost = guide.progress["lost"] if isinstance(guide, Tracker) else np.zeros(len(tracks), bool)
    if tracks["held"].any():
        if guide.idle < _LONGEST_HOLD * patience:
            return ""
        causes = [f"{_listed(names, tracks['held'])} is told to move but stands still"]
    elif not tracks["ready"].all() or lost.any():
        guide.be_patient()  # for a pose, or for a hand
        return ""
    elif guide.idle < patience + math.pi / (robots["max_turn_rate"] * tracks["pace"]).min():
        return ""
    else:
        causes = [*_obstructions(list(names), stopped_by), navigator.repairs.trouble]
        causes.append(f"still to arrive: {_listed(names, ~guide.parked)}")
    return f"no progress for {guide.idle:.0f} s: " + "; ".join(filter(None, causes))


def heading_warnings(scenario: Scenario, robots: Records, poses: Floats) -> list[Event]:
    """For each robot that stands on its start, and is seen to face far from its start heading."""
    events = []
    for robot, stray, (x, y, heading) in zip(scenario.robots, robots["stray"], poses, strict=True):
        if robot.start_heading_deg is not None and math.dist(robot.start, (x, y)) < stray:
            off = abs(math.remainder(heading - math.radians(robot.start_heading_deg), math.tau))
            if off > _WIDELY:
                message = (
                    f"{robot.name} faces {math.degrees(off):.0f} degrees from its "
                    "start_heading_deg; if it was placed right, its measured heading is wrong"
                )
                events.append(Event("warning", robot.name, message))
    return events


def _hopeless(navigator: Navigator) -> State:
    """The state while some robot has no way on: the rest may still be driving."""
    standing = navigator.guide is None or navigator.guide.idle >= STANDING
    return State.BLOCKED if standing else State.WAITING


def _obstructions(names: list[str], stopped_by: Ints) -> list[str]:
    things = {WALL: "a wall", RECKONING: "what is near where it was told to go"}
    return [
        f"{names[i]} is stopped by {things.get(cause) or names[cause]}"
        for i, cause in enumerate(stopped_by.tolist())
        if cause != NOTHING
    ][:_NAMED]


def _listed(names: Iterable[str], which: Bools) -> str:
    chosen = [name for name, flag in zip(names, which, strict=True) if flag]
    more = f" and {len(chosen) - _NAMED} more" * (len(chosen) > _NAMED)
    return ", ".join(chosen[:_NAMED]) + more
