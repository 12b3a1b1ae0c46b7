"""Passing quickly over the waypoints of other robots that are nowhere near a new path."""

from typing import NamedTuple

import numpy as np

from mrp_core.arrays import Floats, Records
from mrp_core.compiled import allocating, subroutine
from mrp_core.geometry.nearby import SegmentGrid, grid_of, near

_STRIDE = 16  # waypoints


class Outline(NamedTuple):
    """A point in an empty cell of `grid` is further from the path than its reach and `spare`."""

    grid: SegmentGrid
    spare: float


@allocating
def outline_of(xy: Floats, reach: float) -> Outline:
    """That of the points `xy` [M, 2], to find what is within `reach` of them."""
    marks, count = np.empty_like(xy), 0
    for k in range(len(xy)):
        if (
            not k
            or abs(xy[k, 0] - marks[count - 1, 0]) + abs(xy[k, 1] - marks[count - 1, 1]) > reach / 4
        ):
            marks[count, 0], marks[count, 1], count = xy[k, 0], xy[k, 1], count + 1
    return Outline(grid_of(marks[:count], marks[:count], 2.25 * reach, reach), reach)


@subroutine
def next_near(outline: Outline, waypoints: Records, b: int, end: int) -> int:
    """The first of one robot's waypoints from b up to `end` that may be within reach, or `end`."""
    while b < end:
        if b & (_STRIDE - 1) and b + _STRIDE < end:  # tested in strides, but for the last few
            return b
        last = min(b + _STRIDE, end) - 1
        middle = waypoints[(b + last) >> 1]
        some = near(outline.grid, middle.x, middle.y)
        length = max(waypoints[last].arc - middle.arc, middle.arc - waypoints[b].arc)
        if some.stop > some.start or length > outline.spare:
            return b
        b = last + 1
    return end
