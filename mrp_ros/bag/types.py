"""The message types that bags are written and read with."""

import functools

from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from rosbags.typesys.store import Typestore

_DRIVE_FIELDS = "steering_angle", "steering_angle_velocity", "speed", "acceleration", "jerk"
_ACKERMANN = {
    "AckermannDrive": "\n".join(f"float32 {name}" for name in _DRIVE_FIELDS),
    "AckermannDriveStamped": "std_msgs/Header header\nAckermannDrive drive",
}


@functools.cache
def typestore() -> Typestore:
    """Those of Jazzy's core, and of ackermann_msgs."""
    store = get_typestore(Stores.ROS2_JAZZY)
    for name, fields in _ACKERMANN.items():
        store.register(get_types_from_msg(fields, f"ackermann_msgs/msg/{name}"))
    return store
