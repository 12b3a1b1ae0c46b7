"""Distances to go under which single-file passages settle into one-way lanes."""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from mrp_core.arrays import Floats, Ints
from mrp_core.geometry.plane import length

_AGAINST = 3.0  # a passage costs this many times more if all its traffic comes the other way
_BATCHES = 40


def distances_by_lanes(
    xy: Floats, first: Ints, heads: Ints, starts: Ints, goals: Ints, halt: Ints
) -> Floats:
    """[n, V] costs to each of `goals` [n], on the graph of sites with sorted `heads`.

    The robots choose routes from `starts` [n] a few at a time, and avoid meeting those before.
    """
    size, degree = len(xy), np.diff(first)
    tails = np.repeat(np.arange(size), degree)
    edges, lengths = tails * size + heads, length(xy[heads] - xy[tails])
    back = np.searchsorted(edges, heads * size + tails)
    narrow, flow = np.minimum(degree[tails], degree[heads]) <= 2, np.zeros(len(edges))

    def backwards() -> sparse.csr_matrix:
        costs = lengths * (1 + _AGAINST * narrow * flow[back] / (flow + flow[back] + 1))
        return sparse.csr_matrix((costs[back], heads, first), (size, size))

    batches = np.array_split(np.arange(len(starts)), min(_BATCHES, len(starts)))
    for batch in (batch for batch in batches if not halt[0]):
        onward = csgraph.dijkstra(backwards(), indices=goals[batch], return_predecessors=True)[1]
        robots, here = np.arange(len(batch)), starts[batch].astype(np.int64)
        while len(robots):
            after = onward[robots, here].astype(np.int64)
            robots, here, after = (part[after >= 0] for part in (robots, here, after))
            np.add.at(flow, np.searchsorted(edges, here * size + after), 1)
            here = after
    costs, found = backwards(), np.zeros((len(goals), size), np.float32)
    for batch in (batch for batch in batches if not halt[0]):
        found[batch] = csgraph.dijkstra(costs, indices=goals[batch])
    return found
