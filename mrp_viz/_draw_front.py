"""The chart of a Pareto front."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from mrp_base._arrays import Floats
from mrp_viz._axes import HALO, legend_below, robot_axis
from mrp_viz._palette import FAINT, FLOOR, INK, MUTED, colour
from mrp_viz._style import plain

_LABELLED_ROBOTS = 8


def draw_front(
    ax: Axes, names: Sequence[str], times: Floats, chosen: int, solo: Floats | None
) -> None:
    """The front `times` [P, N], with infinity for "never", and the [N] solo times under it.

    Two robots get a plane. Other teams get an axis for each robot and a line for each point.
    """
    known = np.r_[times.ravel(), [] if solo is None else solo]
    known = known[np.isfinite(known)] if np.isfinite(known).any() else np.zeros(1)
    span = max(np.ptp(known), 0.1 * known.max(), 1e-3)
    never = known.max() + 0.25 * span
    shown = np.where(np.isfinite(times), times, never)
    if len(names) == 2:
        _front_as_points(ax, names, shown, chosen, solo)
    else:
        _front_as_lines(ax, names, shown, chosen, solo)
    for axis in [ax.xaxis, ax.yaxis] if len(names) == 2 else [ax.yaxis]:
        if not np.isfinite(times).all():
            ticks = [t for t in axis.get_majorticklocs() if known.min() <= t < never - 0.1 * span]
            axis.set_ticks([*ticks, never], [*(f"{t:g}" for t in ticks), "never"])
    ax.set_title(f"Pareto front: {len(times)} option{'s' * (len(times) != 1)}")
    texts = [f"{time:.2f}" if np.isfinite(time) else "never" for time in times[chosen]]
    if len(names) == 2:
        _note(ax, f"({', '.join(texts)})", tuple(shown[chosen]), "left")
    elif len(names) <= _LABELLED_ROBOTS:
        for i, text in enumerate(texts):
            _note(ax, text, (i, shown[chosen, i]), "center")
    legend_below(ax)


def _front_as_points(
    ax: Axes, names: Sequence[str], times: Floats, chosen: int, solo: Floats | None
) -> None:
    if len(times) > 1:
        x, y = times[np.lexsort(times.T[::-1])].T
        ax.step(x, y, where="post", color=FAINT, linewidth=0.8)
        ax.plot(x, y, "o", color=MUTED, ms=3.5 if len(x) < 50 else 2, label="other options")
    ax.plot(*times[chosen], "o", color=colour(0), mec=FLOOR, ms=8, label="chosen")
    if solo is not None:
        ax.axvline(solo[0], color=INK, linewidth=0.8, linestyle="--", zorder=1, label="solo time")
        ax.axhline(solo[1], color=INK, linewidth=0.8, linestyle="--", zorder=1)
    ax.set(xlabel=f"{plain(names[0])} arrives (s)", ylabel=f"{plain(names[1])} arrives (s)")
    ax.margins(0.2)


def _front_as_lines(
    ax: Axes, names: Sequence[str], times: Floats, chosen: int, solo: Floats | None
) -> None:
    x = np.arange(len(names))
    if len(times) > 1:
        alpha = float(np.clip(12 / len(times), 0.15, 0.7))
        lines = [np.c_[x, row] for row in times]
        ax.add_collection(LineCollection(lines, colors=MUTED, linewidths=0.6, alpha=alpha))
        ax.plot([], [], color=MUTED, linewidth=0.6, label="other options")
    ax.plot(x, times[chosen], color=INK, linewidth=1.6, label="chosen")
    ax.scatter(x, times[chosen], 45, [colour(i) for i in x], edgecolors=FLOOR, zorder=4)
    if solo is not None:
        ax.hlines(solo, x - 0.25, x + 0.25, INK, "--", linewidth=0.8, label="solo time")
    robot_axis(ax, names)
    ax.set_ylabel("Arrival time (s)")
    ax.margins(y=0.12)


def _note(ax: Axes, text: str, at: tuple[float, float], ha: str) -> None:
    note = ax.annotate(text, at, (5 * (ha == "left"), 5), textcoords="offset points", zorder=6)
    note.set(ha=ha, fontsize=7, path_effects=HALO)
