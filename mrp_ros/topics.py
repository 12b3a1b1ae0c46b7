"""The names of topics and services."""

import re
import unicodedata
from collections.abc import Iterable

from mrp_core.errors import InputError

FRAME = "world"

POLICY = "/mrp/policy"
SCENARIO = "/mrp/scenario"
PLAN = "/mrp/plan"
AUTHORITIES = "/mrp/authorities"
REPLAN = "/mrp/replan"
PLANNER_STATUS = "/mrp/planner_status"
CONTROLLER_STATUS = "/mrp/controller_status"
ESTOPPED = "/mrp/estopped"
WIRING = "/mrp/wiring"
ORDERS = "/mrp/orders"
REPLIES = "/mrp/replies"
JOB_EVENTS = "/mrp/job_events"
GOAL_EVENTS = "/mrp/goal_events"
MARKERS = "/mrp/markers"
DIAGNOSTICS = "/diagnostics"
CLOCK = "/clock"
TF = "/tf"

LATCHED_TOPICS = (
    POLICY, SCENARIO, PLAN, PLANNER_STATUS, CONTROLLER_STATUS, ESTOPPED, WIRING, MARKERS,
)  # fmt: skip

START = "/mrp/start"
STOP = "/mrp/stop"
ESTOP = "/mrp/estop"
RESET = "/mrp/reset"
HOME = "/mrp/home"
RELOAD = "/mrp/reload"

NAMESPACE = "/mrp"
DIAGNOSTIC_PREFIX = "mrp: "
EXPECTED_NODES = "launched with"  # the key, in each line of /diagnostics, of its fellow nodes

_LEGAL = re.compile(r"[A-Za-z][A-Za-z0-9]*(_[A-Za-z0-9]+)*")
_LONGEST = 128  # leaves room, within the middleware's 255, for what is put round a name


def ros_name(robot: str) -> str:
    """A robot's name as ROS allows it: `KH III-1` becomes `KH_III_1`, and `7` becomes `robot_7`."""
    letters = (c for c in unicodedata.normalize("NFKD", robot) if not unicodedata.combining(c))
    spelt = "".join(c if c.isascii() or c.isspace() else f"_u{ord(c):x}_" for c in letters)
    name = "_".join(re.findall(r"[A-Za-z0-9]+", spelt))
    if not _LEGAL.fullmatch(name):
        name = f"robot_{name}"
    return name[:_LONGEST].rstrip("_")


def check_names(robots: Iterable[str], source: object) -> None:
    """Raise InputError, led by `source`, if two robots would share their topics."""
    owners: dict[str, str] = {}
    for robot in robots:
        owner = owners.setdefault(ros_name(robot), robot)
        if owner != robot:
            raise InputError(
                f"{source}: robots[{robot}].name: it and {owner!r} would both use the topics "
                f"under /{ros_name(robot)}; rename one"
            )


def robot_topic(robot: str, leaf: str) -> str:
    """`/<robot>/<leaf>`, where the leaf is `pose`, `cmd_vel`, `link_ok` and so on."""
    return f"/{ros_name(robot)}/{leaf}"


def diagnosed_node(name: str) -> str:
    """The node that a line of /diagnostics is about, or "" if it is not one of ours."""
    return name.removeprefix(DIAGNOSTIC_PREFIX) if name.startswith(DIAGNOSTIC_PREFIX) else ""
