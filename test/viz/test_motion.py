"""What is measured on a motion, against closed forms and dense sampling."""

import math

import numpy as np
import pytest
from control.floors import BODY, hall
from viz import crossing

from mrp_planner import Plan, load_scenario
from mrp_viz.motion import TeamMotion


def test_closest_approach_is_found_between_samples():
    motion = TeamMotion.planned(crossing.scenario(), crossing.plan(0, 1))
    _, when, least = motion.closest
    assert (when, least) == pytest.approx((2.5, crossing.closest(1)))
    assert motion.distances(motion.chart_times(7)).min() == pytest.approx(least)


def test_a_plan_has_exact_speeds_and_a_waiting_robot_keeps_its_heading():
    motion = TeamMotion.planned(crossing.scenario(), crossing.plan(0, 1))
    assert motion.speeds(np.array([0.99, 1.0, 4.01])).tolist() == [[0.5, 0], [0.5, 0.5], [0, 0.5]]
    assert motion.headings_at(np.arange(4.0) * 2) == pytest.approx(
        np.tile([0, math.pi / 2], (4, 1))
    )


def test_a_reversing_unicycle_faces_backwards():
    keys, plan = crossing.keys(), crossing.plan(0, 1)
    keys["robots"][0]["model"] = {"type": "unicycle", "reverse": True}
    states = {0: np.c_[plan.xy[:, 0], np.full(4, math.pi)]}
    motion = TeamMotion.planned(load_scenario(keys), Plan(plan.times, plan.t, plan.xy, states))
    assert motion.headings_at(2.0) == pytest.approx([math.pi, math.pi / 2])


def test_pose_noise_hides_neither_speed_nor_arrival():
    t = np.arange(0, 8, 0.01)
    noise = np.random.default_rng(0).normal(0, 0.001, (len(t), 2, 2))
    motion = TeamMotion.measured(crossing.scenario(), t, crossing.positions(t, (0, 1)) + noise)
    assert motion.speeds(np.linspace(1.5, 3.5, 50)) == pytest.approx(0.5, abs=0.02)
    assert motion.arrivals == pytest.approx([4, 5], abs=0.06)


def test_arrival_counts_from_the_last_entry_into_the_goal():
    xy = np.zeros((5, 2, 2))
    xy[:, 0, 0] = [0, 1.2, 0.5, 1.2, 1.2]
    xy[:, 1, 1] = [0, 1.2, 1.2, 1.2, 0.5]
    motion = TeamMotion.measured(crossing.scenario(), np.arange(5), xy)
    assert motion.arrivals == pytest.approx([2 + 5 / 7, math.inf])


def test_a_large_team_is_measured_as_a_whole_and_never_put_on_one_clock():
    scenario, plan = crossing.lanes(40)
    motion = TeamMotion.planned(scenario, plan)
    assert (motion.closest.pair, motion.closest.distance) == ((38, 39), 0.5)
    assert motion.room(np.array([0.0, 6])) == pytest.approx([0.2, math.hypot(0.5, 0.05) - 0.3])
    assert motion.activity(np.array([1.05, 9.05])).tolist() == [[10, 30, 0], [30, 0, 10]]
    assert "xy" not in vars(plan)


def test_a_brief_breach_between_bodies_is_found_in_a_long_run():
    t, poses = np.arange(20_001) / 50, np.tile([[2.0, 2, 0], [4, 2, 0]], (20_001, 1, 1))
    poses[10_007, 1, 0] = 2.65
    closest = TeamMotion.measured(hall([[[2, 2]], [[4, 2]]], **BODY), t, poses).closest
    assert (closest.t, closest.distance) == pytest.approx((t[10_007], 0.05), abs=1e-5)
