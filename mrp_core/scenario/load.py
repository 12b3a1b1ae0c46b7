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
    if isinstance(data, dict) and "environment" in data and "workspace" not in data:
        raise InputError(f"{path}: looks like a db-CBS problem; convert it with mrp import")
    file = validate(ScenarioFile, data, path)
    if file.name is None:
        file = file.model_copy(update={"name": path.stem})
    floor = None
    if file.workspace.map is not None:
        try:
            floor = read_map(path.parent / file.workspace.map)
        except InputError as error:
            raise InputError(f"{path}: workspace.map: {error}") from None
    scenario = Scenario(file, floor, str(path))
    if faults := list(itertools.islice(placement_faults(scenario), 5)):
        raise InputError("\n".join(f"{path}: {fault}" for fault in faults))
    return scenario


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
    for robot, goal in zip(scenario.robots, scenario.goals, strict=True):
        key, start = f"robots[{robot.name}]", shapely.Point(robot.start)
        room, needed = start.distance(scenario.walls), robot.radius + scenario.wall_margin
        region = union(robot.region) if robot.region else floor
        if not floor.covers(start):
            yield f"{key}.start: {list(robot.start)} is in a wall or off the floor"
        elif room < needed - TOLERANCE:
            yield f"{key}.start: is {room:.4g} from a wall; radius and margin need {needed:.4g}"
        elif region.distance(start) > TOLERANCE:
            yield f"{key}.start: {list(robot.start)} is outside its region"
        nearby = floor.intersection(goal.buffer(2 * needed))
        if not goal.intersects(floor):
            yield f"{key}.goal: is off the floor"
        elif not goal.intersects(nearby.buffer(TOLERANCE - needed)):
            yield f"{key}.goal: no point of it is {needed:.4g} (radius and margin) from the walls"
        elif not goal.intersects(region):
            yield f"{key}.goal: is outside its region"
    for (i, a), (j, b) in itertools.combinations(enumerate(scenario.robots), 2):
        gap, needed = np.hypot(*np.subtract(a.start, b.start)), scenario.separations[i, j]
        if gap < needed - TOLERANCE:
            yield f"robots[{b.name}].start: is {gap:.4g} from {a.name}; {needed:.4g} is required"
