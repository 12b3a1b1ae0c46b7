"""Fleets on wheels: endless goals, trouble that stays local, and heavy robots."""

import math

import numpy as np
import pytest
import shapely
from control.support import (
    CALM,
    HERE,
    assert_safe,
    assert_safe_arrival,
    convoy,
    crossing,
    drive,
    robot,
    searched,
    started,
)

from mrp_controller import Controller, Drive, State
from mrp_core.lab import load_lab
from mrp_core.scenario.shapes import union
from mrp_planner import load_scenario
from mrp_planner.search.priorities import Priorities
from mrp_sim import Disturbances, Experiment

CASES = HERE / "cases"


def case(name):
    return searched(load_scenario(CASES / f"{name}.yaml"))


def kinds(trial):
    events, trial.events = trial.events, []
    return [(event.kind, event.robot) for event in events]


def reasons(trial):
    return {robot.name: robot.reason for robot in trial.controller.fleet.robots}


def test_goals_given_together_are_judged_together_and_a_wrong_one_spoils_no_other():
    trial = started(case("swap-goals"))
    drive(trial, 2)
    kinds(trial)
    trial.controller.go_to("a", 4, 1.5)
    trial.controller.go_to("b", 1, 1.5)
    drive(trial, 14)
    assert sorted(kinds(trial)) == [
        (kind, name) for kind in ("accepted", "arrived") for name in "ab"
    ]
    assert trial.world.plant.poses[:, :2] == pytest.approx(np.array([[4, 1.5], [1, 1.5]]), abs=0.1)
    trial.controller.go_to("a", 9, 9)
    trial.controller.go_to("b", 2, 2)
    drive(trial, 0.2)
    assert kinds(trial) == [("refused", "a"), ("accepted", "b")]
    assert_safe(trial.finish())


def test_the_same_goal_again_is_answered_and_changes_nothing():
    once, often = started(crossing()), started(crossing())
    once.controller.go_to("second", 0.6, -0.6)
    numbers = set()
    for _ in range(200):
        numbers.add(often.controller.go_to("second", 0.6, -0.6))
        assert np.array_equal(often.step(), once.step())
    assert [(event.kind, {event.id}) for event in often.events] == [("accepted", numbers)] * 200
    drive(often, 12)
    kinds(often)
    often.controller.go_to("second", 0.6, -0.6)
    assert not drive(often, 0.5).any()
    assert kinds(often) == [("accepted", "second"), ("arrived", "second")]
    assert often.controller.state is State.ARRIVED


def test_a_repair_does_not_starve_behind_a_flood_of_goals_and_each_is_answered():
    trial, numbers = started(crossing()), []
    drive(trial, 1)
    trial.world.plant.poses[0, 1] -= 0.1
    for k in range(750):
        numbers += [trial.controller.go_to("far", 0.001 * k - 0.5, y) for y in (0.8, 0.79)]
        trial.step()
    assert trial.controller.scenario.in_goals(trial.world.plant.poses[:, :2])[:2].all()
    drive(trial, 0.5)
    answers = [event for event in trial.events if event.kind in ("accepted", "refused")]
    assert sorted(event.id for event in answers) == numbers
    assert trial.controller.destinations[2] == (0.001 * 749 - 0.5, 0.79)


@pytest.mark.parametrize("shove", [0.08, -0.08, 0.14, 0.6])
def test_a_repair_keeps_to_the_region_and_a_new_goal_need_not(shove):
    policy = case("region")
    trial, region = started(policy, Disturbances()), union(policy.scenario.robots[0].region)
    drive(trial, 2)
    trial.world.plant.poses[0, 0] += shove
    outcome = trial.finish()
    assert_safe_arrival(outcome)
    assert shapely.distance(region, shapely.points(outcome.poses[:, 0, :2])).max() < max(
        abs(shove) - 0.08, 0.04
    )
    trial.controller.go_to("a", -0.7, -0.7)
    trial.controller.start()
    drive(trial, 7.5)
    assert trial.controller.state is State.ARRIVED


def test_a_robot_that_is_switched_off_keeps_its_ground_and_the_rest_take_goals():
    trial = started(case("switched-off"))
    drive(trial, 3)
    trial.world.errors[0] = np.nan
    drive(trial, 3)
    kinds(trial)
    trial.controller.go_to("b", 0.7, 0.7)
    drive(trial, 22)
    assert kinds(trial) == [("accepted", "b"), ("arrived", "b")]
    assert reasons(trial) == {"off": "its pose is stale", "b": "it has arrived"}
    trial.world.errors[0] = 0
    assert_safe(trial.finish())


def test_a_robot_with_a_dead_link_is_held_alone_and_the_rest_go_round():
    trial = started(crossing(), Disturbances())
    drive(trial, 3)  # `first` is now in the way of `second`
    trial.controller.hold("its link is down", "first")
    assert not drive(trial, 22)[1:, 0].any()
    assert trial.controller.scenario.in_goals(trial.world.plant.poses[:, :2]).tolist() == [0, 1, 1]
    assert (trial.controller.state, trial.controller.reason) == ("waiting", "its link is down")
    trial.controller.hold(None, "first")
    assert_safe_arrival(trial.finish())


def test_a_robot_that_is_given_up_stops_nobody_else_and_a_start_tries_it_again():
    trial = started(crossing(), Disturbances())
    trial.world.errors[0, 2] = math.pi / 2
    drive(trial, 14)
    controller, poses = trial.controller, trial.world.plant.poses
    assert controller.scenario.in_goals(poses[:, :2]).tolist() == [0, 1, 1]
    assert (controller.state, controller.stuck) == (State.BLOCKED, True)
    controller.go_to("far", 0, 0.8)
    drive(trial, 2)
    assert (controller.state, controller.stuck) == (State.WAITING, False)
    assert "off its heading" in reasons(trial)["first"]
    trial.world.errors[0, 2] = 0
    controller.start()
    outcome = trial.finish()
    assert outcome.state == "arrived"
    assert_safe(outcome)


@pytest.mark.parametrize("error", [MemoryError(), IndexError("oops")], ids=["memory", "bug"])
def test_an_error_in_planning_refuses_that_one_goal(monkeypatch, error):
    trial = started(crossing())
    drive(trial, 1)

    def fail(*_):
        raise error

    with monkeypatch.context() as patch:
        patch.setattr(Priorities, "_plan", fail)
        trial.controller.go_to("second", 0.6, -0.6)
        assert drive(trial, 0.5)[:, :, 0].all()
    (event,) = trial.events
    assert (event.kind, event.message[:15]) == ("refused", "planning failed")
    trial.controller.go_to("second", 0.6, -0.6)
    assert trial.finish().state == "arrived"


def test_every_robot_that_stands_says_why():
    trial = started(convoy())
    trial.controller.stop()
    drive(trial, 0.1)
    assert set(reasons(trial).values()) == {"not started"}
    trial.controller.start()
    drive(trial, 2)
    assert reasons(trial) == {"front": "", "back": ""}
    front, back = trial.controller.fleet.robots
    assert shapely.LineString(front.authority).distance(shapely.LineString(back.authority)) > 0.252
    trial.controller.hold("a person is near", "front")
    drive(trial, 0.9)
    assert reasons(trial) == {"front": "a person is near", "back": "it waits for front to pass"}
    assert trial.controller.fleet.robots[1].waits_for == "front"
    trial.controller.hold(None, "front")
    drive(trial, 1)
    expected = [robot.expected for robot in trial.controller.fleet.robots]
    assert trial.finish().times == pytest.approx(expected, abs=0.4)


def _crowded(speed, **drive_keys):
    """Eight robots in two rooms with a door between them."""
    places = [[x, y] for x in (0.5, 2.5, 4.5, 6.5) for y in (0.5, 3.5)]
    body = {"radius": 0.35, "max_speed": speed}
    robots = [robot(f"r{i}", xy, places[i - 3], **body) for i, xy in enumerate(places)]
    walls = [{"box": [3, 0, 4, 1.5]}, {"box": [3, 2.5, 4, 4]}]
    workspace = {"free": [{"box": [0, 0, 7, 4]}], "obstacles": walls}
    scenario = load_scenario({"safety_distance": 0.7, "workspace": workspace, "robots": robots})
    return searched(scenario), [Drive.for_speed(speed, wheel_base=0.5, **drive_keys)] * 8


@pytest.mark.parametrize(("lag", "error"), [(0, 0), (0.08, 0.05)])
def test_stop_and_go_is_never_taken_for_being_stuck(lag, error):
    policy, drives = _crowded(1.0, max_acceleration=4.0, pose_error=error)
    if error:
        policy = searched(policy.scenario.with_robots([_wider(r) for r in policy.scenario.robots]))
    trial = started(policy, CALM.model_copy(update={"motor_lag": lag}), drives=drives, errands=8)
    for _ in range(20_000):
        trial.step()
        assert not trial.controller._wheels.tracks["held"].any()
        if trial.controller.state is State.ARRIVED:
            break
    outcome = trial.finish()
    assert_safe_arrival(outcome)
    assert len(outcome.errands) == 64


def _wider(robot):
    x, y, _ = robot.goal.circle
    return robot.model_copy(update={"goal": type(robot.goal)(circle=(x, y, 0.12))})


@pytest.mark.parametrize("radius", [0.45, 0.3])
def test_heavy_robots_drive_straight_into_an_aisle(radius):
    lab = load_lab(CASES / "aisle-lab.yaml")
    scenario = load_scenario(lab.scenario)
    scenario = scenario.with_robots(
        [r.model_copy(update={"radius": radius}) for r in scenario.robots]
    )
    policy = searched(scenario)
    outcome = Experiment(policy, drives=lab.drives(scenario)).run()
    assert_safe_arrival(outcome)
    driven = np.linalg.norm(np.diff(outcome.poses[..., :2], axis=0), axis=2).sum(axis=0)
    assert (driven < 1.12 * 1.5 * policy.times[0]).all()
    assert outcome.times.max() < 23


def test_a_higher_max_speed_never_makes_a_heavy_robot_slower_and_its_arrival_is_foreseen():
    racks = [{"box": [3, y, 13, y + 1]} for y in (2, 4.3)]
    workspace, times = {"free": [{"box": [0, 0, 16, 8]}], "obstacles": racks}, []
    for speed in (0.4, 0.8, 1.2, 1.5, 2.0, 3.0):
        runner = {"name": "a", "radius": 0.45, "max_speed": speed, "start": [1, 1]}
        runner["goal"] = {"circle": [1, 1, 0.15]}
        scenario = load_scenario({"safety_distance": 1, "workspace": workspace, "robots": [runner]})
        drives = [Drive.for_speed(speed, wheel_base=0.5, max_acceleration=0.5, pose_error=0.05)]
        trial = started(searched(scenario), Disturbances(occlusion_rate=0), drives=drives)
        trial.controller = controller = Controller(scenario, drives=drives)
        controller.go_to("a", 12, 3.65)
        controller.start()
        assert trial.finish().state == "arrived"
        assert controller.planned == pytest.approx(controller.arrivals, rel=0.1)
        times.append(controller.arrivals[0])
    assert (np.diff(times) < 0.02 * np.array(times[1:])).all(), times
    assert times[3] < times[1] / 1.15
