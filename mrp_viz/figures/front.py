"""The chart of a Pareto front."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.collections import LineCollection
from matplotlib.ticker import MaxNLocator

from mrp_core.arrays import Floats
from mrp_core.plans.preference import Preference
from mrp_core.scenario.scenario import Scenario
from mrp_planner.snapshot import Bound, percent
from mrp_viz.figures.axes import HALO, legend_below, robot_axis
from mrp_viz.figures.style import plain
from mrp_viz.palette import FAINT, FLOOR, INK, MUTED, colour, colours, tint
from mrp_viz.view import is_large

_LABELLED_ROBOTS = 8
_MARKS = "os^Dvx+*"
_HEADING: dict[str, Any] = {"ha": "center", "va": "top", "fontsize": 6.5, "path_effects": HALO}


def draw_front(
    ax: Axes,
    scenario: Scenario,
    times: Floats,
    chosen: int,
    solo: Floats | None,
    bound: Bound | None = None,
) -> None:
    """The front `times` [P, N], with infinity for "never", and the [N] solo times under it.

    Two robots get a plane. Other teams get a line for each point: across an axis for each robot
    or, in a large team, through the robots' delays from the least to the most.
    """
    names = scenario.names
    solo = np.full(len(names), np.nan) if solo is None else solo
    if len(names) == 2:
        _as_points(ax, names, times, chosen, solo)
    elif is_large(scenario):
        _as_delays(ax, times - np.nan_to_num(solo), chosen)
    else:
        _as_lines(ax, names, times, chosen, solo)
    ax.set_title(f"Pareto front: {len(times)} option{'s' * (len(times) != 1)}")
    legend_below(ax)
    if bound:
        _draw_bound(ax, names, solo, bound)


def draw_fronts(ax: Axes, scenario: Scenario, fronts: Mapping[str, Floats], solo: Floats) -> None:
    """Several fronts [P, N] by name, each as `draw_front` has it, in its own colour and marks."""
    names, x = scenario.names, np.arange(len(solo))
    for k, (name, times) in enumerate(fronts.items()):
        look: dict[str, Any] = {"color": colour(k), "lw": 0.7, "marker": _MARKS[k], "mfc": "none"}
        if len(names) == 2:
            ax.step(*times[np.lexsort(times.T[::-1])].T, where="post", **look)
        elif is_large(scenario):
            ax.plot(x + 1, np.sort(times - solo).T, markevery=0.2, **look)
        else:
            ax.plot(
                x + 0.06 * (k - len(fronts) / 2),
                times.T,
                alpha=max(0.3, 1 / (1 + len(times) / 8)),
                **look,
            )
        ax.plot([], [], label=plain(name, 16), **look)
    if len(names) == 2:
        _label_plane(ax, names)
    elif is_large(scenario):
        _label_delays(ax)
    else:
        robot_axis(ax, names)
        ax.set_ylabel("Arrival time (s)")
    legend_below(ax)


def _draw_bound(ax: Axes, names: Sequence[str], solo: Floats, bound: Bound) -> None:
    """Its words; and in a plane, the times that it rules out are shaded."""
    if len(names) == 2:
        x, y = np.meshgrid(
            *(np.linspace(*limits, 200) for limits in (ax.get_xlim(), ax.get_ylim()))
        )
        preference = Preference.parse(bound.prefer, names)
        costs = preference.scale * preference.cost(np.dstack([x, y]), solo)
        ax.contourf(x, y, costs, [-1e300, bound.value], colors=[tint(colour(1), 0.15)], zorder=0)
    words = [plain(bound.claim, 60)]
    words += (
        []
        if bound.front_gap is None
        else [f"the front is within {percent(bound.front_gap)} of all"]
    )
    if legend := ax.get_legend():
        legend.set_title(
            "; ".join(words) if len("".join(words)) < 45 else "\n".join(words),
        )
        legend.get_title().set_fontsize(7)


def _label_plane(ax: Axes, names: Sequence[str]) -> None:
    ax.set(xlabel=f"{plain(names[0])} arrives (s)", ylabel=f"{plain(names[1])} arrives (s)")


def _label_delays(ax: Axes) -> None:
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    ax.set(xlabel="Robots, from the least delayed to the most", ylabel="Delay over solo time (s)")
    ax.margins(x=0.01)


def _as_points(ax: Axes, names: Sequence[str], times: Floats, chosen: int, solo: Floats) -> None:
    ax.set_xlim(_fit(ax.xaxis, times[:, 0], solo[:1]))
    ax.set_ylim(_fit(ax.yaxis, times[:, 1], solo[1:]))
    shown = np.minimum(times, [_never(*ax.get_xlim()), _never(*ax.get_ylim())])
    if len(times) > 1:
        x, y = shown[np.lexsort(shown.T[::-1])].T
        ax.step(x, y, where="post", color=FAINT, linewidth=0.8)
        ax.plot(x, y, "o", color=MUTED, ms=3.5 if len(x) < 50 else 2, label="others")
    text = f"chosen ({', '.join(map(_seconds, times[chosen]))})"
    ax.plot(*shown[chosen], "o", color=colour(0), mec=FLOOR, ms=8, label=text)
    if np.isfinite(solo).all():
        x, y = [solo[0], solo[0], ax.get_xlim()[1]], [ax.get_ylim()[1], solo[1], solo[1]]
        ax.plot(x, y, "--", color=INK, linewidth=0.8, zorder=1, label="solo")
    _label_plane(ax, names)


def _as_lines(ax: Axes, names: Sequence[str], times: Floats, chosen: int, solo: Floats) -> None:
    ax.set_ylim(_fit(ax.yaxis, times.ravel(), solo))
    x, shown = np.arange(len(names)), np.minimum(times, _never(*ax.get_ylim()))
    if len(times) > 1:
        ax.add_collection(LineCollection([np.c_[x, row] for row in shown], colors=FAINT, lw=0.6))
        ax.plot([], [], color=FAINT, linewidth=0.6, label="others")
    labelled = len(names) <= _LABELLED_ROBOTS
    key = "chosen (time, +delay)" if labelled else "chosen"
    ax.plot(x, shown[chosen], color=INK, linewidth=1.6, label=key, zorder=3)
    ax.scatter(x, shown[chosen], 45, colours(len(x)), edgecolors=FLOOR, zorder=4)
    if np.isfinite(solo).all():
        ax.hlines(solo, x - 0.3, x + 0.3, INK, "--", linewidth=0.8, label="solo")
    robot_axis(ax, names)
    ax.set_ylabel("Arrival time (s)")
    if labelled:
        for i, time in enumerate(times[chosen]):
            known = np.isfinite([time, solo[i]]).all()
            text = _seconds(time) + (f"\n{time - solo[i]:+.2f}" if known else "")
            ax.text(i, 0.99, text, transform=ax.get_xaxis_transform(), **_HEADING)


def _as_delays(ax: Axes, delays: Floats, chosen: int) -> None:
    x, ranked = np.arange(delays.shape[1]) + 1, np.sort(delays, axis=1)
    if len(delays) > 1:
        ax.plot(x, ranked.T, color=FAINT, linewidth=0.6)[0].set_label("others")
    key = f"chosen: {_seconds(ranked[chosen].mean())} s on average, {_seconds(ranked[chosen, -1])}"
    ax.plot(x, ranked[chosen], color=colour(0), linewidth=1.6, label=f"{key} s at most")
    _label_delays(ax)


def _fit(axis: Axis, times: Floats, solo: Floats) -> tuple[float, float]:
    """Limits for an axis of times, with room at the top for "never" and for labels.

    They span at least a tenth of the times, so that rounding does not look like a trade-off.
    """
    known = np.r_[times, solo]
    known = known[np.isfinite(known)] if np.isfinite(known).any() else np.zeros(1)
    span = max(np.ptp(known), 0.1 * known.max(), 1e-3)
    low, high = known.min() - 0.1 * span, known.min() + 1.22 * span
    if np.isfinite(times).all():
        return low, high
    ticks = [t for t in MaxNLocator(5).tick_values(low, high) if low <= t <= high - 0.1 * span]
    high += 0.3 * span
    axis.set_ticks([*ticks, _never(low, high)], [*(f"{t:g}" for t in ticks), "never"])
    return low, high


def _never(low: float, high: float) -> float:
    """Where "never" goes on an axis with these limits. It is above every finite time."""
    return low + 0.85 * (high - low)


def _seconds(time: float) -> str:
    return f"{time:.2f}" if np.isfinite(time) else "never"
