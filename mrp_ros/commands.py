"""Publishing each robot's speed and turn rate, on the topic and in the type that it takes."""

from collections.abc import Iterable, Sequence
from typing import Any

from rclpy.duration import Duration
from rclpy.publisher import Publisher

from mrp_ros.messages import body_frame, message_class, to_stamp
from mrp_ros.node import MrpNode
from mrp_ros.wiring import Wiring

_LAST_WORD = Duration(seconds=0.2)


class CommandPublisher:
    """Stamps follow the node's clock: diff_drive_controller drops a command that looks old."""

    def __init__(self, node: MrpNode, wiring: Wiring) -> None:
        self._node, self._wiring = node, wiring
        self._outlets: dict[str, tuple[Publisher, Any]] = {}  # a message is costly, so it is kept
        self._robots: list[str] = []

    def drive(self, robots: Iterable[str]) -> None:
        """Command these robots from now on. The earlier ones are told to stop."""
        self.stop()
        self._robots = list(robots)
        for robot in set(self._robots) - set(self._outlets):
            sink = self._wiring.cmd_vel(robot)
            message = message_class(sink.message_type)()
            if sink.type == "TwistStamped":
                message.header.frame_id = body_frame(robot)
            self._outlets[robot] = self._node.stream(type(message), sink.topic), message

    def publish(self, commands: Iterable[Sequence[float]]) -> None:
        """Send (v, w) to each robot."""
        stamp = to_stamp(self._node.now())
        for robot, (speed, turn_rate) in zip(self._robots, commands, strict=True):
            publisher, message = self._outlets[robot]
            twist = getattr(message, "twist", message)
            twist.linear.x, twist.angular.z = float(speed), float(turn_rate)
            if twist is not message:
                message.header.stamp = stamp
            publisher.publish(message)

    def stop(self) -> None:
        """Send zero to each robot."""
        self.publish([(0.0, 0.0)] * len(self._robots))

    def close(self) -> None:
        """Stop, and see that it is heard: a TurtleBot3 keeps its last speed for ever."""
        self.stop()
        for robot in self._robots:
            if robot in self._wiring.commands:
                self._outlets[robot][0].wait_for_all_acked(_LAST_WORD)
