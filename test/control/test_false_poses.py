"""Poses that jump, restart or freeze."""

import math

import numpy as np
import pytest
from control.support import (
    assert_safe,
    assert_safe_arrival,
    crossing,
    drive,
    robot,
    room,
    scripted,
    started,
)

from mrp_controller import Controller, Drive, State
from mrp_core.errors import InputError, MrpError
from mrp_sim import Disturbances

BRISK = Drive(0.2, 1.0, max_acceleration=1.0, max_turn_acceleration=8.0)


def dash():
    """A robot that runs at a goal just short of a wall."""
    scenario = room(robot("a", [-0.8, 0], [0.8, 0], max_speed=0.5))
    return scripted(scenario, [0, 3.2], [[-0.8, 0], [0.8, 0]])


def by_odometry(policy, names, **options):
    trial = started(policy, Disturbances(occlusion_rate=0), **options)
    trial.controller = Controller(policy.scenario, odometry=names, drives=options.get("drives"))
    trial.controller.offer(policy)
    trial.controller.start()
    return trial


def warnings(trial):
    return [event.message for event in trial.events if event.kind == "warning"]


@pytest.mark.parametrize("silence", [0, 0.2, 5])
def test_odometry_that_restarts_stops_its_robot_until_a_person_locates_it(silence):
    trial = by_odometry(dash(), ["a"], drives=[BRISK])
    world, controller = trial.world, trial.controller
    drive(trial, 2.4)
    world.errors[0] = np.nan
    drive(trial, silence)
    world.errors[0] = (-0.8, 0, 0) - world.plant.poses[0]
    drive(trial, 1)
    controller.start()  # which says nothing of where it is
    assert not drive(trial, 20).any()
    assert controller.state is State.WAITING
    assert "the pose of a jumped" in controller.reason and "mrp locate" in controller.reason
    assert len(warnings(trial)) == len(controller.unlocated) == 1
    controller.locate("a", *world.plant.poses[0])
    assert_safe_arrival(trial.finish())


def test_a_restart_in_the_goal_is_no_arrival():
    trial = by_odometry(dash(), ["a"])
    drive(trial, 1)
    trial.world.errors[0, :2] = (0.75, 0) - trial.world.plant.poses[0, :2]
    drive(trial, 10)
    assert trial.controller.state is State.WAITING
    assert "arrived" not in [event.kind for event in trial.events]


def test_a_restart_that_changes_only_the_heading_is_found_and_a_new_frame_may_be_turned():
    trial = by_odometry(dash(), ["a"])
    drive(trial, 1)
    trial.world.errors[0, 2] = 1.0
    drive(trial, 1)
    assert trial.controller.unlocated
    heir = Controller(trial.controller.scenario, odometry=["a"])
    heir.take_over(trial.controller)
    assert heir.unlocated == trial.controller.unlocated

    controller, now = Controller(dash().scenario, odometry=["a"]), 0.0
    controller.observe("a", 0.2, 0.0, 0.0, now)
    controller.step(now)
    controller.locate("a", 0.5, 0.5, math.pi / 2)
    assert controller.origins[0] == pytest.approx([0.5, 0.3, math.pi / 2])


def test_a_place_is_refused_unless_it_can_be_true():
    trial = by_odometry(crossing(), ["first"])
    locate = trial.controller.locate
    with pytest.raises(MrpError, match="no fresh pose"):
        locate("first", 0, 0, 0)
    drive(trial, 1)
    for error, cause, arguments in (
        (MrpError, "being driven", ("first", 0, 0, 0)),
        (InputError, "off the floor", ("first", 5, 0, 0)),
        (InputError, "off the floor", ("first", math.nan, 0, 0)),
        (InputError, "not odometry", ("second", 0, 0, 0)),
    ):
        with pytest.raises(error, match=cause):
            locate(*arguments)
    assert_safe_arrival(trial.finish())


@pytest.mark.parametrize("odometry", [["first"], []])
def test_the_others_keep_clear_of_where_it_really_is_and_of_where_it_is_seen(odometry):
    trial = by_odometry(crossing(), odometry)
    world = trial.world
    drive(trial, 2.8)  # `first` is in the way of `second`, and is now seen in the way of `far`
    world.plant.held[0] = not odometry  # or creeping would bear the false place out
    world.errors[0, :2] = (0.3, 0.8) - world.plant.poses[0, :2]
    trace = np.array([(trial.step(), world.plant.poses.copy())[1] for _ in range(1000)])
    assert trace[-1, 1, 1] > 0.4, "`second` has gone round"
    assert np.linalg.norm(trace[:, 1, :2] - trace[:, 0, :2], axis=1).min() >= 0.252
    assert (
        np.linalg.norm(trace[:, 2, :2] - trace[:, 0, :2] - world.errors[0, :2], axis=1).min()
        >= 0.252
    )


def test_a_robot_that_was_carried_creeps_and_then_goes_on():
    trial = started(dash(), Disturbances(occlusion_rate=0))
    drive(trial, 1)
    trial.world.plant.poses[0] += 0, 0.5, 2.0
    commands = drive(trial, 0.9)
    assert "the pose of a jumped 0.50 m" in trial.controller.reason
    assert 0 < commands[..., 0].max() < 0.05
    assert_safe_arrival(trial.finish())
    assert len(warnings(trial)) == 1


def test_a_glitch_is_over_once_the_pose_is_back():
    trial = by_odometry(dash(), ["a"])
    drive(trial, 1)
    for _ in range(50):  # as with two publishers
        trial.world.errors[0, 1] = 0.5 - trial.world.errors[0, 1]
        assert not trial.step().any()
    assert_safe_arrival(trial.finish())
    assert len(warnings(trial)) == 1


def test_robots_that_are_taken_for_each_other_do_not_confirm_each_other():
    trial = started(crossing(), Disturbances(occlusion_rate=0))
    drive(trial, 1)
    sight = trial.world.sight
    trial.world.sight = lambda: sight()[[1, 0, 2]]
    assert not drive(trial, 15)[1:, :2, 0].any()
    assert "jumped" in trial.controller.reason
    trial.world.sight = sight
    outcome = trial.finish()
    assert_safe(outcome)


@pytest.mark.parametrize("frozen", [2, 3], ids=["position", "pose"])
@pytest.mark.parametrize("seconds", [0.5, 2.5, 3.0, 3.2])
@pytest.mark.parametrize("timeout", [0.1, 0.5])
def test_a_robot_whose_position_freezes_touches_nothing(frozen, seconds, timeout):
    brisk = Drive(0.2, 1.0, 0, 1.0, max_turn_acceleration=8.0, command_timeout=timeout)
    trial = started(dash(), Disturbances(occlusion_rate=0), drives=[brisk])
    drive(trial, seconds)
    sight = trial.world.sight
    last = sight()
    trial.world.sight = lambda: np.where(np.arange(3) < frozen, last, sight())
    outcome = trial.finish()
    assert outcome.state == "blocked"
    assert "a is told to move but" in outcome.reason or "position is frozen" in outcome.reason
    assert_safe(outcome)
    assert math.dist(last[0, :2], outcome.poses[-1, 0, :2]) < 0.65


def test_it_goes_on_when_its_position_thaws():
    trial = by_odometry(dash(), ["a"], drives=[BRISK])
    drive(trial, 1)
    sight = trial.world.sight
    last = sight()
    trial.world.sight = lambda: last
    drive(trial, 3)
    trial.world.sight = sight
    assert_safe_arrival(trial.finish())
