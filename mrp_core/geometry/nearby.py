"""Compiled geometry: the distance to a segment, and which segments lie near a point."""

import math
from typing import NamedTuple

import numpy as np
import shapely

from mrp_core.arrays import Bools, Floats, Ints
from mrp_core.compiled import allocating, subroutine
from mrp_core.geometry.approach import nearest_on_segment
from mrp_core.geometry.cells import Cells, cell_at, cells_near, rows_near
from mrp_core.geometry.plane import edges

_CELLS_EACH = 4  # for each segment, so that a large bare floor takes no memory


class SegmentGrid(NamedTuple):
    """The spatial index: cell c has the segments items[first[c]:first[c + 1]], in rising order."""

    cells: Cells
    first: Ints
    items: Ints


class WallIndex(NamedTuple):
    """A floor's edges, from `a` to `b` [E, 2]. `grid` finds those within `reach` of a point."""

    a: Floats
    b: Floats
    grid: SegmentGrid
    reach: float

    @staticmethod
    def of(floor: shapely.Geometry, reach: float) -> "WallIndex":
        """The index of the walls round `floor`."""
        a, b = map(np.ascontiguousarray, edges(floor).swapaxes(0, 1))
        return WallIndex(a, b, grid_of(a, b, reach, reach / 2), reach)


@subroutine
def away_from(
    x: float, y: float, ax: float, ay: float, bx: float, by: float
) -> tuple[float, float, float]:
    """The distance of (x, y) from the segment a b, and the unit vector in which it grows."""
    x, y = nearest_on_segment(x - ax, y - ay, x - bx, y - by)
    distance = max(math.sqrt(x * x + y * y), 1e-300)
    return distance, x / distance, y / distance


@subroutine
def from_wall(walls: WallIndex, k: int, x: float, y: float) -> tuple[float, float, float]:
    """The distance of (x, y) from wall k, and the unit vector in which it grows."""
    return away_from(x, y, walls.a[k, 0], walls.a[k, 1], walls.b[k, 0], walls.b[k, 1])


@subroutine
def nearest_wall(walls: WallIndex, x: float, y: float) -> tuple[float, float, float]:
    """`from_wall` of the nearest; or the index's reach and no direction, if none is so near."""
    nearest, nx, ny = walls.reach, 0.0, 0.0
    for k in walls.grid.items[near(walls.grid, x, y)]:
        distance, mx, my = from_wall(walls, k, x, y)
        if distance < nearest:
            nearest, nx, ny = distance, mx, my
    return nearest, nx, ny


@allocating
def grid_of(a: Floats, b: Floats, reach: float, least_cell: float) -> SegmentGrid:
    """An index of the M > 0 segments from `a` to `b` [M, 2], for `near`. Points have a = b."""
    x0 = y0 = math.inf
    x1 = y1 = -math.inf
    for k in range(len(a)):
        x0, x1 = min(x0, a[k, 0], b[k, 0]), max(x1, a[k, 0], b[k, 0])
        y0, y1 = min(y0, a[k, 1], b[k, 1]), max(y1, a[k, 1], b[k, 1])
    width, height, most = x1 - x0 + 2 * reach, y1 - y0 + 2 * reach, _CELLS_EACH * len(a)
    size = max(least_cell, math.sqrt(width * height / most), (width + height) / most)
    cells = Cells(x0 - reach, y0 - reach, size, int(width / size) + 1, int(height / size) + 1)
    first, items = np.zeros(cells.columns * cells.rows + 2, np.int64), np.empty(0, np.int64)
    for filling in range(2):  # count each cell's segments, and then list them
        for k in range(len(a)):
            ax, ay, bx, by = a[k, 0], a[k, 1], b[k, 0], b[k, 1]
            for row in rows_near(cells, ay, by, reach):
                for c in cells_near(cells, row, ax, ay, bx, by, reach):
                    if filling:
                        items[first[c + 1]] = k
                    first[c + 2 - filling] += 1
        if not filling:
            for c in range(1, len(first)):
                first[c] += first[c - 1]
            items = np.empty(first[-1], np.int64)
    return SegmentGrid(cells, first, items)


@subroutine
def near(grid: SegmentGrid, x: float, y: float) -> slice:
    """The part of `grid.items` with every segment within reach of (x, y), and some more."""
    cells = grid.cells
    across, up = x - cells.x, y - cells.y
    if not (0 <= across < cells.columns * cells.size and 0 <= up < cells.rows * cells.size):
        return slice(0, 0)
    c = cell_at(cells, x, y)
    return slice(grid.first[c], grid.first[c + 1])


@subroutine
def near_row(
    grid: SegmentGrid, row: int, ax: float, ay: float, bx: float, by: float, pad: float
) -> slice:
    """The part of `grid.items` for the cells of one row that are within `pad` of a segment."""
    some = cells_near(grid.cells, row, ax, ay, bx, by, pad)
    return slice(grid.first[some.start], grid.first[some.stop])


@subroutine
def near_box(grid: SegmentGrid, box: Floats, spare: float, found: Ints, listed: Bools) -> int:
    """List in `found` each segment that is within reach of a box, and some more. Returns how many.

    box: [4] the least x and y and the greatest, which is grown by `spare` on every side.
    listed: a false flag for each segment, as room to work in.
    """
    count = 0
    for row in rows_near(grid.cells, box[1], box[3], spare):
        for k in grid.items[near_row(grid, row, box[0], box[1], box[2], box[1], spare)]:
            if not listed[k]:
                found[count], listed[k], count = k, True, count + 1
    for k in found[:count]:
        listed[k] = False
    return count
