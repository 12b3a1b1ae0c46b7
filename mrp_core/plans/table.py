"""Fronts and arrival times as text, on one screen whatever the size of the team."""

import math
from collections.abc import Sequence

import numpy as np

from mrp_core.arrays import Floats
from mrp_core.plans.preference import Preference
from mrp_core.table import table

_Times = Floats | Sequence[float | None]

_ACROSS = 4  # robots that fit side by side; a table of everything may be twice as wide
_DOWN = 10  # robots that are listed


def front_table(
    names: Sequence[str],
    times: Floats,
    solo_times: Floats,
    preference: Preference,
    *,
    everything: bool = False,
) -> str:
    """The points of the front `times` [P, N] that some preference picks, or `everything`.

    A small team has a column for each robot. A large one has totals, and then the robots that the
    chosen point delays most.
    """
    small = len(names) <= _ACROSS * (1 + everything)
    chosen = preference.choose(times, solo_times)
    others = ["sum", "makespan", "fair", *(f"first:{name}" for name in names if small)]
    picks = {chosen: [preference.text if len(preference.text) <= 40 else "your weights"]}
    for text in others:
        if text != preference.text:
            picks.setdefault(Preference.parse(text, names).choose(times, solo_times), []).append(
                text
            )
    points = range(len(times)) if everything else sorted(picks)
    if small:
        title = "arrival times in seconds (and delay over the solo time)"
        header, cells = [*names, "sum"], _each_robot
        solo = [f"{time:.3f}{'':8}" for time in solo_times] + [_seconds(solo_times.sum())]
    else:
        title = f"{len(names):,} robots' arrival times in seconds"
        header, cells = ["sum", "over solo", "makespan", "worst delay"], _totals
        solo = [_seconds(solo_times.sum()), "", _seconds(solo_times.max()), ""]
    rows = [
        [f"{'*' * (k == chosen)}{k}", *cells(times[k], solo_times), ", ".join(picks.get(k, ()))]
        for k in points
    ]
    lines = [
        f"Pareto front: {title}; * is chosen",
        table(["", *header, "picked by"], [["solo", *solo, ""], *rows], left={len(header) + 1}),
    ]
    if len(points) < len(times):
        lines.append(f"  {len(points)} of {len(times):,} points; --all lists every one")
    if not small:
        lines += ["", _delays(names, times[chosen], solo_times, everything)]
    return "\n".join(lines)


def arrival_table(names: Sequence[str], planned: _Times, actual: _Times) -> str:
    """[N] planned and actual times (None is never) and their sums; of a large team, the latest."""
    times = np.array([planned, actual], float).T
    late = np.nan_to_num(times[:, 1], nan=np.inf) - np.nan_to_num(times[:, 0], posinf=0)
    listed = _worst(late, everything=False)
    rows = [[names[i], *(_seconds(time, 2) for time in times[i])] for i in listed]
    if rest := len(names) - len(listed):
        rows.append([f"{rest:,} less late", "", ""])
    rows.append(["sum", *(_seconds(total, 2) for total in times.sum(axis=0))])
    return table(["", "planned", "actual"], rows, left={0})


def _each_robot(times: Floats, solo: Floats) -> list[str]:
    cells = [
        f"{time:.3f} ({_delay(time - alone)})" if math.isfinite(time) else "never"
        for time, alone in zip(times, solo, strict=True)
    ]
    return [*cells, _seconds(times.sum())]


def _totals(times: Floats, solo: Floats) -> list[str]:
    share = times.sum() / solo.sum() - 1 if solo.any() else math.inf
    over = f"{max(share, 0):.1%}" if math.isfinite(share) else ""
    return [_seconds(times.sum()), over, _seconds(times.max()), _delay((times - solo).max())]


def _delays(names: Sequence[str], times: Floats, solo: Floats, everything: bool) -> str:
    listed = _worst(times - solo, everything)
    rows = [
        [names[i], _seconds(solo[i]), _seconds(times[i]), _delay(times[i] - solo[i])]
        for i in listed
    ]
    title = "Each robot at the chosen point"
    if len(listed) < len(names):
        title = f"The {len(listed)} robots that the chosen point delays most; --all lists every one"
    return f"{title}\n{table(['', 'solo', 'arrives', 'delay'], rows, left={0})}"


def _worst(delays: Floats, everything: bool) -> Sequence[int]:
    """The robots to list: all, in their own order, or else those of the largest `delays` [N]."""
    if everything or len(delays) <= _DOWN + 2:
        return range(len(delays))
    return np.argsort(-delays, kind="stable")[:_DOWN].tolist()


def _seconds(time: float, digits: int = 3) -> str:
    return f"{time:.{digits}f}" if math.isfinite(time) else "never"


def _delay(delay: float) -> str:
    return f"{round(delay, 2) + 0.0:+.2f}" if math.isfinite(delay) else "never"
