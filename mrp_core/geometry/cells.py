"""A uniform grid of square cells, by which walls, vertices, paths and robots are all found."""

import math
from typing import NamedTuple

from mrp_core.compiled import subroutine

_MOST_CELLS = 250_000


class Cells(NamedTuple):
    """Cell (i, j), at index j * columns + i, has its low corner at (x, y) + size * (i, j)."""

    x: float
    y: float
    size: float
    columns: int
    rows: int

    @staticmethod
    def over(bounds: tuple[float, ...], size: float) -> "Cells":
        """Cells that cover the box `bounds`, of this size unless that makes too many."""
        x, y, width, height = bounds[0], bounds[1], bounds[2] - bounds[0], bounds[3] - bounds[1]
        size = max(size, math.sqrt(width * height / _MOST_CELLS), (width + height) / _MOST_CELLS)
        return Cells(float(x), float(y), float(size), int(width / size) + 1, int(height / size) + 1)


@subroutine
def _index(offset: float, size: float, count: int) -> int:
    return int(min(max(offset / size, 0.0), count - 1.0))


@subroutine
def cell_at(cells: Cells, x: float, y: float) -> int:
    """The cell that holds a point, or the nearest."""
    row = _index(y - cells.y, cells.size, cells.rows)
    return row * cells.columns + _index(x - cells.x, cells.size, cells.columns)


@subroutine
def rows_near(cells: Cells, ay: float, by: float, pad: float) -> range:
    """The rows within `pad` of the heights from `ay` to `by`."""
    low, high = min(ay, by) - pad - cells.y, max(ay, by) + pad - cells.y
    return range(_index(low, cells.size, cells.rows), _index(high, cells.size, cells.rows) + 1)


@subroutine
def cells_near(
    cells: Cells, row: int, ax: float, ay: float, bx: float, by: float, pad: float
) -> range:
    """The cells of `row` that may be within `pad` of the segment from a to b."""
    if abs(by - ay) > cells.size:
        bottom, slope = cells.y + row * cells.size, (bx - ax) / (by - ay)
        low, high = max(bottom - pad, min(ay, by)), min(bottom + cells.size + pad, max(ay, by))
        ax, bx = ax + slope * (low - ay), ax + slope * (high - ay)
    first = _index(min(ax, bx) - pad - cells.x, cells.size, cells.columns)
    last = _index(max(ax, bx) + pad - cells.x, cells.size, cells.columns)
    return range(row * cells.columns + first, row * cells.columns + last + 1)
