"""Publishing where the robots are, and listening to it."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any

from geometry_msgs.msg import PoseStamped
from rclpy.publisher import Publisher
from rclpy.qos import QoSProfile

from mrp_core.lab import PoseTopic
from mrp_ros import qos, topics
from mrp_ros.inbox import Inbox
from mrp_ros.messages import from_stamp, message_class, to_pose, to_transform
from mrp_ros.node import MrpNode
from mrp_ros.wiring import PlanarPose, Wiring, world_pose

try:
    from tf2_msgs.msg import TFMessage
except ImportError:  # the pip wheels of ROS lack it
    TFMessage = None


class PosePublisher:
    """Publishes `/<robot>/pose`, and the same on `/tf` where tf2_msgs is installed."""

    def __init__(self, node: MrpNode, robots: Iterable[str]) -> None:
        self._node = node
        self._poses: dict[str, Publisher] = {}
        self._tf = node.create_publisher(TFMessage, topics.TF, qos.QUEUED) if TFMessage else None
        self.add(robots)

    def add(self, robots: Iterable[str]) -> None:
        """Advertise these robots too."""
        for robot in set(robots) - set(self._poses):
            topic = topics.robot_topic(robot, "pose")
            self._poses[robot] = self._node.stream(PoseStamped, topic)

    def publish(self, poses: Mapping[str, Sequence[float]], seconds: float) -> None:
        """Publish (x, y, theta) for each robot that was seen at the ROS time `seconds`."""
        messages = {robot: to_pose(x, y, theta, seconds) for robot, (x, y, theta) in poses.items()}
        for robot, message in messages.items():
            self._poses[robot].publish(message)
        if self._tf is not None and messages:
            self._tf.publish(TFMessage(transforms=[to_transform(*m) for m in messages.items()]))


class PoseListener:
    """Calls back with (robot, pose in the scenario, stamp in seconds), whatever the source.

    With no `wiring`, it follows the controller's. `sources` holds each robot's topic, and
    `frames` its latest frame_id.
    """

    def __init__(
        self,
        node: MrpNode,
        callback: Callable[[str, PlanarPose, float], None],
        profile: QoSProfile = qos.RECENT,
        wiring: Wiring | None = None,
    ) -> None:
        self.frames: dict[str, str] = {}
        self._callback, self._profile = callback, profile
        self._inbox = Inbox(node)
        self._wiring = wiring or Wiring()
        self.sources: dict[str, PoseTopic] = {}
        if wiring is None:
            node.follow(topics.WIRING, Wiring, self._rewire)

    def listen(self, robots: Iterable[str]) -> None:
        """Listen to these robots, and no others."""
        before, self.sources = self.sources, {name: self._wiring.pose(name) for name in robots}
        for robot, source in before.items():
            if robot not in self.sources or source.topic != self.sources[robot].topic:
                self._inbox.unsubscribe(source.topic)
                self.frames.pop(robot, None)
        for robot, source in self.sources.items():
            kind, receive = message_class(source.message_type), partial(self._receive, robot)
            self._inbox.subscribe(kind, source.topic, receive, self._profile)

    def read(self) -> None:
        """Call back for each pose that is waiting."""
        self._inbox.read()

    def _rewire(self, wiring: Wiring) -> None:
        self._wiring = wiring
        self.listen(list(self.sources))

    def _receive(self, robot: str, message: Any, _: int) -> None:
        source = self.sources[robot]
        if pose := world_pose(message, source):
            self.frames[robot], stamp = message.header.frame_id, from_stamp(message.header.stamp)
            self._callback(robot, pose, stamp and stamp - source.latency)
