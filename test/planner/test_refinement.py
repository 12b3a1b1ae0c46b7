"""Refinement against closed forms and the best-known fronts, and the check that guards it."""

import json
import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import shapely
from planner.support import assert_sound, best, covers, robot, room, swap

from mrp_core.plans.check import Checker
from mrp_core.plans.front import shortfall
from mrp_core.plans.plan import Plan
from mrp_planner import load_scenario
from mrp_planner.refine.explore import refiner
from mrp_planner.refine.explore.homotopy import HomotopyClasses
from mrp_planner.refine.explore.seeds import RoughSeeds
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
def test_the_preferred_point_comes_first(monkeypatch, name):
    # In intersection3 it needs a pass with both bodies against the walls, and no room to spare.
    known = np.array(json.loads((FRONTS / f"{name}.json").read_text())["front"])
    monkeypatch.setattr(refiner, "_MOST_JOBS", 3)
    policy = best(name, resolutions=[0.2], prefer="makespan").policy
    assert policy.times.max(axis=1).min() <= known.max(axis=1).min() * 1.005


def test_the_seeds_pass_in_every_order_and_keep_off_the_walls():
    scenario = load_scenario("intersection3")
    tasks = [Task.of(scenario, i) for i in range(3)]
    areas = [task.area for task in tasks]
    rough = RoughSeeds(scenario, tasks, areas)
    seeds = [rough.staggered() for _ in range(300)]
    assert len(set(map(HomotopyClasses(scenario).of, seeds))) == 2**3  # each pair, either way
    for i, own in enumerate(scenario.robots):
        paths = [shapely.LineString(seed.paths[i].xy) for seed in seeds]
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
    [
        lambda plan: None,
        lambda plan: Plan(plan.times / 2, plan.t / 2, plan.xy),
        lambda plan: Plan(plan.times, plan.t, plan.xy + 0.01),
    ],
)
def test_a_failed_or_wrong_optimisation_loses_nothing(monkeypatch, spoil):
    lattice, optimise = best("lines2", resolutions=[0.2], refine=False).policy, refiner.optimise
    monkeypatch.setattr(refiner, "optimise", lambda *job: (p := optimise(*job)) and spoil(p))
    assert best("lines2", resolutions=[0.2]).policy.times.tolist() == lattice.times.tolist()


@pytest.mark.parametrize(
    ("changes", "middle", "duration", "fault"),
    [
        ({}, [1.5, 1.0], 3, "a and b come within"),
        ({}, [1.5, 1.95], 3, "a comes too near a wall"),
        ({}, [1.5, 1.5], 2, "a is too fast"),
        ({"heading_deg": [0, 90]}, [1.5, 1.5], 3, "a leaves its heading range"),
        ({"region": [{"box": [0, 0, 3, 1.4]}]}, [1.5, 1.5], 3, "a leaves its region"),
        ({"start": [0.4, 1]}, [1.5, 1.5], 3, "a does not begin at its start"),
        ({"goal": {"box": [2.6, 0, 3, 2]}}, [1.5, 1.5], 3, "a does not end in its goal"),
    ],
)
def test_the_check_finds_each_kind_of_fault(changes, middle, duration, fault):
    problem = swap()
    problem["robots"][0] |= changes
    checker = Checker(load_scenario(problem))
    xy = np.array([[[0.5, 1], [2.5, 1]], [middle, [1.5, 0.9]], [[2.5, 1], [0.5, 1]]])
    found = list(map(str, checker.faults(checker.timed(duration * np.arange(3.0), xy))))
    assert any(text.startswith(fault) for text in found), found


def test_the_check_sees_between_samples_and_doubts_the_promised_times():
    checker = Checker(load_scenario(swap()))
    head_on = checker.timed(
        np.array([0.0, 4.0]), np.array([[[0.5, 1], [2.5, 1]], [[2.5, 1], [0.5, 1]]])
    )
    assert head_on.times.tolist() == [3.7, 3.7]
    assert list(map(str, checker.faults(head_on))) == [
        "a and b come within 0 at 2.000 s, at (1.5, 1)"
    ]
    assert len(list(checker.faults(replace(head_on, times=np.array([3.69, 3.7]))))) == 2


def test_a_front_holds_the_mirror_images_of_its_plans():
    """Four robots at a door, whose tight ways of passing a short run finds in only one form."""
    walls = [{"box": [2.8, 0, 3.2, 1.6]}, {"box": [2.8, 2.4, 3.2, 4]}]
    starts = [[0.5, 1], [0.5, 3], [5.5, 1], [5.5, 3]]
    robots = [robot(f"r{k}", xy, [6 - xy[0], 4 - xy[1]], 0.2, 1) for k, xy in enumerate(starts)]
    times = best(room(robots, (0, 0, 6, 4), walls, 0.5), resolutions=[2.0], work=0.6).policy.times
    images = np.vstack([times[:, order] for order in ([1, 0, 3, 2], [2, 3, 0, 1], [3, 2, 1, 0])])
    assert np.percentile(shortfall(times, images), 90) < 0.01
