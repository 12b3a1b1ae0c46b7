"""Odometry that restarts, a controller that is frozen, and the watchdog of a base that has none."""

import math
import os
import signal
import time

import numpy as np
import pytest
from geometry_msgs.msg import PoseStamped, Twist, TwistStamped
from nav_msgs.msg import Odometry
from ros.harness import ROOT, TIMEOUT
from ros.problems import QUICK, crossing, save

from mrp_core.lab.topics import CommandTopic
from mrp_ros import qos, topics
from mrp_ros.bag.recording import read_recording
from mrp_ros.messages import to_pose, to_twist
from mrp_ros.status import ControllerStatus


class Base:
    """One robot on the wall clock, whose odometry is 50 ms older than its stamps."""

    def __init__(self, ros, pose):
        self.pose, self.odometry, self.stamps = np.array(pose, float), np.zeros(3), set()
        self._command, self._heard, self._now, self._past = (0.0, 0.0), 0.0, time.time(), []
        self._out = ros.publisher("/odom", Odometry)
        ros.probe.create_subscription(TwistStamped, "/a/cmd_vel", self._hear, qos.NEWEST)
        ros.probe.create_timer(0.025, self._tick)

    def _hear(self, message):
        self._command, self._heard = (message.twist.linear.x, message.twist.angular.z), time.time()
        self.stamps.add(message.header.stamp.sec)

    def _tick(self):
        before, self._now = self._now, time.time()
        v, w = np.multiply(
            self._command, np.clip(self._heard + 0.2 - before, 0, self._now - before)
        )
        for pose in (self.pose, self.odometry):
            pose += v * math.cos(pose[2] + w / 2), v * math.sin(pose[2] + w / 2), w
        self._past.append((self._now, self.odometry.copy()))
        while self._past[0][0] < self._now - 0.04:
            when, pose = self._past.pop(0)
            stamped, message = to_pose(*pose, when + 0.05), Odometry()
            message.header, message.pose.pose = stamped.header, stamped.pose
            self._out.publish(message)


def test_a_person_locates_a_robot_whose_odometry_restarted_and_the_bag_follows(ros, tmp_path):
    problem = crossing()
    goal = {"circle": [0.1, 0.35, 0.05]}
    problem["robots"] = [
        problem["robots"][0] | {"start": [0, -0.3], "goal": goal, "max_speed": 0.2}
    ]
    save(tmp_path / "room.yaml", problem)
    pose = {"topic": "/odom", "type": "Odometry", "offset": [0, -0.3], "offset_deg": 90}
    robot = {"cmd_vel": {"type": "TwistStamped", "timeout": 0.2}, "pose": pose | {"latency": 0.05}}
    save(tmp_path / "lab.yaml", {"scenario": "room.yaml", "robots": {"a": robot}})
    statuses = ros.follow(topics.CONTROLLER_STATUS, ControllerStatus)
    base = Base(ros, (0, -0.3, math.pi / 2))
    run = ros.mrp("run", "lab.yaml", "--start", "--record", "bag", *QUICK)
    ros.wait(lambda: base.odometry[0] > 0.25)
    base.odometry[:] = 0
    ros.wait(lambda: "mrp locate" in statuses[-1].reason and statuses[-1].state == "waiting")
    said = len(statuses)
    ros.wait(lambda: len(statuses) > said + 4)
    assert base.pose[1] < 0.1 and not statuses[-1].ready

    def locate(*pose):
        """The base shares this process with the command, which can make its pose late."""
        answer = ros.order("locate", "a", *pose)
        return "no fresh pose" not in answer.err and answer

    refused = ros.wait(lambda: locate(9, 0, 0))
    assert (refused.returncode, "off the floor" in refused.err) == (1, True)
    x, y, heading = base.pose
    assert ros.wait(lambda: locate(x, y, math.degrees(heading))).returncode == 0
    assert run.wait(TIMEOUT) == 0
    assert math.dist(base.pose[:2], (0.1, 0.35)) < 0.05
    assert "a: it has no max_acceleration" in run.err and "the pose of a jumped" in run.err
    assert base.stamps == {0}
    recorded = read_recording(tmp_path / "bag").poses("a")
    assert recorded[0, 1:3] == pytest.approx([0, -0.3], abs=0.01)
    assert recorded[-1, 1:3] == pytest.approx(base.pose[:2], abs=0.01)


def test_a_second_publisher_of_poses_and_unstated_brakes_are_named(ros, tmp_path):
    problem = crossing()
    save(tmp_path / "room.yaml", problem | {"robots": problem["robots"][:1]})
    robots = {"a": {"cmd_vel": {}, "pose": {"topic": "/where"}}}
    save(tmp_path / "lab.yaml", {"scenario": "room.yaml", "robots": robots})
    ros.listen("/a/cmd_vel", Twist)
    sources = [ros.publisher("/where", PoseStamped) for _ in range(2)]
    ros.probe.create_timer(0.04, lambda: sources[0].publish(to_pose(-0.3, 0, 0, time.time())))
    doctor, named = ros.command("doctor", "lab.yaml"), "/where has more than one publisher (/probe"
    assert f"FAIL  a: {named}" in doctor.out
    assert "warn  a: it has no max_acceleration" in doctor.out
    ros.node("mrp_controller.node", scenario=tmp_path / "room.yaml", lab=tmp_path / "lab.yaml")
    ros.wait(lambda: named in ros.order("status").out)


def test_a_controller_that_is_frozen_again_and_again_keeps_the_promise(ros, tmp_path):
    problem = crossing()
    save(tmp_path / "room.yaml", problem)
    robots = {name: {"cmd_vel": {"timeout": 0.5}} for name in "ab"}
    save(tmp_path / "lab.yaml", {"scenario": "room.yaml", "robots": robots})
    statuses = ros.follow(topics.CONTROLLER_STATUS, ControllerStatus)
    heard = [ros.listen(f"/{name}/pose", PoseStamped) for name in "ab"]
    ros.avoid_shared_memory()
    run = ros.mrp("run", "lab.yaml", "--simulated", "--start", *QUICK)
    ros.wait(lambda: statuses and statuses[-1].state == "running")
    (controller,) = run.family("mrp_controller.node")
    for _ in range(4):
        time.sleep(0.4)
        os.kill(controller, signal.SIGSTOP)
        time.sleep(0.7)
        os.kill(controller, signal.SIGCONT)
    assert run.wait(TIMEOUT) == 0
    assert "robots were left to their own command timeouts" in run.err
    assert "keep the clocks in step" not in run.err
    a, b = (
        {(m.header.stamp.sec, m.header.stamp.nanosec): m.pose.position for m in poses}
        for poses in heard
    )
    gaps = [math.hypot(a[t].x - b[t].x, a[t].y - b[t].y) for t in a.keys() & b.keys()]
    assert len(gaps) > 100 and min(gaps) >= problem["safety_distance"]


def test_commands_that_were_worked_out_before_a_pause_are_not_sent(ros):
    heard = {name: ros.listen(f"/{name}/cmd_vel", Twist) for name in "ab"}
    program = """
import time, rclpy
from mrp_ros.commands import CommandPublisher
from mrp_ros.node import MrpNode
from mrp_ros.wiring import Wiring
rclpy.init()
commands = CommandPublisher(MrpNode("sender"), Wiring())
commands.drive("ab")
while True:
    commands.publish([(1.0, 0.0), (0.0, 0.0)], time.monotonic() - 11, 10)
    time.sleep(0.02)
    commands.publish([(2.0, 0.0), (2.0, 0.0)], time.monotonic(), 10)
    time.sleep(0.02)
"""
    ros.python("-c", program)
    ros.wait(lambda: min(map(len, heard.values())) > 20)
    assert [{m.linear.x for m in heard[name]} for name in "ab"] == [{2.0}, {0.0, 2.0}]


@pytest.mark.parametrize(
    ("keys", "simulated_time", "stamped"),
    [
        ({}, False, True),
        ({"timeout": 0.5}, False, False),
        ({"timeout": 0.5}, True, True),
        ({"timeout": 0.5, "stamp": "clock"}, False, True),
        ({"stamp": "zero"}, True, False),
    ],
)
def test_which_commands_carry_the_time(keys, simulated_time, stamped):
    assert CommandTopic(type="TwistStamped", **keys).is_stamped(simulated_time) == stamped


@pytest.mark.parametrize("kind", [TwistStamped, Twist])
def test_the_watchdog_passes_commands_on_and_stops_the_base_when_they_cease(ros, kind):
    file = ROOT / "examples" / "turtlebot3" / "watchdog.py"
    assert "mrp" not in file.read_text(), "it must run without the rest"
    heard = ros.listen("/tb1/cmd_vel", kind)
    source = ros.publisher("/tb1/watchdog/cmd_vel", kind)
    settings = "-r", "__ns:=/tb1", "-p", "timeout:=1", "-p", f"stamped:={kind is TwistStamped}"
    watchdog = ros.python(file, "--ros-args", *settings)
    command = to_twist(0.2, 0.5) if kind is Twist else TwistStamped(twist=to_twist(0.2, 0.5))
    ros.wait(lambda: source.publish(command) or heard)
    source.publish(command)
    ceased = time.monotonic()
    ros.wait(lambda: heard[-1] == kind())
    assert time.monotonic() - ceased > 0.9
    assert heard[0] == command and heard.count(kind()) == 1

    ros.wait(lambda: source.publish(command) or heard[-1] == command)
    watchdog.terminate()
    assert watchdog.wait(TIMEOUT) == 0
    ros.wait(lambda: heard[-1] == kind())
