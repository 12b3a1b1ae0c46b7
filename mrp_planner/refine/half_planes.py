"""Convex pieces of a polygon round the segments of a path, as numba kernels."""

import numpy as np
from numba import njit

from mrp_core.arrays import Floats


def warm_up() -> None:
    """Compile or load the kernels."""
    path, walls = np.zeros((2, 2)), np.ones((1, 2, 2))
    enclose(path, walls)
    clearance(np.zeros(3), np.zeros(3), walls)


@njit(cache=True, nogil=True)
def enclose(path: Floats, walls: Floats) -> Floats:
    """Half-planes that hold each segment of `path` [K + 1, 2] and shut out all `walls` [E, 2, 2].

    Returns rows (k, nx, ny, b): any segment k whose two ends have n . p >= b for all its rows is
    clear of the walls. The nearest wall gives the first half-plane; walls that it shuts out are
    dropped, and so on, so that a segment has only a few.
    """
    rows = []
    for k in range(len(path) - 1):
        away = np.empty((len(walls), 2))
        gap = np.empty(len(walls))
        for e in range(len(walls)):
            away[e] = _shortest_link(path[k], path[k + 1], walls[e, 0], walls[e, 1])
            gap[e] = np.hypot(away[e, 0], away[e, 1])
        left = np.arange(len(walls))
        while len(left):
            nearest = left[np.argmin(gap[left])]
            nx, ny = away[nearest] / max(gap[nearest], 1e-300)
            b, kept = _support(walls[nearest], nx, ny), 0
            rows.append((float(k), nx, ny, b))
            for other in left:
                if _support(walls[other], nx, ny) > b + 1e-9:
                    left[kept] = other
                    kept += 1
            left = left[:kept]
    return np.array(rows).reshape(-1, 4)


@njit(cache=True, nogil=True)
def clearance(p: Floats, q: Floats, walls: Floats) -> float:
    """The distance from the segment p q to `walls` [E, 2, 2]; 0 if it crosses one."""
    least = np.inf
    for e in range(len(walls)):
        a, b = walls[e, 0], walls[e, 1]
        if _side(p, q, a) * _side(p, q, b) < 0 and _side(a, b, p) * _side(a, b, q) < 0:
            return 0.0
        x, y = _shortest_link(p, q, a, b)
        least = min(least, x * x + y * y)
    return np.sqrt(least)


@njit(cache=True, nogil=True)
def _support(wall: Floats, nx: float, ny: float) -> float:
    return max(nx * wall[0, 0] + ny * wall[0, 1], nx * wall[1, 0] + ny * wall[1, 1])


@njit(cache=True, nogil=True)
def _side(a: Floats, b: Floats, p: Floats) -> float:
    return (b[0] - a[0]) * (p[1] - a[1]) - (b[1] - a[1]) * (p[0] - a[0])


@njit(cache=True, nogil=True)
def _from_segment(a: Floats, b: Floats, p: Floats, sign: float) -> tuple[float, float, float]:
    """The squared length and, times `sign`, the vector from the segment a b to the point p."""
    dx, dy, px, py = b[0] - a[0], b[1] - a[1], p[0] - a[0], p[1] - a[1]
    squared, along = dx * dx + dy * dy, px * dx + py * dy
    if along >= squared:
        px, py = p[0] - b[0], p[1] - b[1]
    elif along > 0:  # exactly square to the segment, however near p is
        side = (dx * py - dy * px) / squared
        px, py = -dy * side, dx * side
    return px * px + py * py, sign * px, sign * py


@njit(cache=True, nogil=True)
def _shortest_link(p: Floats, q: Floats, a: Floats, b: Floats) -> tuple[float, float]:
    """The shortest vector from the segment a b to the segment p q, which does not cross it."""
    best = _from_segment(a, b, p, 1.0)
    for link in (
        _from_segment(a, b, q, 1.0),
        _from_segment(p, q, a, -1.0),
        _from_segment(p, q, b, -1.0),
    ):
        if link[0] < best[0]:
            best = link
    return best[1], best[2]
