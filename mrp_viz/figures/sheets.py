"""Whole figures of a scenario, a plan and a driven run. Save one with `save_figure`."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from mrp_core.arrays import Floats
from mrp_planner import Plan, Scenario
from mrp_viz.figures.charts import draw_distances, draw_speeds
from mrp_viz.figures.floor import draw_floor, draw_other_paths, draw_paths, draw_robots, draw_rules
from mrp_viz.figures.front import draw_front
from mrp_viz.figures.style import PAGE_WIDTH, plain, style
from mrp_viz.motion import Motion
from mrp_viz.palette import FLOOR, MUTED, WALL, colour, tint
from mrp_viz.view import view


@style()
def scenario_figure(scenario: Scenario) -> Figure:
    """The floor, and each robot's start, goal, region, heading range and safety ring."""
    shape = floor_shape(scenario)
    width = PAGE_WIDTH if shape < 0.7 else 5.0
    figure = Figure((width, min((width - 0.6) * shape, 7.0) + 1.0))
    ax = figure.subplots()
    draw_floor(ax, scenario)
    draw_rules(ax, scenario)
    _draw_starts(ax, scenario)
    ax.set_title(plain(scenario.name, 50))
    keys = _scenario_keys(scenario)
    figure.legend(handles=keys, loc="outside lower center", ncols=len(keys), handlelength=1.6)
    return figure


@style()
def plan_figure(
    scenario: Scenario,
    times: Floats,
    chosen: int,
    plans: Sequence[Plan] = (),
    solo_times: Floats | None = None,
) -> Figure:
    """Row `chosen` of the front `times` [P, N] on the floor, beside the whole front.

    `plans` has a plan for each row, or is empty, as under the paper's scheme.
    """
    figure, floor, (front,) = _floor_and_charts(scenario, 1)
    if plans:
        others = [plan.xy for k, plan in enumerate(plans) if k != chosen]
        draw_motion(floor, scenario, Motion.planned(scenario, plans[chosen]), others)
    else:
        draw_floor(floor, scenario)
        _draw_starts(floor, scenario)
        floor.set_title(plain(scenario.name))
    draw_front(front, scenario.names, np.asarray(times, float), chosen, solo_times)
    return figure


@style()
def run_figure(
    scenario: Scenario, t: Floats, poses: Floats, plan: Plan | None = None, unit: str = "m"
) -> Figure:
    """Trajectories, distances and speeds of a driven run, with its plan dashed underneath.

    t: [K] rising seconds. poses: [K, N, 3] of x, y and heading, or [K, N, 2].
    """
    motion = Motion.measured(scenario, t, poses)
    figure, floor, charts = _floor_and_charts(scenario, 2 if motion.pairs else 1)
    draw_motion(floor, scenario, motion, [plan.xy] if plan else [], unit)
    if motion.pairs:
        draw_distances(charts[0], scenario, motion, unit)
    draw_speeds(charts[-1], scenario, motion, unit)
    return figure


def draw_motion(
    ax: Axes, scenario: Scenario, motion: Motion, others: Sequence[Floats], unit: str = ""
) -> None:
    """A motion on its floor, over `others`: a run's plan, or a plan's alternatives."""
    draw_floor(ax, scenario, motion.xy, unit)
    draw_other_paths(ax, others, dashed=motion.driven)
    step = draw_paths(ax, motion)
    given = _start_headings(scenario)
    facing = np.where(np.isnan(given) | motion.driven, motion.headings[0], given)
    draw_robots(ax, scenario, motion.xy[0], facing)
    key = f"dots {step:g} s apart"
    if others:
        key += "; plan dashed" if motion.driven else "; other options faint"
    ax.set_title(plain(scenario.name, 16))
    ax.set_title(key, loc="right", fontsize=6, fontweight="normal", color=MUTED)


def floor_shape(scenario: Scenario) -> float:
    """The height of the view of the floor, over its width."""
    xmin, ymin, xmax, ymax = view(scenario)
    return (ymax - ymin) / (xmax - xmin)


def _scenario_keys(scenario: Scenario) -> list[Artist]:
    """The legend of a scenario, in the first robot's colour."""
    robots, paint = scenario.robots, colour(0)
    key = partial(Line2D, [], [], color=paint, lw=0.9, mew=0)
    keys: list[Artist] = [
        key(marker="o", ms=8, ls="", label="start"),
        Patch(facecolor=tint(paint, 0.16), edgecolor=paint, lw=0.6, label="goal"),
        Patch(facecolor=WALL, edgecolor=MUTED, lw=0.6, label="wall"),
    ]
    if scenario.safety_distance > 2 * scenario.radii.min():
        keys.append(key(ls=":", label="safety ring"))
    if any(robot.region for robot in robots):
        keys.append(key(ls="--", label="region"))
    if any(robot.headings[1] < 2 * np.pi for robot in robots):
        keys.append(key(marker="o", fillstyle="top", ms=10, ls="", alpha=0.4, label="headings"))
    return keys


def _draw_starts(ax: Axes, scenario: Scenario) -> None:
    draw_robots(ax, scenario, scenario.starts, _start_headings(scenario))


def _start_headings(scenario: Scenario) -> Floats:
    """[N] radians; NaN where the scenario gives none."""
    return np.radians(np.array([robot.start_heading_deg for robot in scenario.robots], float))


def _floor_and_charts(scenario: Scenario, count: int) -> tuple[Figure, Axes, list[Axes]]:
    """Axes for the floor and for `count` charts: beside it, or under it if it is wide."""
    shape, charts = floor_shape(scenario), list("12"[:count])
    if shape < 0.65:
        heights = [(PAGE_WIDTH - 0.6) * shape, 1.8]
        figure = Figure((PAGE_WIDTH, sum(heights) + 1.4), facecolor=FLOOR)
        axes = figure.subplot_mosaic(f"{'F' * count};{''.join(charts)}", height_ratios=heights)
    else:
        figure = Figure((PAGE_WIDTH, 3.7), facecolor=FLOOR)
        mosaic = ";".join(f"F{chart}" for chart in charts)
        axes = figure.subplot_mosaic(mosaic, width_ratios=[min(1.1 / shape, 1.4), 1])
    return figure, axes["F"], [axes[chart] for chart in charts]
