"""Charts of motions, runs and planning, each drawn on axes that the caller gives."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from mrp_core.arrays import Floats, Ints
from mrp_core.plans.approach import Approach
from mrp_core.scenario.scenario import Scenario
from mrp_planner.snapshot import Bound
from mrp_viz.figures.axes import HALO, legend_below, robot_axis
from mrp_viz.figures.style import plain
from mrp_viz.motion import TeamMotion
from mrp_viz.palette import FAINT, FLOOR, INK, MUTED, colour, colours, tint
from mrp_viz.view import is_large, shows_room, spread_of

_COLOURED_PAIRS = 6


def draw_distances(ax: Axes, motion: TeamMotion, unit: str = "") -> None:
    """How near two or more robots come, against the safety line."""
    closest = motion.closest
    assert closest
    rule, limit = motion.limit
    draw = _draw_room if shows_room(motion.scenario) else _draw_each_distance
    name, line = draw(ax, motion, closest, limit)
    ax.axhspan(ax.get_ylim()[0], line, color=MUTED, alpha=0.1, linewidth=0)
    ax.axhline(line, color=INK, linewidth=0.8, linestyle="--")
    ax.plot(closest.t, closest.distance - limit + line, "o", color=INK, ms=3.5)
    text = f"{rule} {limit:.3g}; closest {closest.distance:.3g}"
    ax.text(0.02, 0.02, text, transform=ax.transAxes, fontsize=7, va="bottom", path_effects=HALO)
    ax.set(xlabel="Time (s)", ylabel=f"{name} ({unit})" if unit else name)
    ax.margins(x=0)


def _draw_room(ax: Axes, motion: TeamMotion, closest: Approach, limit: float) -> tuple[str, float]:
    """One curve, of whichever pair is closest. Returns its name and the safety line's height."""
    t, least = motion.chart_times(), closest.distance - limit
    ax.plot(t, room := motion.room(t), color=colour(0), linewidth=0.9)
    size = max(limit, 2 * motion.scenario.radii.min())
    top = np.clip(1.1 * room.max(), size / 4, max(2 * size, 2 * least))
    ax.set_ylim(min(1.2 * least, 0) - 0.2 * top, top)
    ax.set_title("The closest two robots")
    return "Room to spare", 0.0


def _draw_each_distance(
    ax: Axes, motion: TeamMotion, closest: Approach, limit: float
) -> tuple[str, float]:
    """A curve for each pair; the closest have both robots' colours. Returns as `_draw_room`."""
    t, scenario = motion.chart_times(), motion.scenario
    distances, pairs = motion.distances(t), [(i, j) for i, j in motion.pairs.tolist()]
    least = distances.min(axis=0)
    order = np.argsort(least - [scenario.separations[pair] for pair in pairs])
    ceiling = 6 * max(limit, closest.distance)  # keeps the safety line in view
    coloured, faint = np.split(order[least[order] <= ceiling], [_COLOURED_PAIRS])
    ax.plot(t, distances[:, faint], color=FAINT, linewidth=0.5)
    _draw_pairs(ax, scenario, t, {pairs[k]: distances[:, k] for k in coloured})
    ax.set_ylim(0, max(min(1.05 * distances[:, coloured].max(), ceiling), 1.5 * limit))
    return "Distance", limit


def _draw_pairs(
    ax: Axes, scenario: Scenario, t: Floats, curves: Mapping[tuple[int, int], Floats]
) -> None:
    """A curve for each pair, with a legend between the title and the axes."""
    keys = {}
    for (i, j), values in sorted(curves.items()):
        (first,) = ax.plot(t, values, color=colour(i), linewidth=1.5)
        (second,) = ax.plot(t, values, color=colour(j), linewidth=1.5, dashes=(4, 4))
        keys[first, second] = ", ".join(plain(scenario.names[robot], 10) for robot in (i, j))
    columns = 3 if max(map(len, keys.values())) <= 15 else 2
    place: dict[str, Any] = {"loc": "lower left", "bbox_to_anchor": (0, 1), "borderaxespad": 0}
    ax.legend(list(keys), list(keys.values()), ncols=columns, fontsize=6, handlelength=2.2, **place)
    ax.set_title("Distance between centres", pad=6 + 10 * math.ceil(len(keys) / columns))


def draw_speeds(ax: Axes, motion: TeamMotion, unit: str = "", *, named: bool = False) -> None:
    """Each robot's speed, with a legend if `named`; or how much of a large team is moving."""
    t, scenario = motion.chart_times(), motion.scenario
    if is_large(scenario):
        _draw_activity(ax, t, motion.activity(t))
        return
    widths = np.linspace(2.2, 0.9, len(scenario.robots))  # so that equal speeds all show
    for i, speeds in enumerate(motion.speeds(t).T):
        ax.plot(t, speeds, color=colour(i), linewidth=widths[i], label=plain(scenario.names[i], 12))
    for limit in np.unique(scenario.max_speeds):
        ax.axhline(limit, color=INK, linewidth=0.8, linestyle="--", zorder=1)
    ax.set_title("Speed")
    ax.set(xlabel="Time (s)", ylabel=f"Speed ({unit}/s)" if unit else "Speed")
    ax.margins(x=0, y=0.1)
    ax.set_ylim(bottom=0)
    if named:
        legend_below(ax)


def _draw_activity(ax: Axes, t: Floats, counts: Ints) -> None:
    paints = [tint(colour(0), 0.7), colour(4), tint(colour(2), 0.25)]
    ax.stackplot(t, counts.T, labels=["moving", "waiting", "arrived"], colors=paints, linewidth=0)
    ax.set(title="What the team is doing", xlabel="Time (s)", ylabel="Robots")
    ax.margins(0)
    legend_below(ax)


def draw_arrivals(ax: Axes, scenario: Scenario, planned: Floats, actual: Floats) -> None:
    """Planned and actual arrival times, [R, N] each: their medians, and a small team's runs."""
    plan, real = (np.median(times, axis=0) for times in (planned, actual))
    if is_large(scenario):
        _draw_lateness(ax, plan, real)
    else:
        _draw_bars(ax, scenario.names, plan, real, actual)
    legend_below(ax)


def _draw_lateness(ax: Axes, plan: Floats, real: Floats) -> None:
    never = int(np.isinf(real).sum())
    key = f"one robot; {never} never arrived" if never else "one robot"
    if np.isfinite(plan).any():
        ax.plot(plan, real - np.nan_to_num(plan, posinf=np.nan), ".", ms=3, label=key)
        ax.axhline(0, color=INK, linewidth=0.8, linestyle="--", label="on time")
        ax.set(xlabel="Planned arrival (s)", ylabel="Later than planned (s)")
    else:
        ax.plot(np.sort(real), np.arange(len(real)) + 1, ".", ms=3, label=key)
        ax.set(xlabel="Time (s)", ylabel="Robots that have arrived")


def _draw_bars(ax: Axes, names: Sequence[str], plan: Floats, real: Floats, actual: Floats) -> None:
    x = np.arange(len(names))
    paints = colours(len(names))
    for side, heights, look in (
        (-0.2, plan, {"color": FLOOR, "edgecolor": paints}),
        (0.2, real, {"color": paints}),
    ):
        finite = np.isfinite(heights)
        bars = ax.bar(x + side, np.where(finite, heights, 0), 0.36, **look)
        texts = [f"{h:.1f}" if np.isfinite(h) else "never" if side > 0 else "" for h in heights]
        ax.bar_label(bars, texts, fontsize=7, padding=2, path_effects=HALO, zorder=5)
    if len(actual) > 1:
        dots = spread_of(actual)
        spread = np.linspace(0.08, 0.32, len(dots))[:, None]
        ax.plot((x + spread).ravel(), dots.ravel(), ".", color=INK, ms=2, mew=0, label="one run")
    ax.fill([], [], facecolor=FLOOR, edgecolor=MUTED, label="planned")
    ax.fill([], [], color=MUTED, label="actual" if len(actual) == 1 else "actual (median)")
    robot_axis(ax, names)
    ax.set_ylabel("Arrival time (s)")
    ax.margins(y=0.12)


def draw_progress(
    ax: Axes, elapsed: Floats, best: Floats, solo: float | None, bound: Bound | None = None
) -> None:
    """The least total arrival time [L] after `elapsed` [L] seconds, over its lower bounds."""
    ax.step(elapsed, best, "o-", where="post", mec=FLOOR, ms=5, label="best on the front")
    if bound and bound.prefer == "sum":
        ax.axhline(bound.value, color=colour(1), linewidth=1, label="proved bound")
    if solo is not None:
        ax.axhline(solo, color=INK, linewidth=0.8, linestyle="--", label="sum of solo times")
    ax.set(xscale="log", xlabel="Computing time (s)", ylabel="Total arrival time (s)")
    wide = elapsed.max() > 300 * elapsed.min()
    ax.set_xlim(elapsed.min() / 2, elapsed.max() * 2)
    ax.xaxis.set_major_locator(LogLocator(subs=[1] if wide else [1, 2, 5]))
    ax.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    ax.xaxis.set_minor_formatter(NullFormatter())
    legend_below(ax)
