"""The best plan that takes each robot's path from one of two plans.

If robot j's path in the second clashes with robot i's in the first, then taking j's means taking
i's too. The best set that is closed under those rules is a minimum cut (Picard 1976). So results
that were worked out at the same time, from plans now out of date, still add up.
"""

from collections.abc import Callable, Sequence

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from mrp_core.arrays import Floats, Ints
from mrp_core.plans.check import TOLERANCE
from mrp_core.plans.clashes import clashes

_CAPACITY = 2**29  # of all the gains together, since flows are 32-bit integers


def worth_taking(
    ours: Sequence[Floats],
    theirs: Sequence[Floats],
    gains: Floats,
    separations: Floats,
    sift: Callable[[Floats], Floats] = lambda found: found,
) -> Ints:
    """Which of `theirs` to take, each for its gain [n], in place of `ours`.

    Neither plan may have a clash within itself. separations: [n, n] what these robots must keep.
    sift: keeps those of the `clashes` between covering discs that are true ones.
    """
    count = len(gains)
    apart = (separations - 0.9 * TOLERANCE) * (1 - np.eye(count))
    takes, forces = sift(clashes(theirs, ours, apart))[:, :2].T.astype(int)
    if not (gains[forces] <= 0).any():
        return np.flatnonzero(gains > 0)
    source, sink, robots = count, count + 1, np.arange(count)
    weights = np.round(gains * (_CAPACITY / max(abs(gains).sum(), 1e-12))).astype(np.int32)
    tails = np.concatenate([takes, np.where(weights > 0, source, robots)])
    heads = np.concatenate([forces, np.where(weights > 0, robots, sink)])
    capacity = np.concatenate([np.full(len(takes), 2 * _CAPACITY, np.int32), abs(weights)])
    graph = sparse.csr_matrix((capacity, (tails, heads)), (count + 2, count + 2))
    spare = graph - csgraph.maximum_flow(graph, source, sink).flow
    reached = csgraph.breadth_first_order(spare > 0, source, return_predecessors=False)
    return np.sort(reached[1:])
