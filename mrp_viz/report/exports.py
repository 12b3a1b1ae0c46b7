"""A report's figures as PDF and PNG, and its numbers as CSV."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from mrp_core.arrays import Floats
from mrp_sim.shift import ACTIVITIES
from mrp_viz.csv_tables import write_csv
from mrp_viz.figures.charts import draw_arrivals, draw_distances, draw_progress, draw_speeds
from mrp_viz.figures.front import draw_front, draw_fronts
from mrp_viz.figures.sheets import draw_motion, floor_shape, scenario_figure
from mrp_viz.figures.style import COLUMN_WIDTH, PAGE_WIDTH, save_figure, set_title, style
from mrp_viz.motion import TeamMotion
from mrp_viz.report.contents import FrontRecord, Report
from mrp_viz.view import is_large, shows_room

_Size = tuple[float, float]  # inches
_Table = tuple[str, list[str], Any]  # its name, header and rows


def export(report: Report, folder: Path, title: str = "") -> Iterator[Path]:
    """Write every figure and table that the report has data for, yielding each path."""
    for name, figure in figures(report):
        set_title(figure, title)
        for path in (folder / f"{name}.pdf", folder / f"{name}.png"):
            save_figure(figure, path)
            figure.set_layout_engine("none")  # laying it out again would take as long as drawing
            yield path
    for name, header, rows in tables(report):
        write_csv(path := folder / f"{name}.csv", header, rows)
        yield path


def figures(report: Report) -> Iterator[tuple[str, Figure]]:
    """Named figures, most of them one column wide."""
    scenario, front, unit = report.scenario, report.front, report.unit
    yield "scenario", scenario_figure(scenario, unit)
    if motion := report.subject:
        plans = list(front.plans) if front else []
        if front and plans:
            chosen = plans.pop(front.chosen)
            plans = [chosen] if motion.driven else plans
        width = PAGE_WIDTH if is_large(scenario) else COLUMN_WIDTH
        size = width, min((width - 0.55) * floor_shape(scenario), 1.4 * width) + 0.8
        faults = front.faults[front.chosen] if front and front.faults and not motion.driven else ()
        yield "trajectories", _figure(draw_motion, motion, plans, unit, faults, size=size)
        if motion.closest:
            yield "distances", _figure(draw_distances, motion, unit)
        yield "speeds", _figure(partial(draw_speeds, named=True), motion, unit)
    if front:
        solo = front.solo_times
        figure = partial(_figure, size=(COLUMN_WIDTH, 3))
        yield "front", figure(draw_front, scenario, front.times, front.chosen, solo, front.bound)
        if report.rivals:
            named = {rival.name: rival.times for rival in report.rivals}
            yield "fronts", figure(draw_fronts, scenario, named, solo)
        if len(front.progress()[0]):
            yield "progress", _figure(draw_progress, *front.progress(), solo.sum(), front.bound)
    if report.runs and not report.teams:
        yield "arrivals", _figure(draw_arrivals, scenario, *report.arrivals())


@style()
def _figure(
    draw: Callable[..., None], *arguments: Any, size: _Size = (COLUMN_WIDTH, 2.5)
) -> Figure:
    figure = Figure(size)
    draw(figure.subplots(), *arguments)
    return figure


def tables(report: Report) -> Iterator[_Table]:
    """The name, header and rows of each table."""
    names = report.scenario.names
    if motion := report.subject:
        yield from _motion_tables(names, motion)
    if report.front:
        yield from _front_tables(names, report.front)
    if report.rivals:
        rivals = ((r.name, len(r.times), r.faulty, r.gap, r.hypervolume) for r in report.rivals)
        yield "fronts", ["source", "options", "faulty", "gap", "hypervolume"], rivals
    if report.runs:
        header = ["run", "robot", "planned", "actual", "min_separation", "min_clearance", "outcome"]
        rows = (
            (k, *robot, run.min_separation, run.min_clearance, run.outcome or "arrived")
            for k, run in enumerate(report.runs)
            for robot in zip(names, run.planned, run.times, strict=True)
        )
        yield "arrivals", header, rows
    if report.teams:
        yield from _job_tables(report)
    if any(run.errands for run in report.runs):
        errands = (
            (k, names[errand.robot], *errand.goal, errand.given, errand.arrived)
            for k, run in enumerate(report.runs)
            for errand in run.errands
        )
        yield "errands", ["run", "robot", "x", "y", "given", "arrived"], errands


def _job_tables(report: Report) -> Iterator[_Table]:
    jobs = (
        (k, job.id, job.robot, " ".join(job.stations), job.state, job.given, job.begun, job.done)
        for k, run in enumerate(report.runs)
        for job in run.jobs
    )
    yield "jobs", ["run", "id", "robot", "stations", "state", "given", "begun", "done"], jobs
    shares = (
        (len(team.robots), team.jobs_an_hour, name, *own)
        for team in report.teams
        for name, own in zip(team.robots, team.shares, strict=True)
    )
    yield "teams", ["robots", "jobs_an_hour", "robot", *ACTIVITIES], shares


def _motion_tables(names: list[str], motion: TeamMotion) -> Iterator[_Table]:
    team, paths = motion.team, motion.paths
    owners = np.repeat(np.arange(len(paths)), [len(path.t) for path in paths])
    speeds = np.concatenate([motion.speed(i, path.t) for i, path in enumerate(paths)])
    samples = np.c_[team.xy, np.concatenate(motion.headings), speeds]
    order = np.argsort(team.t, kind="stable")
    rows = ((team.t[k], names[owners[k]], *samples[k].tolist()) for k in order)
    yield "trajectories", ["t", "robot", "x", "y", "heading", "speed"], rows
    if motion.closest:
        yield "distances", ["t", "robot", "other", "distance"], _distance_rows(names, motion)


def _distance_rows(names: list[str], motion: TeamMotion) -> Iterator[tuple[float, str, str, float]]:
    """Every pair of a small team of discs, and of any other the closest at each time."""
    times = motion.chart_times()
    if shows_room(motion.scenario):
        for (i, j), t, distance in motion.closest_at(times):
            yield t, names[i], names[j], distance
        return
    for t, distances in zip(times, motion.distances(times), strict=True):
        for (i, j), distance in zip(motion.pairs, distances, strict=True):
            yield t, names[i], names[j], distance


def _front_tables(names: list[str], front: FrontRecord) -> Iterator[_Table]:
    rows = (
        (k, int(k == front.chosen), *robot)
        for k, times in enumerate(front.times)
        for robot in zip(names, times, front.solo_times, strict=True)
    )
    yield "front", ["option", "chosen", "robot", "time", "solo_time"], rows
    if front.levels:
        levels = (
            (lv.h, lv.nodes, lv.seconds, lv.elapsed, len(lv.front), *_best(lv.front))
            for lv in front.levels
        )
        header = ["h", "nodes", "seconds", "elapsed", "options", "best_total", "best_makespan"]
        yield "progress", header, levels


def _best(times: Floats) -> list[float]:
    """The least total and the least makespan on a front [P, N]."""
    return [cost.min(initial=np.inf) for cost in (times.sum(axis=1), times.max(axis=1))]
