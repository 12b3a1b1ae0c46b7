#!/usr/bin/env python3
"""A command timeout for a base that has none, such as a TurtleBot3. It needs only rclpy.

Copy it to the robot, and run it there beside the robot's own nodes:

    python3 watchdog.py --ros-args -r __ns:=/tb1 -p timeout:=0.2

It passes `watchdog/cmd_vel` on to `cmd_vel`, and sends zero once commands have ceased for `timeout`
seconds, and when it ends. Add `-p stamped:=false` for a base that takes Twist, as under Humble.
"""

import contextlib
import math
import signal
import sys
import time

import rclpy
from geometry_msgs.msg import Twist, TwistStamped
from rcl_interfaces.msg import ParameterDescriptor
from rclpy.duration import Duration
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.signals import SignalHandlerOptions

TICK = 0.01  # seconds between looks at the clock
NEWEST = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)  # never an old one, resent


class Watchdog(Node):
    """Counts by this computer's steady clock, so no stamp and no other clock can delay the stop."""

    def __init__(self) -> None:
        super().__init__("watchdog")
        any_number = ParameterDescriptor(dynamic_typing=True, read_only=True)
        self.timeout = self.declare_parameter("timeout", 0.2, any_number).value
        if type(self.timeout) not in (int, float) or not 0.05 <= self.timeout <= 5:
            sys.exit(f"timeout: must be from 0.05 to 5 seconds, found {self.timeout!r}")
        self.kind = TwistStamped if self.declare_parameter("stamped", True).value else Twist
        self.deadline = math.inf
        self.base = self.create_publisher(self.kind, "cmd_vel", 1)
        self.create_subscription(self.kind, "watchdog/cmd_vel", self.hear, NEWEST)

    def hear(self, command: Twist | TwistStamped) -> None:
        """Pass a command on. Its time ends a tick early, so that the stop is never late."""
        self.deadline = time.monotonic() + self.timeout - TICK
        self.base.publish(command)

    def stop(self) -> None:
        """Send zero once, which leaves the base free for teleoperation."""
        self.deadline = math.inf
        self.base.publish(self.kind())


def main() -> None:
    """Watch until told to end."""
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)  # or the last stop could not be sent
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, signal.default_int_handler)
    watchdog = Watchdog()
    try:
        with contextlib.suppress(KeyboardInterrupt):
            while True:
                rclpy.spin_once(watchdog, timeout_sec=TICK)
                if time.monotonic() >= watchdog.deadline:
                    watchdog.stop()
    finally:
        watchdog.stop()
        watchdog.base.wait_for_all_acked(Duration(seconds=1))


if __name__ == "__main__":
    main()
