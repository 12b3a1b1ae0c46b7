"""Which topics a bag holds, and the names that keep a replay from moving a robot."""

import re
from collections.abc import Mapping
from typing import NamedTuple

from mrp_core.lab.topics import CommandTopic, PathTopic, PoseTopic
from mrp_ros import topics
from mrp_ros.wiring import Wiring

TEAM_TYPES = {
    topics.POLICY: "std_msgs/msg/UInt8MultiArray",
    topics.SCENARIO: "std_msgs/msg/String",
    topics.PLAN: "std_msgs/msg/String",
    topics.REPLAN: "std_msgs/msg/String",
    topics.PLANNER_STATUS: "std_msgs/msg/String",
    topics.CONTROLLER_STATUS: "std_msgs/msg/String",
    topics.WIRING: "std_msgs/msg/String",
    topics.GOAL_EVENTS: "std_msgs/msg/String",
    topics.JOB_EVENTS: "std_msgs/msg/String",
    topics.ESTOPPED: "std_msgs/msg/Bool",
    topics.MARKERS: "visualization_msgs/msg/MarkerArray",
    topics.DIAGNOSTICS: "diagnostic_msgs/msg/DiagnosticArray",
    topics.TF: "tf2_msgs/msg/TFMessage",
}
ROBOT_TYPES = {
    "pose": "geometry_msgs/msg/PoseStamped",
    "cmd_vel": "geometry_msgs/msg/Twist",
    "path": "nav_msgs/msg/Path",
    "goal_pose": "geometry_msgs/msg/PoseStamped",
    "link_ok": "std_msgs/msg/Bool",
    "round_trip": "std_msgs/msg/Float64",
    "battery": "sensor_msgs/msg/BatteryState",
    "odom": "nav_msgs/msg/Odometry",
}

_SUFFIX = "_recorded"
# These would drive a robot, hide a dead link, release an emergency stop or redirect a run.
_ACTING = (
    *("cmd_vel", "path", "goal_pose", "link_ok", topics.JOB_EVENTS),
    *(topics.ESTOPPED, topics.SCENARIO, topics.REPLAN, topics.WIRING, topics.GOAL_EVENTS),
)
_ROBOT_TOPIC = re.compile(r"/([A-Za-z]\w*)/(\w+)", re.ASCII)


class Role(NamedTuple):
    """What a topic carries.

    content: a key of TEAM_TYPES, or with a `robot` (its ROS name) one of ROBOT_TYPES.
    kind: the message type. topic: its live name.
    is_wired: whether a lab file named it, so that it belongs to another system.
    """

    content: str
    kind: str
    topic: str
    robot: str = ""
    is_wired: bool = False

    @property
    def harmless_topic(self) -> str:
        """`topic`, or `<topic>_recorded` if a running node might act on it."""
        return self.topic + _SUFFIX if self.is_wired or self.content in _ACTING else self.topic


def robot_role(robot: str, content: str) -> Role:
    """The role of mrp's own topic `/<robot>/<content>`."""
    topic = topics.robot_topic(robot, content)
    return Role(content, ROBOT_TYPES[content], topic, topics.ros_name(robot))


def wired_roles(wiring: Wiring) -> dict[str, Role]:
    """The roles of the topics that a lab file names, by topic."""
    ends: list[tuple[str, str, PoseTopic | CommandTopic | PathTopic]] = []
    ends += [("pose", robot, wiring.pose(robot)) for robot in wiring.poses]
    ends += [("cmd_vel", robot, wiring.cmd_vel(robot)) for robot in wiring.commands]
    ends += [("path", robot, wiring.path(robot)) for robot in wiring.paths]
    return {
        end.topic: Role(content, end.message_type, end.topic, topics.ros_name(robot), True)
        for content, robot, end in ends
    }


def role_of(stored: str, kind: str, wired: Mapping[str, Role]) -> Role | None:
    """The role of a stored topic of the type `kind`, or None if it is not one of mrp's."""
    topic = stored.removesuffix(_SUFFIX)
    if (role := wired.get(stored) or wired.get(topic)) and role.kind == kind:
        return role
    if topic in TEAM_TYPES:
        return Role(topic, kind, topic) if kind == TEAM_TYPES[topic] else None
    match = _ROBOT_TOPIC.fullmatch(topic)
    if match and kind == ROBOT_TYPES.get(match[2]):
        return Role(match[2], kind, topic, match[1])
    return None
