"""Poses on the floor, from the messages of rclpy and of rosbags alike."""

import math
from typing import Any

PlanarPose = tuple[float, float, float]


def compose(frame: PlanarPose, pose: PlanarPose) -> PlanarPose:
    """A `pose` that is given in a frame, where that `frame` is given."""
    (x0, y0, turn), (x, y, theta) = frame, pose
    cos, sin = math.cos(turn), math.sin(turn)
    return x0 + cos * x - sin * y, y0 + sin * x + cos * y, math.remainder(theta + turn, math.tau)


def planar_pose(pose: Any) -> PlanarPose | None:
    """(x, y, theta) of a geometry_msgs/Pose, or None if it is not a real measurement."""
    return _planar(pose.position, pose.orientation)


def planar_transform(transform: Any) -> PlanarPose | None:
    """The same of a geometry_msgs/Transform."""
    return _planar(transform.translation, transform.rotation)


def _planar(p: Any, q: Any) -> PlanarPose | None:
    if not math.isfinite(p.x + p.y) or not 0.5 < math.hypot(q.x, q.y, q.z, q.w) < 2:
        return None
    return p.x, p.y, math.atan2(2 * (q.w * q.z + q.x * q.y), q.w**2 + q.x**2 - q.y**2 - q.z**2)
