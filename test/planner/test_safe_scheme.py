"""Whole runs: every time is achieved, and the closed forms are met."""

import itertools
import math
import threading

import numpy as np
import pytest
from planner.support import assert_sound, best, covers, robot, room, swap

from mrp_planner import InputError, NoPlanError, load_scenario, solve

CROSSING = 9.6 + 0.4 * math.sqrt(2) / 0.25


def test_lattices_alone_approach_the_closed_form_from_above():
    policy = best("lines2", resolutions=[0.1, 0.05], refine=False).policy
    assert_sound(policy)
    assert covers([[9.6, CROSSING], [CROSSING, 9.6]], policy.times)
    assert covers(policy.times, [[9.6, CROSSING], [CROSSING, 9.6]], factor=1.03)


def test_refinement_meets_the_closed_form():
    policy = best("lines2", resolutions=[0.2]).policy
    assert_sound(policy)
    np.testing.assert_allclose(policy.times, [[9.6, CROSSING], [CROSSING, 9.6]], atol=0.003)


@pytest.mark.parametrize(
    "name", ["crossing2", "intersection3", "intersection", "straight4", "starter"]
)
def test_the_examples_have_sound_lattice_plans(name):
    scenario = load_scenario(name)
    assert_sound(best(scenario, resolutions=[scenario.safety_distance / 2], refine=False).policy)


def test_snapshots_never_get_worse():
    snapshots = list(solve(load_scenario("crossing2"), resolutions=[0.2, 0.1, 0.05]))
    assert [level.h for level in snapshots[-1].levels if level.h] == [0.2, 0.1, 0.05]
    assert any(level.h is None for level in snapshots[-1].levels)
    for before, after in itertools.pairwise(snapshots):
        assert covers(after.policy.times, before.policy.times)
        assert after.elapsed >= before.elapsed
    assert not covers(snapshots[0].policy.times, snapshots[-1].policy.times)
    assert_sound(snapshots[-1].policy)


@pytest.mark.parametrize("seed", range(6))
def test_random_rooms_with_every_obstacle_and_unequal_robots(seed):
    rng = np.random.default_rng(seed)
    x, y = rng.uniform(-0.08, 0.08, (2, 5))
    obstacles = [
        {"circle": [1.5 + x[0], 1.0 + y[0], 0.2]},
        {"box": [1.0 + x[1], 0, 1.3, 0.3 + y[1]]},
        {"polygon": [[1.6, 2], [1.9 + x[2], 1.6 + y[2]], [2.1, 2], [1.9, 1.9]]},
    ]
    ell = [[0.2, 0.2], [0.8, 0.2], [0.8, 0.5], [0.5, 0.5], [0.5, 1.2], [0.2, 1.2]]
    robots = [
        robot(
            "a",
            [0.4 + x[3], 1 + y[3]],
            [2.6, 1.1],
            0.08,
            rng.uniform(0.2, 0.9),
            heading_deg=[-100, 110],
        ),
        robot("b", [2.6 + x[4], 1 + y[4]], {"polygon": ell}, 0.17, 0.4, heading_deg=[100, -100]),
    ]
    problem = room(
        robots, obstacles=obstacles, safety_distance=rng.uniform(0.2, 0.45), wall_margin=0.02
    )
    coarse = best(problem, resolutions=[0.15], refine=False).policy
    refined = best(problem, resolutions=[0.15]).policy
    assert_sound(coarse)
    assert_sound(refined)
    assert covers(refined.times, coarse.times)
    assert refined.times.sum(axis=1).min() < 1.06 * refined.solo_times.sum()


@pytest.mark.parametrize("headings", [[17, 17], [15, 19]])
def test_a_heading_range_with_no_lattice_direction(headings):
    robots = [
        robot("askew", [0.3, 0.6], {"box": [2.5, 0, 3, 2]}, heading_deg=headings),
        robot("north", [1.2, 0.15], {"box": [0, 1.7, 2, 2]}, max_speed=0.4, heading_deg=[90, 90]),
    ]
    policy = best(room(robots), resolutions=[0.2]).policy
    assert_sound(policy)
    solo = 2.2 / math.cos(math.radians(headings[0])) / 0.5
    assert policy.solo_times[0] == pytest.approx(solo)
    assert policy.times[:, 0].min() == pytest.approx(solo, rel=0.005)
    assert len(policy.times) > 1


def test_the_same_problem_in_millimetres_far_from_the_origin():
    def problem(scale, shift):
        def at(*point):
            return [scale * value + shift for value in point]

        robots = [
            robot(name, at(x, 1), {"box": at(2.9 - x, 0.8, 3.1 - x, 1.2)}, 0.1 * scale, 0.5 * scale)
            for name, x in (("a", 0.5), ("b", 2.5))
        ]
        return room(robots, at(0, 0, 3, 2), safety_distance=0.4 * scale)

    metres = best(problem(1, 0), resolutions=[0.2]).policy
    millimetres = best(problem(1000, 50_000), resolutions=[200]).policy
    assert_sound(millimetres)
    assert covers(millimetres.times, metres.times, factor=1.01)


def test_a_robot_leaves_its_goal_and_comes_back():
    walls = [{"box": [0, 0, 1.8, 0.75]}, {"box": [0, 1.25, 1.8, 2]}]
    robots = [robot("through", [0.3, 1], [2.7, 1]), robot("home", [1.4, 1], [1.4, 1])]
    policy = best(room(robots, obstacles=walls), resolutions=[0.1], refine=False).policy
    assert_sound(policy)
    assert policy.solo_times[1] == 0
    assert policy.times[:, 1].min() > 2


@pytest.mark.parametrize("refine", [False, True])
def test_robots_that_are_already_home_take_no_time(refine):
    robots = [robot("a", [1, 1], [1, 1]), robot("b", [1.5, 1], [1.5, 1])]
    policy = best(room(robots), refine=refine).policy
    assert policy.times.tolist() == [[0, 0]]
    assert_sound(policy)


def test_robots_may_start_exactly_the_safety_distance_apart():
    robots = [robot("a", [1, 1], [0.3, 1]), robot("b", [1.4, 1], [2.5, 1])]
    assert_sound(best(room(robots), resolutions=[0.2], refine=False).policy)


def test_reserved_goals_are_given_a_wide_berth():
    robots = [robot("a", [0.3, 1], [2.7, 1]), robot("b", [1.5, 0.15], [1.5, 1], max_speed=0.1)]
    shared = best(room(robots), resolutions=[0.2]).policy
    reserved = best(room(robots, solver={"reserve_goals": True}), resolutions=[0.2]).policy
    assert shared.times[:, 0].min() == pytest.approx(4.5, abs=0.01)
    for plan in reserved.plans:
        path = plan.at(np.linspace(0, plan.t[-1], 500))[:, 0]
        assert np.hypot(*(path - [1.5, 1]).T).min() >= 0.55 - 1e-4


def test_a_stop_in_the_middle_of_a_level_keeps_the_best_so_far():
    stop = threading.Event()

    def stop_in_the_fine_level(doing, fraction):
        if doing == "h = 0.025" and fraction > 0.1:
            stop.set()

    last = best("crossing2", refine=False, stop=stop, progress=stop_in_the_fine_level)
    assert [level.h for level in last.levels if level.method != "search"] == [0.2, 0.1, 0.05]
    assert_sound(last.policy)


def test_a_budget_too_short_for_any_plan_says_so():
    with pytest.raises(NoPlanError, match="within the budget") as caught:
        best("intersection3", budget=1e-4)
    assert not caught.value.impossible


def test_a_level_that_does_not_fit_is_skipped_with_the_reason():
    last = best("intersection3", resolutions=[0.2, 0.05, 1e-6], refine=False, memory_limit=1e8)
    assert [level.h for level in last.levels if level.method != "search"] == [0.2]
    assert "skipped h = 0.05" in last.notes[0] and "limit is 100 MB" in last.notes[0]
    assert "skipped h = 1e-06" in last.notes[1]


def test_no_plan_at_this_resolution_names_the_robots_in_the_way():
    robots = [*swap()["robots"], robot("bystander", [3.1, 1], [3.7, 1])]
    with pytest.raises(NoPlanError, match=r"at this resolution.*: a and b are in each") as caught:
        best(room(robots, box=(0, 0.85, 4, 1.15)), resolutions=[0.1])
    assert not caught.value.impossible


@pytest.mark.parametrize(
    ("problem", "message"),
    [
        (swap(obstacles=[{"box": [1.4, 0.19, 1.6, 2]}]), "a cannot reach its goal even alone"),
        (room([robot("a", [2, 1], [0.5, 1], heading_deg=[-80, 80])]), "heading range"),
        (
            room([robot("a", [0.5, 1], [1.5, 1]), robot("b", [2.5, 1], [1.55, 1])]),
            "a and b share a goal",
        ),
    ],
)
def test_what_is_impossible_is_proved(problem, message):
    with pytest.raises(NoPlanError, match=message) as caught:
        best(problem)
    assert caught.value.impossible


@pytest.mark.parametrize(
    "options",
    [
        {"budget": 0},
        {"budget": math.nan},
        {"resolutions": [-1]},
        {"scheme": "fast"},
        {"refine_at": 2},
    ],
)
def test_bad_arguments_are_refused_before_any_work(options):
    with pytest.raises(InputError, match=next(iter(options))):
        solve(load_scenario("lines2"), **options)
