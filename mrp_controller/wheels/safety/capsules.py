"""Distances between chains of tapered capsules.

A chain is [K, 3] points (x, y, r). It covers the discs of radius r about them, and those between,
whose centres and radii are interpolated.
"""

import math

from mrp_core.arrays import Floats
from mrp_core.compiled import subroutine
from mrp_core.geometry.nearby import away_from


@subroutine
def gap_between(one: Floats, other: Floats, enough: float) -> float:
    """The exact distance between two chains, or `enough` if that is less. Overlap is negative."""
    gap = enough
    for p in range(len(one) - 1):
        for q in range(len(other) - 1):
            radii = max(one[p, 2], one[p + 1, 2]) + max(other[q, 2], other[q + 1, 2])
            if (
                max(_clear_along(one, p, other, q, 0), _clear_along(one, p, other, q, 1))
                < gap + radii
            ):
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
def length_of(chain: Floats) -> float:
    """Of the line through its centres."""
    length = 0.0
    for p in range(1, len(chain)):
        length += math.hypot(chain[p, 0] - chain[p - 1, 0], chain[p, 1] - chain[p - 1, 1])
    return length


@subroutine
def trim(chain: Floats, x: float, y: float) -> int:
    """Cut off the part of `chain` that leads up to (x, y), and move the rest to its front.

    Returns how many points are left, or 0 if (x, y) is outside the chain.
    """
    first, nearest = 0, (math.inf, 0.0, 0.0)
    for p in range(len(chain) - 1):
        away = away_from(x, y, chain[p, 0], chain[p, 1], chain[p + 1, 0], chain[p + 1, 1])
        if away[0] > nearest[0] + 1e-12:
            break
        first, nearest = p, away
    distance, nx, ny = nearest
    if distance > chain[first, 2] + chain[first + 1, 2]:
        return 0
    x, y, piece = x - distance * nx, y - distance * ny, chain[first : first + 2]
    share = math.hypot(x - piece[0, 0], y - piece[0, 1]) / max(length_of(piece), 1e-12)
    piece[0, 0], piece[0, 1] = x, y
    piece[0, 2] += share * (piece[1, 2] - piece[0, 2])
    return copy(chain[first:], chain)


@subroutine
def copy(chain: Floats, into: Floats) -> int:
    """Write `chain` at the front of `into`, and return its number of points."""
    for p in range(len(chain)):
        into[p, 0], into[p, 1], into[p, 2] = chain[p, 0], chain[p, 1], chain[p, 2]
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
def _clear_along(one: Floats, p: int, other: Floats, q: int, axis: int) -> float:
    """The room between the centre lines of two capsules, as seen along x or y."""
    a, b, c, d = one[p, axis], one[p + 1, axis], other[q, axis], other[q + 1, axis]
    return max(min(a, b) - max(c, d), min(c, d) - max(a, b), 0.0)


@subroutine
def _sides(one: Floats, p: int, other: Floats, q: int) -> float:
    """Negative if the ends of the other's capsule lie on either side of the first's line."""
    x, y = one[p, 0], one[p, 1]
    dx, dy = one[p + 1, 0] - x, one[p + 1, 1] - y
    first = dx * (other[q, 1] - y) - dy * (other[q, 0] - x)
    return first * (dx * (other[q + 1, 1] - y) - dy * (other[q + 1, 0] - x))
