"""The whole loop under the usual disturbances, on plans that leave no room."""

import math
from dataclasses import replace

import numpy as np
import pytest
from control.support import (
    CALM,
    HERE,
    SLUGGISH,
    SPEED,
    assert_safe,
    assert_safe_arrival,
    circle,
    convoy,
    drive,
    lab,
    robot,
    room,
    scripted,
    searched,
    started,
    trials,
)

from mrp_controller import ControllerSettings, Drive
from mrp_planner import load_scenario, solve
from mrp_sim import Disturbances, Experiment, Outcome, Series


def test_the_best_plan_for_the_lab_is_driven_safely_and_nearly_on_time():
    outcomes = trials(lab(), 15)
    for outcome in outcomes:
        assert_safe_arrival(outcome)
    assert 0 < np.median([outcome.lateness for outcome in outcomes]) < 0.08


def test_robots_that_a_long_hold_keeps_waiting_are_not_given_up():
    for outcome in trials(lab(), 9, hold=15):
        assert_safe_arrival(outcome)


def test_a_crowd_keeps_its_distance_even_if_one_robot_stops_dead():
    policy = circle(12, 0.8, max_speed=0.4)
    for outcome in trials(policy, 1) + trials(policy, 2, hold=2):
        assert_safe_arrival(outcome)


def test_a_ring_of_robots_with_no_room_between_them_is_widened_and_keeps_turning():
    turns = np.exp(2j * np.pi * (np.arange(8)[:, None] / 8 + np.linspace(0, 0.5, 30)))
    radii = 0.33 + 0.3 * np.r_[1, 0.7, 0.4, 0.15, np.zeros(22), 0.15, 0.4, 0.7, 1]
    paths = np.stack([(radii * turns).real, (radii * turns).imag], axis=-1)
    t = np.r_[0, np.cumsum(np.linalg.norm(np.diff(paths[0], axis=0), axis=1))] / 0.3
    ends = paths[:, [0, -1]].tolist()
    scenario = room(*(robot(f"r{i}", *ends[i], max_speed=0.3) for i in range(8)))
    outcome = started(scripted(scenario, t, *paths)).finish()
    assert_safe_arrival(outcome)
    assert outcome.lateness < 0.5


def test_starts_anywhere_that_the_policy_covers_finish_safely():
    outcomes = trials(lab("lattice"), 6, start_anywhere=True)
    for outcome in outcomes:
        assert_safe_arrival(outcome)
    assert np.ptp([outcome.poses[0, :, :2] for outcome in outcomes], axis=0).min() > 0.1


def test_a_robot_inside_the_margins_gets_no_nearer():
    trial = started(lab())
    trial.world.plant.poses[1] = -0.45, -0.12, -0.3  # 5 mm from the wall, and facing it
    outcome = trial.finish()
    assert_safe_arrival(outcome)
    assert outcome.min_clearance > 0.0025


def test_the_paper_policy_keeps_the_safety_distance_and_arrives():
    for outcome in trials(lab("paper"), 4):
        assert_safe_arrival(outcome)


def test_robots_that_the_paper_policy_leaves_face_to_face_are_led_out_and_it_is_counted():
    series = Series(Experiment(lab("paper")), seed=2)
    series.run(20, threads=1)
    assert series.failures() == []
    assert 0 < series.summary()["rescued"] == sum(run["rescues"] > 0 for run in series.runs) < 20


def test_a_seed_repeats_a_run_exactly():
    experiment = Experiment(lab(), disturbances=Disturbances(shove_across=0.05))
    assert np.array_equal(experiment.run(5, 2).poses, experiment.run(5, 2).poses)
    assert not np.array_equal(experiment.run(5, 2).poses[0], experiment.run(6, 2).poses[0])


def test_a_lone_robot_is_late_only_by_the_delay_and_the_lag():
    outcome = started(searched(room(robot("a", [-0.5, 0], [0.5, 0])))).finish()
    assert outcome.times - outcome.planned == pytest.approx([0.13], abs=0.03)


def test_a_follower_keeps_full_speed_one_braking_distance_further_back():
    trial = started(convoy())
    assert drive(trial, 7)[100:, :, 0] == pytest.approx(SPEED, rel=0.02)
    outcome = trial.finish()
    leader, follower = outcome.times - outcome.planned
    assert 0.13 < follower - leader < 0.45


@pytest.mark.parametrize("back_up", [False, True])
def test_a_robot_leaves_its_goal_waits_and_comes_back(back_up):
    paths = [[0, 0], [0, 0.3], [0, 0.3], [0, 0]], [[-0.6, 0], [-0.3, 0], [0.3, 0], [0.6, 0]]
    scenario = room(robot("host", [0, 0], [0, 0]), robot("guest", [-0.6, 0], [0.6, 0]))
    settings = ControllerSettings(back_up=back_up, improve=False)
    trial = started(scripted(scenario, [0, 3, 9, 12], *paths), Disturbances(), settings=settings)
    commands = drive(trial, 12)
    outcome = trial.finish()
    assert_safe_arrival(outcome)
    assert outcome.poses[:, 0, 1].max() == pytest.approx(0.3, abs=0.01)
    assert 8 < outcome.times[0] < 12.2
    assert (commands[:, 0, 0].min() < 0) == back_up


def test_a_robot_that_shifts_in_its_goal_for_another_is_not_eased_out_of_it():
    host = [[0, 0], [0, 0.04], [0, 0.04], [0.02, 0]]
    guest = [[-0.6, -0.213], [-0.3, -0.213], [0.3, -0.213], [0.6, -0.213]]
    scenario = room(robot("host", [0, 0], [0, 0]), robot("guest", guest[0], guest[-1]))
    outcome = started(scripted(scenario, [0, 3, 9, 12], host, guest)).finish()
    assert_safe_arrival(outcome)
    assert outcome.times[0] == 0


def test_a_robot_that_starts_in_its_goal_stays():
    (outcome,) = trials(scripted(room(robot("a", [0, 0], [0, 0])), [0], [[0, 0]]), 1)
    assert (outcome.state, outcome.times.tolist()) == ("arrived", [0])


@pytest.mark.parametrize("reverse", [False, True])
def test_a_unicycle_keeps_its_turn_rate_and_reverses_only_if_it_may(reverse):
    model = {"type": "unicycle", "max_turn_rate_deg": 40, "reverse": reverse}
    scenario = room(robot("a", [0, 0], [-0.5, 0.1], start_heading_deg=0, model=model))
    policy = list(solve(scenario, resolutions=[0.1], refine=False))[-1].policy
    trial = started(policy, Disturbances())
    commands = drive(trial, policy.times.max())[:, 0]
    outcome = trial.finish()
    assert_safe_arrival(outcome)
    assert outcome.lateness < 0.1
    assert abs(commands[:, 1]).max() <= math.radians(40)
    assert (commands[:, 0].min() < 0) == reverse


def test_plans_that_touch_walls_and_robots_are_driven_without_contact():
    scenario = room(
        robot("a", [-0.5, 0.05], [0.5, 0], max_speed=0.22),
        robot("b", [0.5, 0], [-0.5, 0]),
        obstacles=[{"box": [-0.1, 0.12, 0.1, 1]}, {"circle": [0, -0.45, 0.15]}],
        safety_distance=0.17,
        wall_margin=0,
    )
    for outcome in trials(searched(scenario), 4):
        assert_safe_arrival(outcome)


@pytest.mark.parametrize("case", ["door-too-tight", "slant-alcove"])
def test_robots_slow_down_for_a_tight_passage(case):
    for outcome in trials(searched(load_scenario(HERE / "cases" / f"{case}.yaml")), 3):
        assert_safe_arrival(outcome)


def test_a_fast_robot_stops_in_a_goal_of_ten_millimetres():
    runner = robot("a", [-0.7, 0], [0, 0], max_speed=1) | {"goal": {"circle": [0.7, 0.3, 0.01]}}
    for outcome in trials(searched(room(runner)), 6):
        assert_safe_arrival(outcome)


@pytest.mark.parametrize("other_door", [False, True])
def test_a_passage_that_cannot_be_driven_is_avoided_or_named_before_anything_moves(other_door):
    walls = [
        {"box": [-0.1, 0.087, 0.1, 0.6 if other_door else 1]},
        {"box": [-0.1, -1, 0.1, -0.087]},
    ]
    scenario = room(robot("a", [-0.4, 0], [0.4, 0]), obstacles=walls, wall_margin=0)
    outcome = started(scripted(scenario, [0, 8], [[-0.4, 0], [0.4, 0]])).finish()
    if other_door:
        assert_safe_arrival(outcome)
    else:
        assert "a cannot be driven past a wall" in outcome.reason
        assert "needs 3.3 mm more on each side" in outcome.reason
        assert not np.ptp(outcome.poses, axis=0).any()


def test_limits_on_acceleration_bind_every_command_and_the_braking_distance():
    policy, slow = circle(4, 0.7, max_speed=0.3), Disturbances(pose_rate=20, hold=2)
    trial = started(policy, slow, drives=[SLUGGISH] * 4)
    commands = [drive(trial, 2)]
    trial.controller.stop()
    commands.append(drive(trial, 1.2))
    trial.controller.start()
    commands = np.concatenate([np.zeros((1, 4, 2)), *commands, drive(trial, 10)])
    limits = SLUGGISH.max_acceleration, SLUGGISH.max_turn_acceleration
    assert abs(np.diff(commands, axis=0)).max(axis=(0, 1)) * 50 == pytest.approx(limits)
    assert abs(commands[..., 1]).max() <= SLUGGISH.max_turn_rate
    assert_safe_arrival(trial.finish())
    for outcome in trials(policy, 3, [SLUGGISH] * 4, pose_rate=20, hold=2):
        assert_safe_arrival(outcome)


def test_a_stated_pose_error_keeps_the_true_robots_apart():
    policy, told = circle(4, 0.7), [Drive.for_speed(SPEED, pose_error=0.03)] * 4
    for outcome in trials(policy, 4, told):
        assert_safe_arrival(outcome)
    untold = started(convoy())
    untold.world.errors[:, 0] = 0.03, -0.03
    assert untold.finish().too_close


def test_wheels_that_are_not_a_kheperas_reach_the_controller():
    wide = Drive(wheel_base=0.4, top_speed=0.12)
    trial = started(lab(), drives=[wide] * 3)
    v, w = abs(drive(trial, 12)).T
    assert (v + 0.2 * w).max() == pytest.approx(0.12, abs=0.002)
    assert_safe(trial.finish())


def test_outcomes_are_judged_between_samples_too():
    scenario = convoy().scenario
    poses = np.array([[[0.1, 0.1, 0], [0.7, 0, 0]], [[0.9, 0.1, 0], [0.25, 0, 0]]])
    outcome = Outcome(scenario, np.array([0.0, 1.0]), poses, np.ones(2), "", "", False, 0, [])
    assert outcome.min_separation == pytest.approx(0.1)
    assert outcome.min_clearance == pytest.approx(0.015)
    assert outcome.contact
    assert outcome.times.tolist() == [math.inf, pytest.approx((0.7 - 0.298) / 0.45)]
    poses = poses + np.array([[0, 0.15, 0], [0, 0, 0]])
    near = replace(outcome, poses=poses)
    assert (near.too_close, near.contact) == (True, False)


def test_the_cameras_are_as_noisy_as_blind_and_as_slow_as_stated():
    def sights(disturbances, period):
        world = started(convoy(), disturbances).world
        for _ in range(5000):
            yield world.sight()
            world.plant.time += period

    noisy = np.array(list(sights(CALM.model_copy(update={"position_noise": 0.001}), 0.02)))
    assert noisy[..., 1].std() == pytest.approx(0.001, rel=0.1)
    blind = np.array(list(sights(Disturbances(occlusion_rate=2, occlusion_time=1), 0.05)))
    assert np.isnan(blind[..., 0]).mean() == pytest.approx(0.5, abs=0.06)
    assert sum(seen is not None for seen in sights(Disturbances(pose_rate=20), 0.02)) == 2000
