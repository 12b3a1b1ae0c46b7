"""Finding, reading and checking a scenario."""

import itertools
import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from mrp_core.errors import InputError
from mrp_core.files.disk import share_directory
from mrp_core.files.schema import validate
from mrp_core.files.strict_yaml import read_yaml
from mrp_core.geometry.body import cores
from mrp_core.geometry.plane import length
from mrp_core.scenario.nav2_map import read_map
from mrp_core.scenario.scenario import Scenario
from mrp_core.scenario.schema import ScenarioFile
from mrp_core.scenario.shapes import union

TOLERANCE = 1e-9  # boundaries are inclusive to this length


def load_scenario(source: str | os.PathLike[str] | Mapping[str, Any]) -> Scenario:
    """Read a scenario from a file, the name of an example, or a mapping with the file's keys.

    Raises InputError, which names the file, the key or robot, and the cause.
    """
    if isinstance(source, Mapping):
        return scenario_from(dict(source), Path("scenario"))
    path = find_scenario(source)
    return scenario_from(read_yaml(path), path)


def scenario_from(data: Any, path: Path) -> Scenario:
    """The scenario with the keys `data`, which came from the file `path`."""
    file, floor = checked_keys(data, path), None
    if file.workspace.map is not None:
        try:
            floor = read_map(path.parent / file.workspace.map)
        except InputError as error:
            raise InputError(f"{path}: workspace.map: {error}") from None
    scenario = Scenario(file, floor, str(path))
    if faults := list(itertools.islice(faults_of(scenario), 5)):
        raise InputError("\n".join(f"{path}: {fault}" for fault in faults))
    return scenario


def checked_keys(data: Any, path: Path) -> ScenarioFile:
    """The keys `data`, each of which is right by itself. No file is read. Raises InputError."""
    for key, origin in (("environment", "db-CBS"), ("agents", "CL-CBS")):
        if isinstance(data, dict) and key in data and "workspace" not in data:
            raise InputError(f"{path}: looks like a {origin} problem; convert it with mrp import")
    file = validate(ScenarioFile, data, path)
    return file if file.name is not None else file.model_copy(update={"name": path.stem})


def faults_of(scenario: Scenario) -> Iterator[str]:
    """What is wrong with where things are. Each fault is led by its key."""
    return itertools.chain(placement_faults(scenario), _place_faults(scenario))


def find_scenario(name: str | os.PathLike[str]) -> Path:
    """The file of that name if there is one, and otherwise the example of that name."""
    path = Path(name)
    if os.path.exists(path) and not os.path.isdir(path):
        return path
    examples = {file.stem: file for file in (share_directory() / "config").glob("*.yaml")}
    if example := examples.get(str(name).removesuffix(".yaml")):
        return example
    raise InputError(f"{name}: no such file; the examples are {', '.join(sorted(examples))}")


def placement_faults(scenario: Scenario) -> Iterator[str]:
    """What is wrong with starts and goals."""
    floor = scenario.floor
    if floor.is_empty:
        yield "workspace: no floor is left free"
        return
    needs, starts = scenario.inner_radii + scenario.wall_margin, shapely.points(scenario.starts)
    # Most starts and goals are plainly clear, which the walls' index shows at once.
    middles = shapely.point_on_surface(scenario.goals)
    start_clear, goal_clear = (
        shapely.intersects(floor, p) & ~shapely.dwithin(scenario.walls, p, needs - TOLERANCE)
        for p in (starts, middles)
    )
    for i, (robot, goal, start) in enumerate(
        zip(scenario.robots, scenario.goals, starts, strict=True)
    ):
        key, needed = f"robots[{robot.name}]", needs[i]
        region = union(robot.region) if robot.region else None
        if not start_clear[i] and not floor.covers(start):
            yield f"{key}.start: {list(robot.start)} is in a wall or off the floor"
        elif robot.body and (room := _room(scenario, i)) < scenario.wall_margin - TOLERANCE:
            found = f"is {room:.4g} from" if room > 0 else "overlaps"
            margin = f"; wall_margin is {scenario.wall_margin:g}" * (room > 0)
            yield f"{key}.start: its body, at its start_heading_deg, {found} a wall{margin}"
        elif not start_clear[i]:
            room = start.distance(scenario.walls)
            yield f"{key}.start: is {room:.4g} from a wall; radius and margin need {needed:.4g}"
        elif region is not None and region.distance(start) > TOLERANCE:
            yield f"{key}.start: {list(robot.start)} is outside its region"
        if not goal_clear[i] and not floor.intersects(goal):
            yield f"{key}.goal: is off the floor"
        elif not goal_clear[i] and not goal.intersects(
            floor.intersection(goal.buffer(2 * needed)).buffer(TOLERANCE - needed)
        ):
            yield f"{key}.goal: no point of it is {needed:.4g} (radius and margin) from the walls"
        elif region is not None and not goal.intersects(region):
            yield f"{key}.goal: is outside its region"
    for zone in scenario.zones:
        if zone.no_stopping:
            area, where = zone.shape.geometry(), f"is in {zone.name}, where no robot may stop"
            for key, places in (("start", starts), ("goal", scenario.goals)):
                for i in np.flatnonzero(shapely.covers(area, places)).tolist():
                    yield f"robots[{scenario.names[i]}].{key}: {where}"
    gaps, names = length(scenario.starts[:, None] - scenario.starts), scenario.names
    for i, j in np.argwhere(np.triu(gaps < scenario.separations - TOLERANCE, 1)):
        key, needed = f"robots[{names[j]}].start", scenario.separations[i, j]
        if scenario.robots[i].body or scenario.robots[j].body:
            needed, gap = scenario.safety_distance, _room(scenario, i, j)
            if gap < scenario.safety_gap - TOLERANCE:
                found = f"is {gap:.4g} from" if gap > 0 else "overlaps"
                rule = f"; safety_gap is {scenario.safety_gap:g}" * (gap > 0)
                yield f"{key}: its body {found} that of {names[i]}{rule}"
                continue
        if gaps[i, j] < needed - TOLERANCE:
            yield f"{key}: is {gaps[i, j]:.4g} from {names[i]}; {needed:.4g} is required"


def _place_faults(scenario: Scenario) -> Iterator[str]:
    """What is wrong with zones and stations. A station must suit the smallest robot, at least."""
    for zone in scenario.zones:
        if not scenario.floor.intersects(zone.shape.geometry()):
            yield f"workspace.zones[{zone.name}].shape: is off the floor"
    no_stopping = {zone.name: zone.shape.geometry() for zone in scenario.zones if zone.no_stopping}
    needed = float(scenario.inner_radii.min())
    for name, station in scenario.stations.items():
        key, point = f"stations.{name}.at", shapely.Point(station.at)
        if not scenario.floor.covers(point):
            yield f"{key}: {list(station.at)} is in a wall or off the floor"
        elif scenario.walls.dwithin(point, needed - TOLERANCE):
            room = scenario.walls.distance(point)
            yield f"{key}: is {room:.4g} from a wall; the smallest robot needs {needed:.4g}"
        for zone_name, area in no_stopping.items():
            if area.covers(point):
                yield f"{key}: is in {zone_name}, where no robot may stop"


def _room(scenario: Scenario, *robots: int) -> float:
    """Between the bodies of two robots at their starts, or between that of one and the walls."""
    bodies = scenario.bodies
    poses = {i: (*scenario.starts[i], scenario.start_heading(i)) for i in robots}
    shapes = [cores(bodies[i], np.array(poses[i])) for i in robots]
    one, other = shapes if len(shapes) == 2 else (shapes[0], scenario.walls)
    return float(shapely.distance(one, other) - bodies["rounding"][list(robots)].sum())
