"""The whole loop under disturbances."""

import math

import numpy as np
import pytest
from control.support import (
    CALM,
    SPEED,
    Scripted,
    assert_safe_arrival,
    convoy,
    drive,
    first_refined,
    lab,
    robot,
    room,
    started,
)

from mrp_controller.settings import ControllerSettings
from mrp_planner import solve
from mrp_sim.disturbances import Disturbances
from mrp_sim.outcome import Outcome
from mrp_sim.trial import Experiment


def trials(policy, count, **disturbances):
    experiment = Experiment(policy, disturbances=Disturbances(**disturbances))
    return [experiment.run(1, index) for index in range(count)]


def test_the_lab_targets_hold_and_refined_plans_really_arrive_sooner():
    totals = {}
    for kind in ("refined", "lattice"):
        outcomes = trials(lab(kind), 15)
        for outcome in outcomes:
            assert_safe_arrival(outcome)
        assert 0 < np.median([outcome.lateness for outcome in outcomes]) < 0.08
        totals[kind] = [outcome.times.sum() for outcome in outcomes]
    assert max(totals["refined"]) < min(totals["lattice"])


@pytest.mark.parametrize("kind", ["refined", "lattice"])
@pytest.mark.parametrize(
    "upset", [{"hold": 3}, {"shove_along": 0.1}, {"shove_across": 0.05}], ids=str
)
def test_a_held_or_shoved_team_finishes_safely(kind, upset):
    outcomes = trials(lab(kind), 6, **upset)
    for outcome in outcomes:
        assert_safe_arrival(outcome)
    assert sum(outcome.meddled for outcome in outcomes) >= 5


def test_starts_anywhere_that_the_policy_covers_finish_safely():
    outcomes = trials(lab(), 8, start_anywhere=True)
    for outcome in outcomes:
        assert_safe_arrival(outcome)
    assert np.ptp([outcome.poses[0, :, :2] for outcome in outcomes], axis=0).min() > 0.1


@pytest.mark.parametrize("round_trip", [0.05, 0.08, 0.15])
def test_slow_links_are_tolerated(round_trip):
    delays = {"min_delay": round_trip / 2, "max_delay": round_trip / 2 + 0.01}
    for outcome in trials(lab(), 4, round_trip=round_trip, **delays):
        assert_safe_arrival(outcome)
        assert outcome.lateness < 0.1


@pytest.mark.parametrize("delay", [0, 0.12])
def test_robots_quicker_or_slower_than_assumed_still_end_in_their_goals(delay):
    for outcome in trials(lab(), 5, min_delay=delay, max_delay=delay, motor_lag=delay):
        assert_safe_arrival(outcome)


def test_much_slower_robots_are_safe_once_the_controller_is_told():
    slow = Disturbances(min_delay=0.15, max_delay=0.15, motor_lag=0.15)
    told = Experiment(lab(), "sum", slow, ControllerSettings(command_delay=0.15, motor_lag=0.15))
    for k in range(5):
        assert_safe_arrival(told.run(0, k))


def test_noisy_cameras_are_not_taken_for_a_wrong_heading():
    for outcome in trials(lab(), 4, position_noise=0.003):
        assert_safe_arrival(outcome)


def test_a_robot_inside_the_margins_rejoins_the_policy():
    trial = started(lab())
    trial.world.plant.poses[1] = -0.45, -0.12, -0.3  # 5 mm from the wall, and facing it
    outcome = trial.finish()
    assert_safe_arrival(outcome)
    assert outcome.min_clearance > 0.0025


def test_the_paper_policy_is_driven_without_contact():
    outcomes = trials(lab("paper"), 3)
    assert not any(outcome.contact for outcome in outcomes)
    assert min(outcome.min_separation for outcome in outcomes) > 0.9 * 0.252
    assert any(outcome.arrived for outcome in outcomes)


def test_a_seed_repeats_a_run_exactly():
    experiment = Experiment(lab(), disturbances=Disturbances(shove_across=0.05))
    assert np.array_equal(experiment.run(5, 2).poses, experiment.run(5, 2).poses)
    assert not np.array_equal(experiment.run(5, 2).poses[0], experiment.run(6, 2).poses[0])


def test_a_convoy_at_full_speed_is_late_only_by_the_delay_and_the_lag():
    trial = started(convoy())
    assert abs(drive(trial, 7)[:, :, 0]).max() == SPEED
    outcome = trial.finish()
    assert outcome.times - outcome.planned == pytest.approx([0.13, 0.13], abs=0.04)


def test_a_late_robot_keeps_its_turn_and_delays_only_those_behind_it():
    paths = {
        "first": [[-0.3, 0], [0.0, 0], [0.6, 0]],
        "second": [[0, -0.7], [0, -0.4], [0, 0.2]],
        "far": [[-0.5, 0.8], [-0.2, 0.8], [0.4, 0.8]],
    }
    scenario = room(*(robot(name, path[0], path[-1]) for name, path in paths.items()))
    trial = started(Scripted(scenario, [0, 3, 9], *paths.values()))
    roll = trial.world.plant._roll
    trial.world.plant._roll = lambda i, dt: i and roll(i, dt)
    drive(trial, 8)  # long enough for the second to have crossed
    assert trial.world.plant.poses[1, 1] < -0.23
    trial.world.plant._roll = roll
    outcome = trial.finish()
    assert_safe_arrival(outcome)
    assert outcome.times[2] < outcome.planned[2] + 0.2


def test_a_robot_leaves_its_goal_waits_and_comes_back():
    paths = [[0, 0], [0, 0.3], [0, 0.3], [0, 0]], [[-0.6, 0], [-0.3, 0], [0.3, 0], [0.6, 0]]
    scenario = room(robot("host", [0, 0], [0, 0]), robot("guest", [-0.6, 0], [0.6, 0]))
    for outcome in trials(Scripted(scenario, [0, 3, 9, 12], *paths), 3):
        assert_safe_arrival(outcome)
        assert outcome.poses[:, 0, 1].max() == pytest.approx(0.3, abs=0.01)
        assert 11.5 < outcome.times[0] < 12.2


def test_a_robot_that_starts_in_its_goal_stays():
    (outcome,) = trials(Scripted(room(robot("a", [0, 0], [0, 0])), [0], [[0, 0]]), 1)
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
    for outcome in trials(first_refined(scenario, resolutions=[0.06]), 5):
        assert_safe_arrival(outcome)


def test_outcomes_are_judged_between_samples_too():
    scenario = convoy().scenario
    poses = np.array([[[0.1, 0.1, 0], [0.7, 0, 0]], [[0.9, 0.1, 0], [0.25, 0, 0]]])
    outcome = Outcome(scenario, np.array([0.0, 1.0]), poses, np.ones(2), "", "", False, 0, [])
    assert outcome.min_separation == pytest.approx(0.1)
    assert outcome.min_clearance == pytest.approx(0.015)
    assert outcome.contact
    assert outcome.times.tolist() == [math.inf, pytest.approx((0.7 - 0.298) / 0.45)]


def test_the_cameras_are_as_noisy_and_as_blind_as_stated():
    world = started(convoy(), CALM.model_copy(update={"position_noise": 0.001})).world
    errors = [y for _ in range(500) for _, _, y, _, _ in world.sightings()]
    assert np.std(errors) == pytest.approx(0.001, rel=0.1)
    world, seen = started(convoy(), Disturbances(occlusion_rate=2, occlusion_time=1)).world, 0
    for _ in range(5000):
        seen += len(list(world.sightings()))
        world.plant.time += 0.05
    assert seen / 10_000 == pytest.approx(0.5, abs=0.06)
