"""What the recorder stores, and what it leaves out."""

import math
from collections import Counter

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from geometry_msgs.msg import PoseStamped, TwistStamped
from nav_msgs.msg import Odometry
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rosbags.rosbag2 import Reader
from rosgraph_msgs.msg import Clock
from std_msgs.msg import Bool, String

from mrp_core.lab.topics import CommandTopic, PoseTopic
from mrp_ros import qos, topics
from mrp_ros.bag.clock import BagClock
from mrp_ros.bag.recording import read_recording
from mrp_ros.bag.thinning import Thinning
from mrp_ros.messages import to_pose, to_stamp, to_text, to_twist
from mrp_ros.status import ControllerStatus
from mrp_ros.wiring import Wiring

SECOND = 10**9


def test_the_recorder_is_not_ready_until_it_hears_every_robot(ros):
    heard = ros.listen(topics.DIAGNOSTICS, DiagnosticArray)
    ros.node("mrp_ros.recorder", bag="bag")
    latched = {
        topics.WIRING: Wiring(poses={"b": PoseTopic(topic="/mocap")}),
        topics.CONTROLLER_STATUS: ControllerStatus(state="idle", robots=["a", "b"]),
    }
    for topic, status in latched.items():
        ros.publisher(topic, String, qos.LATCHED).publish(to_text(status))

    def health():
        return [one for message in heard for one in message.status if "recorder" in one.name]

    def publish(topic):
        poses = ros.publisher(topic, PoseStamped)
        ros.probe.create_timer(0.05, lambda: poses.publish(to_pose(0, 0, 0, 1.0)))

    publish("/a/pose")
    ros.wait(lambda: any("no pose of b" in one.message for one in health()))
    assert all(one.level == DiagnosticStatus.WARN for one in health())
    publish("/mocap")
    ros.wait(lambda: health()[-1].level == DiagnosticStatus.OK)


def test_another_labs_run_is_recorded_on_its_clock_and_replays_harmlessly(ros, tmp_path):
    recorder = ros.node("mrp_ros.recorder", bag="bag", use_sim_time=True)
    wiring = Wiring(
        poses={
            "tb 1": PoseTopic(topic="/tb_1/odom", type="Odometry", offset=(5, 0), offset_deg=90)
        },
        commands={"tb 1": CommandTopic(topic="/base/go", type="TwistStamped")},
    )
    latched = {
        topics.WIRING: wiring,
        topics.CONTROLLER_STATUS: ControllerStatus(state="running", robots=["tb 1"]),
    }
    for topic, status in latched.items():
        ros.publisher(topic, String, qos.LATCHED).publish(to_text(status))
    careless = QoSProfile(
        depth=1,
        reliability=ReliabilityPolicy.BEST_EFFORT,
        durability=DurabilityPolicy.TRANSIENT_LOCAL,
    )
    scenario = ros.publisher(topics.SCENARIO, String, careless)
    clock, estop = ros.publisher("/clock", Clock), ros.publisher(topics.ESTOPPED, Bool)
    live = {"/tb_1/odom": Odometry, "/base/go": TwistStamped, "/tb_1/goal_pose": PoseStamped}
    outputs = [ros.publisher(topic, kind) for topic, kind in live.items()]

    def tick(seconds):
        clock.publish(Clock(clock=to_stamp(seconds)))
        odometry = Odometry(header=(pose := to_pose(1, 0, 0, seconds)).header)
        odometry.pose.pose = pose.pose
        messages = odometry, TwistStamped(twist=to_twist(0.2, 0.5)), pose
        for output, message in zip(outputs, messages, strict=True):
            output.publish(message)

    ros.wait(lambda: tick(500) or all(output.get_subscription_count() for output in outputs))
    ros.wait(lambda: "as volatile" in recorder.err and "as best effort" in recorder.err)
    ros.wait(lambda: estop.get_subscription_count() == scenario.get_subscription_count() == 2)
    scenario.publish(String(data="once"))
    estop.publish(Bool(data=True))
    steps = iter(np.r_[500:500.4:0.02, np.full(10, 500.4)])
    ros.wait(lambda: (seconds := next(steps, None)) is None or tick(seconds))
    assert recorder.interrupt() == 0

    recording = read_recording(tmp_path / "bag")
    assert recording.duration == pytest.approx(0.4, abs=0.03)
    assert [text for _, text in recording.scenarios] == ["once"]
    assert recording.poses("tb 1")[-1] == pytest.approx([0.4, 5, 1, math.pi / 2], abs=0.03)
    assert recording.commands("tb 1")[-1, 1:] == pytest.approx([0.2, 0.5])
    with Reader(tmp_path / "bag") as bag:
        counts = Counter(connection.topic for connection, _, _ in bag.messages())
        assert bag.start_time == 500 * SECOND
    assert not set(counts) & {*live, topics.WIRING, topics.ESTOPPED}
    assert counts["/mrp/estopped_recorded"] == counts[topics.CONTROLLER_STATUS] == 1

    for output in outputs:
        ros.probe.destroy_publisher(output)
    acting = [ros.listen(topic, kind) for topic, kind in live.items()]
    replayed = [ros.listen(f"{topic}_recorded", kind) for topic, kind in live.items()]
    ros.node("mrp_ros.player", bag="bag", loop=True, delay=0)
    ros.wait(lambda: all(replayed))
    assert acting == [[], [], []]


def test_a_bags_clock_follows_a_pause_and_goes_on_through_a_reset():
    clock, times = BagClock(), []
    for system, simulated in enumerate([700, 900, 900, 10, 30]):
        clock.tick(10 * system, simulated)
        times.append(clock.at(10 * system - 5))
    assert times == [700, 800, 900, 900, 910]


def test_streams_are_thinned_only_once_the_team_has_settled():
    thinning, kept = Thinning(), Counter()
    for step in range(600):  # at rest from 1 s to 5 s
        time = step * SECOND // 100
        thinning.hear_state(100 <= step < 500, time)
        kept[step // 100] += thinning.keeps("/a/pose", time)
    assert list(kept.values()) == [100, 100, 100, 5, 5, 100]
