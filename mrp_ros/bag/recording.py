"""What happened in a run, read from its bag."""

from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from rosbags.interfaces import Connection
from rosbags.typesys import Stores, get_typestore

from mrp_core.arrays import Floats
from mrp_ros import topics
from mrp_ros.bag.reader import damage_reported, open_bag
from mrp_ros.bag.topics import is_ours, live_name
from mrp_ros.geometry import planar_pose
from mrp_ros.status import ControllerStatus, FollowedPlan, PlannerStatus, parse

_LONGEST_DELAY = 1.0  # seconds from measuring a pose to recording it
_READ = (
    "/pose",
    "/cmd_vel",
    topics.POLICY,
    topics.SCENARIO,
    topics.PLAN,
    topics.PLANNER_STATUS,
    topics.CONTROLLER_STATUS,
)


@dataclass
class Recording:
    """Lists hold (t, value) in order, with t in seconds from the bag's first message.

    Any of them may be empty in a bag from `ros2 bag record`. A scenario is the text that
    `Scenario.from_json` reads, and a policy the bytes that `load_policy` reads.
    """

    duration: float
    _start: int
    scenarios: list[tuple[float, str]] = field(default_factory=list)
    policies: list[tuple[float, bytes]] = field(default_factory=list)
    plans: list[tuple[float, FollowedPlan]] = field(default_factory=list)
    planner: list[tuple[float, PlannerStatus]] = field(default_factory=list)
    controller: list[tuple[float, ControllerStatus]] = field(default_factory=list)
    _rows: dict[str, list[tuple[float, ...]]] = field(default_factory=lambda: defaultdict(list))

    def poses(self, robot: str) -> Floats:
        """[K, 4] rows of t, x, y and theta, with gaps where the robot was not seen."""
        return np.reshape(self._rows[topics.robot_topic(robot, "pose")], (-1, 4))

    def commands(self, robot: str) -> Floats:
        """[K, 3] rows of t, speed and turn rate."""
        return np.reshape(self._rows[topics.robot_topic(robot, "cmd_vel")], (-1, 3))

    def _add(self, topic: str, t: float, message: Any, source: str) -> None:
        if topic == topics.POLICY:
            self.policies.append((t, message.data.tobytes()))
        elif topic == topics.SCENARIO:
            self.scenarios.append((t, message.data))
        elif topic == topics.PLAN:
            self.plans.append((t, parse(FollowedPlan, message.data, source)))
        elif topic == topics.PLANNER_STATUS:
            self.planner.append((t, parse(PlannerStatus, message.data, source)))
        elif topic == topics.CONTROLLER_STATUS:
            self.controller.append((t, parse(ControllerStatus, message.data, source)))
        elif topic.endswith("/cmd_vel"):
            self._rows[topic].append((t, message.linear.x, message.angular.z))
        elif pose := planar_pose(message.pose):
            # The stamp is free of the network's jitter, unless it comes from another clock.
            stamp, rows = message.header.stamp, self._rows[topic]
            measured = (stamp.sec * 10**9 + stamp.nanosec - self._start) * 1e-9
            t = measured if abs(measured - t) < _LONGEST_DELAY else t
            if not rows or t > rows[-1][0]:
                rows.append((t, *pose))


def read_recording(path: Path) -> Recording:
    """Read a bag's folder, or its .db3 or .mcap file. Raises InputError."""
    types = get_typestore(Stores.ROS2_JAZZY)
    with open_bag(path) as bag, damage_reported(path):
        start = bag.start
        recording = Recording((bag.end - start) * 1e-9, start)
        for connection, time, data in bag.messages(_is_read):
            topic = live_name(connection.topic)
            message = types.deserialize_cdr(data, connection.msgtype)
            recording._add(topic, (time - start) * 1e-9, message, f"{path}: {topic}")
    return recording


def _is_read(connection: Connection) -> bool:
    topic = connection.topic
    return is_ours(topic, connection.msgtype) and live_name(topic).endswith(_READ)
