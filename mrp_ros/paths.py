"""Publishing paths to the robots that steer themselves."""

import functools
import math
from collections.abc import Mapping

import numpy as np
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Path
from rclpy.publisher import Publisher

from mrp_core.arrays import Floats
from mrp_ros import qos
from mrp_ros.messages import to_stamp
from mrp_ros.node import MrpNode
from mrp_ros.topics import FRAME
from mrp_ros.wiring import Wiring, from_world


class PathPublisher:
    """Each path goes out in the frame of its robot's poses, which `frames` names by robot."""

    def __init__(self, node: MrpNode, wiring: Wiring, frames: Mapping[str, str]) -> None:
        self._node, self._frames = node, frames
        self._publishers: dict[str, Publisher] = {}
        self._message, self._poses = Path(), list[PoseStamped]()  # costly to make, so kept
        self.rewire(wiring)

    def advertise(self, wiring: Wiring) -> None:
        """Make a publisher for each robot that takes its paths on a topic."""
        for robot in wiring.paths:
            self._publishers[robot] = self._node.stream(Path, wiring.path(robot).topic)

    def rewire(self, wiring: Wiring) -> None:
        """Take the places of the robots' frames from `wiring`."""
        self._source_of = functools.cache(wiring.pose)

    def publish(self, robot: str, poses: Floats, seconds: float) -> None:
        """Send [k, 3] poses in the scenario, stamped with the time at which they were granted."""
        self._publishers[robot].publish(self.message(robot, poses, seconds))

    def message(self, robot: str, poses: Floats, seconds: float) -> Path:
        """What `publish` would send. The next call overwrites it."""
        message = self._message
        while len(self._poses) < len(poses):
            self._poses.append(PoseStamped(header=message.header))
        message.header.frame_id = self._frames.get(robot) or FRAME
        message.header.stamp = to_stamp(seconds)
        rows = from_world(poses, self._source_of(robot)).tolist()
        for stamped, (x, y, theta) in zip(self._poses, rows, strict=False):
            position, orientation = stamped.pose.position, stamped.pose.orientation
            position.x, position.y = x, y
            orientation.z, orientation.w = math.sin(theta / 2), math.cos(theta / 2)
        message.poses = self._poses[: len(rows)]
        return message

    def stop(self) -> None:
        """Send an empty path to each robot."""
        for robot in self._publishers:
            self.publish(robot, np.zeros((0, 3)), self._node.now())

    def flush(self) -> None:
        """Wait a little for the last paths to be acknowledged."""
        for publisher in self._publishers.values():
            publisher.wait_for_all_acked(qos.LAST_WORD)
