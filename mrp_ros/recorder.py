"""The node that records a run."""

import time
from functools import partial
from pathlib import Path

from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.serialization import deserialize_message
from std_msgs.msg import String

from mrp_core.errors import InputError
from mrp_ros import topics
from mrp_ros.bag.clock import BagClock
from mrp_ros.bag.names import ROBOT_TYPES, TEAM_TYPES, Role, robot_role, wired_roles
from mrp_ros.bag.thinning import Thinning, Twins
from mrp_ros.bag.writer import BagWriter
from mrp_ros.inbox import Inbox
from mrp_ros.messages import message_class
from mrp_ros.node import OK, WARN, Health, MrpNode, run_node
from mrp_ros.status import ControllerStatus, JsonMessage, PlannerStatus, parse
from mrp_ros.wiring import Wiring

_FLUSH_PERIOD = 0.25
_CLOCK_PERIOD = 0.05  # between two readings of a simulator's clock
_STREAMS = ("pose", "cmd_vel", "path", "link_ok", "round_trip", "odom", topics.TF)
_STATUSES: dict[str, type[JsonMessage]] = {
    topics.WIRING: Wiring,
    topics.PLANNER_STATUS: PlannerStatus,
    topics.CONTROLLER_STATUS: ControllerStatus,
}

_Offer = tuple[bool, bool]  # whether a publisher is reliable, and whether it is transient local
_LATCHED: _Offer = (True, True)
_ANY: _Offer = (False, False)  # a subscription that asks for this little matches every publisher


class RecorderNode(MrpNode):
    """Writes the team's topics, and those of each robot that a status names, without decoding."""

    def __init__(self) -> None:
        super().__init__("recorder")
        path = self.parameter("bag", "", "The folder to create, which is the bag itself")
        self._thin = self.parameter("thin", True, "Whether to store fewer poses while at rest")
        if not path:
            raise InputError("parameter bag: is missing")
        self._bag = BagWriter(Path(path))
        self._thinning = Thinning()
        self._simulated = BagClock() if self.simulated_time else None
        self._inboxes: dict[_Offer, Inbox] = {}
        self._twins = {topic: Twins() for topic in topics.LATCHED_TOPICS}
        self._offers = {(topic, _LATCHED) for topic in topics.LATCHED_TOPICS}
        self._robots: set[str] = set()
        self._driven: set[str] = set()  # those of them that the controller has now
        self._seen: set[str] = set()  # the ROS names of those whose poses have been heard
        self._wiring: Wiring | None = None
        self._linked: set[str] = set()  # the robots whose driver has been heard
        self._has_news = False
        self._roles: dict[str, Role] = {}
        for topic, kind in TEAM_TYPES.items():
            for offer in (_LATCHED, _ANY) if topic in topics.LATCHED_TOPICS else (_ANY,):
                self._subscribe(Role(topic, kind, topic), offer)
        self.every(_FLUSH_PERIOD, self._flush)
        self.every(1.0, self._match_publishers)
        if self._simulated:
            self.every(_CLOCK_PERIOD, self._read)

    def health(self) -> Health:
        values = {"bag": self._bag.path, "messages": self._bag.count}
        if not self._robots:
            return Health(WARN, "waiting for the robots' names", values)
        recording, team = f"recording to {self._bag.path}", self._driven or self._robots
        if unseen := [robot for robot in team if topics.ros_name(robot) not in self._seen]:
            return Health(WARN, f"{recording}, with no pose of {min(unseen)} yet", values)
        return Health(OK, recording, values)

    def close(self) -> None:
        self._read(is_last=True)
        self._bag.close()

    def _hear(self, role: Role, data: bytes, when: int) -> None:
        """Learn from a message which topics to record, and whether the team is at rest."""
        if role.content == "pose":
            self._seen.add(role.robot)
        if role.content == "link_ok" and role.robot not in self._linked:
            self._linked.add(role.robot)
            self._has_news = True
        if role.content not in _STATUSES:
            return
        try:
            text = deserialize_message(data, String).data
            status = parse(_STATUSES[role.content], text, role.topic)
        except InputError as error:
            self.get_logger().warning(str(error), throttle_duration_sec=5.0)
            return
        if isinstance(status, Wiring):
            self._wiring, self._has_news = status, True
        elif isinstance(status, PlannerStatus | ControllerStatus):
            self._has_news |= not self._robots.issuperset(status.robots)
            self._robots.update(status.robots)
        if isinstance(status, ControllerStatus):
            self._driven = set(status.robots)
            self._thinning.hear_state(status.state in ("idle", "arrived"), when)

    def _follow_robots(self) -> None:
        roles = {}
        for robot in self._robots:
            for content in ROBOT_TYPES:
                role = robot_role(robot, content)
                # Until the wiring or a driver says otherwise, this may be another system's topic.
                if content != "odom" or self._wiring or role.robot in self._linked:
                    roles[role.topic] = role
        for role in (roles | wired_roles(self._wiring or Wiring())).values():
            if self._roles.get(role.topic) != role:
                self._roles[role.topic] = role
                self._subscribe(role, _ANY)

    def _match_publishers(self) -> None:
        """Get the most that each publisher of a latched topic offers, and say if it is less."""
        for topic in topics.LATCHED_TOPICS:
            for publisher in self.get_publishers_info_by_topic(topic):
                offer = (
                    publisher.qos_profile.reliability == ReliabilityPolicy.RELIABLE,
                    publisher.qos_profile.durability == DurabilityPolicy.TRANSIENT_LOCAL,
                )
                if (topic, offer) not in self._offers:
                    self._offers.add((topic, offer))
                    self._subscribe(Role(topic, TEAM_TYPES[topic], topic), offer)
                    self.warn(
                        f"{topic} may be incomplete in the bag: {publisher.node_name} publishes it "
                        f"as {'volatile' if offer[0] else 'best effort'}; make it reliable and "
                        "transient local"
                    )

    def _subscribe(self, role: Role, offer: _Offer) -> None:
        if message := message_class(role.kind):
            # Deep queues, so that nothing is dropped while the disk is busy.
            profile = _profile(offer, 50 if role.topic in self._twins else 2000)
            inbox = self._inboxes.setdefault(offer, Inbox(self))
            inbox.subscribe(
                message, role.topic, partial(self._store, role, offer), profile, raw=True
            )

    def _flush(self) -> None:
        self._read()
        self._bag.flush()

    def _read(self, *, is_last: bool = False) -> None:
        if self.awaits_clock and not is_last:
            return  # what has come waits in its queue, for the clock's first time
        if self._simulated:
            self._simulated.tick(time.time_ns(), self.get_clock().now().nanoseconds)
        for inbox in self._inboxes.values():
            inbox.read()
        if self._has_news:
            self._has_news = False
            self._follow_robots()

    def _store(self, role: Role, offer: _Offer, data: bytes, arrival: int) -> None:
        if role.topic in self._twins and not self._twins[role.topic].is_first(data, arrival, offer):
            return
        when = self._simulated.at(arrival) if self._simulated else arrival
        self._hear(role, data, when)
        is_thinned = self._thin and role.content in _STREAMS
        if not is_thinned or self._thinning.keeps(role.topic, when):
            self._bag.write(role.harmless_topic, role.kind, when, data)


def _profile(offer: _Offer, depth: int) -> QoSProfile:
    is_reliable, is_durable = offer
    return QoSProfile(
        depth=depth,
        reliability=ReliabilityPolicy.RELIABLE if is_reliable else ReliabilityPolicy.BEST_EFFORT,
        durability=DurabilityPolicy.TRANSIENT_LOCAL if is_durable else DurabilityPolicy.VOLATILE,
    )


def main() -> None:
    """Run the recorder."""
    run_node(RecorderNode)


if __name__ == "__main__":
    main()
