"""A car and an omnidirectional base over ROS 2."""

import math

import pytest
from geometry_msgs.msg import PoseStamped, Twist
from planner.shapes import CAR, OMNI, robot
from ros.problems import save

from mrp_core.lab.topics import CommandTopic
from mrp_ros import topics
from mrp_ros.bag.recording import read_recording
from mrp_ros.bag.types import typestore
from mrp_ros.bag.writer import BagWriter
from mrp_ros.messages import from_pose, to_pose
from mrp_ros.status import ControllerStatus
from mrp_ros.wiring import Wiring


def test_goals_with_headings_reach_a_car_and_a_base_goes_sideways(ros, tmp_path):
    robots = [
        robot("car", CAR, [1, 1, 0], [2, 1, 0], 0.2, 20),
        robot("omni", OMNI, [4, 1, 0], [4, 2], 0.2),
    ]
    floor = {"free": [{"box": [0, 0, 5, 5]}]}
    scenario = save(
        tmp_path / "lot.yaml", {"safety_gap": 0.1, "workspace": floor, "robots": robots}
    )
    statuses = ros.follow(topics.CONTROLLER_STATUS, ControllerStatus)
    poses, sideways = ros.listen("/car/pose", PoseStamped), ros.listen("/omni/cmd_vel", Twist)
    ros.node("mrp_sim.node", scenario=scenario)
    ros.node("mrp_controller.node", scenario=scenario)
    ros.wait(lambda: statuses and statuses[-1].reason == "no policy yet")

    assert ros.order("start").returncode == 0
    assert ros.order("goto", "car", 2.5, 2.5, 90, "--wait").returncode == 0
    assert ros.wait(
        lambda: from_pose(poses[-1]) == pytest.approx((2.5, 2.5, math.pi / 2), abs=0.35)
    )
    assert max(command.linear.y for command in sideways) > 0.1

    rviz, goal = ros.publisher("/car/goal_pose", PoseStamped), to_pose(1.5, 3.5, math.pi, 7)
    ros.wait(lambda: rviz.publish(goal) or statuses[-1].goals[0] == (1.5, 3.5))
    ros.wait(lambda: statuses[-1].state == "arrived")
    assert math.cos(from_pose(poses[-1])[2]) < -0.9


def test_a_bag_holds_steering_angles(tmp_path):
    store, sink = typestore(), CommandTopic(topic="/drive", type="AckermannDriveStamped")
    types, kind = store.types, sink.message_type
    header = types["std_msgs/msg/Header"](types["builtin_interfaces/msg/Time"](0, 0), "")
    command = types[kind](header, types["ackermann_msgs/msg/AckermannDrive"](0.25, 0, 1.5, 0, 0))
    wiring = types["std_msgs/msg/String"](Wiring(commands={"car": sink}).model_dump_json())
    bag = BagWriter(tmp_path / "bag")
    bag.write(
        topics.WIRING,
        "std_msgs/msg/String",
        1,
        bytes(store.serialize_cdr(wiring, "std_msgs/msg/String")),
    )
    bag.write("/drive_recorded", kind, 2, bytes(store.serialize_cdr(command, kind)))
    bag.close()
    assert read_recording(tmp_path / "bag").commands("car")[:, 1:].tolist() == [[1.5, 0.25]]
