"""The safety monitor alone, under drivers that do their worst."""

import math

import numpy as np
import pytest
from control.support import SLUGGISH, SPEED, convoy, robot, room

from mrp_controller import ControllerSettings
from mrp_controller.estimate.estimator import Estimator
from mrp_controller.robots import describe, walls_of
from mrp_controller.safety.monitor import WALL, guard
from mrp_sim import Disturbances, Outcome, Plant
from mrp_sim.world import World

AHEAD = np.array([[SPEED, 0.0], [SPEED, 0.0]])


class Monitored:
    """The estimator and the monitor, with nothing between them."""

    def __init__(self, scenario, drives=None):
        self.robots = describe(scenario, ControllerSettings(), drives)
        self.walls, self.estimator = walls_of(scenario, self.robots), Estimator(self.robots)
        self.tracks, self.stopped_by = self.estimator.tracks, np.zeros(len(self.robots), np.int64)

    def see(self, poses, now):
        self.estimator.observe(0, np.array(poses, float), np.full(len(poses), now))
        self.estimator.update(now)

    def filter(self, commands):
        commands = np.array(commands, float)
        return guard(self.robots, self.tracks, self.walls, commands, 0.02, self.stopped_by)


def standing(poses, scenario=convoy().scenario):  # noqa: B008
    monitored = Monitored(scenario)
    monitored.see(poses, 0.0)
    monitored.tracks["confirmed"] = True
    return monitored


def test_it_only_ever_slows():
    rng = np.random.default_rng(0)
    slowed = 0
    for _ in range(300):
        commands = rng.uniform(-1, 1, (2, 2)) * (SPEED, 4)
        safe = standing(rng.uniform(-1, 1, (2, 3)) * (0.95, 0.2, 4)).filter(commands)
        assert (abs(safe) <= abs(commands)).all()
        assert (safe * commands >= 0).all()
        slowed += (safe != commands).any()
    assert slowed > 30


def test_limits_bind_and_nonsense_stops():
    safe = standing([[0, 0, 0], [0, 0.5, 0]]).filter([[-9.0, 99.0], [math.nan, 1.0]])
    assert safe.ravel() == pytest.approx([-SPEED, math.radians(240), 0, 0])


def test_an_unseen_robot_stops_and_is_still_in_the_way():
    for y, speeds in ((0, [0, 0]), (0.5, [0, SPEED])):
        monitored = standing([[0.255, 0, 0], [0, y, 0]])
        monitored.see([[math.nan] * 3, [0, y, 0]], 0.3)
        assert monitored.filter(AHEAD)[:, 0].tolist() == speeds


def test_robots_that_are_too_near_may_turn_and_part():
    assert (standing([[0.17, 0, 0], [0, 0, math.pi]]).filter(AHEAD) == AHEAD).all()
    safe = standing([[0.17, 0, math.pi], [0, 0, 0]]).filter([[SPEED, 1.0], [SPEED, -1.0]])
    assert safe.tolist() == [[0, 1], [0, -1]]


def test_it_says_what_stopped_a_robot_and_lets_it_back_away():
    monitored = standing([[0.914, 0, 0], [0.7, 0, 0]])
    assert not monitored.filter(AHEAD).any()
    assert monitored.stopped_by.tolist() == [WALL, 0]
    assert monitored.filter(-AHEAD)[1, 0] == -SPEED


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("target", ["each other", "the walls"])
def test_robots_driven_at_things_stop_short(seed, target):
    corners = {"a": [0.6, 0.6], "b": [-0.5, 0.4], "c": [0.3, -0.6]}
    scenario = room(*(robot(name, xy, xy, max_speed=0.4) for name, xy in corners.items()))
    rng, drives = np.random.default_rng(seed), [SLUGGISH] * 3 if seed > 1 else None
    poses = np.column_stack([scenario.starts, rng.uniform(-3, 3, 3)])
    disturbances = Disturbances(round_trip=0.08 * (seed % 2), hold=2)
    world = World(scenario, poses, disturbances, np.full(3, 4.0), rng, drives)
    monitored, trace = Monitored(scenario, drives), []
    for _ in range(600):
        monitored.see(world.sight(), world.plant.time)
        rest = monitored.estimator.rest
        way = rest if target == "the walls" else np.roll(rest, 1, 0) - rest
        turn = 3 * np.sin(np.arctan2(way[:, 1], way[:, 0]) - monitored.tracks["rest_heading"])
        commands = monitored.filter(np.column_stack([[0.4] * 3, turn]))
        monitored.estimator.record(commands)
        world.advance(commands, 0.02)
        trace.append(world.plant.poses.copy())
    outcome = Outcome(scenario, np.arange(600.0), np.array(trace), np.ones(3), "", "", False, 0, [])
    if target == "the walls":
        assert 0 < outcome.min_clearance < 0.01
    else:
        assert 0.252 < outcome.min_separation < 0.28


def test_once_a_step_has_come_late_it_keeps_room_for_the_next_late_one():
    # The second robot drives at the first, and the controller stalls for 0.3 s in every 0.36 s.
    for start in np.linspace(-0.4, -0.35, 8):
        plant = Plant(np.array([[0.3, 0, 0], [start, 0, 0]]))
        monitored = standing(plant.poses)
        for step in range(120):
            monitored.see(plant.poses, plant.time)
            commands = monitored.filter([[0, 0], [SPEED, 0]])
            monitored.estimator.record(commands)
            plant.command_all(commands, np.full(2, 0.05))
            plant.advance(0.3 if step % 4 == 0 else 0.02)
        gap, needed = 0.3 - plant.poses[1, 0], convoy().scenario.safety_distance
        assert needed <= gap < needed + 0.03
