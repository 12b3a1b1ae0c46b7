"""Charts of motions, runs and planning, each drawn on axes that the caller gives."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from mrp_core.arrays import Floats
from mrp_planner import Scenario
from mrp_viz.figures.axes import HALO, legend_below, robot_axis
from mrp_viz.figures.style import plain
from mrp_viz.motion import Motion
from mrp_viz.palette import FAINT, FLOOR, INK, MUTED, colour

_COLOURED_PAIRS = 6
_DRAWN_PAIRS = 60


def draw_distances(ax: Axes, scenario: Scenario, motion: Motion, unit: str = "") -> None:
    """Distances between centres against the safety line. A pair has both robots' colours."""
    t, (when, least) = motion.chart_times(), motion.closest()
    distances = motion.distances(t)
    limits = np.array([scenario.separations[pair] for pair in motion.pairs])
    order = np.argsort(least - limits)
    ceiling = 6 * max(limits[order[0]], least[order[0]])  # keeps the safety line in view
    order = order[least[order] <= ceiling]
    for k in order[_COLOURED_PAIRS:_DRAWN_PAIRS]:
        ax.plot(t, distances[:, k], color=FAINT, linewidth=0.5)
    _draw_pairs(
        ax, scenario, t, {motion.pairs[k]: distances[:, k] for k in order[:_COLOURED_PAIRS]}
    )
    k = order[0]
    ax.axhspan(0, limits[k], color=MUTED, alpha=0.1, linewidth=0)
    ax.axhline(limits[k], color=INK, linewidth=0.8, linestyle="--")
    ax.plot(when[k], least[k], "o", color=INK, ms=3.5)
    text = f"safety distance {limits[k]:.3g}; closest {least[k]:.3g}"
    ax.text(0.02, 0.02, text, transform=ax.transAxes, fontsize=7, va="bottom", path_effects=HALO)
    top = min(1.05 * distances[:, order[:_COLOURED_PAIRS]].max(), ceiling)
    ax.set(ylim=(0, max(top, 1.5 * limits[k])), xlabel="Time (s)")
    ax.set_ylabel(f"Distance ({unit})" if unit else "Distance")
    ax.margins(x=0)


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


def draw_speeds(
    ax: Axes, scenario: Scenario, motion: Motion, unit: str = "", *, named: bool = False
) -> None:
    """Each robot's speed, under its limit, with a legend if `named`."""
    t = motion.chart_times()
    widths = np.linspace(2.2, 0.9, len(scenario.robots))  # so that equal speeds all show
    for i, speeds in enumerate(motion.speeds(t).T):
        ax.plot(t, speeds, color=colour(i), linewidth=widths[i], label=plain(scenario.names[i], 12))
    for limit in np.unique(scenario.max_speeds):
        ax.axhline(limit, color=INK, linewidth=0.8, linestyle="--", zorder=1)
    ax.set_title("Speed")
    ax.set(xlabel="Time (s)", ylabel=f"Speed ({unit}/s)" if unit else "Speed")
    ax.margins(x=0, y=0.1)
    ax.set_ylim(bottom=0)
    if named and len(widths) <= 12:
        legend_below(ax)


def draw_arrivals(ax: Axes, names: Sequence[str], planned: Floats, actual: Floats) -> None:
    """Planned and actual arrival times, [R, N] each: bars of the medians, and a dot a run."""
    x = np.arange(len(names))
    colours = list(map(colour, x.tolist()))
    plan, real = (np.median(times, axis=0) for times in (planned, actual))
    for side, heights, look in (
        (-0.2, plan, {"color": FLOOR, "edgecolor": colours}),
        (0.2, real, {"color": colours}),
    ):
        finite = np.isfinite(heights)
        bars = ax.bar(x + side, np.where(finite, heights, 0), 0.36, **look)
        texts = [f"{h:.1f}" if np.isfinite(h) else "never" if side > 0 else "" for h in heights]
        ax.bar_label(bars, texts, fontsize=7, padding=2, path_effects=HALO, zorder=5)
    if len(actual) > 1:
        spread = np.linspace(0.08, 0.32, len(actual))[:, None]
        ax.plot((x + spread).ravel(), actual.ravel(), ".", color=INK, ms=2, mew=0, label="one run")
    ax.fill([], [], facecolor=FLOOR, edgecolor=MUTED, label="planned")
    ax.fill([], [], color=MUTED, label="actual" if len(actual) == 1 else "actual (median)")
    robot_axis(ax, names)
    ax.set_ylabel("Arrival time (s)")
    ax.margins(y=0.12)
    legend_below(ax)


def draw_progress(ax: Axes, elapsed: Floats, best: Floats, bound: float | None) -> None:
    """The least total arrival time [L] after `elapsed` [L] seconds, over its lower bound."""
    ax.step(elapsed, best, "o-", where="post", mec=FLOOR, ms=5, label="best on the front")
    if bound is not None:
        ax.axhline(bound, color=INK, linewidth=0.8, linestyle="--", label="sum of solo times")
    ax.set(xscale="log", xlabel="Computing time (s)", ylabel="Total arrival time (s)")
    wide = elapsed.max() > 300 * elapsed.min()
    ax.set_xlim(elapsed.min() / 2, elapsed.max() * 2)
    ax.xaxis.set_major_locator(LogLocator(subs=[1] if wide else [1, 2, 5]))
    ax.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    ax.xaxis.set_minor_formatter(NullFormatter())
    legend_below(ax)
