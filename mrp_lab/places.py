"""The check of `mrp doctor` that the team can set off from where it stands."""

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import shapely

from mrp_core.arrays import Floats
from mrp_core.errors import NoPlanError
from mrp_core.scenario.scenario import Scenario
from mrp_lab.findings import Finding
from mrp_planner import solve


def check_places(
    scenario: Scenario, poses: Mapping[str, Sequence[float]], budget: float
) -> Iterator[Finding]:
    """Each robot that has a pose, and whether a plan from there is found within `budget` s."""
    if not poses:
        return
    names = scenario.names
    xy = np.array([poses.get(robot.name, robot.start)[:2] for robot in scenario.robots])
    seen = np.array([name in poses for name in names])
    yield from (_place(scenario, xy, seen, i) for i in np.flatnonzero(seen).tolist())
    is_clear = seen.all() and all(_has_room(scenario, xy, i) for i in range(len(names)))
    is_clear &= not scenario.has_headings  # whose plans cannot begin from places alone
    where = "where the robots stand" if is_clear else "the starts"
    try:
        next(solve(scenario.starting_at(xy) if is_clear else scenario, budget=budget))
    except NoPlanError as error:
        yield Finding("FAIL", "plan", f"from {where}: {error}; see `mrp plan`, or raise --budget")
    else:
        yield Finding("ok", "plan", f"there is one from {where}")


def nearest_start(scenario: Scenario, xy: Sequence[float] | Floats) -> str:
    """The robot whose start is nearest to this point."""
    return scenario.names[int(np.hypot(*(scenario.starts - xy).T).argmin())]


def _place(scenario: Scenario, xy: Floats, seen: np.ndarray, i: int) -> Finding:
    robot, point = scenario.robots[i], shapely.Point(xy[i])
    where = f"{1000 * math.dist(xy[i], robot.start):.0f} mm from its start {list(robot.start)}"
    fix = "move it, or correct its frame: pose.offset, or vicon.origin and vicon.rotation_deg"
    radii = scenario.inner_radii
    if not scenario.floor.covers(point) or scenario.walls.distance(point) < radii[i]:
        return Finding("FAIL", robot.name, f"it is in a wall or off the floor, {where}; {fix}")
    gaps = np.hypot(*(xy - xy[i]).T) - radii - radii[i]
    for j in np.flatnonzero(seen & (gaps < 0)).tolist():
        if j != i:
            return Finding("FAIL", robot.name, f"it overlaps {scenario.names[j]}, {where}; {fix}")
    other = scenario.names.index(nearest_start(scenario, xy[i]))
    if other != i and math.dist(xy[i], scenario.starts[other]) < robot.radius:
        text = f"it is on the start of {scenario.names[other]}, so their poses may be swapped"
        return Finding("warn", robot.name, text)
    return Finding("ok", robot.name, f"it stands {where}")


def _has_room(scenario: Scenario, xy: Floats, i: int) -> bool:
    """Whether a plan could begin here, without the robot's backing away from something first."""
    point, room = shapely.Point(xy[i]), scenario.radii[i] + scenario.wall_margin
    near = np.hypot(*(xy - xy[i]).T) < scenario.separations[i]
    near[i] = False
    is_free = scenario.floor.covers(point) and scenario.walls.distance(point) >= room
    return is_free and not near.any()
