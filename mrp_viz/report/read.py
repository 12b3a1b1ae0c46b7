"""Reading a report's source: a plan file, a simulation file, or a bag."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from mrp_core.arrays import Floats
from mrp_core.errors import InputError
from mrp_core.files.disk import read_text
from mrp_core.files.schema import validate
from mrp_core.plans.check import TOLERANCE, Checker
from mrp_core.plans.front import times_of
from mrp_core.plans.preference import Preference
from mrp_core.scenario.scenario import Scenario
from mrp_planner.judge.reading import (
    MAX_BYTES,
    check_each_robot,
    check_names,
    parse_json,
    seconds,
    stored_plans,
    table_plan,
)
from mrp_planner.judge.schema import PlanFile
from mrp_planner.snapshot import Bound
from mrp_planner.solo.route import solo_times
from mrp_ros.bag.reader import is_bag
from mrp_viz.motion import GoalChange, TeamMotion
from mrp_viz.report.bag import read_bag
from mrp_viz.report.contents import (
    ErrandRecord,
    FrontRecord,
    Report,
    RunRecord,
    outcome,
    to_level,
)
from mrp_viz.report.schema import SimulationFile, StoredRun


def read_report(path: Path, scenario: Scenario | None = None) -> Report:
    """The report on `path`. `scenario` takes the place of any stored there. Raises InputError."""
    if is_bag(path):
        return read_bag(path, scenario)
    wanted = (
        "give a file from `mrp plan --json`, `mrp simulate --json` or `mrp run --repeat`, or a bag"
    )
    try:
        text = read_text(path, MAX_BYTES)
    except InputError as error:
        raise InputError(f"{error}\n{wanted}") from None
    data = parse_json(text, path)
    if data is None and path.suffix.lower() in (".csv", ".tsv"):
        if scenario is None:
            raise InputError(f"{path}: holds no scenario; name it with --scenario")
        plans = (table_plan(text, path, scenario),)
        front = FrontRecord("other", times_of(plans), 0, solo_times(scenario), plans)
        return Report("Plan", path.name, scenario, _checked(front, scenario))
    if not data or not data.keys() & {"front", "runs"}:
        raise InputError(f"{path}: is not a plan or a simulation; {wanted}")
    return report_of(data, path, scenario)


def report_of(data: dict[str, Any], path: Path, scenario: Scenario | None = None) -> Report:
    """The same for the content of a plan file or a simulation file."""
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


def _scenario(file: PlanFile | SimulationFile, path: Path, given: Scenario | None) -> Scenario:
    if given is None:
        if file.scenario is None:
            raise InputError(f"{path}: holds no scenario; name it with --scenario")
        given = Scenario.from_json(file.scenario, path)
    check_names(file.robots, given, path)
    return given


def _front(file: PlanFile, scenario: Scenario, where: str) -> FrontRecord:
    count = len(scenario.robots)
    for k, level in enumerate(file.levels):
        check_each_robot(scenario, f"{where}levels[{k}].front", *level.front)
    plans = stored_plans(file, scenario, where)
    for k, plan in enumerate(plans):
        starts = [path.xy[0] for path in plan.paths]
        if not np.allclose(starts, scenario.starts, rtol=0, atol=0.01 * scenario.radii.min()):
            key = f"{where}front[{k}].{'trajectory' if file.front[k].paths is None else 'paths'}"
            raise InputError(f"{key}: does not begin at the starts of {scenario.name}")
    solo = solo_times(scenario) if file.solo_times is None else seconds(file.solo_times)
    check_each_robot(scenario, f"{where}solo_times", solo)
    levels = [to_level(level, count) for level in file.levels]
    times = seconds([point.times for point in file.front])
    front = FrontRecord(file.scheme, times, file.chosen, solo, tuple(plans), tuple(levels))
    if stored := file.bound:
        try:
            preference = Preference.parse(stored.prefer, scenario.names)
        except InputError as error:
            raise InputError(f"{where}bound.{error}") from None
        cost = preference.scale * float(preference.cost(times, solo).min())
        base = float(solo.max()) * preference.over_solo
        front = replace(
            front, bound=Bound(stored.prefer, stored.value, cost, base, stored.front_gap)
        )
    return _checked(front, scenario)


def _checked(front: FrontRecord, scenario: Scenario) -> FrontRecord:
    checker = Checker(scenario, is_foreign=True)
    faults = (sorted(checker.faults(plan), key=lambda fault: fault.time) for plan in front.plans)
    return replace(front, faults=tuple(map(tuple, faults)))


def _simulation(file: SimulationFile, path: Path, given: Scenario | None) -> Report:
    scenario = _scenario(file, path, given)
    for k, run in enumerate(file.runs):
        check_each_robot(scenario, f"{path}: runs[{k}].planned", run.planned)
        check_each_robot(scenario, f"{path}: runs[{k}].times", run.times)
    times = seconds([(run.planned, run.times) for run in file.runs])
    runs = tuple(
        _run(run, times[k], scenario, f"{path}: runs[{k}]") for k, run in enumerate(file.runs)
    )
    front, notes = None, tuple(file.plan.notes if file.plan else ())
    if not file.teams and (plan := file.plan):  # jobs take the place of the plan's goals
        # Real robots are planned for from where they stand.
        own = scenario if given or plan.scenario in (None, file.scenario) else None
        front = _front(plan, _scenario(plan, path, own), f"{path}: plan.")
        check_each_robot(scenario, f"{path}: plan.robots", plan.robots)
    kind = "Simulation" if file.kind == "simulation" else "Runs"
    return Report(kind, path.name, scenario, front, runs, notes, teams=file.teams)


def _run(run: StoredRun, times: Floats, scenario: Scenario, key: str) -> RunRecord:
    """`times` [2, N] are the run's planned and actual ones."""
    (planned, actual), motion, errands = times, None, []
    for k, errand in enumerate(run.errands):
        if errand.robot not in scenario.names:
            raise InputError(f"{key}.errands[{k}].robot: there is no robot {errand.robot!r}")
        arrived = np.inf if errand.arrived is None else errand.arrived
        errands.append(
            ErrandRecord(scenario.names.index(errand.robot), errand.goal, errand.given, arrived)
        )
    if errands or run.jobs:
        planned = np.full(len(actual), np.nan)  # no one plan led to the last arrivals
    if stored := run.trajectory:
        check_each_robot(scenario, f"{key}.trajectory.xy", stored.xy[0])
        poses = stored.xy if stored.heading is None else np.dstack([stored.xy, stored.heading])
        goals = [GoalChange(errand.robot, errand.goal, errand.given) for errand in errands]
        motion = TeamMotion.measured(scenario, stored.t, poses, actual, goals)
    gap = np.inf if run.min_separation is None else run.min_separation
    what = outcome(
        arrived=None not in run.times if run.jobs_done is None else run.jobs_done,
        contact=run.contact or (run.min_clearance or 0) < 0,
        too_close=run.too_close or gap < scenario.safety_distance - 2 * TOLERANCE,
        reason=run.reason,
    )
    gaps = run.min_separation, run.min_clearance
    return RunRecord(planned, actual, *gaps, what, motion, tuple(errands), run.min_gap, run.jobs)
