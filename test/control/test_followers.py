"""Robots that steer themselves, whose safety rests on their movement authorities alone."""

import itertools
import math

import numpy as np
import pytest
import shapely
from control.support import (
    CALM,
    SPEED,
    assert_safe,
    assert_safe_arrival,
    circle,
    convoy,
    crossing,
    lab,
    robot,
    room,
    scripted,
    searched,
    started,
)

from mrp_controller import Controller, ControllerSettings, Drive, State
from mrp_planner import InputError
from mrp_sim import Disturbances

ERROR = 0.008
QUIET = CALM.model_copy(update={"path_loss": 0.0, "path_delay": 0.0})


def follower(speed=SPEED, **keys):
    return Drive.for_speed(speed, **{"path_error": ERROR, "max_acceleration": 4 * speed, **keys})


class Air:
    """Stands between a trial's controller and its robots. It keeps each path, and can lose them."""

    def __init__(self, trial):
        self.trial, self.sent, self.deaf = trial, [], set()
        self._send, trial.world.send_paths = trial.world.send_paths, self._carry

    def _carry(self, paths):
        plant, names = self.trial.world.plant, self.trial.controller.scenario.names
        for name, path in paths.items():
            self.sent.append((plant.time, name, path, plant.poses[names.index(name)].copy()))
        self._send({name: path for name, path in paths.items() if name not in self.deaf})

    def wait(self, seconds):
        for _ in range(round(50 * seconds)):
            self.trial.step()

    def to(self, robot_name):
        return [(t, path, pose) for t, name, path, pose in self.sent if name == robot_name]

    def state_of(self, name):
        return next(one for one in self.trial.controller.fleet.robots if one.name == name)


def on_air(policy, disturbances=QUIET, **keys):
    return Air(started(policy, disturbances, drives=[follower(**keys)] * len(policy.times[0])))


@pytest.mark.parametrize("seed", range(6))
def test_a_mixed_crowd_arrives_through_lost_paths_pauses_and_stalls(seed):
    policy, wheels = circle(6, 0.75, max_speed=0.3), Drive.for_speed(0.3)
    kinds = [follower(0.3), follower(0.3, path_timeout=1.5), wheels if seed % 2 else follower(0.3)]
    rate = None if seed % 2 else 2
    rough = Disturbances(pose_rate=rate, path_loss=0.3, path_delay=0.8, hold=6, stall=3)
    assert_safe_arrival(started(policy, rough, seed, drives=kinds * 2).finish())


def test_paths_keep_the_error_clear_of_the_corners_of_a_door():
    walls = [{"box": [-0.04, 0.13, 0.04, 1]}, {"box": [-0.04, -1, 0.04, -0.13]}]
    ends = [([-0.3, y], [0.3, y]) for y in (-0.7, 0.7)] + [([0.2, -0.4], [-0.2, -0.4])]
    scenario = room(*(robot(f"r{i}", *trip) for i, trip in enumerate(ends)), obstacles=walls)
    air = on_air(searched(scenario))
    assert_safe_arrival(air.trial.finish())
    lines = [shapely.LineString(path[:, :2]) for _, _, path, _ in air.sent if len(path) > 1]
    assert shapely.distance(scenario.walls, lines).min() >= 0.085 + ERROR


def test_each_path_begins_at_its_robot_never_comes_back_and_is_sent_again_every_second():
    air = on_air(lab())
    assert_safe_arrival(air.trial.finish())
    for name in air.trial.controller.scenario.names:
        sent = air.to(name)
        assert np.diff([t for t, _, _ in sent]).max() < 1
        for _, path, pose in (message for message in sent if len(message[1]) > 1):
            steps = np.diff(path[:, :2], axis=0)
            ways = np.unwrap(np.arctan2(steps[:, 1], steps[:, 0]))
            assert shapely.LineString(path[:, :2]).distance(shapely.Point(pose[:2])) < ERROR + 0.005
            assert np.ptp(ways) <= math.radians(120) + 1e-9
            assert abs(np.sin(ways - path[:-1, 2])).max() < 1e-9


def test_the_orientations_say_where_a_robot_reverses():
    there_and_back = [[0, 0], [0.4, 0], [0.2, 0], [0.8, 0]]
    policy = scripted(room(robot("a", [0, 0], [0.8, 0])), [0, 4, 6, 12], there_and_back)
    for back_up in (True, False):
        drives = [follower(back_up=back_up)]
        air = Air(started(policy, QUIET, drives=drives, settings=ControllerSettings(improve=False)))
        assert_safe_arrival(air.trial.finish())
        back = [path for _, path, _ in air.to("a") if len(path) and path[-1, 0] < path[0, 0]]
        assert back and all(((np.cos(path[:, 2]) > 0) == back_up).all() for path in back)


def test_a_robot_may_pause_for_a_minute():
    air = on_air(crossing())
    air.wait(2.5)
    air.trial.world.plant.held[0] = True
    air.wait(60)
    assert air.state_of("first").reason == "it has paused, though it may drive"
    assert air.state_of("far").arrived and not air.trial.controller.stuck
    air.trial.world.plant.held[0] = False
    assert_safe_arrival(air.trial.finish())


@pytest.mark.parametrize("order", ["stop", "estop"])
def test_a_stop_reaches_every_robot_at_once(order):
    air = on_air(convoy())
    air.wait(3)
    getattr(air.trial.controller, order)()
    air.sent.clear()
    air.wait(0.02)
    assert {name: len(path) for _, name, path, _ in air.sent} == {"front": 0, "back": 0}
    air.wait(0.4)
    poses = air.trial.world.plant.poses.copy()
    air.wait(2)
    assert np.array_equal(poses, air.trial.world.plant.poses)
    air.trial.controller.reset()
    air.trial.controller.start()
    assert_safe_arrival(air.trial.finish())


@pytest.mark.parametrize("timeout", [math.inf, 2.0])
def test_ground_stays_reserved_until_the_robot_can_no_longer_act_on_it(timeout):
    air = on_air(crossing(), path_timeout=timeout)
    air.wait(1)
    air.deaf.add("first")
    air.trial.world.plant.held[0] = True
    air.trial.controller.hold("its link is dead", "first")
    end = air.to("first")[-1][1][-1, :2]
    for seconds, is_reserved in ((1.4, True), (2, timeout == math.inf), (9, timeout == math.inf)):
        air.wait(seconds)
        assert np.allclose(air.state_of("first").authority[-1], end) == is_reserved
    air.trial.world.plant.held[0] = False  # and without a timeout, it drives all that it was sent
    air.wait(4)
    assert (math.dist(air.trial.world.plant.poses[0, :2], end) < ERROR) == (timeout == math.inf)
    air.deaf.clear()
    air.trial.controller.hold(None, "first")
    assert_safe_arrival(air.trial.finish())


def test_a_stray_is_stopped_and_named_and_its_neighbour_is_held():
    paths = [[[-0.8, y], [0.8, y]] for y in (0.0, 0.3, -0.7)]
    names = "stray", "beside", "far"
    scenario = room(*(robot(name, *path) for name, path in zip(names, paths, strict=True)))
    air = on_air(scripted(scenario, [0, 1.6 / SPEED], *paths))
    air.wait(3)
    air.trial.world.plant.poses[0, 1] += 0.025
    air.sent.clear()
    air.wait(0.04)
    assert {name for _, name, path, _ in air.sent if not len(path)} == {"stray", "beside"}
    assert air.state_of("beside").reason == "it is held, since stray has strayed near its path"
    air.wait(20)
    assert air.trial.controller.stuck and air.state_of("far").arrived
    assert "stray strayed 0.03 m from its path" in air.trial.controller.reason
    assert air.trial.world.plant.poses[0, 0] < -0.45
    air.trial.controller.start()
    assert_safe_arrival(air.trial.finish())


def test_one_false_pose_only_delays_a_robot():
    air = on_air(convoy())
    air.wait(3)
    air.trial.world.errors[0, 1] = 0.3
    air.wait(0.02)
    air.trial.world.errors[0, 1] = 0.0
    assert_safe_arrival(air.trial.finish())


def test_a_new_controller_cancels_what_robots_hold_and_sees_them_stand_first():
    policy = crossing()
    air = on_air(policy)
    air.wait(2)
    air.trial.controller = Controller(policy.scenario, drives=[follower()] * 3)
    air.trial.controller.offer(policy)
    air.trial.controller.start()
    air.sent.clear()
    air.deaf.add("far")  # which so drives on for two seconds
    air.wait(1.5)
    assert air.trial.controller.reason.startswith("far: it has yet to be seen standing")
    air.deaf.clear()
    outcome = air.trial.finish()
    first_grant = next(t for t, _, path, _ in air.sent if len(path))
    second = outcome.poses[(outcome.t > first_grant - 0.9) & (outcome.t <= first_grant)]
    assert first_grant > 4.4 and np.ptp(second, axis=0).max() < 0.011
    assert_safe(outcome)
    assert outcome.state == State.ARRIVED.value


def test_robots_go_home_and_turn_to_their_start_headings():
    trips = ([-0.5, 0], [0.5, 0]), ([0, -0.5], [0, 0.5])
    scenario = room(*(robot(f"r{i}", *trip, start_heading_deg=40) for i, trip in enumerate(trips)))
    trial = started(searched(scenario), drives=[follower()] * 2)
    for order in (trial.controller.start, trial.controller.home):
        order()
        steps = (trial.step() for _ in range(3000))
        for _ in itertools.takewhile(lambda _: trial.controller.state is not State.ARRIVED, steps):
            pass
    poses = trial.world.plant.poses
    assert np.allclose(poses[:, :2], scenario.starts, atol=0.025)
    assert np.allclose(poses[:, 2], math.radians(40), atol=0.05)


def test_what_cannot_be_driven_by_paths_is_refused():
    with pytest.raises(InputError, match="paper gives speeds and no paths"):
        started(lab("paper"), drives=[follower()] * 3)
    with pytest.raises(InputError, match=r"robots\[front\].goal: is smaller than the robot can"):
        started(convoy(), drives=[follower(path_error=0.05)] * 2)
