"""Robots that are held, hidden, shoved, turned round or slow to answer."""

import math
import re

import numpy as np
import pytest
from control.support import (
    assert_safe,
    assert_safe_arrival,
    circle,
    convoy,
    crossing,
    drive,
    lab,
    robot,
    room,
    scripted,
    searched,
    started,
    trials,
)

from mrp_controller import ControllerSettings, Drive, State
from mrp_sim import Disturbances, Experiment


def corridor():
    """The convoy, with no room to overtake."""
    policy, walls = convoy(), [{"box": [-1, 0.15, 1, 1]}, {"box": [-1, -1, 1, -0.15]}]
    paths = [path.xy.tolist() for path in policy.plans[0].paths]
    scenario = room(robot("front", *paths[0]), robot("back", *paths[1]), obstacles=walls)
    return scripted(scenario, policy.plans[0].t, *paths)


def test_a_stale_robot_stops_for_as_long_as_it_takes_and_resumes():
    trial = started(corridor())
    drive(trial, 1)
    trial.world.errors[0] = np.nan
    commands = drive(trial, 8)
    assert not commands[13:, 0].any()
    assert abs(commands[50:, 1, 0]).max() < 0.02
    assert (trial.controller.state, trial.controller.reason) == ("waiting", "stale pose of front")
    trial.world.errors[0] = 0
    assert_safe_arrival(trial.finish())


@pytest.mark.parametrize("trouble", ["held", "hidden"])
def test_the_rest_go_round_a_robot_that_is_out_and_it_rejoins(trouble):
    trial = started(crossing(), Disturbances())
    world = trial.world
    drive(trial, 3)  # `first` is now in the way of `second`
    world.plant.held[0], world.errors[0] = trouble == "held", {"held": 0, "hidden": np.nan}[trouble]
    drive(trial, 22)
    assert trial.controller.scenario.in_goals(world.plant.poses[:, :2]).tolist() == [0, 1, 1]
    assert trial.controller.state is State.WAITING
    assert "first" in trial.controller.reason
    world.plant.held[0], world.errors[0] = False, 0
    outcome = trial.finish()
    assert_safe_arrival(outcome)
    assert outcome.times[2] < outcome.planned[2] + 0.3


def _with_a_slow_first(**settings):
    policy = crossing()
    drives = [d if i else type(d)(d.wheel_base, 0.05) for i, d in enumerate(_drives(policy))]
    outcome = started(policy, drives=drives, settings=ControllerSettings(**settings)).finish()
    assert_safe_arrival(outcome)
    return outcome


def test_spare_time_finds_a_better_way_past_a_late_robot():
    kept, improved = _with_a_slow_first(improve=False).times, _with_a_slow_first().times
    assert improved[1] < kept[1] - 2
    assert improved[0] < kept[0] + 0.3


def test_a_late_robot_keeps_its_turn_and_delays_only_those_behind_it():
    outcome = _with_a_slow_first(improve=False)
    crossed = [(outcome.poses[:, i, i] > 0).argmax() for i in (0, 1)]
    assert crossed[0] < crossed[1]
    assert outcome.times[1] > outcome.planned[1] + 3
    assert outcome.times[2] < outcome.planned[2] + 0.2


def _drives(policy):
    return Disturbances().true_drives(policy.scenario, None)


def test_a_robot_that_stays_held_stops_the_run_until_it_is_started_again():
    trial = started(corridor(), settings=ControllerSettings(patience=1))
    controller, plant = trial.controller, trial.world.plant
    drive(trial, 1)
    plant.held[0] = True
    assert not drive(trial, 9)[50:, 0, 0].any()
    assert (controller.state, controller.stuck) == (State.BLOCKED, True)
    assert "front is told to move but stands still" in controller.reason
    plant.held[0] = False
    assert not drive(trial, 1).any()
    controller.start()
    assert_safe_arrival(trial.finish())


def test_a_shove_stops_nobody_else():
    trial = started(crossing())
    drive(trial, 1)
    trial.world.plant.poses[0, 1] += 0.1
    assert drive(trial, 1)[:, 1:, 0].all()
    outcome = trial.finish()
    assert_safe_arrival(outcome)
    assert outcome.times[2] < outcome.planned[2] + 0.2


@pytest.mark.parametrize("kind", ["refined", "lattice"])
@pytest.mark.parametrize(
    "upset", [{"hold": 3}, {"shove_along": 0.1}, {"shove_across": 0.05}], ids=str
)
def test_held_or_shoved_robots_finish_safely(kind, upset):
    outcomes = trials(lab(kind), 6, **upset)
    for outcome in outcomes:
        assert_safe_arrival(outcome)
    assert sum(outcome.meddled for outcome in outcomes) >= 5


def test_a_pair_that_is_pushed_together_closes_no_further():
    trial = started(convoy())
    drive(trial, 1)
    trial.world.plant.poses[1, 0] += 0.06
    outcome = trial.finish()
    gaps = np.linalg.norm(outcome.poses[51:, 0, :2] - outcome.poses[51:, 1, :2], axis=1)
    assert 0.252 > gaps[0] > gaps.min() - 1e-9 > gaps[0] - 0.005
    assert outcome.arrived
    assert outcome.too_close


def test_a_robot_off_the_floor_is_named_while_the_rest_finish_and_it_clears_by_itself():
    trial = started(crossing())
    controller, poses = trial.controller, trial.world.plant.poses
    drive(trial, 1)
    before = poses[0].copy()
    poses[0, :2] = -1.5, -0.5
    assert not drive(trial, 14)[1:, 0].any()  # `second` goes round where it was
    assert controller.scenario.in_goals(poses[:, :2]).tolist() == [0, 1, 1]
    assert (controller.state, controller.stuck) == (State.BLOCKED, False)
    assert "no safe plan from here: first is off the floor" in controller.reason
    poses[0] = before
    drive(trial, 1)
    assert trial.finish().arrived


@pytest.mark.parametrize("degrees", [180, 90, -90, 40])
@pytest.mark.parametrize("i", range(3))
def test_a_robot_with_a_wrong_heading_is_stopped_before_it_touches_anything(i, degrees):
    trial, culprit = started(lab(), Disturbances()), f"robot{i + 1}"
    trial.world.errors[i, 2] = math.radians(degrees)
    outcome = trial.finish()
    assert trial.controller.stuck
    named = re.match(rf"{culprit} moves (\d+) degrees off .*mrp doctor", outcome.reason)
    assert int(named[1]) == pytest.approx(abs(degrees), abs=20)
    path = outcome.poses[:, i, :2]
    assert np.linalg.norm(path - path[0], axis=1).max() < 0.05
    assert_safe(outcome)
    warned = [event.robot for event in trial.events if event.kind == "warning"]
    assert warned == [culprit] * (degrees != 40)


def test_a_flipped_robot_creeps_and_spares_a_wall_just_behind_it():
    scenario = room(robot("a", [-0.9, 0], [0, 0], max_speed=0.5, start_heading_deg=180))
    trial = started(searched(scenario))
    trial.world.errors[0, 2] = math.pi
    outcome = trial.finish()
    assert "off its heading" in outcome.reason
    assert 0.002 < outcome.min_clearance < 0.01


@pytest.mark.parametrize("seconds", [0.1, 0.3, 0.5, 1.0])
@pytest.mark.parametrize("push", [(-0.1, 0), (0, 0.05)], ids=["back", "aside"])
def test_a_gradual_push_is_not_taken_for_a_wrong_heading(push, seconds):
    trial = started(searched(room(robot("a", [-0.3, 0], [0.3, 0]))))
    drive(trial, 2)
    for _ in range(round(50 * seconds)):
        trial.world.plant.poses[0, :2] += np.array(push) / round(50 * seconds)
        trial.step()
    assert_safe_arrival(trial.finish())


def test_noisy_cameras_widen_the_margins_and_are_not_taken_for_a_wrong_heading():
    for outcome in trials(lab(), 4, position_noise=0.003):
        assert_safe_arrival(outcome)


@pytest.mark.parametrize("round_trip", [0.05, 0.08, 0.15])
def test_slow_links_are_tolerated(round_trip):
    delays = {"min_delay": round_trip / 2, "max_delay": round_trip / 2 + 0.01}
    for outcome in trials(lab(), 3, round_trip=round_trip, **delays):
        assert_safe_arrival(outcome)
        assert outcome.lateness < (0.1 if round_trip < 0.1 else 0.6)


@pytest.mark.parametrize(("delay", "lag"), [(0, 0), (0.12, 0.12), (0.3, 0.08), (0.05, 0.3)])
def test_delay_that_was_not_told_is_measured_and_allowed_for(delay, lag):
    trial = started(lab(), Disturbances(min_delay=delay, max_delay=delay, motor_lag=lag))
    assert_safe_arrival(trial.finish())
    if lag == 0.08:
        assert trial.controller._wheels.tracks["delay"] == pytest.approx(delay, abs=0.02)


@pytest.mark.parametrize("delay", [0.55, 1.0, 2.0])
def test_too_much_of_it_stops_the_robots_and_is_named(delay):
    (outcome,) = trials(lab(), 1, min_delay=delay, max_delay=delay)
    assert outcome.state == "blocked"
    assert "late" in outcome.reason
    assert_safe(outcome)


def test_much_slower_robots_keep_their_speed_once_the_controller_is_told():
    slow = Disturbances(min_delay=0.15, max_delay=0.15, motor_lag=0.15)
    told = Experiment(lab(), "sum", slow, ControllerSettings(command_delay=0.15, motor_lag=0.15))
    for k in range(3):
        assert_safe_arrival(outcome := told.run(0, k))
        assert outcome.lateness < 0.2


@pytest.mark.parametrize("timeout", [0.1, 0.5])
@pytest.mark.parametrize("heavy", [False, True])
def test_a_controller_that_freezes_again_and_again_only_delays_the_robots(timeout, heavy):
    limits = {"max_acceleration": 0.5, "max_turn_acceleration": 6.0} if heavy else {}
    drives = [Drive.for_speed(0.4, command_timeout=timeout, **limits)] * 6
    outcomes = trials(circle(6, 0.8, max_speed=0.4), 6, drives, stall=3, stall_gap=1)
    for outcome in outcomes:
        assert_safe_arrival(outcome)
        assert outcome.stalls >= 2
        assert outcome.t[-1] > 0.02 * len(outcome.step_seconds) + 0.05 * outcome.stalls


def test_a_robot_that_cannot_reverse_never_does():
    drives = [Drive.for_speed(0.105, back_up=back_up) for back_up in (False, True)]
    paths = ([[0, y], [0.3, y], [-0.3, y]] for y in (0, 0.5))
    scenario = room(robot("a", [0, 0], [-0.3, 0]), robot("b", [0, 0.5], [-0.3, 0.5]))
    trial = started(scripted(scenario, [0, 3, 9], *paths), drives=drives)
    assert (drive(trial, 8)[..., 0].min(axis=0) < 0).tolist() == [False, True]
    assert_safe_arrival(trial.finish())
