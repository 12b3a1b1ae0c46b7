"""The one test of how near two moving bodies come. For use in kernels.

A body goes from one pose to another, at a steady velocity and turn rate. If it turns by a, each of
its points stays within swing a^2 / 8 of the line between that point's two places. So the convex
hull of the two poses, padded by as much, holds the whole sweep. Without a turn that is exact.

The distance between two hulls is that of their Minkowski difference from the origin, which the
method of Gilbert, Johnson and Keerthi (1988) finds from their furthest points in a few directions.
"""

import math
from typing import NamedTuple

from mrp_core.arrays import Record
from mrp_core.compiled import subroutine
from mrp_core.geometry.approach import nearest_on_segment
from mrp_core.geometry.cells import rows_near
from mrp_core.geometry.nearby import WallIndex, near_row

Pose = tuple[float, float, float]
Point = tuple[float, float]

_MOST_STEPS, _CONVERGED = 40, 1e-9


class Sweep(NamedTuple):
    """So many `corners` of a body, or with none its origin, between two (x, y, cos, sin).

    pad: how far it reaches beyond them. growth: how much further at the end than at the beginning,
    which is added at whichever is the larger.
    """

    corners: int
    begin: tuple[float, float, float, float]
    end: tuple[float, float, float, float]
    pad: float
    growth: float


@subroutine
def sweep_of(body: Record, a: Pose, b: Pose) -> Sweep:
    """That of a BODY which goes from the pose a to b, by the turn b[2] - a[2]."""
    turn, begin = b[2] - a[2], (a[0], a[1], math.cos(a[2]), math.sin(a[2]))
    end = (b[0], b[1], math.cos(b[2]), math.sin(b[2])) if turn else (b[0], b[1], begin[2], begin[3])
    return Sweep(body.count, begin, end, body.rounding + body.swing * turn * turn / 8, 0.0)


@subroutine
def segment(a: Point, b: Point) -> Sweep:
    """A wall from a to b, as the sweep of a point."""
    return Sweep(0, (a[0], a[1], 1.0, 0.0), (b[0], b[1], 1.0, 0.0), 0.0, 0.0)


@subroutine
def gap_between_sweeps(
    body: Record, one: Sweep, other_body: Record, other: Sweep, enough: float, in_step: bool
) -> float:
    """A lower bound on the room between the sweeps of two bodies, or `enough` if that is less.

    It is exact for bodies that do not turn. Where they overlap, it is minus their padding.
    in_step: whether both move over the same time. If not, each may be anywhere on its way.
    """
    pad, best = one.pad + other.pad, 0.0
    v = one.begin[0] - other.begin[0], one.begin[1] - other.begin[1]
    a = b = v = _support(body, one, other_body, other, v, in_step)
    for _ in range(_MOST_STEPS):
        size = math.sqrt(v[0] * v[0] + v[1] * v[1])
        if size < _CONVERGED:
            break
        w = _support(body, one, other_body, other, v, in_step)
        best = max(best, (v[0] * w[0] + v[1] * w[1]) / size)
        if best >= enough + pad:
            return enough
        ab, bw, wa = a[0] * b[1] - a[1] * b[0], b[0] * w[1] - b[1] * w[0], w[0] * a[1] - w[1] * a[0]
        if size - best < _CONVERGED or min(ab, bw, wa) > 0 or max(ab, bw, wa) < 0:
            break
        p = nearest_on_segment(a[0], a[1], w[0], w[1])
        q = nearest_on_segment(b[0], b[1], w[0], w[1])
        if p[0] * p[0] + p[1] * p[1] <= q[0] * q[0] + q[1] * q[1]:
            v, b = p, w
        else:
            v, a = q, w
    return min(best - pad, enough)


@subroutine
def gap_to_walls(
    walls: WallIndex, body: Record, sweep: Sweep, enough: float, too_little: float
) -> float:
    """The least `gap_between_sweeps` to any wall. It ends at the first that is `too_little`.

    The index must reach as far as the body's radius and `enough`.
    """
    (ax, ay, _, _), (bx, by, _, _) = sweep.begin, sweep.end
    reach = body.swing + sweep.pad + math.hypot(bx - ax, by - ay) / 2
    x, y = (ax + bx) / 2, (ay + by) / 2
    for row in rows_near(walls.grid.cells, ay, by, 0.0):
        for e in walls.grid.items[near_row(walls.grid, row, ax, ay, bx, by, 0.0)]:
            a, b = (walls.a[e, 0], walls.a[e, 1]), (walls.b[e, 0], walls.b[e, 1])
            dx, dy = nearest_on_segment(a[0] - x, a[1] - y, b[0] - x, b[1] - y)
            if dx * dx + dy * dy < (reach + enough) ** 2:
                enough = gap_between_sweeps(body, sweep, body, segment(a, b), enough, False)
                if enough < too_little:
                    return enough
    return enough


@subroutine
def _support(
    body: Record, one: Sweep, other_body: Record, other: Sweep, v: Point, in_step: bool
) -> Point:
    """The point p of the Minkowski difference, one less other, with the least v . p."""
    (a, b), (c, d) = _furthest(body, one, (-v[0], -v[1])), _furthest(other_body, other, v)
    mine = v[0] * (b[0] - a[0]) + v[1] * (b[1] - a[1])
    theirs = v[0] * (c[0] - d[0]) + v[1] * (c[1] - d[1])
    if in_step:
        mine = theirs = mine + theirs
    p, q = b if mine < 0 else a, d if theirs < 0 else c
    return p[0] - q[0], p[1] - q[1]


@subroutine
def _furthest(body: Record, sweep: Sweep, d: Point) -> tuple[Point, Point]:
    """Its points that are furthest in the direction d, at the beginning and at the end."""
    a, b = _corner(body, sweep.corners, sweep.begin, d), _corner(body, sweep.corners, sweep.end, d)
    if not sweep.growth:
        return a, b
    more = abs(sweep.growth) / max(math.sqrt(d[0] * d[0] + d[1] * d[1]), _CONVERGED)
    if sweep.growth > 0:
        return a, (b[0] + more * d[0], b[1] + more * d[1])
    return (a[0] + more * d[0], a[1] + more * d[1]), b


@subroutine
def _corner(body: Record, count: int, pose: tuple[float, float, float, float], d: Point) -> Point:
    (x, y, cos, sin), corners = pose, body.corners
    along, across = d[0] * cos + d[1] * sin, d[1] * cos - d[0] * sin
    most, u, w = -math.inf, 0.0, 0.0
    for k in range(count):
        reach = corners[k, 0] * along + corners[k, 1] * across
        if reach > most:
            most, u, w = reach, corners[k, 0], corners[k, 1]
    return x + u * cos - w * sin, y + u * sin + w * cos
