"""Driving cars, bodies that are not discs, and omnidirectional bases."""

import functools
import math

import numpy as np
import pytest
from control.support import CALM, started, trials
from control.test_monitor import Monitored
from planner.shapes import BOX, CAR, OMNI, REVERSING, aisle, least_room, lot, robot

from mrp_controller import Controller, Drive, State
from mrp_core.lab import load_lab
from mrp_planner import InputError, load_scenario, solve
from mrp_sim import Disturbances, Plant
from mrp_sim.world import World

HEAVY = {"max_acceleration": 0.8, "max_turn_acceleration": 3.0, "command_timeout": 0.3}


def planned(scenario):
    return next(solve(scenario, budget=60)).policy


@functools.cache
def junction():
    return planned(load_scenario("junction"))


def assert_safe_arrival(outcome):
    gap, clearance = least_room(outcome.scenario, outcome.poses[::2])
    assert (outcome.state, outcome.reason, outcome.arrived) == ("arrived", "", True)
    assert gap >= outcome.scenario.safety_gap and clearance > 0
    assert not (outcome.contact or outcome.too_close)
    assert outcome.min_clearance == pytest.approx(clearance, abs=0.01)
    assert gap > 0.25 or outcome.min_gap == pytest.approx(gap, abs=0.02)


def off(heading, degrees):
    return abs(math.degrees(math.remainder(heading - math.radians(degrees), math.tau)))


@pytest.mark.parametrize("upset", [{}, {"stall": 2}, {"shove_across": 0.1}])
def test_cars_and_turtlebots_cross_the_junction(upset):
    for outcome in trials(junction(), 2, **upset):
        assert_safe_arrival(outcome)


def test_a_car_is_never_asked_for_more_than_its_steering_gives():
    bay = [[2, 0, 3.2, 0.5], [4.4, 0, 5.5, 0.5]]
    scenario = lot(robot("a", REVERSING, [1, 1.2, 0], [3.55, 0.3, 0]), obstacles=bay)
    drive = Drive(0.3, 2, max_steering_rate=1.5, max_acceleration=2)
    trial, commands = started(planned(scenario), Disturbances(), drives=[drive]), []
    while trial.controller.state is not State.ARRIVED:
        commands.append(trial.step()[0])
        assert len(commands) < 2000
    v, w = np.transpose(commands)
    assert (abs(w) <= abs(v) / 0.6 + 1e-12).all() and v.min() < -0.1
    angles, is_moving = np.arctan(0.3 * w / np.where(v, v, 1)), (v[1:] != 0) & (v[:-1] != 0)
    assert abs(np.diff(angles))[is_moving].max() == pytest.approx(1.5 * 0.02)
    assert abs(np.diff(v)).max() <= 2 * 0.02 + 1e-9  # so it stops at each cusp
    assert_safe_arrival(trial.finish())


@pytest.mark.parametrize(("degrees", "limits"), [(0, {}), (37, HEAVY)])
def test_a_box_is_driven_through_an_aisle_and_docks(degrees, limits):
    for outcome in trials(planned(aisle(degrees)), 3, [Drive.for_speed(1, **limits)]):
        assert_safe_arrival(outcome)
        assert off(outcome.poses[-1, 0, 2], 180 + degrees) < 3


def test_every_kind_takes_a_goal_with_a_heading_and_goes_home():
    kinds = {"car": CAR, "back": REVERSING, "box": BOX, "disc": {"radius": 0.2}}
    starts = {name: [2, 1.2 + 1.2 * k, 0] for k, name in enumerate(kinds)}
    scenario = lot(
        *(robot(name, kinds[name], start, [3, start[1]]) for name, start in starts.items())
    )
    trial = started(planned(scenario), Disturbances())
    controller, poses = trial.controller, trial.world.plant.poses

    def arrive():
        trial.step()
        while controller.state is not State.ARRIVED:
            trial.step()
            assert trial.world.plant.time < 120 and not controller.stuck, controller.reason

    arrive()
    for k, name in enumerate(kinds):
        controller.go_to(name, 6, 4.8 - 1.2 * k, math.pi)
    arrive()
    assert not controller.homing
    assert poses[:, :2] == pytest.approx(np.array([(6, 4.8 - 1.2 * k) for k in range(4)]), abs=0.1)
    assert all(off(poses[k, 2], 180) < most for k, most in enumerate((10, 10, 3, 3)))
    controller.home()
    arrive()
    assert poses[:, :2] == pytest.approx(scenario.starts, abs=0.03)
    assert all(off(poses[k, 2], 0) < most for k, most in enumerate((10, 10, 3, 3)))
    assert least_room(scenario, trial.finish().poses[::3])[0] >= 0.05
    controller.go_to("car", 0.25, 3, 0.0)
    trial.step()
    assert [e.message for e in trial.events if e.kind == "refused"] == [
        "car cannot turn into its goal, even alone, given the walls "
        "and its turning radius and no reverse"
    ]


def test_double_integrators_are_driven_sideways_within_their_acceleration():
    pair = [
        robot("a", OMNI, [1, 1, 0], [1.5, 5]),
        robot("b", {"radius": 0.3}, [1, 3, 0], [1.2, 1.5]),
    ]
    scenario = lot(*pair, obstacles=[[0, 3.8, 1.8, 4]], safety_gap=0.2)
    trial, commands = started(planned(scenario), Disturbances()), []
    while trial.controller.state is not State.ARRIVED:
        commands.append(trial.step())
        assert len(commands) < 2000
    (ahead, turn, left), other = np.transpose(commands, (1, 2, 0))
    assert left.max() > 0.5 and not turn.any() and not other[2].any()
    assert np.hypot(ahead, left).max() <= 1 + 1e-9
    assert np.hypot(*(rate[10:] - rate[:-10] for rate in (ahead, left))).max() <= 1.5 * 0.2
    assert_safe_arrival(trial.finish())
    with pytest.raises(InputError, match="never turned"):
        trial.controller.go_to("a", 3, 3, 0.0)


def test_a_car_that_steers_itself_gets_paths_within_its_turning_radius():
    car = {"radius": 0.3, "model": CAR["model"]}
    scenario = lot(robot("a", car, [2, 2, 180], [6, 3], 0.2), robot("b", BOX, [4, 5, -90], [4, 1]))
    drives = [Drive.for_speed(1, path_error=0.03), Drive.for_speed(1)]
    (outcome,) = trials(planned(scenario), 1, drives)
    assert_safe_arrival(outcome)
    assert outcome.poses[:, 0, 0].min() < 2 - 0.55  # it drove round, and did not turn on the spot


@pytest.mark.parametrize("seed", range(6))
def test_the_monitor_alone_keeps_bodies_apart_under_drivers_that_do_their_worst(seed):
    rng = np.random.default_rng(seed)
    kinds = [BOX, REVERSING, {**BOX, "max_speed": 2}, {"radius": 0.2}]
    places = [0.8, 0.8], [2.4, 0.8], [0.8, 2.2], [2.4, 2.2]
    robots = [
        robot(f"r{i}", kind, [*places[i], rng.uniform(-180, 180)], places[i])
        for i, kind in enumerate(kinds)
    ]
    scenario, limits = lot(*robots, size=(3.2, 3)), HEAVY if seed % 2 else {}
    drives = [Drive.for_speed(speed, **limits) for speed in scenario.max_speeds]
    poses = np.column_stack([scenario.starts, [scenario.start_heading(i) for i in range(4)]])
    world = World(
        scenario, poses, Disturbances(stall=1.5, stall_gap=1), np.full(4, 4.0), rng, drives
    )
    monitored, trace = Monitored(scenario, drives), []
    for step in range(1200):
        if step % 40 == 0:  # spin, charge or swerve
            wanted = rng.uniform(-1, 1, (4, 2)) * (4, 5) * (rng.random((4, 2)) < 0.75)
        if not world.is_stalled:
            monitored.see(world.sight(), world.plant.time)
        world.advance(None if world.is_stalled else monitored.send(wanted), 0.02)
        trace.append(world.plant.poses.copy())
    gap, clearance = least_room(scenario, np.array(trace)[::2])
    assert gap >= 0.05 and clearance > 0
    assert min(gap - 0.05, clearance) < 0.03  # so they did get near


def test_the_plant_has_a_bicycle_and_an_omnidirectional_base():
    car = Drive(0.3, 5, turning_radius=0.6, max_steering_rate=1e9)
    plant = Plant(
        np.zeros((3, 3)), [car, car, Drive(0.3, 5, max_acceleration=1, omnidirectional=True)], lag=0
    )
    plant.command_all(np.array([[0.6, 9, 0], [0, 9, 0], [3, 0, 4.0]]), np.zeros(3))
    plant.advance(math.pi)
    assert plant.poses[:, :2] == pytest.approx(
        np.array([[0, 1.2], [0, 0], [0.6, 0.8]]) * [[1], [1], [math.pi**2 / 2]], abs=1e-6
    )
    assert Drive(0.3, 5).steering_angle(-2, 1) == pytest.approx(-math.atan(0.15))


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ("tb1: {cmd_vel: {type: AckermannDriveStamped}}", "tb1.cmd_vel.type: is for a car"),
        (
            "car1: {cmd_vel: {type: ackermann_msgs/msg/AckermannDriveStamped}}",
            "car1.wheel_base: is missing",
        ),
        ("tb1: {max_steering_rate_deg: 90}", "tb1.max_steering_rate_deg: is for a car"),
    ],
)
def test_lab_keys_that_do_not_suit_the_model_are_named(tmp_path, keys, words):
    (tmp_path / "lab.yaml").write_text(f"scenario: junction\nrobots: {{{keys}}}")
    with pytest.raises(InputError, match=words):
        load_lab(tmp_path / "lab.yaml").drives(load_scenario("junction"))


def test_a_goal_heading_too_narrow_to_hold_is_refused():
    controller = Controller(lot(robot("a", BOX, [1, 1, 0], [5, 5, 0], spare=1)))
    assert "goal_heading_deg: is narrower than the robot can hold" in controller.reason
    assert started(junction(), CALM).step().shape == (6, 2)
