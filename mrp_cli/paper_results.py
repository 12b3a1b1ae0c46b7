"""The files that `mrp reproduce` writes."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from mrp_core.arrays import Floats
from mrp_core.table import table
from mrp_planner import load_scenario, solve
from mrp_planner.paper.options import with_solver
from mrp_planner.paper.rollout import rollout
from mrp_planner.paper.study import GridRecord, study
from mrp_planner.run import Progress, Run
from mrp_viz.csv_tables import write_csv
from mrp_viz.figures.charts import draw_distances
from mrp_viz.figures.sheets import draw_motion
from mrp_viz.figures.style import COLUMN_WIDTH, save_figure, style
from mrp_viz.motion import TeamMotion
from mrp_viz.palette import MUTED, colour

# Table I of the paper. For each h: nodes, and seconds of construction and of value iteration.
PUBLISHED = {
    0.2: (145, 2.14, 0.07),
    0.1: (3_403, 50.08, 4.27),
    0.05: (34_344, 494.03, 130.53),
    0.025: (416_689, 6_206.59, 15_379.61),
}
_RATIO = 0.1  # the paper's stopping rule
_PERIOD, _LIMIT = 0.25, 60.0  # seconds between draws, and in all
_UNIT = "road widths"
_CHART = (COLUMN_WIDTH, 2.4)


def write_simulation(folder: Path, grids: int, progress: Progress) -> str:
    """The two-robot study: the table of times and both error curves. Returns the table as text."""
    with Run(progress=progress) as run:
        records = list(study(load_scenario("crossing2"), list(PUBLISHED)[:grids], _RATIO, run))
    _write_errors(folder, records)
    rows = [
        (
            r.h,
            len(r.seconds),
            *_costs(r.nodes, r.construction, r.seconds.sum()),
            *_costs(*PUBLISHED[r.h]),
        )
        for r in records
    ]
    keys = ["nodes", "construction_s", "iteration_s", "total_s"]
    write_csv(folder / "times.csv", ["h", "sweeps", *keys, *(f"published_{k}" for k in keys)], rows)
    heads = ["nodes", "construction", "iteration", "total"]
    formats = ["g", "d", ",", *[".3f"] * 3, ",", *[",.2f"] * 3]
    text = table(
        ["h", "sweeps", *heads, "| published: nodes", *heads[1:]],
        [list(map(format, row, formats)) for row in rows],
    )
    return f"Two robots (crossing2): seconds on each grid\n{text}"


def write_experiment(folder: Path, grids: int, seed: int, progress: Progress) -> str:
    """The three-robot run: trajectories, distances and speeds. Returns a summary."""
    scenario = with_solver(load_scenario("intersection3"), eps_rule="sqrt_h")
    resolutions = list(PUBLISHED)[: min(grids, 2)]  # the grids that take about the paper's second
    *_, snapshot = solve(scenario, scheme="paper", resolutions=resolutions, progress=progress)
    t, xy = rollout(snapshot.policy, seed, _PERIOD, _LIMIT)
    facing = np.radians(np.array([robot.start_heading_deg for robot in scenario.robots]))
    # Not "driven": these positions have no noise, so speeds need no smoothing.
    headings = [np.full(len(t), angle) for angle in facing]
    motion = replace(TeamMotion.measured(scenario, t, xy), headings=headings, driven=False)
    names = scenario.names
    pairs = [f"{names[i]}-{names[j]}" for i, j in motion.pairs]
    with style():
        floor, gaps = Figure((COLUMN_WIDTH,) * 2), Figure(_CHART)
        draw_motion(floor.subplots(), motion, [], _UNIT)
        draw_distances(gaps.subplots(), motion, _UNIT)
    speeds = motion.speeds(t)
    axes = [f"{name}_{axis}" for name in names for axis in "xy"]
    _write(folder / "trajectories", floor, ["t", *axes], np.c_[t, xy.reshape(len(t), -1)])
    _write(folder / "distances", gaps, ["t", *pairs], np.c_[t, motion.distances(t)])
    _write(folder / "speeds", _steps(t, speeds, names), ["t", *names], np.c_[t, speeds])
    arrivals = ", ".join(f"{x:.1f} s" if x < np.inf else "never" for x in motion.arrivals)
    closest, sigma = motion.distances(motion.chart_times()).min(), scenario.safety_distance
    verdict = "keeps" if closest >= sigma else "breaks"
    return (
        f"Three robots (intersection3): h = {resolutions[-1]:g}, planned in "
        f"{snapshot.elapsed:.2f} s (published: 1.05 s)\n  arrivals: {arrivals}\n"
        f"  closest approach: {closest:.3f}, which {verdict} the safety distance of {sigma:g}"
    )


def _costs(nodes: int, construction: float, iteration: float) -> tuple[int, float, float, float]:
    return nodes, construction, iteration, construction + iteration


def _write_errors(folder: Path, records: Sequence[GridRecord]) -> None:
    """Both curves have a point for each sweep, and count time from the first grid."""
    counts = [len(r.seconds) for r in records]
    h, errors = np.repeat([r.h for r in records], counts), np.hstack([r.errors for r in records])
    sweeps = np.hstack([np.arange(count) + 1 for count in counts])
    iterating = np.hstack([r.seconds for r in records]).cumsum()
    total = iterating + np.repeat(np.cumsum([r.construction for r in records]), counts)
    error = "Approximation error"
    figure = _curve(h, total, errors, xlabel="Computing time (s)", ylabel=error, xscale="log")
    header = ["h", "sweep", "total_s", "error"]
    _write(folder / "error_against_time", figure, header, np.c_[h, sweeps, total, errors])
    figure = _curve(
        h, errors, iterating, xlabel=error, ylabel="Value iteration time (s)", yscale="log"
    )
    header = ["h", "sweep", "error", "iteration_s"]
    _write(folder / "iteration_against_error", figure, header, np.c_[h, sweeps, errors, iterating])


@style()
def _curve(h: Floats, x: Floats, y: Floats, **settings: str) -> Figure:
    figure = Figure(_CHART)
    ax = figure.subplots()
    ax.plot(x, y, color=MUTED, linewidth=0.6)
    for spacing, marker in zip(np.unique(h)[::-1], "osD^", strict=False):
        ax.plot(x[h == spacing], y[h == spacing], marker, ms=3, label=f"$h$ = {spacing:g}")
    ax.set(**settings)
    ax.legend()
    return figure


@style()
def _steps(t: Floats, speeds: Floats, names: Sequence[str]) -> Figure:
    """A panel for each robot, since speeds that are nearly all zero or full would overlap."""
    figure = Figure((COLUMN_WIDTH, 2.8))
    for i, ax in enumerate(figure.subplots(len(names), sharex=True, sharey=True)):
        ax.step(t, speeds[:, i], where="post", color=colour(i))
        ax.set_title(names[i], fontsize=7, pad=2)
        ax.margins(x=0, y=0.1)
    ax.set_xlabel("Time (s)")
    figure.supylabel(f"Speed ({_UNIT}/s)", fontsize=8)
    return figure


def _write(stem: Path, figure: Figure, header: Sequence[str], rows: Floats) -> None:
    for suffix in (".pdf", ".png"):
        save_figure(figure, stem.with_suffix(suffix))
    write_csv(stem.with_suffix(".csv"), header, rows.tolist())
