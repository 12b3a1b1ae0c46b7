"""Poses on the floor, from the messages of rclpy and of rosbags alike."""

import math
from typing import Any


def planar_pose(pose: Any) -> tuple[float, float, float] | None:
    """(x, y, theta) of a geometry_msgs/Pose, or None if it is not a real measurement."""
    p, q = pose.position, pose.orientation
    if not math.isfinite(p.x + p.y) or not 0.5 < math.hypot(q.x, q.y, q.z, q.w) < 2:
        return None
    return p.x, p.y, math.atan2(2 * (q.w * q.z + q.x * q.y), q.w**2 + q.x**2 - q.y**2 - q.z**2)
