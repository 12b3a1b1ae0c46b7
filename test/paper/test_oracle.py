"""The fast path against the literal transcription, at every node after every sweep."""

import math

import numpy as np
import pytest
from paper import oracle
from paper.problems import corridor, crossroads, levels, problem, random_problem, robot, three_lanes

from mrp_planner import Axis, Model, load_scenario
from mrp_planner.paper.scheme import policy_of


def names(level):
    """Each robot's nodes, as the oracle writes them."""
    return [[tuple(x) for x in graph.states.round(9).tolist()] for graph in level.graphs]


def fast_values(level):
    values, own = level.values, names(level)
    ids = np.unique(values.table)
    ticks, owner = values.ticks(ids)
    fronts = {k: set(map(tuple, ticks[owner == j].tolist())) for j, k in enumerate(ids)}
    return {
        tuple(own[i][k] for i, k in enumerate(node)): fronts[values.table[tuple(node)]]
        for node in np.argwhere(values.table).tolist()
    }


def literal_values(grid, v):
    ticks = {
        tau: tuple(t if t == math.inf else round(t / grid.h) for t in oracle.psi_inverse(tau))
        for tau in set().union(*v.values())
    }
    return {x: {ticks[tau] for tau in v[x]} for x in grid.safe}


def fast_run(scenario, resolutions, ratio):
    """(n, v_n) for every sweep of every grid, the horizons, and the last grid with its policy."""
    sweeps, horizons = [], []
    for level, run in levels(scenario, resolutions, ratio):
        sweeps.append((0, fast_values(level)))
        sweeps.extend((n, fast_values(level)) for n in level.iterate())
        horizons.append(level.values.horizon)
        policy = policy_of(scenario, level, np.zeros(len(scenario.robots)), run)
    return sweeps, horizons, level, policy


def assert_same(scenario, resolutions, ratio=0.0, robots=None):
    """Compare values, sweep counts and control sets. Returns the last values."""
    sweeps, horizons, level, policy = fast_run(scenario, resolutions, ratio)
    literal = list(oracle.anytime(scenario, resolutions, horizons, ratio, robots and robots(level)))
    assert [n for n, _ in sweeps] == [n for _, n, _, _ in literal]
    for (n, fast), (grid, _, v, _) in zip(sweeps, literal, strict=True):
        assert fast == literal_values(grid, v), f"h = {grid.h}, sweep {n}"
    own, controls = names(level), literal[-1][3]
    for x in sorted(controls)[:: 1 + len(controls) // 60]:
        node = tuple(own[i].index(xi) for i, xi in enumerate(x))
        optimal = np.nonzero(policy._optimal_moves(node)[0])
        ends = [
            [own[i][y] for y in graph.successors[graph.first[node[i]] + optimal[i]]]
            for i, graph in enumerate(level.graphs)
        ]
        assert set(zip(*ends, strict=True)) == controls[x]
    return sweeps[-1][1]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("ratio", [0.0, 0.1])
def test_random_problems(seed, ratio):
    assert_same(random_problem(seed + 10 * bool(ratio)), [0.2, 0.1], ratio)


def test_the_papers_crossing():
    assert_same(load_scenario("crossing2"), [0.4, 0.2])


@pytest.mark.parametrize("ratio", [0.0, 0.1])
def test_three_grids_with_a_real_trade_off(ratio):
    values = assert_same(crossroads(), [0.4, 0.2, 0.1], ratio)
    assert max(map(len, values.values())) > 1


def test_a_grid_three_times_finer():
    assert_same(crossroads(), [0.3, 0.1])


def test_three_robots():
    values = assert_same(three_lanes(), [0.3, 0.15])
    assert any(len(front) > 1 for front in values.values())


def test_one_robot():
    assert_same(crossroads(1), [0.2, 0.1, 0.05])


@pytest.mark.parametrize(
    "solver", [{"inflate": True}, {"reserve_goals": True}, {"sweeps": 2}, {"eps_rule": "sqrt_h"}]
)
def test_solver_keys(solver):
    resolutions = [0.4, 0.2] if "inflate" in solver else [0.2, 0.1]
    assert (
        assert_same(crossroads(**solver), resolutions)
        != (fast_run(crossroads(), resolutions, 0.0)[0][-1][1])
    )


def test_hopeful_values_from_a_coarse_grid_count_up_to_never():
    # At h = 0.4 the robots jump through each other. At h = 0.1 they cannot.
    start = ((0.8, 0.0), (2.0, 0.0))
    assert np.isfinite(list(fast_run(corridor(), [0.4], 0.0)[0][-1][1][start])).all(axis=1).any()
    front = assert_same(corridor(), [0.4, 0.1])[start]
    assert sorted(np.isinf(list(front)).tolist()) == [[False, True], [True, False]]


class Cart(oracle.Robot):
    """x' = s, y' = 0, s' = u - s / 2, with s in [0.1, 0.3]: it cannot stop."""

    model = Model(
        f=lambda x, u: (x[2], 0.0, u[0] - x[2] / 2),
        controls=[(0.0, 0.2)],
        axes=[Axis(0.1, 0.3, start=0.1)],
        bound=0.4,
        lipschitz=0.05,
    )

    def __init__(self, scenario, i, controls):
        super().__init__(scenario, i)
        self.m, self.lipschitz, self.controls = 0.4, 0.05, controls[:, 0].tolist()

    def grid(self, h):
        speeds = [0.1, 0.2, 0.3]
        return [(*xy, s) for xy in super().grid(h) for s in speeds if self.is_free(xy, 0)]

    def miss(self, x, y, eps):
        aims = [(x[0] + eps * x[2], x[1], x[2] + eps * (u - x[2] / 2)) for u in self.controls]
        return min(math.dist(aim, y) for aim in aims)


def test_a_team_that_mixes_models():
    lane = {"region": [{"box": [-0.6, -0.01, 1.0, 0.01]}]}
    road = {"region": [{"box": [-0.01, -0.6, 0.01, 1.0]}]}
    team = [
        robot("cart", [-0.6, 0], [1, 0, 0.05], **lane),
        robot("b", [0, -0.6], [0, 1, 0.05], **road),
    ]
    scenario = problem([[-1, -1, 1.2, 1.2]], team, 0.5).with_model("cart", Cart.model)

    def robots(level):
        return [Cart(scenario, 0, level.moves[0].controls), oracle.Robot(scenario, 1)]

    assert_same(scenario, [0.1], robots=robots)
