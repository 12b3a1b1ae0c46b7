"""The safety monitor alone, under drivers that do their worst."""

import math

import numpy as np
import pytest
from control.support import SPEED, convoy, robot, room

from mrp_controller.fleet import Fleet
from mrp_controller.monitor import WALL, Monitor
from mrp_controller.prediction import Predictor
from mrp_controller.settings import ControllerSettings
from mrp_sim.disturbances import Disturbances
from mrp_sim.outcome import Outcome
from mrp_sim.world import World

FLEET = Fleet(convoy().scenario, ControllerSettings())
AHEAD = np.array([[SPEED, 0.0], [SPEED, 0.0]])


def allowed(poses, commands=AHEAD, fresh=(True, True), lead=0.0):
    poses = np.array(poses, float)
    rest = poses + np.array([lead, 0, 0])
    return Monitor(FLEET).filter(np.array(commands), poses, rest, np.array(fresh))


def test_it_only_ever_slows():
    rng = np.random.default_rng(0)
    slowed = 0
    for _ in range(1000):
        commands = rng.uniform(-1, 1, (2, 2)) * (SPEED, 4)
        safe = allowed(rng.uniform(-1, 1, (2, 3)) * (0.95, 0.2, 4), commands)
        assert (abs(safe) <= abs(commands)).all()
        assert (safe * commands >= 0).all()
        slowed += (safe != commands).any()
    assert slowed > 50


def test_limits_bind_and_nonsense_stops():
    safe = allowed([[0, 0, 0], [0, 0.5, 0]], [[-9.0, 99.0], [math.nan, 1.0]])
    assert safe.ravel() == pytest.approx([-SPEED, math.radians(240), 0, 0])


def test_a_convoy_at_the_safety_distance_is_not_slowed():
    assert (allowed([[0.252, 0, 0], [0, 0, 0]], lead=0.13 * SPEED) == AHEAD).all()


def test_an_unseen_robot_stops_and_is_still_in_the_way():
    assert not allowed([[0.22, 0, 0], [0, 0, 0]], fresh=(False, True)).any()
    assert allowed([[0.22, 0, 0], [0, 0.5, 0]], fresh=(False, True))[:, 0].tolist() == [0, SPEED]


def test_robots_that_are_too_near_may_turn_and_part():
    assert (allowed([[0.17, 0, 0], [0, 0, math.pi]]) == AHEAD).all()
    safe = allowed([[0.17, 0, math.pi], [0, 0, 0]], [[SPEED, 1.0], [SPEED, -1.0]])
    assert safe.tolist() == [[0, 1], [0, -1]]


def test_it_says_what_stopped_a_robot_and_lets_it_back_away():
    monitor, poses = Monitor(FLEET), np.array([[0.914, 0, 0], [0.7, 0, 0]])
    assert not monitor.filter(AHEAD, poses, poses, np.ones(2, bool)).any()
    assert monitor.stopped_by.tolist() == [WALL, 0]
    assert monitor.filter(-AHEAD, poses, poses, np.ones(2, bool))[1, 0] == -SPEED


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("target", ["each other", "the walls"])
def test_robots_driven_at_things_stop_short(seed, target):
    corners = {"a": [0.6, 0.6], "b": [-0.5, 0.4], "c": [0.3, -0.6]}
    scenario = room(*(robot(name, xy, xy, max_speed=0.2) for name, xy in corners.items()))
    fleet, rng = Fleet(scenario, ControllerSettings()), np.random.default_rng(seed)
    poses = np.column_stack([scenario.starts, rng.uniform(-3, 3, 3)])
    world = World(scenario, poses, Disturbances(round_trip=0.08 * (seed % 2)), np.ones(3), rng)
    predictor, monitor, trace = Predictor(fleet), Monitor(fleet), []
    for _ in range(500):
        for name, *sighting in world.sightings():
            predictor.observe(scenario.names.index(name), *sighting)
        fresh, rest = predictor.update(world.plant.time), predictor.rest
        way = rest[:, :2] if target == "the walls" else np.roll(rest[:, :2], 1, 0) - rest[:, :2]
        turn = 4 * np.sin(np.arctan2(way[:, 1], way[:, 0]) - rest[:, 2])
        commands = monitor.filter(np.column_stack([[0.2] * 3, turn]), predictor.poses, rest, fresh)
        predictor.record(world.plant.time, commands)
        world.advance(commands, 0.02)
        trace.append(world.plant.poses.copy())
    outcome = Outcome(scenario, np.arange(500), np.array(trace), np.ones(3), "", "", False, 0, [])
    if target == "the walls":
        assert 0 < outcome.min_clearance < 0.01
    else:
        assert 0.9 * 0.252 < outcome.min_separation < 0.28
