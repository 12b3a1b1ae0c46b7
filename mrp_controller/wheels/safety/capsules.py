"""Distances between chains of tapered capsules.

A chain is [K, 4] points (x, y, r, heading). It covers the discs of radius r about them, and those
between, whose centres and radii are interpolated. The headings matter only to a body on the chain.
"""

import math

from mrp_core.arrays import Floats
from mrp_core.compiled import subroutine
from mrp_core.geometry.sweeps import Pose
from mrp_core.kinematics import wrapped


@subroutine
def gap_between(one: Floats, other: Floats, enough: float) -> float:
    """The exact distance between two chains, or `enough` if that is less. Overlap is negative."""
    gap = enough
    for p in range(len(one) - 1):
        for q in range(len(other) - 1):
            radii = max(one[p, 2], one[p + 1, 2]) + max(other[q, 2], other[q + 1, 2])
            a, b = one[p : p + 2], other[q : q + 2]
            if max(clear_along(a, b, 0), clear_along(a, b, 1)) < gap + radii:
                if _sides(one, p, other, q) < 0 and _sides(other, q, one, p) < 0:
                    gap = min(gap, -radii)
                # Unless the two cross, the least distance is from an end of one of them.
                gap = min(gap, _from_end(one, p, other, q), _from_end(one, p + 1, other, q))
                gap = min(gap, _from_end(other, q, one, p), _from_end(other, q + 1, one, p))
    return gap


@subroutine
def gap_at_end(one: Floats, other: Floats) -> float:
    """The distance of the last disc of `one` from the chain `other`."""
    gap = math.inf
    for q in range(len(other) - 1):
        gap = min(gap, _from_end(one, len(one) - 1, other, q))
    return gap


@subroutine
def bound(chain: Floats, box: Floats) -> None:
    """Set `box` [4] to the least x and y of the chain, and the greatest."""
    box[0] = box[1] = math.inf
    box[2] = box[3] = -math.inf
    for p in range(len(chain)):
        x, y, r = chain[p, 0], chain[p, 1], chain[p, 2]
        box[0], box[1] = min(box[0], x - r), min(box[1], y - r)
        box[2], box[3] = max(box[2], x + r), max(box[3], y + r)


@subroutine
def gap_between_boxes(one: Floats, other: Floats) -> float:
    """The room along x or y between two `bound`s [4], which their chains have at least."""
    return max(one[0] - other[2], other[0] - one[2], one[1] - other[3], other[1] - one[3])


@subroutine
def length_of(chain: Floats, swing: float) -> float:
    """Of the line through its centres, with `swing` for each radian that it turns."""
    length = 0.0
    for p in range(1, len(chain)):
        length += math.hypot(chain[p, 0] - chain[p - 1, 0], chain[p, 1] - chain[p - 1, 1])
        length += swing * abs(chain[p, 3] - chain[p - 1, 3])
    return length


@subroutine
def trim(chain: Floats, pose: Pose, swing: float) -> int:
    """Cut off the part of `chain` that leads up to `pose`, and move the rest to its front.

    A radian counts as `swing`. Returns how many points are left, or 0 if the pose is outside it.
    """
    first, nearest, share = 0, math.inf, 0.0
    for p in range(len(chain) - 1):
        a, b = chain[p], chain[p + 1]
        dx, dy, turn = b[0] - a[0], b[1] - a[1], swing * (b[3] - a[3])
        x, y, turned = pose[0] - a[0], pose[1] - a[1], swing * wrapped(pose[2] - a[3])
        along = (x * dx + y * dy + turned * turn) / max(dx * dx + dy * dy + turn * turn, 1e-24)
        along = min(max(along, 0.0), 1.0)
        square = (x - along * dx) ** 2 + (y - along * dy) ** 2 + (turned - along * turn) ** 2
        if math.sqrt(square) > nearest + 1e-12:
            break
        first, nearest, share = p, math.sqrt(square), along
    if nearest > chain[first, 2] + chain[first + 1, 2]:
        return 0
    for column in range(4):
        chain[first, column] += share * (chain[first + 1, column] - chain[first, column])
    return copy(chain[first:], chain)


@subroutine
def copy(chain: Floats, into: Floats) -> int:
    """Write `chain` at the front of `into`, and return its number of points."""
    for p in range(len(chain)):
        for column in range(4):
            into[p, column] = chain[p, column]
    return len(chain)


@subroutine
def _from_end(one: Floats, p: int, other: Floats, q: int) -> float:
    """The distance between the disc one[p] and the capsule from other[q] to other[q + 1]."""
    dx, dy = other[q + 1, 0] - other[q, 0], other[q + 1, 1] - other[q, 1]
    x, y = one[p, 0] - other[q, 0], one[p, 1] - other[q, 1]
    growth, square = other[q + 1, 2] - other[q, 2], dx * dx + dy * dy
    share = 1.0 if growth > 0 else 0.0  # if one end's disc holds all the rest
    if square > growth * growth + 1e-24:
        lean = growth * abs(x * dy - y * dx) / math.sqrt(square - growth * growth)
        share = min(max((x * dx + y * dy + lean) / square, 0.0), 1.0)
    x, y = x - share * dx, y - share * dy
    return math.sqrt(x * x + y * y) - one[p, 2] - other[q, 2] - share * growth


@subroutine
def clear_along(one: Floats, other: Floats, axis: int) -> float:
    """The room between the centre lines of two capsules, as seen along x or y."""
    a, b, c, d = one[0, axis], one[-1, axis], other[0, axis], other[1, axis]
    return max(min(a, b) - max(c, d), min(c, d) - max(a, b), 0.0)


@subroutine
def _sides(one: Floats, p: int, other: Floats, q: int) -> float:
    """Negative if the ends of the other's capsule lie on either side of the first's line."""
    x, y = one[p, 0], one[p, 1]
    dx, dy = one[p + 1, 0] - x, one[p + 1, 1] - y
    first = dx * (other[q, 1] - y) - dy * (other[q, 0] - x)
    return first * (dx * (other[q + 1, 1] - y) - dy * (other[q + 1, 0] - x))
