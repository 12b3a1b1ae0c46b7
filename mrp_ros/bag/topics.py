"""Which topics a bag holds, and the names that keep a replay from moving a robot."""

import re

from mrp_ros import topics

TEAM_TYPES = {
    topics.POLICY: "std_msgs/msg/UInt8MultiArray",
    topics.SCENARIO: "std_msgs/msg/String",
    topics.PLAN: "std_msgs/msg/String",
    topics.REPLAN: "std_msgs/msg/String",
    topics.PLANNER_STATUS: "std_msgs/msg/String",
    topics.CONTROLLER_STATUS: "std_msgs/msg/String",
    topics.ESTOPPED: "std_msgs/msg/Bool",
    topics.MARKERS: "visualization_msgs/msg/MarkerArray",
    topics.DIAGNOSTICS: "diagnostic_msgs/msg/DiagnosticArray",
    topics.TF: "tf2_msgs/msg/TFMessage",
}
ROBOT_TYPES = {
    "pose": "geometry_msgs/msg/PoseStamped",
    "cmd_vel": "geometry_msgs/msg/Twist",
    "link_ok": "std_msgs/msg/Bool",
    "round_trip": "std_msgs/msg/Float64",
    "battery": "sensor_msgs/msg/BatteryState",
    "odom": "nav_msgs/msg/Odometry",
}

_SUFFIX = "_recorded"
# These would drive a robot, hide a dead link, release an emergency stop or redirect a run.
_ACTING = ("/cmd_vel", "/link_ok", topics.ESTOPPED, topics.SCENARIO, topics.REPLAN)
_ROBOT_TOPIC = re.compile(r"/[A-Za-z]\w*/(\w+)", re.ASCII)


def harmless_name(topic: str) -> str:
    """`topic`, or `<topic>_recorded` if a running node would act on it."""
    return topic + _SUFFIX if topic.endswith(_ACTING) else topic


def live_name(topic: str) -> str:
    """The name that a stored topic had while it was recorded."""
    return topic.removesuffix(_SUFFIX)


def is_ours(topic: str, kind: str) -> bool:
    """Whether a stored topic, of the type `kind`, is one that mrp publishes."""
    topic = live_name(topic)
    if topic in TEAM_TYPES:
        return kind == TEAM_TYPES[topic]
    match = _ROBOT_TOPIC.fullmatch(topic)
    return match is not None and kind == ROBOT_TYPES.get(match[1])
