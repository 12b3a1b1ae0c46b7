"""Conversions to and from messages.

Every number passes through `float`: rclpy silently corrupts an int or a float32 in a float64 field.
"""

import array
import functools
import importlib
import math
from typing import Any

from builtin_interfaces.msg import Time
from geometry_msgs.msg import PoseStamped, Quaternion, TransformStamped, Twist
from std_msgs.msg import String, UInt8MultiArray

from mrp_ros.geometry import planar_pose
from mrp_ros.status import JsonMessage
from mrp_ros.topics import FRAME, ros_name


def to_stamp(seconds: float) -> Time:
    """A time in seconds as a header's stamp."""
    whole, nanoseconds = divmod(max(0, round(seconds * 1e9)), 10**9)
    return Time(sec=whole, nanosec=nanoseconds)


def from_stamp(stamp: Time) -> float:
    """A header's stamp in seconds."""
    return stamp.sec + stamp.nanosec * 1e-9


def to_nanoseconds(stamp: Time) -> int:
    """A header's stamp, exactly."""
    return stamp.sec * 10**9 + stamp.nanosec


def to_quaternion(theta: float) -> Quaternion:
    """A turn of `theta` radians about z."""
    return Quaternion(z=math.sin(theta / 2), w=math.cos(theta / 2))


def to_pose(x: float, y: float, theta: float, seconds: float) -> PoseStamped:
    """A pose on the floor, in metres and radians, measured at the time `seconds`."""
    message = PoseStamped()
    message.header.frame_id = FRAME
    message.header.stamp = to_stamp(seconds)
    message.pose.position.x, message.pose.position.y = float(x), float(y)
    message.pose.orientation = to_quaternion(theta)
    return message


def from_pose(message: PoseStamped) -> tuple[float, float, float] | None:
    """(x, y, theta), or None for a NaN or the zero quaternion that marks a hidden subject."""
    return planar_pose(message.pose)


def to_transform(robot: str, message: PoseStamped) -> TransformStamped:
    """The same pose as a transform from `world` to `<robot>/base_link`."""
    result = TransformStamped(header=message.header, child_frame_id=body_frame(robot))
    result.transform.translation.x = message.pose.position.x
    result.transform.translation.y = message.pose.position.y
    result.transform.rotation = message.pose.orientation
    return result


def body_frame(robot: str) -> str:
    """The name of the frame that moves with a robot."""
    return f"{ros_name(robot)}/base_link"


def to_twist(speed: float, turn_rate: float) -> Twist:
    """A command in m/s forwards and rad/s anticlockwise."""
    message = Twist()
    message.linear.x, message.angular.z = float(speed), float(turn_rate)
    return message


def to_blob(data: bytes) -> UInt8MultiArray:
    """Bytes as a message. Its `data.tobytes()` gives them back."""
    return UInt8MultiArray(data=array.array("B", data))  # any other type is copied byte by byte


def to_text(status: JsonMessage) -> String:
    """A status as JSON. `mrp_ros.status.parse` reads it."""
    return String(data=status.model_dump_json())


@functools.cache
def message_class(kind: str) -> Any:
    """The class of a type such as `std_msgs/msg/Bool`, or None if it is not installed."""
    package, _, name = kind.partition("/msg/")
    try:
        return getattr(importlib.import_module(f"{package}.msg"), name)
    except ImportError:
        return None
