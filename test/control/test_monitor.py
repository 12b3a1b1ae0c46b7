"""The safety monitor alone, under drivers that do their worst."""

import math

import numpy as np
import pytest
import shapely
from control.support import SLUGGISH, SPEED, convoy, robot, room
from numba import njit

from mrp_controller import ControllerSettings, Drive
from mrp_controller.wheels.estimate.estimator import Estimator
from mrp_controller.wheels.robots import describe, walls_of
from mrp_controller.wheels.safety.capsules import gap_between
from mrp_controller.wheels.safety.monitor import WALL, Monitor
from mrp_controller.wheels.safety.sweep import MOST_POINTS, hold_time, sweep
from mrp_planner import load_scenario
from mrp_sim import Disturbances, Outcome, Plant
from mrp_sim.world import World

AHEAD = np.array([[SPEED, 0.0], [SPEED, 0.0]])


class Monitored:
    """The estimator and the monitor, with nothing between them."""

    def __init__(self, scenario, drives=None, **settings):
        self.robots = describe(scenario, ControllerSettings(**settings), drives)
        self.estimator = Estimator(self.robots)
        self.tracks = self.estimator.tracks
        self.monitor = Monitor(self.robots, self.tracks, walls_of(scenario, self.robots))

    def see(self, poses, now):
        self.now = now
        self.estimator.observe(0, np.array(poses, float), np.full(len(poses), now))
        self.estimator.update(now)

    def filter(self, commands):
        return self.monitor.guard(np.array(commands, float), self.now, 0.02)

    def send(self, commands):
        self.estimator.record(safe := self.filter(commands))
        return safe


def standing(poses, scenario=convoy().scenario, drives=None):  # noqa: B008
    monitored = Monitored(scenario, drives)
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
    assert monitored.monitor.stopped_by.tolist() == [WALL, 0]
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
        rest = np.column_stack([monitored.estimator.tracks[f"rest_{x}"] for x in "xy"])
        way = rest if target == "the walls" else np.roll(rest, 1, 0) - rest
        turn = 3 * np.sin(np.arctan2(way[:, 1], way[:, 0]) - monitored.tracks["rest_heading"])
        world.advance(monitored.send(np.column_stack([[0.4] * 3, turn])), 0.02)
        trace.append(world.plant.poses.copy())
    outcome = Outcome(scenario, np.arange(600.0), np.array(trace), np.ones(3), "", "", False, 0, [])
    if target == "the walls":
        assert 0 < outcome.min_clearance < 0.01
    else:
        assert 0.252 < outcome.min_separation < 0.28


@pytest.mark.parametrize("timeout", [0.1, 0.5])
def test_the_very_first_stall_is_safe_whenever_it_comes(timeout):
    drives, gaps = [Drive.for_speed(SPEED, command_timeout=timeout)] * 2, []
    for steps in range(1, 60):
        plant = Plant(np.array([[0.3, 0, 0], [-0.05, 0, 0]]), drives)
        monitored = standing(plant.poses, drives=drives)
        for _ in range(steps):
            monitored.see(plant.poses, plant.time)
            plant.command_all(monitored.send([[0, 0], [SPEED, 0]]), np.full(2, 0.05))
            plant.advance(0.02)
        plant.advance(3)
        gaps.append(0.3 - plant.poses[1, 0])
    assert 0.252 <= min(gaps) < 0.252 + 0.02


@pytest.mark.parametrize("steps", [10, 20, 40])
def test_wheels_that_are_not_yet_known_to_be_unequal_do_not_pull_a_last_command_into_a_wall(steps):
    scenario = room(robot("a", [-0.8, 0], [0.8, 0], max_speed=0.5))
    drives = [Drive.for_speed(0.5, command_timeout=1.0)]
    for room_aside in (0.03, 0.05, 0.07):
        poses = np.array([[-0.8, 0.915 - room_aside, 0]])
        plant = Plant(poses, drives, gains=[[0.97, 1.03]])
        monitored = standing(poses, scenario, drives)
        for _ in range(steps):
            monitored.see(plant.poses, plant.time)
            plant.command_all(monitored.send([[0.5, -5 * plant.poses[0, 2]]]), np.full(1, 0.05))
            plant.advance(0.02)
        plant.advance(2)
        assert plant.poses[0, 0] > -0.7 and plant.poses[0, 1] < 0.915


def test_ground_is_kept_for_a_robot_that_may_not_have_heard_the_order_to_stop():
    scenario = room(
        *(robot(n, xy, xy, max_speed=0.5) for n, xy in (("a", [0, 0]), ("b", [0, 0.6])))
    )
    drives = [Drive.for_speed(0.5, command_timeout=1.0)] * 2
    plant = Plant(np.array([[-0.5, 0, 0], [0.1, 0.4, -math.pi / 2]]), drives)
    monitored, least = standing(plant.poses, scenario, drives), math.inf
    monitored.tracks["veer_length"] = math.inf
    for step in range(150):
        monitored.see(plant.poses, plant.time)
        commands = monitored.send([[0.5 * (step < 10), 0], [0.5 * (step >= 10), 0]])
        plant.command_all(commands, np.array([0.05 if step < 10 else math.nan, 0.05]))
        plant.advance(0.02)
        least = min(least, math.dist(*plant.poses[:, :2]))
    assert plant.poses[0, 0] > 0 and plant.poses[1, 1] < 0.3
    assert least >= 0.252


@njit
def roll(state, goals, limits, lag, ticks):
    """Euler's method at 1 ms, on rows of (x, y, heading, v, w, ramped v, ramped w)."""
    trace = np.empty((ticks, len(state), 2))
    for tick in range(ticks):
        for i, row in enumerate(state):
            for k in range(2):
                most = limits[k] * 1e-3
                row[5 + k] += min(max(goals[i, k] - row[5 + k], -most), most)
                row[3 + k] += (row[5 + k] - row[3 + k]) * (-math.expm1(-1e-3 / lag) if lag else 1.0)
            aim = row[2] + row[4] * 5e-4
            row[0] += row[3] * math.cos(aim) * 1e-3
            row[1] += row[3] * math.sin(aim) * 1e-3
            row[2] += row[4] * 1e-3
            trace[tick, i] = row[:2]
    return trace


def draw_drive(rng):
    """A top speed, a drive and a motor lag."""
    speed = rng.choice([0.3, 1.0, 1.5, 2.0, 3.0])
    braking = rng.choice([0.2, 0.5, 1.0, 4.0, math.inf])
    turning = rng.choice([0.5, 2.0, 8.0, math.inf])
    timeout = rng.choice([0.1, 0.25, 0.5, 1.0])
    drive = Drive(0.4, 10.0, 0.0, braking, 3.0, turning, command_timeout=timeout)
    return speed, drive, rng.choice([0.0, 0.08, 0.2])


def hall(speed, side):
    """Three robots, round a pillar and a wall too thin for any sampling to find."""
    starts = side * np.array([[-0.4, -0.1], [0.4, 0.1], [0.0, 0.3]])
    team = [
        robot(f"r{i}", xy, xy, radius=0.3, max_speed=speed) for i, xy in enumerate(starts.tolist())
    ]
    obstacles = [
        {"circle": [0, -side / 4, 0.1]},
        {"box": [side / 4, side / 5, side / 4 + 0.01, side]},
    ]
    workspace = {
        "free": [{"box": [-side / 2, -side / 2, side / 2, side / 2]}],
        "obstacles": obstacles,
    }
    return load_scenario({"safety_distance": 0.7, "workspace": workspace, "robots": team})


def duel(seed, seconds=30):
    """Robots swerve at each other and at walls, while the controller stalls and one stops dead.

    Returns the least separation and clearance, and the share of its top speed that one reached.
    """
    rng = np.random.default_rng(seed)
    speed, drive, lag = draw_drive(rng)
    side = 6 + 3 * speed + min(2.5 * speed**2 / drive.max_acceleration, 100)
    scenario = hall(speed, side)
    limits = np.array([drive.max_acceleration, drive.max_turn_acceleration])
    monitored = Monitored(scenario, [drive] * 3, motor_lag=lag, command_delay=0.04)
    state = np.zeros((3, 7))
    state[:, :3] = np.column_stack([scenario.starts, [0, math.pi, 0]])
    heard, in_flight, traces, fastest = (-math.inf, np.zeros((3, 2))), [], [], 0.0
    thaw, dead, whims = 0, -1, np.zeros((3, 3))
    for step in range(50 * seconds):
        if step >= thaw:
            monitored.see(state[:, :3], step / 50)
            if step % 25 == 0:  # a gear, a share of the way to the prey, and a swerve
                whims = rng.choice(
                    [[1, 1, 0]] * 5 + [[1, 0, 0], [1, 0, 3], [1, 1, -2], [-1, 1, 0]], 3
                )
            prey = state[[2, 2, 0], :2] - state[:, :2]
            error = np.sin(np.arctan2(prey[:, 1], prey[:, 0]) - state[:, 2])
            aside = rng.normal(0, 0.3) * np.minimum(np.hypot(*prey.T), 1)
            wanted = np.column_stack(
                [speed * whims[:, 0], whims[:, 1] * (error + aside) + whims[:, 2]]
            )
            wanted[2] *= seed % 2  # or it stands
            in_flight.append((step + 2, monitored.send(wanted)))
            dead = -1
            if rng.random() < 0.005:
                thaw, dead = step + rng.integers(2, 150), rng.integers(-3, 3)
        if in_flight and in_flight[0][0] == step:
            heard = in_flight.pop(0)
        for half in range(2):
            goals = heard[1] * ((step + half / 2 - heard[0]) / 50 < drive.command_timeout - 1e-9)
            if dead >= 0:
                state[dead, 3:] = goals[dead] = 0
            traces.append(roll(state, goals, limits, lag, 10))
        fastest = max(fastest, abs(state[:, 3]).max())
    xy = np.concatenate(traces)
    separation = np.linalg.norm(xy - np.roll(xy, 1, axis=1), axis=2).min()
    clearance = shapely.distance(scenario.walls, shapely.linestrings(xy.swapaxes(0, 1))).min() - 0.3
    return separation, clearance, fastest / speed


def test_no_driver_breaks_the_promise_at_any_speed():
    separations, clearances, speeds = np.array([duel(seed) for seed in range(60)]).T
    assert separations.min() >= 0.7
    assert clearances.min() > 0
    assert np.median(separations) < 0.75 and np.median(speeds) > 0.9, "they did try"


@njit
def swept(robots, tracks, v, w):
    chain = np.empty((MOST_POINTS, 3))
    return chain[: sweep(robots[0], tracks[0], v, w, chain)], hold_time(robots[0], tracks[0])


@njit
def gap(one, other):
    return gap_between(one, other, math.inf)


def bare_sweep(monitored, command):
    """The first robot's sweep without its margin and its drift, and how long a command holds."""
    monitored.tracks["veer_length"] = math.inf
    chain, hold = swept(monitored.robots, monitored.tracks, *command)
    lengths = np.r_[0, np.linalg.norm(np.diff(chain[:, :2], axis=0), axis=1).cumsum()]
    if monitored.tracks["v"][0] * command[0] < 0 < monitored.robots["motor_lag"][0]:
        lengths[4:] -= lengths[4]  # the way out to where it would coast, and back
    chain[:, 2] -= monitored.robots["margin"][0] + 0.07 * lengths
    return chain, hold


def test_a_sweep_holds_the_true_path_without_the_help_of_its_margins():
    rng, scenario = np.random.default_rng(0), hall(3, 20)
    for _ in range(300):
        speed, drive, lag = draw_drive(rng)
        monitored = Monitored(scenario, [drive] * 3, motor_lag=lag)
        limits = np.array([drive.max_acceleration, drive.max_turn_acceleration])
        ramp = rng.uniform(-1, 1, 2) * (speed, 3 * rng.random() ** 3)
        state = np.array([[0, 0, 0, *(ramp * rng.uniform(0.7, 1.3, 2)), *ramp]])
        command = ramp + np.clip(rng.normal(0, 1, 2), -0.02 * limits, 0.02 * limits)
        for key, value in zip(("v", "w", "ramp_v", "ramp_w"), state[0, 3:], strict=True):
            monitored.tracks[key] = value
        chain, hold = bare_sweep(monitored, command)
        ticks = round(1000 * hold * rng.choice([1, rng.random()]))
        held = roll(state, command[None], limits, lag, ticks)
        braked = roll(state, np.zeros((1, 2)), limits, lag, 20_000)
        path = np.concatenate([held, braked])[::10, 0]
        points = np.column_stack([path, np.zeros(len(path))])
        outside = max(gap(np.array([point, point]), chain) for point in points[::4])
        assert outside < 1e-3 * speed  # a step of Euler's method


@pytest.mark.parametrize("turn_rate", [0.0, 0.1, 1.0])
@pytest.mark.parametrize("speed", [0.1, 1.0, 3.0])
def test_the_bound_on_the_numerical_error_is_small(speed, turn_rate):
    monitored = Monitored(hall(3, 20), [Drive(0.4, 10.0, command_timeout=1.0)] * 3)
    monitored.tracks["v"] = monitored.tracks["ramp_v"] = speed
    monitored.tracks["w"] = monitored.tracks["ramp_w"] = turn_rate
    chain, hold = bare_sweep(monitored, (speed, turn_rate))
    assert chain[:, 2].max() <= 0.0005 + 0.01 * speed * (hold + 0.08)


def test_the_gap_between_chains_is_that_between_their_discs():
    rng, shares = np.random.default_rng(1), np.linspace(0, 1, 201)[:, None, None]
    for _ in range(200):
        chains = [rng.uniform(0, 1, (3, 3)) * (1, 1, 0.2) + (rng.uniform(0, 2), 0, 0) for _ in "ab"]
        one, other = ((c[:-1] + shares * np.diff(c, axis=0)).reshape(-1, 3) for c in chains)
        centres = np.linalg.norm(one[:, None, :2] - other[:, :2], axis=2)
        least = (centres - one[:, None, 2] - other[:, 2]).min()
        assert gap(*chains) == pytest.approx(least, abs=1e-4) if least > 0 else gap(*chains) <= 1e-9
