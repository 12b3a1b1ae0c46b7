"""Reading a report's source: a plan file, a simulation file, or a bag."""

import json
from collections.abc import Sized
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from mrp_core.errors import InputError
from mrp_core.files.disk import read_text
from mrp_core.files.schema import validate
from mrp_core.plans.preference import Preference
from mrp_planner import Plan, Scenario
from mrp_planner.snapshot import Level
from mrp_planner.solo.route import solo_times
from mrp_ros.bag.reader import is_bag
from mrp_viz.motion import Motion
from mrp_viz.report.bag import read_bag
from mrp_viz.report.contents import Front, Report, Run, outcome, seconds
from mrp_viz.report.schema import PlanFile, SimulationFile, StoredRun, Trajectory

MAX_BYTES = 200_000_000


def read_report(path: Path, scenario: Scenario | None = None) -> Report:
    """The report on `path`. `scenario` takes the place of any stored there. Raises InputError."""
    if is_bag(path):
        return read_bag(path, scenario)
    data = _read_json(path)
    if "runs" in data:
        return _simulation(validate(SimulationFile, data, path), path, scenario)
    file = validate(PlanFile, data, path)
    scenario = _scenario(file, path, scenario)
    front = _front(file, scenario, f"{path}: ")
    return Report("Plan", path.name, scenario, front, notes=tuple(file.notes))


def focused(report: Report, prefer: str | None, run: int | None) -> Report:
    """The report, opening on the option that `prefer` picks and on the run of index `run`."""
    if prefer is not None:
        if not (front := report.front):
            raise InputError(f"--prefer: {report.source} holds no front")
        chosen = Preference.parse(prefer, report.scenario.names).choose(
            front.times, front.solo_times
        )
        report = replace(report, front=replace(front, chosen=chosen))
    kept = [k for k, one in enumerate(report.runs) if one.motion]
    if run is not None and run not in kept:
        have = f"only runs {', '.join(map(str, kept[:20]))}" if kept else "no run"
        raise InputError(f"--run: {report.source} holds the trajectory of {have}")
    return replace(report, shown_run=min(kept, default=0) if run is None else run)


def _read_json(path: Path) -> dict[str, Any]:
    wanted = "give a file from `mrp plan --json` or `mrp simulate --json`, or a bag"
    try:
        text = read_text(path, MAX_BYTES)
        data = json.loads(text) if text.lstrip().startswith("{") else {}
    except json.JSONDecodeError as error:
        raise InputError(f"{path}: line {error.lineno}: is not whole JSON: {error.msg}") from None
    except (RecursionError, ValueError):
        data = {}
    except InputError as error:
        raise InputError(f"{error}\n{wanted}") from None
    if not data.keys() & {"front", "runs"}:
        raise InputError(f"{path}: is not a plan or a simulation; {wanted}")
    return data


def _scenario(file: PlanFile | SimulationFile, path: Path, given: Scenario | None) -> Scenario:
    if given is None:
        if file.scenario is None:
            raise InputError(f"{path}: holds no scenario; name it with --scenario")
        given = Scenario.from_json(file.scenario, path)
    if file.robots not in (None, given.names):
        raise InputError(f"{path}: robots: are {file.robots}, but the scenario has {given.names}")
    return given


def _front(file: PlanFile, scenario: Scenario, where: str) -> Front:
    count = len(scenario.robots)
    for k, level in enumerate(file.levels):
        _check_each_robot(scenario, f"{where}levels[{k}].front", *level.front)
    plans = []
    for k, point in enumerate(file.front):
        _check_each_robot(scenario, f"{where}front[{k}].times", point.times)
        if point.trajectory:
            key = f"{where}front[{k}].trajectory"
            plans.append(_plan(point.trajectory, point.times, scenario, key))
    solo = solo_times(scenario) if file.solo_times is None else seconds(file.solo_times)
    _check_each_robot(scenario, f"{where}solo_times", solo)
    levels = [
        Level(lv.h, lv.nodes, lv.seconds, lv.elapsed, seconds(lv.front, count))
        for lv in file.levels
    ]
    times = seconds([point.times for point in file.front])
    return Front(file.scheme, times, file.chosen, solo, tuple(plans), tuple(levels))


def _plan(stored: Trajectory, times: Any, scenario: Scenario, key: str) -> Plan:
    _check_each_robot(scenario, f"{key}.xy", stored.xy[0])
    if not np.allclose(stored.xy[0], scenario.starts, rtol=0, atol=0.01 * scenario.radii.min()):
        raise InputError(f"{key}: does not begin at the starts of {scenario.name}")
    states = {i: stored.states[n] for i, n in enumerate(scenario.names) if n in stored.states}
    return Plan(seconds(times), stored.t, stored.xy, states)


def _simulation(file: SimulationFile, path: Path, given: Scenario | None) -> Report:
    scenario = _scenario(file, path, given)
    runs = tuple(_run(run, scenario, f"{path}: runs[{k}]") for k, run in enumerate(file.runs))
    front = _front(file.plan, scenario, f"{path}: plan.") if file.plan else None
    notes = tuple(file.plan.notes) if file.plan else ()
    return Report("Simulation", path.name, scenario, front, runs, notes)


def _run(run: StoredRun, scenario: Scenario, key: str) -> Run:
    _check_each_robot(scenario, f"{key}.planned", run.planned)
    _check_each_robot(scenario, f"{key}.times", run.times)
    times, motion = seconds(run.times), None
    if stored := run.trajectory:
        _check_each_robot(scenario, f"{key}.trajectory.xy", stored.xy[0])
        poses = stored.xy if stored.heading is None else np.dstack([stored.xy, stored.heading])
        motion = Motion.measured(scenario, stored.t, poses, times)
    what = outcome(times, run.contact or (run.min_clearance or 0) < 0, run.reason)
    return Run(seconds(run.planned), times, run.min_separation, run.min_clearance, what, motion)


def _check_each_robot(scenario: Scenario, key: str, *rows: Sized) -> None:
    for row in rows:
        if len(row) != len(scenario.robots):
            raise InputError(f"{key}: has {len(row)} values for {len(scenario.robots)} robots")
