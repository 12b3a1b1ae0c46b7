"""A scenario that is being edited. It may have mistakes, and it never touches a file."""

import itertools
import math
from collections import deque
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from mrp_core.errors import InputError
from mrp_core.files.disk import decode
from mrp_core.files.strict_yaml import parse_yaml, yaml_text
from mrp_core.scenario.load import checked_keys, faults_of
from mrp_core.scenario.scenario import Scenario
from mrp_core.scenario.schema import FORMAT
from mrp_core.scenario.shapes import Shape
from mrp_viz.live.commands import AddObstacle, AddRobot, Edit, Move, Open, Point, Remove
from mrp_viz.web.data import decimals

_UNDONE = 100  # edits that can be undone
_MISTAKES = 10  # that are shown


class Draft:
    """Each method raises InputError, and changes nothing, unless the result can be drawn."""

    def __init__(self, scenario: Scenario) -> None:
        # A viewer is told the file's name, and not where it is.
        self.scenario = self._first = Scenario(
            scenario.file, scenario.map_floor, Path(scenario.source).name
        )
        self.past, self.future = deque[Scenario](maxlen=_UNDONE), list[Scenario]()
        self._gesture: int | None = None

    @property
    def yaml(self) -> str:
        """The text of its file."""
        return yaml_text({"format": FORMAT, **self._keys()})

    def edit(self, edit: Edit) -> None:
        """Make a change that can be undone."""
        if isinstance(edit, Open):
            path = Path(edit.name)
            scenario = self._made(parse_yaml(decode(edit.content, path), path), path)
        else:
            scenario = self._made(self._edited(edit), Path(self.scenario.source))
        gesture = edit.gesture if isinstance(edit, Move) else None
        if gesture is None or gesture != self._gesture:
            self.past.append(self.scenario)
        self.scenario, self._gesture, self.future = scenario, gesture, []

    def undo(self) -> None:
        """Take back the last edit."""
        if not self.past:
            raise InputError("there is nothing to undo")
        self.future.append(self.scenario)
        self.scenario, self._gesture = self.past.pop(), None

    def redo(self) -> None:
        """Make again the edit that was last undone."""
        if not self.future:
            raise InputError("there is nothing to redo")
        self.past.append(self.scenario)
        self.scenario = self.future.pop()

    def mistakes(self) -> list[tuple[str, list[Point]]]:
        """Each as `mrp check` words it, with the place that it concerns, if it has one."""
        faults = itertools.islice(faults_of(self.scenario), _MISTAKES)
        return [
            (
                f"{self.scenario.source}: {fault}",
                [place for key, place in self._places() if fault.startswith(f"{key}:")],
            )
            for fault in faults
        ]

    def _places(self) -> Iterator[tuple[str, Point]]:
        for robot in self.scenario.robots:
            yield f"robots[{robot.name}].start", robot.start
            yield f"robots[{robot.name}].goal", robot.goal.middle
        for name, station in self.scenario.stations.items():
            yield f"stations.{name}.at", station.at
        for zone in self.scenario.zones:
            yield f"workspace.zones[{zone.name}].shape", zone.shape.middle

    def _keys(self) -> dict[str, Any]:
        return self.scenario.file.model_dump(mode="json", exclude_defaults=True, exclude_none=True)

    def _edited(self, edit: Move | AddRobot | AddObstacle | Remove) -> dict[str, Any]:
        keys, digits = self._keys(), decimals(self.scenario) - 1
        robots, obstacles = keys["robots"], keys["workspace"].setdefault("obstacles", [])
        if isinstance(edit, AddRobot):
            robots.append(self._new_robot(robots[-1], edit, digits))
        elif isinstance(edit, AddObstacle):
            obstacles.append(edit.shape.model_dump(exclude_none=True))
        elif edit.index >= len(items := obstacles if edit.item == "obstacle" else robots):
            raise InputError(f"that {edit.item} is no longer there")
        elif isinstance(edit, Remove):
            del items[edit.index]
        elif edit.item == "start":
            items[edit.index]["start"] = [round(value, digits) for value in edit.to]
        elif edit.item == "goal":
            items[edit.index]["goal"] = _moved(items[edit.index]["goal"], edit.to, digits)
        else:
            items[edit.index] = _moved(items[edit.index], edit.to, digits)
        if not robots:
            raise InputError("a scenario needs a robot; add another first")
        return keys

    def _new_robot(self, last: dict[str, Any], edit: AddRobot, digits: int) -> dict[str, Any]:
        taken = set(self.scenario.names)
        name = next(n for k in itertools.count(len(taken) + 1) if (n := f"robot{k}") not in taken)
        start, goal = np.round([edit.start, edit.goal], digits).tolist()
        facing = round(math.degrees(math.atan2(goal[1] - start[1], goal[0] - start[0])))
        return {
            "name": name,
            **{key: last[key] for key in ("body", "radius", "max_speed", "model") if key in last},
            "start": start,
            **({"start_heading_deg": facing} if "body" in last else {}),
            "goal": {"circle": [*goal, float(f"{self.scenario.inner_radii[-1] / 2:.2g}")]},
        }

    def _made(self, keys: Any, path: Path) -> Scenario:
        file, first = checked_keys(keys, path), self._first
        if file.workspace.map not in (None, first.file.workspace.map):
            raise InputError(
                f"{path}: workspace.map: the page cannot read files; start with `mrp view {path}`"
            )
        scenario = Scenario(file, first.map_floor if file.workspace.map else None, str(path))
        if scenario.floor.is_empty:
            raise InputError(f"{path}: {next(faults_of(scenario))}")
        return scenario


def _moved(keys: dict[str, Any], to: Point, digits: int) -> dict[str, Any]:
    """The shape with its middle near `to`. The shift is rounded, so that the size is kept."""
    ((kind, values),) = keys.items()
    dx, dy = np.subtract(to, Shape(**keys).middle).round(digits)
    shift = {"box": [dx, dy, dx, dy], "circle": [dx, dy, 0], "polygon": [dx, dy]}[kind]
    return {kind: np.add(values, shift).round(12).tolist()}
