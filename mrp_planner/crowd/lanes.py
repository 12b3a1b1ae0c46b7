"""Distances to go under which a crowd spreads out, and passages settle into one-way lanes."""

import numpy as np

from mrp_core.arrays import Floats, Ints
from mrp_core.compiled import kernel
from mrp_planner.roadmap.sweeping import ROW, Sweeps, copy_rows

# An edge costs so many times more: if all its traffic comes the other way, in single file and
# elsewhere; and if its end has the mean number of visits.
_AGAINST_IN_FILE, _AGAINST, _BUSY = 3.0, 0.1, 0.3
_BATCHES = 12  # more make no better lanes


class Lanes:
    """The traffic along each edge of a graph of sites, whose `heads` are sorted."""

    def __init__(self, graph: Sweeps, halt: Ints) -> None:
        self._graph, self._halt = graph, halt
        tails, heads, degree = graph.tails, graph.heads.astype(np.int64), np.diff(graph.first)
        self._back = np.searchsorted(tails * len(degree) + heads, heads * len(degree) + tails)
        is_narrow = np.minimum(degree[tails], degree[heads]) <= 2
        self._against = np.where(is_narrow, _AGAINST_IN_FILE, _AGAINST)
        self._flow = np.zeros(len(heads))

    def choose(self, starts: Ints, goals: Ints) -> None:
        """Route a sample of robots from `starts` [n], a few at a time, to avoid those before."""
        graph, sample = self._graph, np.arange(0, len(goals), -(-len(goals) // (_BATCHES * ROW)))
        for batch in np.array_split(sample, min(_BATCHES, len(sample))):
            costs = self._costs()
            to_go = self._swept(costs, goals[batch])
            _follow(graph.first, graph.heads, costs, to_go, starts[batch], self._flow)

    def fill(self, to_go: Floats, robots: Ints, goals: Ints) -> None:
        """Set those rows of `to_go` [N, V or more] to the costs from each site to their `goals`."""
        costs = self._costs()
        for k in range(0, len(robots), ROW):
            copy_rows(self._swept(costs, goals[k : k + ROW]), robots[k : k + ROW], to_go)

    def _costs(self) -> Floats:
        graph, flow = self._graph, self._flow
        against = flow[self._back] / (flow + flow[self._back] + 1)
        visits = np.bincount(graph.heads, flow)
        busy = visits[graph.heads] / max(visits.mean(), 1.0) if len(visits) else 0.0
        return (graph.lengths * (1 + self._against * against + _BUSY * busy)).astype(np.float32)

    def _swept(self, costs: Floats, goals: Ints) -> Floats:
        to_go = self._graph.unreached()
        to_go[goals, np.arange(len(goals))] = 0
        self._graph.lower(to_go, costs, self._halt)
        return to_go


@kernel
def _follow(
    first: Ints, heads: Ints, costs: Floats, to_go: Floats, starts: Ints, flow: Floats
) -> None:
    """Add each robot's cheapest route to the `flow` of the edges."""
    for k in range(len(starts)):
        v, best = int(starts[k]), 0
        while best >= 0:
            best, least = -1, np.inf
            for e in range(first[v], first[v + 1]):
                rest = to_go[heads[e], k]
                if rest < to_go[v, k] and costs[e] + rest < least:
                    best, least = e, costs[e] + rest
            if best >= 0:
                flow[best], v = flow[best] + 1, int(heads[best])
