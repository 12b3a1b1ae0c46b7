"""The node that records a run."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path

from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from mrp_core.errors import InputError
from mrp_ros import topics
from mrp_ros.bag.topics import ROBOT_TYPES, TEAM_TYPES
from mrp_ros.bag.writer import BagWriter
from mrp_ros.inbox import Inbox
from mrp_ros.messages import message_class
from mrp_ros.node import OK, WARN, Health, MrpNode, run_node
from mrp_ros.status import ControllerStatus, PlannerStatus

_FLUSH_PERIOD = 0.25
# Deep queues, so that nothing is dropped while the disk is busy.
_LATCHED = QoSProfile(depth=50, durability=DurabilityPolicy.TRANSIENT_LOCAL)
_STREAM = QoSProfile(depth=2000, reliability=ReliabilityPolicy.BEST_EFFORT)


class RecorderNode(MrpNode):
    """Writes the team's topics, and those of each robot that a status names, without decoding."""

    def __init__(self) -> None:
        super().__init__("recorder")
        path = self.parameter("bag", "", "The folder to create, which is the bag itself")
        if not path:
            raise InputError("parameter bag: is missing")
        self._bag = BagWriter(Path(path))
        self._inbox = Inbox(self)
        self._has_robots = False
        self._record(TEAM_TYPES)
        self.follow(topics.PLANNER_STATUS, PlannerStatus, self._record_robots)
        self.follow(topics.CONTROLLER_STATUS, ControllerStatus, self._record_robots)
        self.create_timer(_FLUSH_PERIOD, self._flush)

    def health(self) -> Health:
        values = {"bag": self._bag.path, "messages": self._bag.count}
        if not self._has_robots:
            return Health(WARN, "waiting for the robots' names", values)
        return Health(OK, f"recording to {self._bag.path}", values)

    def close(self) -> None:
        self._inbox.read()
        self._bag.close()

    def _flush(self) -> None:
        self._inbox.read()
        self._bag.flush()

    def _record_robots(self, status: PlannerStatus | ControllerStatus) -> None:
        for robot in status.robots:
            self._has_robots = True
            self._record({topics.robot_topic(robot, end): k for end, k in ROBOT_TYPES.items()})

    def _record(self, types: Mapping[str, str]) -> None:
        for topic, kind in types.items():
            if message := message_class(kind):
                profile = _LATCHED if topic in topics.LATCHED_TOPICS else _STREAM
                write = partial(self._write, topic, kind)
                self._inbox.subscribe(message, topic, write, profile, raw=True)

    def _write(self, topic: str, kind: str, data: bytes, time: int) -> None:
        self._bag.write(topic, kind, time, data)


def main() -> None:
    """Run the recorder."""
    run_node(RecorderNode)


if __name__ == "__main__":
    main()
