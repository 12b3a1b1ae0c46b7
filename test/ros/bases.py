"""Robots that are not ours: ideal bases with a simulated clock, on the test's own node."""

import math
import threading
import time

import numpy as np
from geometry_msgs.msg import PoseWithCovarianceStamped, Twist, TwistStamped
from nav_msgs.msg import Odometry
from rclpy.qos import qos_profile_sensor_data
from rosgraph_msgs.msg import Clock

from mrp_ros.inbox import Inbox
from mrp_ros.messages import from_stamp, to_pose, to_stamp

PERIOD = 0.02
ACCELERATION = np.array([0.8, math.radians(340)])
LIMITS = {"max_acceleration": 0.8, "max_turn_rate_deg": 160, "max_turn_acceleration_deg": 340}
# The frame of a's odometry lies at (0.5, 1), turned by a quarter. b reports in the scenario's.
ROBOTS = {
    "a": LIMITS | {
        "cmd_vel": {"type": "TwistStamped"},
        "pose": {"topic": "/tb1/odom", "type": "Odometry", "offset": [0.5, 1], "offset_deg": 90},
    },
    "b": LIMITS | {
        "cmd_vel": {"topic": "/base/drive"},
        "pose": {"type": "PoseWithCovarianceStamped", "error": 0.002},
    },
}  # fmt: skip


class Bases:
    """Time passes while `running` is set: in step with the commands, once those come.

    Poses go out at 25 Hz. `log` has the true [2, 3] poses, and `commands` each (v, w), by step.
    """

    def __init__(self, ros, poses):
        self.poses, self.now = np.array(poses, float), 500.0
        self.log, self.commands, self.ages = [], [], []
        self.running, self._ending = threading.Event(), threading.Event()
        self._wanted, self._twists = np.zeros((2, 2, 2))
        self._heard = -math.inf
        self._inbox = Inbox(ros.probe)
        self._inbox.subscribe(TwistStamped, "/a/cmd_vel", self._hear_a)
        self._inbox.subscribe(Twist, "/base/drive", lambda twist, _: self._hear(1, twist))
        self._clock = ros.publisher("/clock", Clock)
        self._odometry = ros.publisher("/tb1/odom", Odometry)
        self._amcl = ros.publisher("/b/pose", PoseWithCovarianceStamped, qos_profile_sensor_data)
        self._thread = threading.Thread(target=self._run)
        self._thread.start()

    def close(self):
        self._ending.set()
        self._thread.join()

    def _hear_a(self, message, _):
        self._heard = from_stamp(message.header.stamp)
        self.ages.append(self.now - self._heard)
        self._hear(0, message.twist)

    def _hear(self, i, twist):
        self._wanted[i] = twist.linear.x, twist.angular.z

    def _run(self):
        while not self._ending.is_set():
            if not self.running.wait(0.05):
                continue
            self._step()
            is_driven = abs(self.now - self._heard) < 0.5
            deadline = time.monotonic() + (1.0 if is_driven else PERIOD)
            while abs(self.now - self._heard) > 2.5 * PERIOD and time.monotonic() < deadline:
                time.sleep(0.002)
                self._inbox.read()

    def _step(self):
        self.now += PERIOD
        most = ACCELERATION * PERIOD
        self._twists += np.clip(self._wanted - self._twists, -most, most)
        (v, w), heading = self._twists.T, self.poses[:, 2]
        self.poses += PERIOD * np.column_stack([v * np.cos(heading), v * np.sin(heading), w])
        self.log.append(self.poses.copy())
        self.commands.append(self._wanted.copy())
        if len(self.log) % 2:
            x, y, heading = self.poses[0]
            self._publish(self._odometry, "tb1/odom", (y - 1, 0.5 - x, heading - math.pi / 2))
            self._publish(self._amcl, "map", self.poses[1])
        self._clock.publish(Clock(clock=to_stamp(self.now)))

    def _publish(self, publisher, frame, pose):
        message, stamped = publisher.msg_type(), to_pose(*pose, self.now)
        message.header, message.pose.pose = stamped.header, stamped.pose
        message.header.frame_id = frame
        publisher.publish(message)
