"""A front as text."""

import math
from collections.abc import Sequence

from mrp_core.arrays import Floats


def front_table(names: Sequence[str], times: Floats, solo_times: Floats, chosen: int) -> str:
    """A row for each point of the front `times` [P, N]: arrival times, and the cost of yielding."""
    rows = [["", *names, "sum"], ["solo", *(f"{time:.3f}" for time in solo_times), ""]]
    for k, point in enumerate(times):
        total = f"{point.sum():.3f}" if math.isfinite(point.sum()) else "never"
        rows.append([f"{'*' * (k == chosen)}{k}", *map(_cell, point, solo_times), total])
    rows[1][1:-1] = [cell + " " * len(" (+0.00)") for cell in rows[1][1:-1]]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ["  ".join(map(str.rjust, row, widths)).rstrip() for row in rows]
    title = "Pareto front: arrival times in seconds (and delay over the solo time); * is chosen"
    return "\n".join([title, *lines])


def _cell(time: float, solo: float) -> str:
    return f"{time:.3f} ({time - solo:+.2f})" if math.isfinite(time) else "never"
