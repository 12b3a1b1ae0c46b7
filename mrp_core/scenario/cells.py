"""Cells of a grid as few boxes, so that straight walls cost nothing."""

import numpy as np

from mrp_core.arrays import Bools, Ints


def covering_boxes(cells: Bools) -> Ints:
    """[B, 4] disjoint boxes (xmin, ymin, xmax, ymax) that cover just the true `cells` [y, x]."""
    change = np.diff(np.pad(cells, ((0, 0), (1, 1))).astype(np.int8), axis=1)
    row, first = np.nonzero(change == 1)
    last = np.nonzero(change == -1)[1]
    if not len(row):
        return np.empty((0, 4), np.int64)
    # Equal runs in successive rows become one box.
    order = np.lexsort((row, last, first))
    row, first, last = row[order], first[order], last[order]
    new = np.r_[True, (np.diff(first) != 0) | (np.diff(last) != 0) | (np.diff(row) != 1)]
    return np.column_stack([first[new], row[new], last[new], row[np.r_[new[1:], True]] + 1])
