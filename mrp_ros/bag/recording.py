"""What happened in a run, read from its bag."""

from collections import defaultdict, deque
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from mrp_core.arrays import Floats
from mrp_core.lab.topics import PoseTopic
from mrp_ros import topics
from mrp_ros.bag.names import Role
from mrp_ros.bag.reader import damage_reported, open_bag
from mrp_ros.bag.types import typestore
from mrp_ros.status import ControllerStatus, FollowedPlan, PlannerStatus, parse
from mrp_ros.wiring import planar_twist, world_pose

_LONGEST_DELAY = 1.0  # seconds from measuring a pose to recording it
_READ = (
    "pose",
    "cmd_vel",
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
    `notes` say what could not be read.
    """

    duration: float
    _start: int
    scenarios: list[tuple[float, str]] = field(default_factory=list)
    policies: list[tuple[float, bytes]] = field(default_factory=list)
    plans: list[tuple[float, FollowedPlan]] = field(default_factory=list)
    planner: list[tuple[float, PlannerStatus]] = field(default_factory=list)
    controller: list[tuple[float, ControllerStatus]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    _rows: dict[tuple[str, str], list[tuple[float, ...]]] = field(
        default_factory=lambda: defaultdict(list)
    )

    def poses(self, robot: str) -> Floats:
        """[K, 4] rows of t, x, y and theta in the scenario, with gaps where it was not seen."""
        return np.reshape(self._rows[topics.ros_name(robot), "pose"], (-1, 4))

    def commands(self, robot: str) -> Floats:
        """[K, 3] rows of t, speed and turn rate; or steering angle, where that was sent."""
        return np.reshape(self._rows[topics.ros_name(robot), "cmd_vel"], (-1, 3))

    def _add(self, role: Role, t: float, message: Any, source: str) -> None:
        if role.content == topics.POLICY:
            self.policies.append((t, message.data.tobytes()))
        elif role.content == topics.SCENARIO:
            self.scenarios.append((t, message.data))
        elif role.content == topics.PLAN:
            self.plans.append((t, parse(FollowedPlan, message.data, source)))
        elif role.content == topics.PLANNER_STATUS:
            self.planner.append((t, parse(PlannerStatus, message.data, source)))
        elif role.content == topics.CONTROLLER_STATUS:
            self.controller.append((t, parse(ControllerStatus, message.data, source)))
        else:
            self._rows[role.robot, role.content].append((t, *planar_twist(message)))

    def _add_pose(self, robot: str, t: float, message: Any, source: PoseTopic) -> None:
        if pose := world_pose(message, source):
            # The stamp is free of the network's jitter, unless it comes from another clock.
            stamp, rows = message.header.stamp, self._rows[robot, "pose"]
            measured = (stamp.sec * 10**9 + stamp.nanosec - self._start) * 1e-9 - source.latency
            t = measured if abs(measured - t) < _LONGEST_DELAY else t
            if not rows or t > rows[-1][0]:
                rows.append((t, *pose))


def read_recording(path: Path) -> Recording:
    """Read a bag's folder, or its .db3 or .mcap file. Raises InputError."""
    types = typestore()
    with open_bag(path) as bag, damage_reported(path):
        recording = Recording((bag.end - bag.start) * 1e-9, bag.start, notes=bag.notes)
        usual, wirings, sources = PoseTopic(), deque(bag.wirings), {}
        for channel, time, data in bag.messages(bag.carrying(_READ)):
            # A frame moves when a robot is located. The first wiring holds from the beginning.
            while wirings and (wirings[0][0] <= time or len(wirings) == len(bag.wirings)):
                wiring = wirings.popleft()[1]
                sources = {topics.ros_name(robot): wiring.pose(robot) for robot in wiring.poses}
            role, t = bag.roles[channel], (time - bag.start) * 1e-9
            message = types.deserialize_cdr(data, channel.kind)
            source = sources.get(role.robot, usual)
            if role.content != "pose":
                recording._add(role, t, message, f"{path}: {role.topic}")
            elif role.kind == source.message_type and source.topic in ("", role.topic):
                recording._add_pose(role.robot, t, message, source)
    return recording
