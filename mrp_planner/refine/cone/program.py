"""Writing a cone program down, a row at a time, and compressing it for the solver.

A row is an affine function of the unknowns, g = constant + sum of weight * x[index]. Its kind says
what is asked of it:

    POSITIVE    g >= 0, or else pay price * -g
    CONE        three rows in turn, with g_0 >= |(g_1, g_2)|
    SQUARE      pay price * g^2
    COST        pay price * g

Since every linear constraint may be broken at a price, a program always has a solution.
"""

from collections.abc import Callable

import numpy as np

from mrp_core.arrays import Floats, Ints, Records
from mrp_core.compiled import subroutine

POSITIVE, CONE, SQUARE, COST = 0.0, 1.0, 2.0, 3.0

# A program is an array of rows: these columns, then an index and a weight for each term.
_KIND, _PRICE, _CONSTANT, _TERMS, _FIRST_TERM = 0, 1, 2, 3, 4
_COLUMNS = _FIRST_TERM + 2 * 6

# An entry of a sparse matrix. Its indices are unsigned, which spares a test on each use.
ENTRY = np.dtype([("row", "u4"), ("column", "u4"), ("weight", "f8")], align=True)


def written(write: Callable[[Floats], None], capacity: int) -> Floats:
    """The rows that `write` adds to a program. If `capacity` is too few, it is called again."""
    program = np.empty((capacity + 1, _COLUMNS))
    program[0, 0] = 0.0  # the first row counts the others
    write(program)
    count = int(program[0, 0])
    return program[1 : count + 1] if count <= capacity else written(write, count)


@subroutine
def add(
    program: Floats, kind: float, price: float, constant: float, *terms: tuple[int, float]
) -> None:
    """Append a row with up to six terms (index, weight)."""
    r = int(program[0, 0]) + 1
    program[0, 0] = r
    if r < len(program):
        row = program[r]
        row[_KIND], row[_PRICE], row[_CONSTANT], row[_TERMS] = kind, price, constant, len(terms)
        for k in range(len(terms)):
            row[_FIRST_TERM + 2 * k], row[_FIRST_TERM + 2 * k + 1] = terms[k]


@subroutine
def compress(
    program: Floats, x: Floats, column: Ints, a: Records, rows: Records, ends: Ints
) -> int:
    """Restate the program as g = A dx + value, for a change dx from x, with rows sorted by kind.

    column: for each of x, its column in A, or -1 if it is held fixed.
    a: receives A's entries, whose number is returned. rows: receive each one's value and price.
    ends: [4] zeros, which receive where the rows of each kind end.
    """
    for r in range(len(program)):
        for kind in range(int(program[r, _KIND]) + 1, 4):
            ends[kind] += 1
    count = 0
    for r in range(len(program)):
        given = program[r]
        kind, before = int(given[_KIND]), count
        row = rows[ends[kind]]
        row.value, row.price = given[_CONSTANT], given[_PRICE]
        for k in range(_FIRST_TERM, _FIRST_TERM + 2 * int(given[_TERMS]), 2):
            index, weight, entry = int(given[k]), given[k + 1], a[count]
            row.value += weight * x[index]
            entry.row, entry.column, entry.weight = ends[kind], column[index], weight
            count += column[index] >= 0 and weight != 0.0
        row.fixed = count == before
        ends[kind] += 1
    return count
