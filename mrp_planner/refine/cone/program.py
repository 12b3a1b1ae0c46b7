"""Writing a cone program down, a row at a time, and compressing it for the solver.

A row is an affine function of the unknowns, g = constant + sum of weight * x[index]. Its kind says
what is asked of it:

    POSITIVE    g >= 0, or else pay price * -g
    CONE        three rows in turn, with g_0 >= |(g_1, g_2)|
    SQUARE      pay price * g^2
    COST        pay price * g

Since every linear constraint may be broken at a price, a program always has a solution.
"""

import numpy as np

from mrp_core.arrays import Floats, Ints, Records
from mrp_core.compiled import subroutine

POSITIVE, CONE, SQUARE, COST = 0.0, 1.0, 2.0, 3.0

# A program is an array. Its entry [0, 0] counts the rows that follow, each of which has these
# columns, and then an index and a weight for each term.
_KIND, _PRICE, _CONSTANT, _TERMS, _FIRST_TERM = 0, 1, 2, 3, 4
COLUMNS = _FIRST_TERM + 2 * 6

# An entry of a sparse matrix. Its indices are unsigned, which spares a test on each use.
ENTRY = np.dtype([("row", "u4"), ("column", "u4"), ("weight", "f8")], align=True)


@subroutine
def add(
    program: Floats, kind: float, price: float, constant: float, *terms: tuple[int, float]
) -> None:
    """Append a row of up to six terms (index, weight). With no room, it is only counted."""
    r = int(program[0, 0]) + 1
    program[0, 0] = r
    if r < len(program):
        row = program[r]
        row[_KIND], row[_PRICE], row[_CONSTANT], row[_TERMS] = kind, price, constant, len(terms)
        for k in range(len(terms)):
            row[_FIRST_TERM + 2 * k], row[_FIRST_TERM + 2 * k + 1] = terms[k]


@subroutine
def value_of(program: Floats, r: int, x: Floats) -> float:
    """The value of row r at x."""
    given = program[r]
    value = given[_CONSTANT]
    for k in range(_FIRST_TERM, _FIRST_TERM + 2 * int(given[_TERMS]), 2):
        value += given[k + 1] * x[int(given[k])]
    return value


@subroutine
def violation(program: Floats, x: Floats, before: Floats, far: float) -> tuple[float, bool]:
    """How far x breaks any linear constraint, and whether one whose slack `before` was `far`."""
    worst, surprise = 0.0, False
    for r in range(1, int(program[0, 0]) + 1):
        value = value_of(program, r, x) if program[r, _KIND] == POSITIVE else 0.0
        if value < 0:
            worst, surprise = max(worst, -value), surprise or value_of(program, r, before) > far
    return worst, surprise


@subroutine
def combine(program: Floats, multipliers: Floats, last: int, weights: Floats) -> float:
    """Add up the constraints to row `last`, to give weights . x + the result >= 0.

    That holds wherever they all do, whatever the `multipliers` are, since each is first moved into
    its own dual cone.
    """
    for k in range(len(weights)):
        weights[k] = 0.0
    constant, cone_rows = 0.0, 0
    for r in range(1, last + 1):
        given, z = program[r], multipliers[r]
        if given[_KIND] == CONE:
            if cone_rows % 3 == 0:
                z = max(z, np.sqrt(multipliers[r + 1] ** 2 + multipliers[r + 2] ** 2))
            cone_rows += 1
        else:
            z = max(z, 0.0) * (given[_KIND] == POSITIVE)
        constant += z * given[_CONSTANT]
        for k in range(_FIRST_TERM, _FIRST_TERM + 2 * int(given[_TERMS]), 2):
            weights[int(given[k])] += z * given[k + 1]
    return constant


@subroutine
def compress(
    program: Floats, x: Floats, column: Ints, far: float, a: Records, rows: Records, ends: Ints
) -> int:
    """Restate the program as g = A dx + value, for a change dx from x, with rows sorted by kind.

    column: for each of x, its column in A, or -1 if it is held fixed.
    far: linear constraints with more slack than this are left out.
    a: receives A's entries, whose number is returned.
    rows: receive each one's value and price, where its entries begin, and its row of `program`.
    ends: [4] receives where the rows of each kind end.
    """
    placed = count = 0
    for kind in range(4):
        for r in range(1, int(program[0, 0]) + 1):
            given, row = program[r], rows[placed]
            if given[_KIND] != kind:
                continue
            row.value, row.price, row.first = value_of(program, r, x), given[_PRICE], count
            row.source = r
            if kind == POSITIVE and row.value > far:
                continue
            for k in range(_FIRST_TERM, _FIRST_TERM + 2 * int(given[_TERMS]), 2):
                entry, place = a[count], column[int(given[k])]
                entry.row, entry.column, entry.weight = placed, place, given[k + 1]
                count += place >= 0 and given[k + 1] != 0.0
            placed += 1
        ends[kind] = placed
    return count
