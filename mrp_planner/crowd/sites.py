"""A roadmap thinned to sites, each with about enough room for one robot."""

import itertools

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph
from scipy.spatial import KDTree

from mrp_core.arrays import Bools, Floats, Ints, Records
from mrp_core.compiled import kernel
from mrp_core.geometry.cells import Cells
from mrp_core.geometry.plane import length
from mrp_planner.roadmap.floorplan import Floorplan
from mrp_planner.roadmap.graph import Graph, joined, thinned
from mrp_planner.roadmap.heap import MOVE, pop, push
from mrp_planner.roadmap.walls import all_clear

_DETOUR = 1.9  # an edge is left out if shorter ones make the trip within this factor
_SAME = 1e-7


def sites(
    floorplan: Floorplan, b: int, needed: Floats, spare: Floats, apart: float, reach: float,
    cells: Cells, *, in_order: bool,
) -> Graph:  # fmt: skip
    """Body b's graph on the points `needed` [n, 2], and those of `spare` [m, 2] that are `apart`.

    Spare points are taken `in_order`, or else dead ends first, and then outwards from the needed.
    Two sites are joined if they are neighbours along the roadmap of all these points, whose edges
    are up to `reach` long. Where a wall is between them, the roadmap's own vertices are added.
    """
    points = np.concatenate([needed, spare])
    dense = joined(floorplan, b, thinned(points, np.full(len(points), _SAME)), cells, reach)
    size, tree = len(dense.xy), KDTree(dense.xy)
    tails = np.repeat(np.arange(size), np.diff(dense.first))
    lengths = length(dense.xy[dense.heads] - dense.xy[tails])
    matrix = sparse.csr_matrix((lengths, dense.heads, dense.first), (size, size))
    if not in_order:
        far = csgraph.dijkstra(matrix, indices=tree.query(needed)[1], min_only=True)
        leads_on = np.bincount(tails, far[dense.heads] > far[tails], size) > 0
        spare = dense.xy[np.lexsort((far, leads_on))]
    gaps = np.repeat([_SAME, apart], [len(needed), len(spare)])
    links, parent = _adjacent(matrix, tree.query(thinned(np.vstack([needed, spare]), gaps))[1])
    room, edges = floorplan.bodies[b].room, []
    straight = all_clear(floorplan.walls, b, room, dense.xy[links[:, 0]], dense.xy[links[:, 1]])
    for u, v in links[~straight, 2:].tolist():
        rest = [*_back(parent, u)[::-1], *_back(parent, v)]
        while len(rest) > 2:  # on to the furthest vertex in sight
            ahead = dense.xy[rest[1:]]
            here = np.broadcast_to(dense.xy[rest[0]], ahead.shape)
            seen = 1 + np.flatnonzero(all_clear(floorplan.walls, b, room, here, ahead)).max(
                initial=0
            )
            edges.append((rest[0], rest[seen]))
            rest = rest[seen:]
        edges += itertools.pairwise(rest)
    pairs = np.vstack([links[straight, :2], np.array(edges, np.int64).reshape(-1, 2)])
    kept = np.union1d(pairs, np.flatnonzero(parent == -1))
    both_ways = np.searchsorted(kept, np.vstack([pairs, pairs[:, ::-1]]))
    tails, heads = np.divmod(np.unique(both_ways @ [len(kept), 1]), len(kept))
    first = np.searchsorted(tails, np.arange(len(kept) + 1))
    return Graph(dense.xy[kept], dense.cell[kept], first, heads.astype(np.int32), cells, _SAME)


def _adjacent(matrix: sparse.csr_matrix, sources: Ints) -> tuple[Ints, Ints]:
    """[L, 4] two sources and an edge where their shares of a graph meet; [V] the ways back."""
    size, heads, lengths = matrix.shape[0], matrix.indices, matrix.data
    tails = np.repeat(np.arange(size), np.diff(matrix.indptr))
    far, parent, owner = csgraph.dijkstra(
        matrix, indices=sources, min_only=True, return_predecessors=True
    )
    parent[sources] = -1
    border = np.flatnonzero((owner[tails] < owner[heads]) & (owner[tails] >= 0))
    trips = (far[tails] + lengths + far[heads])[border]
    border, trips = border[np.argsort(trips, kind="stable")], np.sort(trips)
    ends = np.column_stack([owner[tails], owner[heads], tails, heads])[border].astype(np.int64)
    shortest = np.sort(np.unique(ends[:, 0] * size + ends[:, 1], return_index=True)[1])
    links, kept = ends[shortest], np.zeros(len(shortest), np.bool_)
    last, before = np.full(size, -1), np.empty(2 * len(links), np.int64)
    scratch = last, before, np.full(size, -1), np.empty(2 * len(links) + 1, MOVE)
    _span(links[:, :2].ravel(), trips[shortest], kept, *scratch)
    return links[kept], parent


@kernel
def _span(
    ends: Ints, trips: Floats, kept: Bools, last: Ints, before: Ints, seen: Ints, heap: Records
) -> None:
    """The greedy spanner. Link n, of rising `trips`, goes between ends[2 n] and ends[2 n + 1].

    A vertex's kept links are a list through `before`, from its `last`.
    """
    for n in range(len(trips)):
        size, kept[n] = push(heap, 0, 0.0, 0.0, 0, ends[2 * n]), True
        while size and kept[n]:
            so_far, _, _, v = pop(heap, size)
            size, e, seen[v] = size - 1, -1 if seen[v] == n else last[v], n
            while e >= 0:
                w, far = ends[e ^ 1], so_far + trips[e >> 1]
                if far <= _DETOUR * trips[n] and seen[w] != n:
                    kept[n] &= w != ends[2 * n + 1]
                    size = push(heap, size, far, 0.0, 0, w)
                e = before[e]
        for e in range(2 * n, 2 * n + 2 * kept[n]):
            before[e], last[ends[e]] = last[ends[e]], e


def _back(parent: Ints, v: int) -> list[int]:
    route = [v]
    while parent[route[-1]] >= 0:
        route.append(int(parent[route[-1]]))
    return route
