"""Publishing where the robots are."""

from collections.abc import Iterable, Mapping, Sequence

from geometry_msgs.msg import PoseStamped
from rclpy.node import Node
from rclpy.publisher import Publisher

from mrp_ros import qos, topics
from mrp_ros.messages import to_pose, to_transform

try:
    from tf2_msgs.msg import TFMessage
except ImportError:  # the pip wheels of ROS lack it
    TFMessage = None


class PosePublisher:
    """Publishes `/<robot>/pose`, and the same on `/tf` where tf2_msgs is installed."""

    def __init__(self, node: Node, robots: Iterable[str]) -> None:
        self._node = node
        self._poses: dict[str, Publisher] = {}
        self._tf = node.create_publisher(TFMessage, topics.TF, qos.QUEUED) if TFMessage else None
        self.add(robots)

    def add(self, robots: Iterable[str]) -> None:
        """Advertise these robots too."""
        for robot in set(robots) - set(self._poses):
            topic = topics.robot_topic(robot, "pose")
            self._poses[robot] = self._node.create_publisher(PoseStamped, topic, qos.STREAM)

    def publish(self, poses: Mapping[str, Sequence[float]], seconds: float) -> None:
        """Publish (x, y, theta) for each robot that was seen at the ROS time `seconds`."""
        messages = {robot: to_pose(x, y, theta, seconds) for robot, (x, y, theta) in poses.items()}
        for robot, message in messages.items():
            self._poses[robot].publish(message)
        if self._tf is not None and messages:
            self._tf.publish(TFMessage(transforms=[to_transform(*m) for m in messages.items()]))
