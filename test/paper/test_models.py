"""Other dynamics under the paper scheme: the bounds M and l, and what they enter."""

import math
from dataclasses import replace

import numpy as np
import pytest
from paper.problems import last, levels, problem, robot

from mrp_core.scenario.models import model_of
from mrp_planner import Axis, InputError, Model, load_policy
from mrp_planner.paper.grid import axis_values
from mrp_planner.paper.resolution import Bounds, Resolution

UNICYCLE = {"type": "unicycle", "max_turn_rate_deg": 20}
INTEGRATOR = {"type": "double_integrator", "max_acceleration": 0.1}


def alone(**keys):
    return problem([[-0.3, -0.3, 2.2, 0.3]], [robot("a", [0, 0], [2, -0.3, 2.2, 0.3], **keys)])


def boat(current, **bounds):
    """A boat whose speed through the water is at most 0.2, in a current that grows with y."""
    return Model(
        f=lambda x, u: (u[0] + current + 0.1 * x[1], u[1]),
        controls=[(-0.2, 0.2)] * 2,
        control_norm=0.2,
        **bounds,
    )


@pytest.mark.parametrize("keys", [UNICYCLE, INTEGRATOR])
def test_estimates_agree_with_the_closed_forms(keys):
    scenario = alone(model=keys)
    unknown = replace(model_of(scenario, 0), bound=None, lipschitz=None)
    given, estimated = Bounds.of(scenario), Bounds.of(scenario.with_model("a", unknown))
    assert estimated.m == pytest.approx(given.m, rel=1e-3)
    assert estimated.lipschitz == pytest.approx(given.lipschitz, rel=1e-3)


def test_estimates_for_a_users_model():
    bounds = Bounds.of(alone().with_model("a", boat(0.05)))
    assert (*bounds.m, *bounds.lipschitz) == pytest.approx((0.2 + 0.05 + 0.03, 0.1), rel=1e-3)


def test_given_bounds_enter_alpha_for_the_whole_team():
    team = [robot("a", [0, 0], [2, 0, 0.1], max_speed=0.3), robot("b", [1, 0], [-1, 0, 0.1])]
    scenario = problem([[-2, -1, 3, 1]], team).with_model("b", boat(0, bound=0.4, lipschitz=1.5))
    resolution = Resolution.of(scenario, Bounds.of(scenario), 0.02)
    assert resolution.eps == pytest.approx(0.2)  # M+ = 0.5
    assert resolution.alpha == pytest.approx(0.04 + 0.2 * 0.02 * 1.5 + 0.04 * 1.5 * 0.5)


def test_a_larger_lipschitz_constant_makes_the_values_more_hopeful():
    tight, loose = (
        last(alone().with_model("a", boat(0, lipschitz=k)), [0.05]).policy.times for k in (0.1, 2)
    )
    assert loose < tight


def test_a_current_helps_or_hinders():
    times = [
        last(alone().with_model("a", boat(current, bound=0.4)), [0.05]).policy.times.item()
        for current in (0.15, 0, -0.15)
    ]
    assert times[0] < times[1] < times[2]


def test_unicycle_moves_are_those_of_the_equation_and_wrap_round():
    region = [{"box": [0, -0.2, 0.9, 0.2]}, {"box": [2, -0.01, 2.1, 0.01]}]
    level, _ = next(levels(alone(model=UNICYCLE, region=region), [0.1]))
    (graph,), resolution = level.graphs, level.resolution
    v, w = np.mgrid[0:0.2:9j, -1:1:21j].reshape(2, -1)
    node = int(np.argmin(np.abs(graph.states - [0.5, 0, -math.pi]).sum(axis=1)))
    rates = np.c_[-v, 0 * v, w * math.radians(20)]
    gaps = graph.states[:, None] - graph.states[node] - resolution.eps * rates
    gaps[..., 2] = (gaps[..., 2] + math.pi) % math.tau - math.pi
    miss = np.linalg.norm(gaps, axis=2).min(axis=1)
    found = np.isin(
        np.arange(len(graph)), graph.successors[graph.first[node] : graph.first[node + 1]]
    )
    assert miss[found].max() <= resolution.alpha + 1e-3
    assert miss[~found].min() > resolution.alpha - 0.005  # U is sampled
    assert graph.states[found, 2].max() > 2.9


@pytest.mark.parametrize("keys", [UNICYCLE, INTEGRATOR])
def test_a_uniform_model_has_the_moves_that_it_would_have_node_by_node(keys):
    scenario = alone(model=keys, region=[{"box": [0, -0.01, 2.1, 0.01]}, {"box": [1, 0, 1.2, 0.2]}])
    plain = scenario.with_model("a", replace(model_of(scenario, 0), uniform=False))
    quick, slow = (next(levels(one, [0.2]))[0].graphs[0] for one in (scenario, plain))
    np.testing.assert_equal(vars(quick), vars(slow))


@pytest.mark.parametrize(("keys", "truth"), [(UNICYCLE, 10.0), (INTEGRATOR, 11.0)])
def test_values_rise_towards_the_true_time(keys, truth):
    lane = [{"box": [0, -0.01, 2.1, 0.01]}]
    snapshot = last(alone(model=keys, region=lane), [0.1, 0.05])
    coarse, fine = (level.front.item() for level in snapshot.levels)
    assert 0 < coarse < fine < truth
    loaded = load_policy(snapshot.policy.to_bytes())
    assert loaded.velocities(np.zeros((1, 2)), np.random.default_rng(0)) is None


@pytest.mark.parametrize("axis", [Axis(-math.pi, math.pi, periodic=True), Axis(-0.13, 0.25)])
@pytest.mark.parametrize("h", [0.7, 0.2, 0.03])
def test_other_axes_are_nested_and_fine_enough(axis, h):
    coarse, fine = axis_values(axis, h), axis_values(axis, h / 2)
    assert np.abs(coarse[:, None] - fine).min(axis=1).max() < 1e-12
    assert np.diff([*coarse, axis.high]).max() <= h + 1e-12


@pytest.mark.parametrize(
    ("model", "cause"),
    [
        (Model(lambda x, u: (u[0] * np.nan, 0), [(0, 1)]), "not finite"),
        (Model(lambda x, u: (0, 0), [(0, 1)]), "no robot can move"),
    ],
)
def test_a_senseless_model_is_refused(model, cause):
    with pytest.raises(InputError, match=cause):
        last(alone().with_model("a", model), [0.1])
