"""Names and conversions, against rclpy's own validator and serialiser."""

import math

import numpy as np
import pytest
from geometry_msgs.msg import PoseStamped, Quaternion, Twist
from hypothesis import given, settings
from hypothesis import strategies as st
from rclpy.serialization import deserialize_message, serialize_message
from rclpy.validate_full_topic_name import validate_full_topic_name
from rclpy.validate_node_name import validate_node_name
from scipy.spatial.transform import Rotation

from mrp_core.errors import InputError
from mrp_core.lab.topics import PoseTopic
from mrp_ros import messages
from mrp_ros.topics import check_names, robot_topic, ros_name
from mrp_ros.wiring import planar_twist, world_pose


@settings(derandomize=True, max_examples=300, deadline=None)
@given(st.text(min_size=1, max_size=300))
def test_any_name_gives_legal_topics(name):
    assert validate_full_topic_name(robot_topic(name, "cmd_vel_recorded"))
    assert validate_node_name(f"khepera_{ros_name(name)}")


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("robot_1", "robot_1"),
        ("KH III-1", "KH_III_1"),
        ("007", "robot_007"),
        ("Zoë", "Zoe"),
        ("甲", "u7532"),
        ("???", "robot"),
    ],
)
def test_names_stay_recognisable(name, expected):
    assert ros_name(name) == expected


def test_a_clash_names_both_robots():
    check_names(["甲", "乙", "a b", "ab"], "s.yaml")
    with pytest.raises(InputError, match=r"s.yaml: robots\[a-b\].name: it and 'a b' .* /a_b"):
        check_names(["a b", "a-b"], "s.yaml")


def sent(message):
    return deserialize_message(serialize_message(message), type(message))


def test_ints_and_float32_survive_the_wire():
    pose = sent(messages.to_pose(1, np.float32(0.5), -3, 12.25))
    assert messages.from_pose(pose) == pytest.approx((1, 0.5, -3))
    assert (pose.header.frame_id, messages.from_stamp(pose.header.stamp)) == ("world", 12.25)
    assert planar_twist(sent(messages.to_twist(1, np.float32(2)))) == (1, 2)
    assert sent(messages.to_blob(b"\0\xffab")).data.tobytes() == b"\0\xffab"


def test_heading_of_a_tilted_robot():
    message = PoseStamped()
    x, y, z, w = Rotation.from_euler("ZYX", [2.5, 0.1, -0.2]).as_quat()
    message.pose.orientation = Quaternion(x=x, y=y, z=z, w=w)
    assert messages.from_pose(message)[2] == pytest.approx(2.5)


@pytest.mark.parametrize("kind", ["PoseStamped", "PoseWithCovarianceStamped", "Odometry"])
def test_a_pose_is_moved_from_its_own_frame_into_the_scenario(kind):
    source = PoseTopic(type=kind, offset=(0.5, 1.0), offset_deg=90)
    message = messages.message_class(source.message_type)()
    holder = message if kind == "PoseStamped" else message.pose
    holder.pose = messages.to_pose(2, 0.25, math.radians(135), 0).pose
    assert world_pose(sent(message), source) == pytest.approx((0.25, 3, math.radians(-135)))


def test_nonsense_is_no_pose_and_no_command():
    hidden, command = PoseStamped(), Twist()
    hidden.pose.orientation.w = 0.0
    command.linear.x, command.angular.z = 0.1, math.nan
    assert messages.from_pose(hidden) is None
    assert messages.from_pose(messages.to_pose(math.nan, 0, 0, 1)) is None
    assert planar_twist(command) == (0, 0)


def test_transform_is_the_pose():
    result = sent(messages.to_transform("KH 1", messages.to_pose(1, 2, math.pi / 2, 5)))
    assert (result.header.frame_id, result.child_frame_id) == ("world", "KH_1/base_link")
    assert (result.transform.translation.x, result.transform.translation.y) == (1, 2)
    assert result.transform.rotation.z == pytest.approx(math.sqrt(0.5))
