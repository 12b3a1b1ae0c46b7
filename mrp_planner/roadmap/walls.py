"""The edges that a body must keep away from, indexed so that a move is tested in a microsecond."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mrp_core.arrays import Bools, Floats, Ints
from mrp_core.compiled import kernel, subroutine
from mrp_core.geometry.approach import least_square, while_within
from mrp_core.geometry.cells import rows_near
from mrp_core.geometry.nearby import SegmentGrid, grid_of, near, near_row

GRAZE = 1e-7  # a move may cut this length into the room it must keep, so that touching is allowed
FENCE_ROOM = 1e-7  # a fence binds the centre, so it is drawn twice this far out and kept this far


class Walls(NamedTuple):
    """edges: [E, 4] as (ax, ay, bx, by). owner: [E] -1 for a wall, or whose fence the edge is."""

    grid: SegmentGrid
    edges: Floats
    owner: Ints

    @staticmethod
    def of(walls: Floats, fences: Sequence[Floats], room: float) -> "Walls":
        """Index `walls` [E, 2, 2] for bodies that keep up to `room`, and each owner's fence."""
        edges = np.concatenate([walls, *fences])
        owner = np.repeat(np.arange(-1, len(fences)), [len(walls), *map(len, fences)])
        a, b = map(np.ascontiguousarray, edges.swapaxes(0, 1))
        return Walls(grid_of(a, b, room + FENCE_ROOM, 1.5 * room), edges.reshape(-1, 4), owner)


@subroutine
def _room_from(walls: Walls, e: int, owner: int, room: float) -> float:
    if walls.owner[e] < 0:
        return room
    return FENCE_ROOM if walls.owner[e] == owner else 0.0


@subroutine
def clear(
    walls: Walls, owner: int, room: float, ax: float, ay: float, bx: float, by: float
) -> bool:
    """Whether the segment from a to b keeps `room` from the walls, and inside `owner`'s fence."""
    dx, dy = bx - ax, by - ay
    for row in rows_near(walls.grid.cells, ay, by, 0.0):
        for e in walls.grid.items[near_row(walls.grid, row, ax, ay, bx, by, 0.0)]:
            keep = _room_from(walls, e, owner, room)
            keep -= min(GRAZE, keep / 4)
            px, py = walls.edges[e, 0] - ax, walls.edges[e, 1] - ay
            qx, qy = walls.edges[e, 2] - ax, walls.edges[e, 3] - ay
            if (
                keep == 0
                or min(px, qx) > max(dx, 0.0) + keep
                or max(px, qx) < min(dx, 0.0) - keep
                or min(py, qy) > max(dy, 0.0) + keep
                or max(py, qy) < min(dy, 0.0) - keep
            ):
                continue
            ex, ey = qx - px, qy - py
            if (dx * py - dy * px) * (dx * qy - dy * qx) < 0 and (ex * py - ey * px) * (
                ex * (py - dy) - ey * (px - dx)
            ) < 0:
                return False
            nearest = min(
                min(least_square(px, py, ex, ey, 1.0), least_square(px - dx, py - dy, ex, ey, 1.0)),
                min(least_square(-px, -py, dx, dy, 1.0), least_square(-qx, -qy, dx, dy, 1.0)),
            )
            if nearest < keep * keep:
                return False
    return True


def all_clear(walls: Walls, owner: int, room: float, tails: Floats, heads: Floats) -> Bools:
    """[n] whether each segment, from `tails` [n, 2] to `heads` [n, 2], is `clear`."""
    found = np.empty(len(tails), np.bool_)
    _test_each(walls, owner, room, np.column_stack([tails, heads]), found)
    return found


@kernel
def _test_each(walls: Walls, owner: int, room: float, ends: Floats, found: Bools) -> None:
    for n in range(len(ends)):
        found[n] = clear(walls, owner, room, ends[n, 0], ends[n, 1], ends[n, 2], ends[n, 3])


def fits(walls: Walls, owner: int, room: float, xy: Floats) -> Bools:
    """[n] whether each of `xy` [n, 2] keeps `room` from the walls, on either side of them."""
    return room_at(walls, owner, room, xy) >= room - min(GRAZE, room / 4)


def room_at(walls: Walls, owner: int, room: float, xy: Floats) -> Floats:
    """[n] how far each of `xy` [n, 2] is from the walls, up to `room`; 0 on `owner`'s fence."""
    found = np.full(len(xy), float(room))
    _measure(walls, owner, np.ascontiguousarray(xy, float), found)
    return found


@kernel
def _measure(walls: Walls, owner: int, xy: Floats, found: Floats) -> None:
    for n in range(len(xy)):
        for e in walls.grid.items[near(walls.grid, xy[n, 0], xy[n, 1])]:
            ax, ay = walls.edges[e, 0], walls.edges[e, 1]
            ex, ey = walls.edges[e, 2] - ax, walls.edges[e, 3] - ay
            gap = math.sqrt(least_square(ax - xy[n, 0], ay - xy[n, 1], ex, ey, 1.0))
            if walls.owner[e] < 0:
                found[n] = min(found[n], gap)
            elif walls.owner[e] == owner and gap < 0.75 * FENCE_ROOM:
                found[n] = 0.0


def clear_parts(walls: Walls, owner: int, room: float, line: Floats) -> Floats:
    """[R, 4] the parts of the polyline `line` [k, 2] that keep `room` from the walls."""
    parts = np.empty((len(line) + len(walls.edges), 4))
    return parts[: _clip(walls, owner, room, line, parts)].copy()


@kernel
def _clip(walls: Walls, owner: int, room: float, line: Floats, parts: Floats) -> int:
    count = 0
    for n in range(len(line) - 1):
        ax, ay, bx, by = line[n, 0], line[n, 1], line[n + 1, 0], line[n + 1, 1]
        begin = 0.0
        while begin < 1 and count < len(parts):
            past, end = begin, 1.0  # past what covers `begin`; up to the next that is in the way
            for row in rows_near(walls.grid.cells, ay, by, 0.0):
                for e in walls.grid.items[near_row(walls.grid, row, ax, ay, bx, by, 0.0)]:
                    keep = _room_from(walls, e, owner, room)
                    keep -= min(GRAZE, keep / 4) / 2
                    low, high = _while_near(walls.edges[e], keep, ax, ay, bx - ax, by - ay)
                    if low <= begin < high:
                        past = max(past, high)
                    elif low > begin:
                        end = min(end, low)
            if past == begin:
                parts[count, 0], parts[count, 1] = ax + begin * (bx - ax), ay + begin * (by - ay)
                parts[count, 2], parts[count, 3] = ax + end * (bx - ax), ay + end * (by - ay)
                count, past = count + 1, end
            begin = past
    return count


@subroutine
def _while_near(
    edge: Floats, room: float, ax: float, ay: float, dx: float, dy: float
) -> tuple[float, float]:
    """The first and last s from 0 to 1 at which a + d s is within `room` of `edge`."""
    px, py, ex, ey = ax - edge[0], ay - edge[1], edge[2] - edge[0], edge[3] - edge[1]
    size = math.hypot(ex, ey)
    ex, ey = ex / size, ey / size
    # It is beside the edge, or near one of its ends.
    across = while_within(px * ey - py * ex, 0.0, dx * ey - dy * ex, 0.0, 1.0, room)
    along = while_within(px * ex + py * ey - size / 2, 0.0, dx * ex + dy * ey, 0.0, 1.0, size / 2)
    low, high = max(across[0], along[0]), min(across[1], along[1])
    if low >= high:
        low, high = math.inf, -math.inf
    one = while_within(px, py, dx, dy, 1.0, room)
    other = while_within(ax - edge[2], ay - edge[3], dx, dy, 1.0, room)
    return min(low, min(one[0], other[0])), max(high, max(one[1], other[1]))
