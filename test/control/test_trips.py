"""New goals, going home, and errands."""

import math
from dataclasses import replace

import numpy as np
import pytest
from control.support import (
    SLUGGISH,
    assert_safe,
    assert_safe_arrival,
    crossing,
    drive,
    lab,
    robot,
    room,
    searched,
    started,
)

from mrp_controller import Controller, State
from mrp_sim import Disturbances, Experiment


def told(trial):
    events, trial.events = trial.events, []
    return [(event.kind, event.robot, event.goal) for event in events]


def until_arrived(trial):
    for _ in range(60):
        drive(trial, 0.5)
        if trial.controller.state is State.ARRIVED:
            return
    raise AssertionError(trial.controller.reason)


def test_one_robot_gets_a_new_goal_while_the_others_drive_on():
    trial = started(crossing(), Disturbances(occlusion_rate=0))
    drive(trial, 1)
    trial.controller.go_to("second", 0.6, -0.6)
    assert drive(trial, 1)[:, [0, 2], 0].all()
    assert told(trial) == [("accepted", "second", (0.6, -0.6))]
    assert trial.controller.destinations == [None, (0.6, -0.6), None]
    until_arrived(trial)
    assert sorted(told(trial)) == [
        ("arrived", "far", None),
        ("arrived", "first", None),
        ("arrived", "second", (0.6, -0.6)),
    ]
    assert math.dist(trial.world.plant.poses[1, :2], (0.6, -0.6)) < 0.05
    assert_safe(trial.finish())


@pytest.mark.parametrize(
    ("goal", "reason"),
    [
        ((3, 0), "off the floor"),
        ((0.99, -0.3), "too near a wall"),
        ((0.8, 0.05), "too near the goal of first"),
        ((-0.8, -0.8), "second"),
    ],
)
def test_a_goal_that_cannot_be_reached_is_refused_and_changes_nothing(goal, reason):
    policy = crossing(obstacles=[{"box": [-1, -0.6, -0.5, -0.5]}, {"box": [-0.6, -1, -0.5, -0.5]}])
    trial = started(policy)
    drive(trial, 1)
    trial.controller.go_to("second", *goal)
    outcome = trial.finish()
    assert (trial.events[0].kind, trial.events[0].goal) == ("refused", goal)
    assert reason in trial.events[0].message
    assert np.array_equal(outcome.poses, started(policy).finish().poses)


def test_a_robot_that_is_off_the_floor_is_refused_a_goal_and_the_others_are_not():
    trial = started(crossing())
    drive(trial, 1)
    trial.world.plant.poses[0, :2] = -1.5, -0.5
    drive(trial, 1)
    for name in ("first", "far"):
        trial.controller.go_to(name, -0.6, 0.5)
    drive(trial, 0.4)
    assert "off the floor" in trial.events[0].message
    assert [event[:2] for event in told(trial)] == [("refused", "first"), ("accepted", "far")]


def test_an_idle_robot_steps_aside_and_comes_back_and_arrives_only_once():
    walls = [
        {"box": [-1, -1, 1, -0.13]},
        {"box": [-1, 0.13, -0.15, 1]},
        {"box": [0.15, 0.13, 1, 1]},
    ]
    idle, busy = robot("idle", [0, 0], [0, 0]), robot("busy", [-0.5, 0], [-0.5, 0])
    trial = started(searched(room(idle, busy, obstacles=walls)))
    until_arrived(trial)
    told(trial)
    trial.controller.go_to("busy", 0.5, 0)
    assert trial.controller.state is not State.ARRIVED
    until_arrived(trial)
    assert [event[:2] for event in told(trial)] == [("accepted", "busy"), ("arrived", "busy")]
    outcome = trial.finish()
    assert_safe(outcome)
    assert outcome.poses[:, 0, 1].max() > 0.2
    assert np.isfinite(outcome.times[0])


def test_a_stopped_robot_takes_a_goal_without_a_policy_and_waits_for_a_start():
    trial = started(crossing())
    trial.controller = controller = Controller(trial.controller.scenario)
    controller.go_to("far", -0.5, 0.4)
    assert not drive(trial, 1).any()
    assert (told(trial), controller.state) == ([("accepted", "far", (-0.5, 0.4))], State.IDLE)
    controller.start()
    until_arrived(trial)
    assert controller.scenario.in_goals(trial.world.plant.poses[:, :2]).tolist() == [1, 1, 0]


def test_home_restores_the_starts_and_headings_and_start_then_begins_a_new_run():
    trial = started(lab(), Disturbances())
    controller, scenario = trial.controller, lab().scenario
    for _ in range(2):
        until_arrived(trial)
        assert not controller.homing
        assert controller.planned == pytest.approx(lab().times[0])
        assert controller.arrivals == pytest.approx(controller.planned, abs=0.8)
        controller.home()
        until_arrived(trial)
        assert controller.homing
        poses = trial.world.plant.poses
        assert np.linalg.norm(poses[:, :2] - scenario.starts, axis=1).max() < 0.008
        turns = np.degrees(poses[:, 2]) - [robot.start_heading_deg for robot in scenario.robots]
        assert abs((turns + 180) % 360 - 180).max() < 3
        controller.start()
    assert_safe(trial.finish())


def test_robots_set_off_from_wherever_they_stand():
    trial = started(crossing())
    trial.world.plant.poses[:] = [[0.7, -0.7, 1], [-0.912, 0.5, 3], [0.0, 0.2, -2]]
    trial._log._stretch[0] = trial._log._kept[0][0] = trial.world.plant.poses.copy()
    assert_safe_arrival(trial.finish())


def test_errands_are_all_done_safely_and_repeat_from_a_seed():
    places = [[-0.6, -0.6], [0.6, -0.6], [0.6, 0.6], [-0.6, 0.6], [0, 0.7]]
    robots = [robot(f"r{i}", xy, places[i - 2], max_speed=0.3) for i, xy in enumerate(places)]
    experiment = Experiment(searched(room(*robots, obstacles=[{"circle": [0, 0, 0.1]}])), errands=4)
    outcome = experiment.run(3)
    assert_safe_arrival(outcome)
    assert len(outcome.errands) == 20
    for errand in outcome.errands:
        there = outcome.poses[round(50 * errand.arrived), int(errand.robot[1]), :2]
        assert math.dist(there, errand.goal) < 0.05
    assert outcome.errands_per_minute == pytest.approx(20 * 60 / outcome.t[-1], rel=0.05)
    assert experiment.run(3).errands == outcome.errands


def test_a_robot_that_was_hidden_while_it_turned_at_home_has_not_yet_arrived():
    scenario = room(robot("a", [0, 0], [0.3, 0], start_heading_deg=0))
    for hidden_steps in range(40, 46):  # so that it is seen again at each phase of a review
        trial = started(searched(scenario), drives=[replace(SLUGGISH, back_up=False)])
        controller, world = trial.controller, trial.world
        trial.finish()
        controller.home()
        controller.start()
        while not (controller.homing and controller._fleet.progress["parked"][0]):
            trial.step()
        world.errors[0, 0] = np.nan
        drive(trial, hidden_steps / 50)
        world.errors[0, 0] = 0.0
        trial.finish()
        assert math.cos(world.plant.poses[0, 2]) > 0.99
