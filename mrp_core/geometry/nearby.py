"""Compiled geometry: the distance to a segment, and which segments lie near a point."""

import math
from typing import NamedTuple

import numpy as np
from numba import njit

from mrp_core.arrays import Bools, Floats, Ints
from mrp_core.compiled import subroutine
from mrp_core.geometry.approach import nearest_on_segment

_CELLS_EACH = 4  # for each segment, so that a large bare floor takes no memory


class SegmentGrid(NamedTuple):
    """Square cells from (x, y) on. Cell c has the segments items[first[c]:first[c + 1]]."""

    x: float
    y: float
    cell: float
    columns: int
    rows: int
    first: Ints
    items: Ints


@subroutine
def away_from(
    x: float, y: float, ax: float, ay: float, bx: float, by: float
) -> tuple[float, float, float]:
    """The distance of (x, y) from the segment a b, and the unit vector in which it grows."""
    x, y = nearest_on_segment(x - ax, y - ay, x - bx, y - by)
    distance = max(math.sqrt(x * x + y * y), 1e-300)
    return distance, x / distance, y / distance


@njit(cache=True, nogil=True)
def grid_of(a: Floats, b: Floats, reach: float) -> SegmentGrid:
    """An index of the M > 0 segments from `a` to `b` [M, 2], for `near`. Points have a = b."""
    x0 = y0 = math.inf
    x1 = y1 = -math.inf
    for k in range(len(a)):
        x0, x1 = (
            min(x0, a[k, 0] - reach, b[k, 0] - reach),
            max(x1, a[k, 0] + reach, b[k, 0] + reach),
        )
        y0, y1 = (
            min(y0, a[k, 1] - reach, b[k, 1] - reach),
            max(y1, a[k, 1] + reach, b[k, 1] + reach),
        )
    cells = _CELLS_EACH * len(a)
    cell = max(reach / 2, math.sqrt((x1 - x0) * (y1 - y0) / cells), (x1 - x0 + y1 - y0) / cells)
    columns, rows = int((x1 - x0) / cell) + 1, int((y1 - y0) / cell) + 1
    first, items = np.zeros(columns * rows + 2, np.int64), np.empty(0, np.int64)
    for filling in range(2):  # count each cell's segments, and then list them
        for k in range(len(a)):
            ax, ay, bx, by = a[k, 0] - x0, a[k, 1] - y0, b[k, 0] - x0, b[k, 1] - y0
            left, right = int((min(ax, bx) - reach) / cell), int((max(ax, bx) + reach) / cell)
            low, high = int((min(ay, by) - reach) / cell), int((max(ay, by) + reach) / cell)
            for row in range(low, min(high + 1, rows)):
                for column in range(left, min(right + 1, columns)):
                    x, y, c = (column + 0.5) * cell, (row + 0.5) * cell, row * columns + column
                    if away_from(x, y, ax, ay, bx, by)[0] <= reach + 0.71 * cell:
                        if filling:
                            items[first[c + 1]] = k
                        first[c + 2 - filling] += 1
        if not filling:
            for c in range(1, len(first)):
                first[c] += first[c - 1]
            items = np.empty(first[-1], np.int64)
    return SegmentGrid(x0, y0, cell, columns, rows, first, items)


@subroutine
def near(grid: SegmentGrid, x: float, y: float) -> slice:
    """The part of `grid.items` with every segment within reach of (x, y), and some more."""
    column, row = (x - grid.x) / grid.cell, (y - grid.y) / grid.cell
    if not (0 <= column < grid.columns and 0 <= row < grid.rows):
        return slice(0, 0)
    c = int(row) * grid.columns + int(column)
    return slice(grid.first[c], grid.first[c + 1])


@subroutine
def near_box(grid: SegmentGrid, box: Floats, spare: float, found: Ints, listed: Bools) -> int:
    """List in `found` each segment that is within reach of a box, and some more. Returns how many.

    box: [4] the least x and y and the greatest, which is grown by `spare` on every side.
    listed: a false flag for each segment, as room to work in.
    """
    left, right = (box[0] - spare - grid.x) / grid.cell, (box[2] + spare - grid.x) / grid.cell
    low, high = (box[1] - spare - grid.y) / grid.cell, (box[3] + spare - grid.y) / grid.cell
    if right < 0 or high < 0 or left >= grid.columns or low >= grid.rows:
        return 0
    begin, end, count = int(max(left, 0.0)), int(min(right + 1, grid.columns)), 0
    for row in range(int(max(low, 0.0)), int(min(high + 1, grid.rows))):
        cells = row * grid.columns
        for k in grid.items[grid.first[cells + begin] : grid.first[cells + end]]:
            if not listed[k]:
                found[count], listed[k], count = k, True, count + 1
    for k in found[:count]:
        listed[k] = False
    return count
