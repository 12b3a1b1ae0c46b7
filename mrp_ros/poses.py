"""Publishing where the robots are, and listening to it."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any

from geometry_msgs.msg import PoseStamped
from rclpy.publisher import Publisher
from rclpy.qos import QoSProfile

from mrp_core.errors import MrpError
from mrp_core.lab.topics import PoseTopic
from mrp_ros import qos, topics
from mrp_ros.geometry import PlanarPose, planar_transform
from mrp_ros.inbox import Inbox
from mrp_ros.messages import from_stamp, message_class, to_pose, to_transform
from mrp_ros.node import MrpNode
from mrp_ros.transforms import TransformTree
from mrp_ros.wiring import Wiring, relay_topic, to_world, world_pose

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
    `frames` its latest frame_id. `gaps` says why the TF tree of each of some gives no pose.

    relays: whether to repeat the poses that no other node can hear, those from TF or `take`.
    """

    def __init__(
        self,
        node: MrpNode,
        callback: Callable[[str, PlanarPose, float], None],
        profile: QoSProfile = qos.RECENT,
        wiring: Wiring | None = None,
        *,
        relays: bool = False,
    ) -> None:
        self.gaps: dict[str, str] = {}
        self._node, self._relays = node, dict[str, Publisher]() if relays else None
        self._trees, self._stamps = dict[str, TransformTree](), dict[str, float]()
        self._takes = wiring is not None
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
            if source.type == "TF":
                self._listen_to_tree(robot, source.topic)
            elif not (self._takes and source.topic == relay_topic(robot)):
                self._inbox.subscribe(kind, source.topic, receive, self._profile)

    def read(self) -> None:
        """Call back for each pose that is waiting."""
        self._inbox.read()
        for robot, source in self.sources.items() if self._trees else ():
            if source.type == "TF":
                self._look_up(robot, source)

    def take(self, robot: str, pose: PlanarPose, stamp: float, frame: str) -> None:
        """Call back for a pose, in the frame of its source, that did not come on a pose topic."""
        if (source := self.sources.get(robot)) is None:
            return
        self.frames[robot], stamp = frame, stamp and stamp - source.latency
        self._callback(robot, to_world(pose, source), stamp)
        if self._relays is not None:
            if robot not in self._relays:
                self._relays[robot] = self._node.stream(PoseStamped, relay_topic(robot))
            message = to_pose(*pose, stamp)
            message.header.frame_id = frame
            self._relays[robot].publish(message)

    def _listen_to_tree(self, robot: str, topic: str) -> None:
        if TFMessage is None:
            raise MrpError(f"robots.{robot}.pose.type: TF needs tf2_msgs; source a ROS 2 with it")
        tree = self._trees.setdefault(topic, TransformTree())
        self._inbox.subscribe(TFMessage, topic, partial(_grow, tree, False), qos.BACKLOG)
        self._inbox.subscribe(TFMessage, f"{topic}_static", partial(_grow, tree, True), qos.HISTORY)

    def _look_up(self, robot: str, source: PoseTopic) -> None:
        try:
            pose, stamp = self._trees[source.topic].lookup(source.frame, source.base)
        except LookupError as error:
            self.gaps[robot] = f"{source.topic}: {error}"
            return
        self.gaps.pop(robot, None)
        if stamp != self._stamps.get(robot):
            self._stamps[robot] = stamp
            self.take(robot, pose, stamp, source.frame)

    def _rewire(self, wiring: Wiring) -> None:
        self._wiring = wiring
        self.listen(list(self.sources))

    def _receive(self, robot: str, message: Any, _: int) -> None:
        source = self.sources[robot]
        if pose := world_pose(message, source):
            self.frames[robot], stamp = message.header.frame_id, from_stamp(message.header.stamp)
            self._callback(robot, pose, stamp and stamp - source.latency)


def _grow(tree: TransformTree, is_static: bool, message: Any, _: int) -> None:
    for link in message.transforms:
        if pose := planar_transform(link.transform):
            stamp = None if is_static else from_stamp(link.header.stamp)
            tree.add(link.header.frame_id, link.child_frame_id, pose, stamp)
