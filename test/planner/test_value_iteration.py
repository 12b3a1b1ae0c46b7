"""The kernel against a brute-force solver that lists every joint node and every joint move."""

import itertools
import math

import numpy as np
import pytest

from mrp_planner._pareto import Packing, minimal, no_later
from mrp_planner._run import Run, TooLarge
from mrp_planner._safe.iteration import fixed_point
from mrp_planner._safe.lattice import Lattice
from mrp_planner._safe.moves import Moves, in_order_of_solo_time


def random_graph(rng, size):
    """Points on a line-like strip with one-way and two-way moves, and a few goals."""
    xy = np.column_stack([rng.uniform(0, 1, size), rng.uniform(0, 0.6, size)])
    near = np.argsort(np.hypot(*(xy[:, None] - xy).T), axis=1)[:, :5]
    tails, heads = np.repeat(np.arange(size), near.shape[1]), near.ravel()
    keep = (tails == heads) | (rng.random(len(tails)) < 0.75)
    goal = np.zeros(size, bool)
    goal[near[rng.integers(size), : rng.integers(1, 4)]] = True
    goal[rng.integers(size, size=size // 20)] = True
    return in_order_of_solo_time(xy, goal, tails[keep], heads[keep])[0]


def brute_force(graphs, apart):
    def safe(x):
        pairs = itertools.combinations(range(len(x)), 2)
        return all(math.dist(graphs[i].xy[x[i]], graphs[j].xy[x[j]]) >= apart for i, j in pairs)

    nodes = [x for x in itertools.product(*(range(len(g)) for g in graphs)) if safe(x)]
    moves = [[g.successors[a:b].tolist() for a, b in itertools.pairwise(g.first)] for g in graphs]
    arrived = {x: [bool(g.goal[k]) for g, k in zip(graphs, x, strict=True)] for x in nodes}
    fronts = {x: {(0,) * len(x)} if all(arrived[x]) else set() for x in nodes}
    while True:
        updated = {}
        for x in nodes:
            later = itertools.product(*(moves[i][k] for i, k in enumerate(x)))
            found = fronts[x] | {
                tuple(
                    0 if home and t == 0 else t + 1 for home, t in zip(arrived[x], v, strict=True)
                )
                for v in set().union(*(fronts.get(y, ()) for y in later))
            }
            updated[x] = {
                v for v in found if not any(w != v and all(map(int.__le__, w, v)) for w in found)
            }
        if updated == fronts:
            return fronts
        fronts = updated


SIZES = [(150,), (14, 14), (7, 90), (70, 6), (7, 7, 7), (4, 4, 70), (5, 5, 4, 5), (3, 3, 3, 3, 4)]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("sizes", SIZES, ids=str)
def test_every_front_equals_brute_force(sizes, seed):
    rng = np.random.default_rng([seed, *sizes])
    graphs = [random_graph(rng, size) for size in sizes]
    apart = 0.5 / len(sizes)
    expected = brute_force(graphs, apart)
    with Run(threads=(1, 2, 4)[seed]) as run:
        values, nodes = fixed_point(graphs, np.full((len(sizes),) * 2, apart), run)
    assert nodes == len(expected)
    for x in np.ndindex(values.front_of.shape):
        assert sorted(map(tuple, values.front(np.array(x)).tolist())) == sorted(expected.get(x, ()))


def test_following_the_policy_realises_each_vector():
    rng = np.random.default_rng(5)
    graphs = [random_graph(rng, 30) for _ in range(3)]
    with Run() as run:
        values, _ = fixed_point(graphs, np.full((3, 3), 0.2), run)
    lattice = Lattice(1.0, tuple(Moves(graph, 0) for graph in graphs), values)
    covered = np.argwhere(values.front_of)
    trade_offs = 0
    for node in covered[rng.integers(len(covered), size=60)]:
        trade_offs += len(values.front(node)) > 1
        for ticks in values.front(node):
            path = lattice.follow(node, ticks)
            for i, graph in enumerate(graphs):
                assert graph.goal[path[ticks[i] :, i]].all()
                for x, y in itertools.pairwise(path[:, i]):
                    assert y in graph.successors[graph.first[x] : graph.first[x + 1]]
            assert values.front_of[tuple(path.T)].all()
    assert trade_offs > 3


def test_a_level_over_the_memory_limit_is_refused():
    graphs = [random_graph(np.random.default_rng(k), 100) for k in range(3)]
    with Run(memory_limit=1e4) as run, pytest.raises(TooLarge, match="limit is 10 kB"):
        fixed_point(graphs, np.zeros((3, 3)), run)


@pytest.mark.parametrize("robots", range(1, 9))
def test_packed_dominance_equals_comparing_each_count(robots):
    packing, rng = Packing(robots), np.random.default_rng(robots)
    a, b = rng.choice([0, 1, 2, packing.horizon - 1, packing.horizon], (2, 300, robots))
    b[:100] = np.maximum(a, b)[:100]
    assert (packing.unpack(packing.pack(a)) == a).all()
    found = [
        no_later(x, y, packing.guards)
        for x, y in zip(packing.pack(a), packing.pack(b), strict=True)
    ]
    assert found == (a <= b).all(axis=1).tolist()


def test_minimal_keeps_exactly_the_undominated_rows():
    vectors = np.random.default_rng(0).integers(0, 8, (200, 3))
    vectors = vectors[vectors.sum(axis=1) > 8]
    expected = {
        tuple(v) for v in vectors if not ((vectors <= v).all(1) & (vectors < v).any(1)).any()
    }
    assert [tuple(v) for v in vectors[minimal(vectors)]] == sorted(expected)
