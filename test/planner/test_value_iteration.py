"""The kernel against a brute-force solver that lists every joint node and every joint move."""

import itertools
import math

import numpy as np
import pytest

from mrp_core.plans.front import minimal
from mrp_planner.joint.packing import Packing, no_later
from mrp_planner.lattice.iteration import fixed_point
from mrp_planner.lattice.lattice import Lattice
from mrp_planner.lattice.moves import LatticeMoves, in_order_of_solo_time
from mrp_planner.run import Run, TooLarge


def random_graph(rng, size, side=0):
    """Scattered nodes along a lane through the origin, with some moves missing or backwards."""
    along, angle = np.linspace(-1, 1, size), 1.25 * side + rng.uniform(-0.2, 0.2)
    xy = along[:, None] * [math.cos(angle), math.sin(angle)] + rng.uniform(-0.1, 0.1, (size, 2))
    tails, heads = np.indices((size, size)).reshape(2, -1)
    hop, stride = heads - tails, 1 + size // 12
    chance = np.select([hop == 0, hop == 1, abs(hop) <= stride], [1, 1, 0.4])
    keep = rng.random(len(hop)) < chance
    goal = np.arange(size) >= size - rng.integers(1, 3)
    goal[rng.integers(size)] |= rng.random() < 0.3  # one to leave and come back to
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


SIZES = [(150,), (16, 15), (7, 90), (70, 6), (7, 7, 7), (5, 5, 70), (5, 5, 5, 5), (3, 5, 3, 5, 5)]


@pytest.mark.parametrize("sizes", SIZES, ids=str)
def test_every_front_equals_brute_force(sizes, every_thread):
    largest_front = 0
    for threads in (1, 2, 3, 4):
        rng = np.random.default_rng([threads, *sizes])
        graphs = [random_graph(rng, size, side) for side, size in enumerate(sizes)]
        expected = brute_force(graphs, 0.5)
        with Run(threads=threads) as run:
            values, nodes = fixed_point(graphs, np.full((len(sizes),) * 2, 0.5), run)
        assert nodes == len(expected)
        for x in np.ndindex(values.front_of.shape):
            found = values.front(np.array(x)).tolist()
            assert sorted(map(tuple, found)) == sorted(expected.get(x, ()))
        largest_front = max(largest_front, *map(len, expected.values()))
    assert largest_front >= min(len(sizes), 2), "these problems have no trade-offs to get wrong"


def test_following_the_policy_realises_each_vector():
    rng = np.random.default_rng(5)
    graphs = [random_graph(rng, 30, side) for side in range(3)]
    with Run() as run:
        values, _ = fixed_point(graphs, np.full((3, 3), 0.2), run)
    lattice = Lattice(1.0, tuple(LatticeMoves(graph, 0) for graph in graphs), values)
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
