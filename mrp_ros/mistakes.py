"""The usual mistakes in connecting a lab's robots, each as a sentence that says what to do.

Every function returns empty text if all is well. `mrp doctor` and the controller share them.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from mrp_core.lab.topics import CommandTopic, PathTopic, PoseTopic
from mrp_ros import topics
from mrp_ros.wiring import Wiring

if TYPE_CHECKING:
    from rclpy.node import Node

NO_CLOCK = f"waiting for {topics.CLOCK}, since use_sim_time is set; start or unpause its simulator"
EARLIEST_STAMP = 0.05  # seconds that a pose's stamp may lie in the future

_WALL_TIME = 1e9  # seconds: wall clocks read more than this, and simulators far less
_LISTED = 3
_ASKED = 8  # robots at a time


def wrong_clock(stamp: float, now: float, timeout: float) -> str:
    """Why a pose with this stamp, received `now`, cannot be steered by."""
    if -timeout <= stamp - now <= EARLIEST_STAMP:
        return ""
    if not stamp:
        return "its stamps are zero; have its source fill in header.stamp"
    if stamp < _WALL_TIME < now:
        return "its stamps are in simulated time; set use_sim_time: true in the lab file"
    if now < _WALL_TIME < stamp:
        return "its stamps are by a wall clock; set use_sim_time on its source, or on neither"
    return f"its last stamp was {stamp - now:+.2g} s from this clock; keep the clocks in step"


def mixed_frames(frames: Mapping[str, str], wiring: Wiring) -> str:
    """Whether the frame_ids of the robots' poses differ, where no offset says how they relate."""
    robots = defaultdict(list)
    for robot, frame in frames.items():
        if frame and not (robot in wiring.poses and wiring.poses[robot].is_placed):
            robots[frame.removeprefix("/")].append(robot)
    if len(robots) < 2:
        return ""
    found = some(f"{frame!r} for {names[0]}" for frame, names in sorted(robots.items()))
    return (
        f"the poses are in different frames: {found}; give each frame's place as pose.offset in "
        "the lab file, [0, 0] if it is the scenario's"
    )


def silent_pose(node: "Node", source: PoseTopic, gap: str = "") -> str:
    """Why nothing comes from `source`. Our subscriptions suit any QoS, so that is never it.

    gap: what its TF tree lacks.
    """
    publishers = node.get_publishers_info_by_topic(source.topic)
    if not publishers:
        return f"nothing publishes {source.topic}; start its source, or correct pose.topic"
    if not any(end.topic_type == source.message_type for end in publishers):
        return _other_type(publishers[0], "publishes", source, "pose")
    return gap or (
        f"{source.topic} is silent, or holds no valid pose, though {_name(publishers[0])} "
        "advertises it; poses must come steadily, at rest too"
    )


def contested_pose(node: "Node", source: PoseTopic) -> str:
    """Who publishes `source`, if there is more than one: a robot would seem to be in two places."""
    if source.type == "TF" or node.count_publishers(source.topic) < 2:
        return ""
    names = some(sorted(map(_name, node.get_publishers_info_by_topic(source.topic))))
    return f"{source.topic} has more than one publisher ({names}); end all but one"


def unheard_commands(node: "Node", sink: CommandTopic | PathTopic) -> str:
    """Why commands to `sink` reach nobody."""
    subscribers = _foreign(node.get_subscriptions_info_by_topic(sink.topic))
    if not subscribers:
        return f"nothing subscribes to {sink.topic}; start the robot, or correct {_key(sink)}.topic"
    faults = [_deafness(end, sink) for end in subscribers]
    return faults[0] if all(faults) else ""


def contested_commands(node: "Node", sink: CommandTopic | PathTopic) -> str:
    """What else is amiss on `sink`: one subscriber that cannot hear, or a second publisher."""
    subscribers = _foreign(node.get_subscriptions_info_by_topic(sink.topic))
    faults = [_deafness(end, sink) for end in subscribers] + [
        f"{_name(end)} also publishes {sink.topic}; end it, or put a multiplexer in between"
        for end in _foreign(node.get_publishers_info_by_topic(sink.topic))
    ]
    return next(filter(None, faults), "")


class GraphWatch:
    """Keeps what the ROS graph says of each robot's topics. Asking is slow, so they take turns.

    unheard: by robot, why its commands reach nobody. doubts: what else is amiss with its topics.
    """

    def __init__(self, node: "Node", sinks: Mapping[str, CommandTopic | PathTopic]) -> None:
        self.unheard = {robot: unheard_commands(node, sink) for robot, sink in sinks.items()}
        self.doubts: dict[str, str] = {}
        self._node, self._sinks, self._turns = node, sinks, list[str]()

    def look(self, sources: Mapping[str, PoseTopic]) -> None:
        """Ask about the next few of the robots whose poses come from `sources`."""
        self._turns = self._turns or list(sources)
        for robot in sources.keys() & self._turns[:_ASKED]:
            doubts = [contested_pose(self._node, sources[robot])]
            if sink := self._sinks.get(robot):
                self.unheard[robot] = unheard_commands(self._node, sink)
                doubts.append(contested_commands(self._node, sink) * (not self.unheard[robot]))
            self.doubts[robot] = "; ".join(filter(None, doubts))
        del self._turns[:_ASKED]


def some(items: Iterable[str], separator: str = ", ") -> str:
    """The first few, and how many more, so that a large team's message stays readable."""
    items = list(items)
    more = [f"and {len(items) - _LISTED:,} more"] * (len(items) > _LISTED)
    return separator.join([*items[:_LISTED], *more])


def _key(sink: CommandTopic | PathTopic) -> str:
    return "path" if isinstance(sink, PathTopic) else "cmd_vel"


def _deafness(subscriber: Any, sink: CommandTopic | PathTopic) -> str:
    from rclpy.qos import QoSCompatibility, qos_check_compatible

    from mrp_ros import qos

    if subscriber.topic_type != sink.message_type:
        return _other_type(subscriber, "takes", sink, _key(sink))
    verdict, reason = qos_check_compatible(qos.STREAM_AS_SEEN, subscriber.qos_profile)
    if verdict != QoSCompatibility.ERROR:
        return ""
    cause = reason.split(";")[0].removeprefix("ERROR: ")
    return (
        f"the QoS of {_name(subscriber)} on {sink.topic} does not match ({cause}); "
        "make it volatile, with no deadline or liveliness"
    )


def _other_type(end: Any, verb: str, ours: CommandTopic | PathTopic | PoseTopic, key: str) -> str:
    theirs = end.topic_type.rpartition("/")[2]
    return (
        f"{_name(end)} {verb} {theirs} on {ours.topic}, not {ours.type}; "
        f"correct {key}.{'topic' if key == 'path' else 'type'} in the lab file"
    )


def _foreign(endpoints: Sequence[Any]) -> list[Any]:
    """A recorder's subscription moves no robot."""
    return [end for end in endpoints if end.node_namespace != topics.NAMESPACE]


def _name(end: Any) -> str:
    unknown = end.node_name == "_NODE_NAME_UNKNOWN_"
    return "a node" if unknown else f"{end.node_namespace.rstrip('/')}/{end.node_name}"
