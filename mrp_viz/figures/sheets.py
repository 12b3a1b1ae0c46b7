"""Whole figures of a scenario, a plan and a driven run. Save one with `save_figure`."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from mrp_core.arrays import Floats
from mrp_core.plans.check import Fault
from mrp_core.plans.plan import Plan
from mrp_core.scenario.scenario import Scenario
from mrp_planner.snapshot import Bound
from mrp_viz.figures.charts import draw_distances, draw_speeds
from mrp_viz.figures.floor import (
    draw_covered_goals,
    draw_every_goal,
    draw_floor,
    draw_goals,
    draw_names,
    draw_paths,
    draw_robots,
    draw_rules,
    draw_timed_paths,
)
from mrp_viz.figures.front import draw_front
from mrp_viz.figures.style import PAGE_WIDTH, plain, style
from mrp_viz.motion import TeamMotion
from mrp_viz.palette import ALARM, FLOOR, MUTED, WALL, colour, tint
from mrp_viz.view import is_large, shown_goals, view

_PICKED_OUT = 3  # robots of a large team


@style()
def scenario_figure(scenario: Scenario, unit: str = "") -> Figure:
    """The floor, and each robot's start, goal, region, heading range and safety ring."""
    shape = floor_shape(scenario)
    width = PAGE_WIDTH if shape < 0.7 or is_large(scenario) else 5.0
    figure = Figure((width, min((width - 0.6) * shape, 7.0) + 1.0))
    ax = figure.subplots()
    _draw_scenario(ax, scenario, unit)
    draw_rules(ax, scenario)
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
    bound: Bound | None = None,
) -> Figure:
    """Row `chosen` of the front `times` [P, N] on the floor, beside the whole front.

    `plans` has a plan for each row, or is empty, as under the paper's scheme.
    """
    figure, floor, (front,) = _floor_and_charts(scenario, 1)
    if plans:
        others = [plan for k, plan in enumerate(plans) if k != chosen]
        draw_motion(floor, TeamMotion.planned(scenario, plans[chosen]), others)
    else:
        _draw_scenario(floor, scenario)
        floor.set_title(plain(scenario.name))
    draw_front(front, scenario, np.asarray(times, float), chosen, solo_times, bound)
    return figure


@style()
def run_figure(
    scenario: Scenario, t: Floats, poses: Floats, plan: Plan | None = None, unit: str = "m"
) -> Figure:
    """Trajectories, distances and speeds of a driven run, with its plan dashed underneath.

    t: [K] rising seconds. poses: [K, N, 3] of x, y and heading, or [K, N, 2].
    """
    motion, several = TeamMotion.measured(scenario, t, poses), len(scenario.robots) > 1
    figure, floor, charts = _floor_and_charts(scenario, 1 + several)
    draw_motion(floor, motion, [plan] if plan else [], unit)
    if several:
        draw_distances(charts[0], motion, unit)
    draw_speeds(charts[-1], motion, unit)
    return figure


def draw_motion(
    ax: Axes,
    motion: TeamMotion,
    others: Sequence[Plan],
    unit: str = "",
    faults: Sequence[Fault] = (),
) -> None:
    """A motion on its floor, over `others`: a run's plan, or a plan's alternatives.

    A large team's own paths are the faint ones, with the last robots to arrive picked out.
    """
    scenario, team = motion.scenario, motion.team
    draw_floor(ax, scenario, team.xy, unit)
    draw_every_goal(ax, motion)
    named = list(range(len(motion.paths)))
    if is_large(scenario):
        draw_paths(ax, motion.paths, 0.45, lw=min(0.7, 5 / len(named) ** 0.5))
        named = np.argsort(-motion.arrivals, kind="stable")[:_PICKED_OUT].tolist()
        key = f"; last {len(named)} of {len(motion.paths):,} in bold"
    else:
        share, line = (0.7, "--") if motion.driven else (0.25, "-")
        for plan in others:
            draw_paths(ax, plan.paths, share, lw=0.7, ls=line)
        key = ("; plan dashed" if motion.driven else "; other options faint") * bool(others)
    step = draw_timed_paths(ax, motion, named)
    given, starts = _start_headings(scenario), team.at(team.start)
    facing = np.where(np.isnan(given) | motion.driven, motion.headings_at(team.start), given)
    draw_robots(ax, scenario, starts, facing)
    draw_covered_goals(ax, scenario, starts)
    draw_names(ax, scenario, starts, named, facing)
    if faults:
        ax.plot(
            *np.transpose([f.place for f in faults]), "X", ms=7, color=ALARM, mec=FLOOR, zorder=8
        )
        key += "; X: a fault"
    ax.set_title(plain(scenario.name, 50 if is_large(scenario) else 24), pad=13)
    # Under the title: beside it, the two would meet over a narrow floor.
    place: dict[str, Any] = {"xycoords": "axes fraction", "textcoords": "offset points"}
    ax.annotate(f"dots {step:g} s apart{key}", (0, 1), (0, 4), fontsize=6, color=MUTED, **place)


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


def _draw_scenario(ax: Axes, scenario: Scenario, unit: str = "") -> None:
    headings = _start_headings(scenario)
    draw_floor(ax, scenario, unit=unit)
    draw_goals(ax, shown_goals(scenario))
    draw_robots(ax, scenario, scenario.starts, headings)
    draw_covered_goals(ax, scenario, scenario.starts)
    if not is_large(scenario):
        draw_names(ax, scenario, scenario.starts, range(len(headings)), headings)


def _start_headings(scenario: Scenario) -> Floats:
    """[N] radians; NaN where the scenario gives none."""
    return np.radians(np.array([robot.start_heading_deg for robot in scenario.robots], float))


def _floor_and_charts(scenario: Scenario, count: int) -> tuple[Figure, Axes, list[Axes]]:
    """Axes for the floor and for `count` charts: beside it, or under it if it needs room."""
    shape, charts = floor_shape(scenario), list("12"[:count])
    if shape < 0.65 or is_large(scenario):
        heights = [min((PAGE_WIDTH - 0.6) * shape, 6.0), 1.8]
        figure = Figure((PAGE_WIDTH, sum(heights) + 1.4), facecolor=FLOOR)
        axes = figure.subplot_mosaic(f"{'F' * count};{''.join(charts)}", height_ratios=heights)
    else:
        figure = Figure((PAGE_WIDTH, 3.7), facecolor=FLOOR)
        mosaic = ";".join(f"F{chart}" for chart in charts)
        axes = figure.subplot_mosaic(mosaic, width_ratios=[min(1.1 / shape, 1.4), 1])
    return figure, axes["F"], [axes[chart] for chart in charts]
