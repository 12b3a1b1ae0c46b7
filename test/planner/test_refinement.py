"""Refinement against closed forms and the best-known fronts, and the check that guards it."""

import itertools
import json
import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import shapely
from planner.support import assert_sound, best, covers, robot, room, swap

from mrp_core.geometry.plane import edges
from mrp_core.plans.check import Checker
from mrp_planner import load_scenario, solve
from mrp_planner.refine import refiner
from mrp_planner.refine.half_planes import enclose
from mrp_planner.refine.homotopy import Passing
from mrp_planner.refine.seeds import staggered_routes
from mrp_planner.solo.route import solo_times
from mrp_planner.solo.task import Task

FRONTS = Path(__file__).parents[2] / "benchmarks" / "fronts"


@pytest.mark.parametrize(
    ("name", "gap"), [("crossing2", 0.01), ("intersection3", 0.02), ("straight4", 0.03)]
)
def test_the_best_known_front_is_reached(name, gap):
    policy = best(name, resolutions=[0.2] if name == "straight4" else [0.2, 0.1]).policy
    assert_sound(policy)
    assert covers(policy.times, json.loads((FRONTS / f"{name}.json").read_text())["front"], 1 + gap)


@pytest.mark.parametrize("name", ["crossing2", "intersection3"])
def test_the_second_snapshot_has_the_preferred_point(name):
    # In intersection3 it needs a pass with both bodies against the walls, and no room to spare.
    known = np.array(json.loads((FRONTS / f"{name}.json").read_text())["front"])
    snapshots = solve(load_scenario(name), resolutions=[0.1, 0.05], prefer="makespan")
    _, second = itertools.islice(snapshots, 2)
    assert second.policy.times.max(axis=1).min() <= known.max(axis=1).min() * 1.005


def test_the_seeds_pass_in_every_order_and_keep_off_the_walls():
    scenario = load_scenario("intersection3")
    tasks = [Task.of(scenario, i) for i in range(3)]
    areas = [task.area for task in tasks]
    seeds = list(staggered_routes(Checker(scenario), tasks, areas))
    assert len(set(map(Passing(scenario, areas).way, seeds))) == 2**3  # each pair, either way
    for i, own in enumerate(scenario.robots):
        paths = [shapely.LineString(seed.xy[:, i]) for seed in seeds]
        assert shapely.distance(scenario.walls, paths).min() >= own.radius - 1e-6


def test_a_swap_matches_two_tangents_and_an_arc():
    # By symmetry each robot rounds a disc of half the safety distance at the midpoint.
    robots = [
        robot(name, [x, 1], {"circle": [3 - x, 1, 0.001]}) for name, x in (("a", 0.5), ("b", 2.5))
    ]
    exact = (2 * math.sqrt(1 - 0.2**2) + 0.4 * math.asin(0.2) - 0.001) / 0.5
    policy = best(room(robots), resolutions=[0.2], prefer="makespan").policy
    assert exact <= policy.times[policy.choose("makespan")].max() <= exact * 1.002


def test_robots_pass_in_a_corridor_that_only_just_fits_them():
    # Bodies against opposite walls are exactly the safety distance apart.
    corridor = {"free": [{"box": [0, 0.7, 3, 1.3]}]}
    policy = best(swap() | {"workspace": corridor}, resolutions=[0.2], prefer="makespan").policy
    assert_sound(policy)
    assert policy.times[policy.choose("makespan")].max() <= policy.solo_times.max() * 1.03


def test_the_solo_time_round_a_pillar_is_a_tight_lower_bound():
    problem = room([robot("a", [0.5, 1], [2.5, 1])], obstacles=[{"circle": [1.5, 1, 0.3]}])
    exact = (2 * math.sqrt(1 - 0.4**2) + 0.8 * math.asin(0.4) - 0.15) / 0.5
    assert exact * 0.999 <= solo_times(load_scenario(problem))[0] <= exact
    assert exact <= best(problem).policy.times[0, 0] <= exact * 1.003
    assert best(problem, resolutions=[0.2], refine=False).policy.times[0, 0] <= exact * 1.05


@pytest.mark.parametrize(
    "spoil",
    [lambda t, xy: None, lambda t, xy: (t / 2, xy, {}, {}), lambda t, xy: (t, xy * np.nan, {}, {})],
)
def test_a_failed_or_wrong_optimisation_loses_nothing(monkeypatch, spoil):
    lattice = best("lines2", resolutions=[0.2], refine=False).policy
    monkeypatch.setattr(refiner, "optimise", lambda world, seed, *_: spoil(seed.t, seed.xy))
    assert best("lines2", resolutions=[0.2]).policy.times.tolist() == lattice.times.tolist()


def test_half_planes_hold_their_segment_and_no_wall():
    rng = np.random.default_rng(0)
    holes = shapely.buffer(shapely.points(rng.uniform(0, 10, (25, 2))), 0.4, quad_segs=2)
    area = shapely.box(0, 0, 10, 10).difference(shapely.union_all(holes))
    probes, tested = rng.uniform(-1, 11, (20_000, 2)), 0
    for ends in rng.uniform(0, 10, (60, 1, 2)) + rng.uniform(-1, 1, (60, 2, 2)):
        if area.contains_properly(shapely.LineString(ends)):
            planes = enclose(ends, edges(area))
            assert (ends @ planes[:, 1:3].T >= planes[:, 3]).all()
            inside = (probes @ planes[:, 1:3].T > planes[:, 3]).all(axis=1)
            assert shapely.contains_xy(area, *probes[inside].T).all()
            tested += inside.any()
    assert tested > 15


@pytest.mark.parametrize(
    ("changes", "middle", "duration", "fault"),
    [
        ({}, [1.5, 1.0], 3, "a and b come within"),
        ({}, [1.5, 1.95], 3, "a comes too near a wall"),
        ({}, [1.5, 1.5], 2, "a is too fast"),
        ({"heading_deg": [0, 90]}, [1.5, 1.5], 3, "a leaves its heading range"),
        ({"region": [{"box": [0, 0, 3, 1.4]}]}, [1.5, 1.5], 3, "a leaves its region"),
        ({"start": [0.4, 1]}, [1.5, 1.5], 3, "a does not begin at its start"),
        ({"goal": {"box": [2.6, 0, 3, 2]}}, [1.5, 1.5], 3, "a is not in its goal"),
    ],
)
def test_the_check_finds_each_kind_of_fault(changes, middle, duration, fault):
    problem = swap()
    problem["robots"][0] |= changes
    checker = Checker(load_scenario(problem))
    xy = np.array([[[0.5, 1], [2.5, 1]], [middle, [1.5, 0.9]], [[2.5, 1], [0.5, 1]]])
    found = list(checker.faults(checker.timed(duration * np.arange(3.0), xy)))
    assert any(text.startswith(fault) for text in found), found


def test_the_check_sees_between_samples_and_doubts_the_promised_times():
    checker = Checker(load_scenario(swap()))
    head_on = checker.timed(
        np.array([0.0, 4.0]), np.array([[[0.5, 1], [2.5, 1]], [[2.5, 1], [0.5, 1]]])
    )
    assert head_on.times.tolist() == [3.7, 3.7]
    assert list(checker.faults(head_on)) == ["a and b come within 0"]
    assert len(list(checker.faults(replace(head_on, times=np.array([3.69, 3.7]))))) == 2
