"""The paper's feedback policy: its draws, its last hop and its file."""

import itertools
from collections import Counter
from functools import cache
from pathlib import Path

import numpy as np
import pytest
import shapely
from paper.problems import corridor, last, problem, robot

from mrp_core.files.container import decode, encode
from mrp_core.geometry.plane import length, within_headings
from mrp_planner import InputError, load_policy, load_scenario
from mrp_planner.paper.nearest import NodeTree, nearest_safe
from mrp_planner.paper.rollout import rollout

SAMPLE = Path(__file__).parents[1] / "released" / "samples" / "paper_v1.mrp"


@cache
def crossing(h=0.1):
    return last(load_scenario("crossing2"), [h]).policy


def draws(policy, xy, count, seed=0):
    rng = np.random.default_rng(seed)
    return np.array([policy.velocities(np.array(xy, float), rng) for _ in range(count)])


@pytest.mark.parametrize(("h", "seed"), [(0.2, 0), (0.1, 1), (0.05, 2)])
def test_robots_finish_in_their_goals_with_allowed_controls(h, seed):
    policy = crossing(h)
    t, xy = rollout(policy, seed, 0.1, 30)
    assert shapely.intersects_xy(policy.scenario.goals, xy[-1]).all()
    assert policy.solo_times.max() < t[-1] < 1.5 * policy.solo_times.max()
    for one, steps in zip(policy.scenario.robots, np.diff(xy, axis=0).swapaxes(0, 1), strict=True):
        assert within_headings(steps, one.headings).all()
        assert length(steps).max() <= 0.1 * one.max_speed + 1e-9
    assert not draws(policy, xy[-1], 1).any()


def test_the_last_hop_finds_a_goal_that_holds_no_coarse_node():
    scenario = problem([[-0.5, -0.5, 2, 0.5]], [robot("a", [0, 0], [1.5, 0.1, 0.04])])
    _, xy = rollout(last(scenario, [0.2]).policy, 0, 0.1, 30)
    assert length(xy[-1, 0] - [1.5, 0.1]) <= 0.04


def test_the_last_hop_keeps_clear_of_a_robot_in_the_way():
    team = [robot("a", [0, 0], [1.0, 0, 0.06]), robot("b", [1.2, 0], [1.2, -0.1, 1.9, 0.1])]
    policy = last(problem([[-0.5, -0.1, 2, 0.1]], team, 0.4), [0.1]).policy
    assert not draws(policy, [[0.8, 0], [1.2, 0]], 20).any()
    assert draws(policy, [[0.8, 0], [1.8, 0]], 20)[:, 0, 0].max() > 0


def test_draws_are_uniform_and_seeded():
    # A step lasts 0.707 s and covers up to 3 cells. With 5 to go, it must cover 2 or 3.
    scenario = problem([[-0.5, -0.1, 2, 0.1]], [robot("a", [0, 0], [0.7, -0.1, 0.8, 0.1])])
    policy = last(scenario, [0.1]).policy
    assert np.allclose(draws(policy, [[0, 0]], 20), [0.2, 0])
    # With 4 to go, 1 cell will do too, at 0.1 / 0.707 s. The others are one control: full speed.
    drawn = draws(policy, [[0.11, 0.01]], 600)
    counts = Counter(drawn[:, 0, 0].round(4).tolist())
    assert sorted(counts) == [0.1414, 0.2] and min(counts.values()) > 260
    assert (drawn == draws(policy, [[0.11, 0.01]], 600)).all()
    assert (drawn != draws(policy, [[0.11, 0.01]], 600, seed=1)).any()


@pytest.mark.parametrize("xy", [[[0.8, 0.2], [-0.8, 1.0]], [[np.nan, 0.2], [-0.8, -0.2]]])
def test_a_state_far_from_the_grid_is_not_covered(xy):
    assert crossing().velocities(np.array(xy), np.random.default_rng(0)) is None


def test_a_dead_end_is_not_covered():
    policy = last(corridor(), [0.1]).policy
    assert policy.velocities(np.array([[2.0, 0], [2.8, 0]]), np.random.default_rng(0)) is None


@pytest.mark.parametrize("seed", range(5))
def test_the_nearest_safe_node_is_that_of_a_full_search(seed):
    rng = np.random.default_rng(seed)
    nodes = [rng.uniform(size=(count, 2)) for count in (9, 20, 5)]
    table, xy = rng.uniform(size=(9, 20, 5)) < 0.02, rng.uniform(size=(3, 2))
    best = min(
        filter(table.__getitem__, itertools.product(*map(range, table.shape))),
        key=lambda node: sum(((nodes[i][k] - xy[i]) ** 2).sum() for i, k in enumerate(node)),
    )
    assert nearest_safe([NodeTree(x, np.zeros(2)) for x in nodes], table, xy) == best


def test_a_saved_policy_drives_the_same_way():
    policy = last(load_scenario("crossing2"), [0.2, 0.1], refine_at=0.1).policy
    loaded = load_policy(policy.to_bytes())
    assert (loaded.scheme, loaded.times.tolist()) == ("paper", policy.times.tolist())
    np.testing.assert_equal(rollout(loaded, 3, 0.2, 30), rollout(policy, 3, 0.2, 30))
    assert loaded.to_bytes() == policy.to_bytes()


def test_format_1_still_reads():
    policy = load_policy(SAMPLE)
    assert policy.times.tolist() == [[1.2, 1.6]]
    assert shapely.intersects_xy(policy.scenario.goals, rollout(policy, 0, 0.2, 30)[1][-1]).all()


@pytest.mark.parametrize("key", ["table", "first", "words"])
def test_a_file_whose_parts_do_not_fit_is_refused(key):
    content = decode(crossing().to_bytes(), "")
    content["values"][key] = content["values"][key][:-1]
    with pytest.raises(InputError, match="do not fit together"):
        load_policy(encode(content))
