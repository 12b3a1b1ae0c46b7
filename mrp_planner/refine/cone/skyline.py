"""The normal equations (A' D A) dx = b, solved in skyline storage.

Row i of the lower triangle is stored from its first entry that is not zero, and factoring fills
nothing before that. With the unknowns in order of time each row is about one sample long, so the
work is linear in the number of samples.
"""

import numpy as np

from mrp_core.arrays import Floats, Records
from mrp_core.compiled import subroutine

_LOST = 1e-15  # a pivot that cancels to this share of itself is rounding alone
_RIDGE = 1e-9  # holds still any unknown that no row mentions

# Row i of the matrix has its entry (i, j) at base + j, for first <= j <= i.
PROFILE = np.dtype([("first", "i8"), ("base", "i8")], align=True)


@subroutine
def find_pattern(
    a: Records, first_cone: int, end_of_cones: int, profile: Records, products: Records
) -> int:
    """Lay out A' D A, where D is diagonal but for a block on each cone's three rows.

    products: receives the sparse map from D to the matrix's entries, whose size is returned.
        Row r of D is at 3 r, 3 r + 1 and 3 r + 2, which leaves room for the blocks.
    """
    for i in range(len(profile)):
        profile[i].first = i
    count = 0
    for placing in range(2):
        begin = count = stored = 0
        for i in range(len(profile)):
            profile[i].base = stored - profile[i].first
            stored += i - profile[i].first + 1
        while begin < len(a):
            row, rows, end = np.int64(a[begin].row), 1, begin
            if first_cone <= row < end_of_cones:
                row, rows = row - (row - first_cone) % 3, 3
            while end < len(a) and row <= a[end].row < row + rows:
                end += 1
            for m in range(begin, end):
                p = a[m]
                line = profile[p.column]
                for n in range(begin, end):
                    q, product = a[n], products[count]
                    line.first = min(line.first, np.int64(q.column))
                    product.row, product.column = line.base + q.column, 3 * p.row + q.row - row
                    product.weight = p.weight * q.weight
                    count += placing * (q.column <= p.column)
            begin = end
    return count


@subroutine
def factor(profile: Records, products: Records, d: Floats, entries: Floats) -> None:
    """Set `entries` to L, where L L' = A' D A. Its diagonal holds reciprocals."""
    for k in range(len(entries)):
        entries[k] = 0.0
    for k in range(len(products)):
        product = products[k]
        entries[product.row] += product.weight * d[product.column]
    for i in range(len(profile)):
        first, base = profile[i].first, profile[i].base
        for j in range(first, i + 1):
            begin, at = max(first, profile[j].first), np.uint64(base + j)
            own, other = np.uint64(base + begin), np.uint64(profile[j].base + begin)
            rest = entries[at] - _dot(entries, own, other, np.uint64(j - begin))
            if j < i:
                entries[at] = rest * entries[np.uint64(profile[j].base + j)]
            else:
                entries[at] = 1.0 / np.sqrt(max(rest, _LOST * entries[at]) + _RIDGE)


@subroutine
def _dot(entries: Floats, a: np.uint64, b: np.uint64, count: np.uint64) -> float:
    """The product of two stretches of `entries`, as four sums that need not wait for each other."""
    one, two, three, four = np.uint64(1), np.uint64(2), np.uint64(3), np.uint64(4)
    s0 = s1 = s2 = s3 = 0.0
    end = a + count
    while a + four <= end:
        s0 += entries[a] * entries[b]
        s1 += entries[a + one] * entries[b + one]
        s2 += entries[a + two] * entries[b + two]
        s3 += entries[a + three] * entries[b + three]
        a, b = a + four, b + four
    while a < end:
        s0 += entries[a] * entries[b]
        a, b = a + one, b + one
    return (s0 + s1) + (s2 + s3)


@subroutine
def substitute(profile: Records, entries: Floats, b: Floats) -> None:
    """Replace b by the solution of L L' x = b."""
    for i in range(len(b)):
        rest, base = b[i], profile[i].base
        for j in range(profile[i].first, i):
            rest -= entries[np.uint64(base + j)] * b[np.uint64(j)]
        b[i] = rest * entries[base + i]
    for i in range(len(b) - 1, -1, -1):
        base = profile[i].base
        b[i] = solved = b[i] * entries[base + i]
        for j in range(profile[i].first, i):
            b[np.uint64(j)] -= entries[np.uint64(base + j)] * solved
