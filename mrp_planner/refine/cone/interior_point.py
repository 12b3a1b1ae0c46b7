"""Mehrotra's predictor-corrector method for the programs of `program.py`.

Each constraint g = A dx + values has a slack s and a multiplier z, both in its cone. A linear one
also has an excess e >= 0, by which it is broken, whose multiplier is w = price - z >= 0:

    g + e = s,    s z = mu,    e w = mu,    A' z = the gradient of the cost.

Newton's method follows these as mu falls to zero. All but dx is eliminated row by row, as
dz = -D (A dx + pull), which leaves the normal equations in A' D A.
"""

import numpy as np

from mrp_core.arrays import Floats, Ints, Records
from mrp_core.compiled import allocating, subroutine
from mrp_planner.refine.cone.lorentz import corrector, determinant, overshoot, scaling
from mrp_planner.refine.cone.program import ENTRY, compress, violation
from mrp_planner.refine.cone.skyline import PROFILE, factor, find_pattern, substitute

_MOST_ITERATIONS = 80
_FEASIBLE = 1e-8  # the share of the first residuals that may remain
_FIRST_SLACK = 0.03
_FIRST_MU, _LAST_MU = 0.15, 3e-7  # much lower, and rounding stalls the cones

# All that is known of one row. `moved` is its part of A dx, and `force` of -D pull.
_ROW = np.dtype(
    [(name, "f8") for name in ("value", "price", "residual", "s", "z", "e", "ds", "dz", "de")]
    + [(name, "f8") for name in ("over_z", "over_w", "over_s", "over_e", "moved", "force")]
    + [("first", "i8"), ("source", "i8")],
    align=True,
)


@allocating
def minimise(
    program: Floats, x: Floats, column: Ints, far: float, multipliers: Floats
) -> tuple[Floats, float]:
    """The optimal x, and by how much it breaks a linear constraint: infinity if the method fails.

    column: for each of x, its place in the order of elimination, or -1 if it is held fixed. Each
        row should join only near neighbours in that order, or the last few.
    far: linear constraints with more slack than this are left out, unless they prove to matter.
    multipliers: unless it is empty, it receives the z of each constraint, by its row of `program`.
    """
    count, size = int(program[0, 0]), 0
    for place in column:
        size = max(size, place + 1)
    rows, profile = np.empty(count + 1, _ROW), np.empty(size, PROFILE)
    a, products = np.empty(6 * count + 1, ENTRY), np.empty(21 * count + 1, ENTRY)
    ends, d, best = np.empty(4, np.int64), np.empty(3 * count), np.empty(len(x))
    change, dx, unbalanced = np.empty(size), np.empty(size), np.empty(size)
    while True:
        terms = a[: compress(program, x, column, far, a, rows, ends)]
        pattern = products[: find_pattern(terms, ends[0], ends[1], profile, products)]
        entries = np.empty(profile[size - 1].base + size)
        solved = _iterate(terms, rows, ends, profile, pattern, d, entries, change, dx, unbalanced)
        for r in range(len(multipliers)):
            multipliers[r] = 0.0
        for r in range(ends[1] if len(multipliers) else 0):
            multipliers[rows[r].source] = rows[r].z
        if not solved:
            return x, np.inf
        for i in range(len(x)):
            best[i] = x[i] + (change[column[i]] if column[i] >= 0 else 0.0)
        broken, surprise = violation(program, best, x, far)
        if not surprise:
            return best, broken
        far = np.inf


@subroutine
def _iterate(
    a: Records,
    rows: Records,
    ends: Ints,
    profile: Records,
    products: Records,
    d: Floats,
    entries: Floats,
    change: Floats,
    dx: Floats,
    unbalanced: Floats,
) -> bool:
    """Find the `change` in x. Returns whether the method converged."""
    linear, conic = ends[0], ends[1]
    for i in range(len(change)):
        change[i] = unbalanced[i] = 0.0
    degree = 2 * linear + (conic - linear) // 3
    _start(rows[: ends[3]], linear, conic, ends[2], d)
    for entry in a:
        unbalanced[entry.column] += entry.weight * rows[entry.row].z
    a = a[: rows[conic].first]  # the rest are costs
    gap, left = _FIRST_MU * degree, 1.0  # every residual has fallen to `left` of its first value
    for _ in range(_MOST_ITERATIONS):
        _weigh(rows, linear, conic, d)
        factor(profile, products, d, entries)
        mu = step = after = 0.0
        for _ in range(2):  # predict with mu = 0, then correct
            _pull(rows, linear, conic, d, mu, left)
            for i in range(len(dx)):
                dx[i] = left * unbalanced[i]
            for entry in a:
                dx[entry.column] += entry.weight * rows[entry.row].force
            substitute(profile, entries, dx)
            for entry in a:
                rows[entry.row].moved += entry.weight * dx[entry.column]
            step = min(1.0, 0.99 * _longest_step(rows, linear, conic, d, left))
            after = _gap_after(rows, conic, step)
            mu = max((after / gap) ** 3.0 * gap / degree, 0.3 * _LAST_MU)
        if not (after > 0.0 and step > 0.0):
            break
        for row in rows[:conic]:
            row.s = row.s + step * row.ds
            row.z = row.z + step * row.dz
            row.e = row.e + step * row.de
        for i in range(len(dx)):
            change[i] += step * dx[i]
        gap, left = after, left * (1.0 - step)
        if left < _FEASIBLE and (gap < _LAST_MU * degree or step < 0.01):
            break
    return left < 100 * _FEASIBLE


@subroutine
def _start(rows: Records, linear: int, conic: int, squares: int, d: Floats) -> None:
    """Put every slack a little inside its cone, on the central path."""
    for r in range(linear):
        row = rows[r]
        row.s = max(row.value, 0.0) + _FIRST_SLACK
        row.z = min(_FIRST_MU / row.s, row.price / 2)
        row.e, row.ds, row.de = _FIRST_MU / (row.price - row.z), 0.0, 0.0
        constant = rows[r + 1].first == row.first  # if it is broken, it is past help
        row.residual = 0.0 if constant else row.value + row.e - row.s
    for r in range(linear, conic, 3):
        x, y = rows[r + 1].value, rows[r + 2].value
        s = (max(rows[r].value, np.sqrt(x * x + y * y)) + _FIRST_SLACK, x, y)
        for k in range(3):
            row = rows[r + k]
            row.s, row.z = s[k], (-s[k] if k else s[k]) * _FIRST_MU / determinant(s)
            row.residual, row.e, row.de = row.value - row.s, 0.0, 0.0
    for r in range(conic, len(rows)):
        row = rows[r]
        d[3 * r] = 2 * row.price if r < squares else 0.0
        row.z = -d[3 * r] * row.value if r < squares else -row.price


@subroutine
def _weigh(rows: Records, linear: int, conic: int, d: Floats) -> None:
    """Set D, which is W^-2 on a cone."""
    for r in range(linear):
        row = rows[r]
        row.over_z, row.over_w = 1.0 / row.z, 1.0 / (row.price - row.z)
        row.over_s, row.over_e = 1.0 / row.s, 1.0 / row.e
        d[3 * r] = 1.0 / (row.s * row.over_z + row.e * row.over_w)
    for r in range(linear, conic, 3):
        a, b, c = rows[r], rows[r + 1], rows[r + 2]
        w, eta = scaling((a.s, b.s, c.s), (a.z, b.z, c.z))
        w, by = (-w[0], w[1], w[2]), 1.0 / (eta * eta)
        for i in range(3):
            for j in range(3):
                d[3 * (r + i) + j] = by * (2 * w[i] * w[j] + (i == j) * (1.0 if i else -1.0))


@subroutine
def _pull(rows: Records, linear: int, conic: int, d: Floats, mu: float, left: float) -> None:
    """Set each row's force. A `mu` above 0 corrects for the curvature of the last direction."""
    for r in range(linear):
        row = rows[r]
        dz = row.dz if mu else 0.0
        ds = (mu - row.ds * dz) * row.over_z - row.s
        row.de = (mu + row.de * dz) * row.over_w - row.e
        row.force, row.moved = -d[3 * r] * (left * row.residual + row.de - ds), 0.0
    for r in range(linear, conic, 3):
        a, b, c = rows[r], rows[r + 1], rows[r + 2]
        s, z, more = (a.s, b.s, c.s), (a.z, b.z, c.z), (0.0, 0.0, 0.0)
        if mu:
            more = corrector(s, z, (a.ds, b.ds, c.ds), (a.dz, b.dz, c.dz), mu)
        pull = (left * a.residual + a.s - more[0], b.s - more[1], c.s - more[2])
        for k in range(r, r + 3):
            rows[k].force, rows[k].moved = -_block_row(d, k, pull), 0.0


@subroutine
def _longest_step(rows: Records, linear: int, conic: int, d: Floats, left: float) -> float:
    """Complete the direction from A dx. Returns how far along it all stay in their cones."""
    most = 1e-9
    for r in range(linear):
        row = rows[r]
        row.dz = row.force - d[3 * r] * row.moved
        row.de += row.e * row.dz * row.over_w
        row.ds = row.moved + row.de + left * row.residual
        primal = max(-row.ds * row.over_s, -row.de * row.over_e)
        most = max(most, max(primal, max(-row.dz * row.over_z, row.dz * row.over_w)))
    for r in range(linear, conic, 3):
        a, b, c = rows[r], rows[r + 1], rows[r + 2]
        for k in range(r, r + 3):
            row = rows[k]
            row.dz = row.force - _block_row(d, k, (a.moved, b.moved, c.moved))
            row.ds = row.moved + left * row.residual
        most = max(most, overshoot((a.s, b.s, c.s), (a.ds, b.ds, c.ds)))
        most = max(most, overshoot((a.z, b.z, c.z), (a.dz, b.dz, c.dz)))
    return 1.0 / most


@subroutine
def _block_row(d: Floats, r: int, u: tuple[float, float, float]) -> float:
    """Row r of D times u, which lies in that row's cone."""
    return d[3 * r] * u[0] + d[3 * r + 1] * u[1] + d[3 * r + 2] * u[2]


@subroutine
def _gap_after(rows: Records, conic: int, step: float) -> float:
    """s . z + e . w, after a step along the direction."""
    gap = 0.0
    for row in rows[:conic]:
        z = row.z + step * row.dz
        gap += (row.s + step * row.ds) * z + (row.e + step * row.de) * (row.price - z)
    return gap
