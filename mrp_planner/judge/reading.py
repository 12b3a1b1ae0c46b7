"""Plans from a plan file, or from a table of paths. Nothing here says that they are sound."""

import json
import reprlib
from collections.abc import Sized
from pathlib import Path
from typing import Any

import numpy as np

from mrp_core.arrays import Floats
from mrp_core.errors import InputError
from mrp_core.files.csv_rows import Table, cell
from mrp_core.files.disk import read_text
from mrp_core.files.schema import validate
from mrp_core.plans.check import Checker
from mrp_core.plans.plan import Plan, TimedPath
from mrp_core.scenario.scenario import Scenario
from mrp_planner.judge.schema import PlanFile, StoredPoint

MAX_BYTES = 200_000_000

_COLUMNS = ("robot", "t", "x", "y")


def read_plans(path: Path, scenario: Scenario) -> list[Plan]:
    """One for each point of a plan file's front, or the one of a table. Raises InputError."""
    text = read_text(path, MAX_BYTES)
    if (keys := parse_json(text, path)) is None:
        return [table_plan(text, path, scenario)]
    if "front" not in keys:
        raise InputError(f"{path}: is not a plan file, since it has no front")
    file = validate(PlanFile, keys, path)
    check_names(file.robots, scenario, path)
    if not (plans := stored_plans(file, scenario, f"{path}: ")):
        raise InputError(f"{path}: front: has only times, and no paths to check")
    return plans


def parse_json(text: str, path: Path) -> dict[str, Any] | None:
    """Its keys; or None if it does not begin as a JSON object does."""
    try:
        return json.loads(text) if text.lstrip().startswith("{") else None
    except json.JSONDecodeError as error:
        raise InputError(f"{path}: line {error.lineno}: is not whole JSON: {error.msg}") from None
    except (RecursionError, ValueError):
        return {}


def check_names(robots: list[str] | None, scenario: Scenario, path: Path) -> None:
    """Raise InputError if a file names robots other than the scenario's."""
    if robots not in (None, scenario.names):
        ours, theirs = map(reprlib.repr, (robots, scenario.names))
        raise InputError(f"{path}: robots: are {ours}, but the scenario has {theirs}")


def check_each_robot(scenario: Scenario, key: str, *rows: Sized) -> None:
    """Raise InputError unless each row has a value for each robot."""
    for row in rows:
        if len(row) != len(scenario.robots):
            raise InputError(f"{key}: has {len(row)} values for {len(scenario.robots)} robots")


def seconds(times: Any, count: int | None = None) -> Floats:
    """Stored times as an array, with infinity for null. With `count`, it has that many columns."""
    array = np.array(times, float)
    array[np.isnan(array)] = np.inf
    return array if count is None else array.reshape(-1, count)


def stored_plans(file: PlanFile, scenario: Scenario, where: str) -> list[Plan]:
    """With the times that they claim. There are none if the file has only times."""
    plans = []
    for k, point in enumerate(file.front):
        check_each_robot(scenario, f"{where}front[{k}].times", point.times)
        if point.trajectory or point.paths is not None:
            paths = _paths(point, scenario, f"{where}front[{k}]")
            plans.append(Plan.from_paths(seconds(point.times), paths))
    return plans


def table_plan(text: str, path: Path, scenario: Scenario) -> Plan:
    """With its true arrival times. Rows may come in any order."""
    wanted = "is neither a plan file nor a table with the columns robot, t, x and y"
    table = Table(path, text, [set(_COLUMNS)], wanted)
    name, *columns = table.columns([*_COLUMNS, *{"heading"} & set(table.names)])
    rows: dict[str, list[list[float]]] = {robot: [] for robot in scenario.names}
    for row in table.rows:
        table.check_width(row)
        robot, values = cell(row, name), [table.number(row, k) for k in columns]
        robot = robot if robot in rows else robot.removeprefix("'")  # as spreadsheets are given it
        if robot not in rows:
            known = reprlib.repr(scenario.names)
            raise table.error(row[0], f"robot: there is no {robot!r}; the scenario has {known}")
        if not (values[0] >= 0 and all(abs(value) <= 1e9 for value in values[:3])):
            raise table.error(row[0], "t, x and y must be finite numbers, and t at least 0")
        rows[robot].append([row[0], *values])
    paths = []
    for i, (robot, own) in enumerate(rows.items()):
        if not own:
            raise InputError(f"{path}: has no row for the robot {robot}")
        samples = np.array(sorted(own, key=lambda sample: sample[1]))
        is_repeat = np.diff(samples[:, 1], prepend=-1.0) == 0
        jumps = abs(np.diff(samples[:, 2:], axis=0, prepend=0.0)) > 1e-6 * scenario.radii[i]
        for line in samples[is_repeat & jumps.any(axis=1), 0]:
            raise table.error(int(line), f"{robot} has another row with this t")
        _, t, x, y, *heading = samples[~is_repeat].T
        known_heading = heading[0] if heading and np.isfinite(heading[0]).all() else None
        paths.append(_path(scenario, i, t, np.column_stack([x, y]), known_heading))
    return Checker(scenario).timed_paths(paths)


def _paths(point: StoredPoint, scenario: Scenario, key: str) -> list[TimedPath]:
    if point.paths is None and (whole := point.trajectory):
        check_each_robot(scenario, f"{key}.trajectory.xy", whole.xy[0])
        headings = [None] * len(scenario.names) if whole.heading is None else whole.heading.T
        return [
            _path(
                scenario, i, whole.t, whole.xy[:, i], headings[i],
                whole.states.get(name), whole.controls.get(name),
            )
            for i, name in enumerate(scenario.names)
        ]  # fmt: skip
    check_each_robot(scenario, f"{key}.paths", paths := point.paths or [])
    return [
        _path(scenario, i, p.t, p.xy, p.heading, p.states, p.controls) for i, p in enumerate(paths)
    ]


def _path(
    scenario: Scenario, i: int, t: Floats, xy: Floats, heading: Floats | None,
    states: Floats | None = None, controls: Floats | None = None,
) -> TimedPath:  # fmt: skip
    """A robot stands until its first sample. Its heading, if it has one, is its third state."""
    if heading is not None and scenario.robots[i].model.can.rolls:
        poses = np.column_stack([xy, np.unwrap(heading)])
        if (
            states is None
            or states.shape != poses.shape
            or abs(np.sin((states - poses) / 2)).max() > 1e-9
        ):
            states, controls = poses, None
    if t[0] <= 0:
        return TimedPath(t, xy, states, controls)
    first = np.arange(-1, len(t)).clip(0)
    return TimedPath(np.r_[0.0, t], xy[first], None if states is None else states[first])
