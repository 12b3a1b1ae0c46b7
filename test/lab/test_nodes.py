"""The two nodes as real processes, and then the whole lab."""

import math
import os
import signal
import time
from contextlib import closing

import pytest
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from geometry_msgs.msg import PoseStamped, Twist
from lab.support import Tracker, standing
from nav_msgs.msg import Odometry
from sensor_msgs.msg import BatteryState
from std_msgs.msg import Bool, Float64

from mrp_lab.emulator import EmulatedLab
from mrp_lab.faults import parse_fault
from mrp_planner import load_scenario
from mrp_ros import qos, topics
from mrp_ros.messages import from_pose, from_stamp, to_twist
from mrp_ros.process import ros_arguments
from mrp_ros.status import ControllerStatus


def lab_file(folder, text):
    (folder / "lab.yaml").write_text(f"scenario: intersection\n{text}")
    return folder / "lab.yaml"


WITHOUT_UNIX = """
import enum, os, runpy, signal, sys
kept = {s.name: s.value for s in signal.Signals if s.name in ("SIGINT", "SIGTERM", "SIGABRT")}
for name in set(signal.Signals.__members__) - set(kept):
    delattr(signal, name)
signal.Signals = enum.IntEnum("Signals", kept)
for name in ("fork", "getuid", "killpg", "setsid", "openpty", "sched_getaffinity", "sysconf"):
    delattr(os, name)
sys.modules.update(dict.fromkeys(["fcntl", "grp", "pty", "pwd", "resource", "termios", "tty"]))
runpy.run_module("mrp_vicon_bridge.node", run_name="__main__")
"""


def test_the_bridge_node_works_without_what_windows_lacks(ros):
    subjects = {"KH III-1": standing(340, -100, 90), "robot2": None}
    with closing(Tracker(subjects)) as tracker:
        tracker.server.latency = 0.1
        text = f"vicon: {{host: '{tracker.host}'}}\nrobots: {{robot1: {{subject: KH III-1}}}}"
        node = ros.python("-c", WITHOUT_UNIX, *ros_arguments({"lab": lab_file(ros.folder, text)}))
        seen, hidden = (ros.listen(f"/robot{i}/pose", PoseStamped) for i in (1, 2))
        reports = ros.listen(topics.DIAGNOSTICS, DiagnosticArray)

        def report(containing):
            return next((r.status[0] for r in reports if containing in r.status[0].message), None)

        ros.wait(lambda: seen or node.poll() is not None)
        pose = seen[-1]
        assert 0.1 <= time.time() - from_stamp(pose.header.stamp) < 30
        assert (pose.header.frame_id, hidden) == ("world", [])
        assert from_pose(pose) == pytest.approx((0.34, -0.1, math.pi / 2))
        status = ros.wait(lambda: report("robot2: subject 'robot2' is occluded"))
        assert "robot3: unknown subject" in status.message
        assert {"rate (Hz)", "age (s)"} <= {value.key for value in status.values}
        tracker.is_open = False
        assert ros.wait(lambda: report(f"{tracker.host}: cannot")).level == DiagnosticStatus.ERROR
    assert node.interrupt() == 0 and "Traceback" not in node.err


class Wheels:
    """A driver node that is told to drive for as long as the test lasts."""

    def __init__(self, ros, khepera, more=""):
        text = f"reply_timeout: 2\ncommand_timeout: 5\nrobots: {{robot2: {{port: {khepera.port}}}}}"
        lab = lab_file(ros.folder, f"{text}\n{more}")
        self.node = ros.node("mrp_khepera_driver.node", lab=lab, robot="robot2")
        self.link = ros.listen("/robot2/link_ok", Bool)
        self.commands = ros.publisher("/robot2/cmd_vel", Twist)
        ros.probe.create_timer(0.02, lambda: self.commands.publish(to_twist(0.1, 0)))


def test_the_driver_node_reports_and_obeys_the_emergency_stop(ros, khepera):
    wheels = Wheels(ros, khepera)
    odometry, battery = (
        ros.listen("/robot2/odom", Odometry),
        ros.listen("/robot2/battery", BatteryState),
    )
    reports = ros.listen(topics.DIAGNOSTICS, DiagnosticArray)
    trips = ros.listen("/robot2/round_trip", Float64)
    ros.wait(lambda: khepera.raw_speeds == (14401, 14401) and battery and trips and odometry)
    assert battery[-1].voltage == pytest.approx(7.912) and trips[-1].data >= 0.02
    khepera.travel = (0.25, 0.25)
    ros.wait(lambda: odometry[-1].pose.pose.position.x == pytest.approx(0.25, abs=1e-4))
    estop = ros.publisher(topics.ESTOPPED, Bool, qos.LATCHED)
    estop.publish(Bool(data=True))
    ros.wait(lambda: khepera.raw_speeds == (0, 0) and not wheels.link[-1].data)
    estop.publish(Bool(data=False))
    ros.wait(lambda: any(khepera.raw_speeds) and wheels.link[-1].data)
    khepera.round_trip = 0.2  # too slow to steer by
    ros.wait(lambda: not wheels.link[-1].data)
    khepera.round_trip = 0.02
    ros.wait(lambda: wheels.link[-1].data)
    stall = "robot2 has stalled at the left wheel and the right wheel"  # nothing here turns them
    ros.wait(lambda: any(stall in report.status[0].message for report in reports))
    assert wheels.node.interrupt() == 0 and khepera.raw_speeds == (0, 0)
    assert wheels.node.family() == []


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGKILL], ids=["terminated", "killed"])
def test_a_driver_that_is_ended_leaves_its_robot_stopped(ros, khepera, number):
    node = Wheels(ros, khepera).node
    ros.wait(lambda: any(khepera.raw_speeds))
    os.killpg(node.pid, number)
    node.wait(60)
    ros.wait(lambda: not node.family())
    assert khepera.raw_speeds == (0, 0)


def test_recorded_poses_never_drive_a_robot(ros, khepera):
    wheels = Wheels(ros, khepera, "vicon: {backend: csv, file: run.csv}")
    ros.wait(wheels.commands.get_subscription_count)
    heard = len(khepera.log)
    ros.wait(lambda: len(khepera.log) > heard + 8 and wheels.link)
    assert {line for _, line in list(khepera.log) if line[0] == "D"} == {"D,l0,l0"}
    assert not any(message.data for message in wheels.link)


def test_three_robots_cross_through_the_real_bridge_and_drivers(ros):
    """With mixed firmware, 50 ms round trips, three faults, and a driver killed on the way."""
    ros.avoid_shared_memory()
    scenario = load_scenario("intersection")
    mishaps = ["drop:robot2@0.5+0.5", "occlude:robot1@2.5+0.6", "restart@4+0.6"]
    faults, events = [parse_fault(text, scenario.names) for text in mishaps], []
    with closing(EmulatedLab(scenario, faults=faults, report=events.append)) as lab:
        (ros.folder / "lab.yaml").write_text(lab.lab_file("intersection"))
        statuses = ros.follow(topics.CONTROLLER_STATUS, ControllerStatus)
        options = ["--resolutions", "0.1", "--no-refine", "--nodes", "planner,controller,robots"]
        run = ros.mrp("run", "lab.yaml", "--start", *options)
        ros.wait(lambda: "fault ends: restart" in events or run.poll() is not None)
        ros.wait(lambda: any(lab.robots[2].raw_speeds) or run.poll() is not None)
        (driver,) = run.family("khepera_robot3")
        os.kill(driver, signal.SIGKILL)
        assert run.wait(150) == 0
        assert all(lab.arrived()) and not lab.had_contact
        assert {robot.firmware for robot in lab.robots} == {(2, 2), (3, 1)}
        assert [robot.raw_speeds for robot in lab.robots] == [(0, 0)] * 3
    reasons = {status.reason for status in statuses if status.state == "waiting"}
    assert "restarted it" in run.err and "Traceback" not in run.err
    assert any("robot2" in reason and "link" in reason for reason in reasons)
    assert any("robot1" in reason and "link" not in reason for reason in reasons)
