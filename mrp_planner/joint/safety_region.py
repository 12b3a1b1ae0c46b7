"""The joint grid X^p, and its safety region S^p as a bitmap.

A joint node is one node of each robot, and is never stored. A set of joint nodes is a bitmap with
one row for each choice of nodes of robots 0 to N - 2, and one bit for each node of the last robot.
Rows are padded to whole 64-bit words.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from mrp_core.arrays import Floats, Ints
from mrp_core.compiled import kernel
from mrp_planner.run import Run

ONE = np.uint64(1)

_intrinsic: Any = intrinsic  # callers do not pass the first argument, which mypy cannot know


def words_for(bits: int) -> int:
    """How many 64-bit words hold this many bits."""
    return (bits + 63) // 64


def safety_region(xy: Sequence[Floats], apart: Floats, run: Run) -> tuple[np.ndarray, int]:
    """The bitmap [rows, words] of S^p, and how many nodes it has.

    xy: each robot's [n_i, 2] node positions. apart: [N, N] least distances, inclusive.
    """
    shape = np.array([len(nodes) for nodes in xy], np.int64)
    offsets = np.zeros((len(xy), len(xy)), np.int64)
    tables = [np.zeros(1, np.uint64)]
    for j in range(len(xy)):
        for i in range(j):
            offsets[i, j] = sum(map(len, tables))
            a, b = (np.ascontiguousarray(xy[k], float) for k in (i, j))
            table = np.zeros((len(a), words_for(len(b))), np.uint64)
            _pair_table(a, b, float(apart[i, j]), table, run.halt)
            tables.append(table.ravel())
    pairs = np.concatenate(tables)
    safe = np.zeros((math.prod(map(len, xy[:-1])), words_for(len(xy[-1]))), np.uint64)
    threads = run.threads_for(safe.size)  # it fills a word at a time
    cuts = np.linspace(0, len(safe), threads + 1).astype(np.int64)
    counts = run.map(
        lambda k: _fill(safe, cuts[k], cuts[k + 1], shape, pairs, offsets, 0 * shape, run.halt),
        range(threads),
    )
    run.check()
    return safe, sum(counts)


@_intrinsic
def lowest_bit(_context: object, word: types.Type) -> tuple:
    """The index of the lowest set bit of a word that is not zero."""
    return types.int64(types.uint64), lambda context, builder, _, args: builder.cttz(
        args[0], context.get_constant(types.boolean, True)
    )


@_intrinsic
def bit_count(_context: object, word: types.Type) -> tuple:
    """How many bits of a word are set."""
    return types.int64(types.uint64), lambda _c, builder, _s, args: builder.ctpop(args[0])


@kernel
def _pair_table(a: Floats, b: Floats, apart: float, table: np.ndarray, halt: Ints) -> None:
    """Set [len(a), words] bits: whether each node of `a` is far enough from each of `b`."""
    for x in range(len(a)):
        if halt[0]:
            break
        for w in range(table.shape[1]):
            word = np.uint64(0)
            for y in range(64 * w, min(64 * w + 64, len(b))):
                far = (a[x, 0] - b[y, 0]) ** 2 + (a[x, 1] - b[y, 1]) ** 2 >= apart * apart
                word |= np.uint64(far) << np.uint64(y & 63)
            table[x, w] = word


@kernel
def _fill(
    safe: np.ndarray,
    begin: int,
    end: int,
    shape: Ints,
    pairs: np.ndarray,
    offsets: Ints,
    x: Ints,
    halt: Ints,
) -> int:
    """Set rows `begin` to `end` of S^p from the pair tables, and count their nodes.

    x: [N] scratch space.
    """
    last, words = len(shape) - 1, safe.shape[1]
    count = 0
    for row in range(begin, end):
        if halt[0]:
            break
        rest, clear = row, True
        for i in range(last - 1, -1, -1):
            rest, x[i] = divmod(rest, shape[i])
            for j in range(i + 1, last):
                word = pairs[offsets[i, j] + x[i] * ((shape[j] + 63) // 64) + (x[j] >> 6)]
                clear &= (word >> np.uint64(x[j] & 63)) & ONE == ONE
        for w in range(words if clear else 0):
            word = ~np.uint64(0) >> np.uint64(max(0, 64 * w + 64 - shape[last]))
            for i in range(last):
                word &= pairs[offsets[i, last] + x[i] * words + w]
            safe[row, w] = word
            count += bit_count(word)
    return count
