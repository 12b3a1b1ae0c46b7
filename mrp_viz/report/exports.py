"""A report's figures as PDF and PNG, and its numbers as CSV."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from mrp_core.arrays import Floats
from mrp_core.errors import InputError
from mrp_viz.csv_tables import write_csv
from mrp_viz.figures.charts import draw_arrivals, draw_distances, draw_progress, draw_speeds
from mrp_viz.figures.front import draw_front
from mrp_viz.figures.sheets import draw_motion, floor_shape, scenario_figure
from mrp_viz.figures.style import COLUMN_WIDTH, save_figure, style
from mrp_viz.motion import Motion
from mrp_viz.report.contents import Front, Report

_Table = tuple[str, list[str], Any]  # its name, header and rows


def make_folder(folder: Path) -> None:
    """Make the folder for `export`, so that a bad one is refused before anything is written."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot be made a folder: {error.strerror}") from None


def export(report: Report, folder: Path) -> Iterator[Path]:
    """Write every figure and table that the report has data for, yielding each path."""
    for name, figure in figures(report):
        for path in (folder / f"{name}.pdf", folder / f"{name}.png"):
            save_figure(figure, path)
            yield path
    for name, header, rows in _tables(report):
        write_csv(path := folder / f"{name}.csv", header, rows)
        yield path


def figures(report: Report) -> Iterator[tuple[str, Figure]]:
    """Named figures, most of them one column wide."""
    scenario, front, unit = report.scenario, report.front, report.unit
    yield "scenario", scenario_figure(scenario)
    if motion := report.subject():
        plans = list(front.plans) if front else []
        if front and plans:
            chosen = plans.pop(front.chosen)
            plans = [chosen] if motion.driven else plans
        height = min((COLUMN_WIDTH - 0.55) * floor_shape(scenario), 5) + 0.7
        others = [plan.xy for plan in plans]
        yield "trajectories", _figure(draw_motion, scenario, motion, others, unit, height=height)
        if motion.pairs:
            yield "distances", _figure(draw_distances, scenario, motion, unit)
        yield "speeds", _figure(partial(draw_speeds, named=True), scenario, motion, unit)
    if front:
        solo = front.solo_times
        yield (
            "front",
            _figure(draw_front, scenario.names, front.times, front.chosen, solo, height=3),
        )
        if len(front.progress()[0]):
            yield "progress", _figure(draw_progress, *front.progress(), solo.sum())
    if report.runs:
        planned, actual = np.swapaxes([(run.planned, run.times) for run in report.runs], 0, 1)
        yield "arrivals", _figure(draw_arrivals, scenario.names, planned, actual)


@style()
def _figure(draw: Callable[..., None], *arguments: Any, height: float = 2.5) -> Figure:
    figure = Figure((COLUMN_WIDTH, height))
    draw(figure.subplots(), *arguments)
    return figure


def _tables(report: Report) -> Iterator[_Table]:
    names = report.scenario.names
    if motion := report.subject():
        yield from _motion_tables(names, motion)
    if report.front:
        yield from _front_tables(names, report.front)
    if report.runs:
        header = ["run", "robot", "planned", "actual", "min_separation", "min_clearance", "outcome"]
        rows = (
            (k, *robot, run.min_separation, run.min_clearance, run.outcome or "arrived")
            for k, run in enumerate(report.runs)
            for robot in zip(names, run.planned, run.times, strict=True)
        )
        yield "arrivals", header, rows


def _motion_tables(names: list[str], motion: Motion) -> Iterator[_Table]:
    samples = np.dstack([motion.xy, motion.headings, motion.speeds(motion.t)])
    rows = (
        (t, name, *values)
        for t, team in zip(motion.t, samples, strict=True)
        for name, values in zip(names, team, strict=True)
    )
    yield "trajectories", ["t", "robot", "x", "y", "heading", "speed"], rows
    if motion.pairs:
        times = motion.chart_times()
        gaps = (
            (t, names[i], names[j], distance)
            for t, distances in zip(times, motion.distances(times), strict=True)
            for (i, j), distance in zip(motion.pairs, distances, strict=True)
        )
        yield "distances", ["t", "robot", "other", "distance"], gaps


def _front_tables(names: list[str], front: Front) -> Iterator[_Table]:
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
