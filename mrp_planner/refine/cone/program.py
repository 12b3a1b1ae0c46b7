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
from mrp_core.compiled import kernel, subroutine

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


def evaluated(program: Floats, x: Floats) -> tuple[Floats, Ints]:
    """[M] each row's value at x, and [M] its kind."""
    values = np.empty(len(program))
    _evaluate(program, x, values)
    return values, program[:, _KIND].astype(np.int8)


@kernel
def _evaluate(program: Floats, x: Floats, values: Floats) -> None:
    for r in range(len(program)):
        given = program[r]
        value = given[_CONSTANT]
        for k in range(_FIRST_TERM, _FIRST_TERM + 2 * int(given[_TERMS]), 2):
            value += given[k + 1] * x[int(given[k])]
        values[r] = value


@subroutine
def compress(program: Floats, chosen: Ints, column: Ints, a: Records, rows: Records) -> int:
    """Put the terms of the rows `chosen` into the sparse matrix `a`, and count its entries.

    column: for each unknown, its column in `a`, or -1 if it is held fixed.
    rows: receive each one's price, and where its entries begin.
    """
    count = 0
    for r in range(len(chosen)):
        given = program[chosen[r]]
        rows[r].price, rows[r].first = given[_PRICE], count
        for k in range(_FIRST_TERM, _FIRST_TERM + 2 * int(given[_TERMS]), 2):
            entry, place = a[count], column[int(given[k])]
            entry.row, entry.column, entry.weight = r, place, given[k + 1]
            count += place >= 0 and given[k + 1] != 0.0
    return count
