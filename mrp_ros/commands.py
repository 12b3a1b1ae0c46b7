"""Publishing each robot's speed and turn rate, on the topic and in the type that it takes."""

import math
import time
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from builtin_interfaces.msg import Time
from rclpy.publisher import Publisher

from mrp_core.drive import Drive
from mrp_core.errors import MrpError
from mrp_ros import qos
from mrp_ros.messages import body_frame, message_class, to_stamp
from mrp_ros.node import MrpNode
from mrp_ros.wiring import Wiring


class _Outlet(NamedTuple):
    publisher: Publisher
    message: Any  # which is costly to make, so it is kept
    is_stamped: bool
    drive: Drive | None  # of a car that takes a steering angle


class CommandPublisher:
    """Stamps are by the node's clock or zero, as the lab file has it."""

    def __init__(self, node: MrpNode, wiring: Wiring) -> None:
        self._node, self._wiring = node, wiring
        self._outlets: dict[str, _Outlet] = {}
        self._robots: list[str] = []

    def drive(self, robots: Iterable[str], cars: Mapping[str, Drive] | None = None) -> None:
        """Command these robots from now on. The earlier ones are told to stop.

        cars: the drives of at least those that take a steering angle. Raises MrpError.
        """
        self.stop()
        self._robots = list(robots)
        for robot in set(self._robots) - set(self._outlets):
            sink = self._wiring.cmd_vel(robot)
            if (kind := message_class(sink.message_type)) is None:
                raise MrpError(
                    f"robots.{robot}.cmd_vel.type: needs ackermann_msgs; source a ROS 2 with it"
                )
            message, car = kind(), (cars or {})[robot] if sink.is_ackermann else None
            if sink.type != "Twist":
                message.header.frame_id = body_frame(robot)
            publisher = self._node.stream(type(message), sink.topic)
            is_stamped = sink.is_stamped(self._node.simulated_time)
            self._outlets[robot] = _Outlet(publisher, message, is_stamped, car)

    def publish(
        self, commands: Iterable[Sequence[float]], begun: float = 0.0, patience: float = math.inf
    ) -> None:
        """Send each robot its (v, w), and any speed to its left.

        They were worked out from the monotonic time `begun` on. If this process has since paused
        for over `patience` seconds, they are no longer safe, and only those to stop are sent. One
        that may have left late is followed by a stop.
        """
        stamp, last = to_stamp(self._node.now()), time.monotonic()
        is_late = last - begun > patience
        for robot, command in zip(self._robots, commands, strict=True):
            if not (is_late and any(command)):
                _send(self._outlets[robot], stamp, *command)
                before, last = last, time.monotonic()
                if last - before > patience:
                    _send(self._outlets[robot], to_stamp(self._node.now()), 0.0, 0.0)
                    is_late = True

    def stop(self) -> None:
        """Send zero to each robot."""
        self.publish([(0.0, 0.0)] * len(self._robots))

    def close(self) -> None:
        """Stop, and see that it is heard: a TurtleBot3 keeps its last speed for ever."""
        self.stop()
        for robot in self._robots:
            if robot in self._wiring.commands:
                self._outlets[robot].publisher.wait_for_all_acked(qos.LAST_WORD)


def _send(outlet: _Outlet, stamp: Time, speed: float, turn_rate: float, left: float = 0.0) -> None:
    if outlet.drive:
        outlet.message.drive.speed = float(speed)
        outlet.message.drive.steering_angle = outlet.drive.steering_angle(speed, turn_rate)
    else:
        twist = getattr(outlet.message, "twist", outlet.message)
        twist.linear.x, twist.linear.y, twist.angular.z = map(float, (speed, left, turn_rate))
    if outlet.is_stamped:
        outlet.message.header.stamp = stamp
    outlet.publisher.publish(outlet.message)
