"""The controller's ROS 2 node: policies and poses in, wheel commands out."""

import os
import signal
from collections.abc import Callable
from functools import partial

from geometry_msgs.msg import PoseStamped, Twist
from rclpy.publisher import Publisher
from std_msgs.msg import Bool, String, UInt8MultiArray

from mrp_controller.controller import Controller
from mrp_controller.followed import to_followed
from mrp_controller.settings import ControllerSettings
from mrp_controller.supervision import Supervisor
from mrp_controller.warm_up import load_kernels
from mrp_core.files.schema import validate
from mrp_core.plans.plan import Plan
from mrp_core.scenario.load import load_scenario
from mrp_core.scenario.scenario import Scenario
from mrp_ros import qos, topics
from mrp_ros.inbox import Inbox
from mrp_ros.messages import from_pose, from_stamp, to_text, to_twist
from mrp_ros.node import ERROR, OK, WARN, Health, MrpNode, run_node
from mrp_ros.process import process_name
from mrp_ros.status import ControllerStatus, ReplanRequest

_STATUS_PERIOD = 0.2
_LEVELS = {"waiting": WARN, "blocked": ERROR, "estopped": ERROR}


class ControllerNode(MrpNode):
    """Serves /mrp/start, stop, estop and reset. Commands are zero unless the team is driving."""

    def __init__(self) -> None:
        super().__init__("controller")
        declare = self.parameter
        source = declare("scenario", "intersection", "The scenario that the planner should have")
        prefer = declare("prefer", "sum", "The point of the front to drive", on_change=self._prefer)
        links = declare("require_links", False, "Whether to wait for each robot's driver")
        values = {
            name: declare(name, field.default, field.description or "")
            for name, field in ControllerSettings.model_fields.items()
        }
        settings = validate(ControllerSettings, values, "parameters")
        self._supervisor = Supervisor(load_scenario(source), settings, prefer, links, self.warn)
        self._source = process_name(os.getpid())
        self._status = self._supervisor.status(self.now(), self._source)
        self._plan: Plan | None = None
        self._commands: dict[str, Publisher] = {}
        self._inbox = Inbox(self)
        self._connect_robots()

        self._statuses = self.create_publisher(String, topics.CONTROLLER_STATUS, qos.LATCHED)
        self._plans = self.create_publisher(String, topics.PLAN, qos.LATCHED)
        self._replans = self.create_publisher(String, topics.REPLAN, qos.QUEUED)
        self._estopped = self.create_publisher(Bool, topics.ESTOPPED, qos.LATCHED)
        self.create_subscription(UInt8MultiArray, topics.POLICY, self._on_policy, qos.LATCHED)
        self.follow_text(topics.SCENARIO, self._on_scenario)
        self.follow(topics.CONTROLLER_STATUS, ControllerStatus, self._on_status, qos.NEWEST)
        self.serve(topics.START, partial(self._order, Controller.start))
        self.serve(topics.STOP, partial(self._order, Controller.stop))
        self.serve(topics.ESTOP, partial(self._order, Controller.estop, latch=True))
        self.serve(topics.RESET, partial(self._order, Controller.reset, latch=False))
        self.create_timer(1 / settings.rate, self._step)
        self.create_timer(_STATUS_PERIOD, self._publish_status)

    def health(self) -> Health:
        status = self._status
        values = {"prefer": status.prefer, "elapsed": f"{status.elapsed:.2f} s"}
        for robot, arrival in zip(status.robots, status.arrivals, strict=False):
            values[f"arrival of {robot}"] = "not yet" if arrival is None else f"{arrival:.2f} s"
        return Health(_LEVELS.get(status.state, OK), status.summary, values)

    def close(self) -> None:
        for publisher in self._commands.values():
            publisher.publish(Twist())

    def _connect_robots(self) -> None:
        for robot in self._supervisor.scenario.names:
            topic = partial(topics.robot_topic, robot)
            if robot not in self._commands:
                self._commands[robot] = self.create_publisher(Twist, topic("cmd_vel"), qos.STREAM)
            self._inbox.subscribe(
                PoseStamped, topic("pose"), partial(self._on_pose, robot), qos.RECENT
            )
            self._inbox.subscribe(Bool, topic("link_ok"), partial(self._on_link, robot))

    def _prefer(self, text: str) -> None:
        self._supervisor.set_preference(text)

    def _order(self, order: Callable[[Controller], None], latch: bool | None = None) -> str:
        order(self._supervisor.team)
        if latch is not None:  # said only on request, so that a restart releases no driver
            self._estopped.publish(Bool(data=latch))
        self._step()
        return self._status.summary

    def _on_policy(self, message: UInt8MultiArray) -> None:
        self._supervisor.receive_policy(message.data.tobytes())

    def _on_scenario(self, text: str) -> None:
        self._supervisor.receive_scenario(Scenario.from_json(text, topics.SCENARIO))
        self._connect_robots()

    def _on_status(self, status: ControllerStatus) -> None:
        if status.source != self._source:
            self._supervisor.receive_rival(self.now())

    def _on_pose(self, robot: str, message: PoseStamped, _: int) -> None:
        if pose := from_pose(message):
            self._supervisor.receive_pose(robot, pose, from_stamp(message.header.stamp), self.now())

    def _on_link(self, robot: str, message: Bool, _: int) -> None:
        self._supervisor.receive_link(robot, message.data, self.now())

    def _step(self) -> None:
        self._inbox.read()
        supervisor = self._supervisor
        commands = supervisor.step(self.now())
        for robot, (speed, turn_rate) in zip(supervisor.scenario.names, commands, strict=True):
            self._commands[robot].publish(to_twist(speed, turn_rate))
        if (xy := supervisor.team.take_replan_request()) is not None:
            self._replans.publish(to_text(ReplanRequest(xy=xy.tolist())))
        if supervisor.team.state.value != self._status.state:
            self._publish_status()

    def _publish_status(self) -> None:
        if (plan := self._supervisor.plan) is not self._plan:
            self._plan = plan
            self._plans.publish(to_text(to_followed(plan, self._supervisor.scenario.names)))
        before, self._status = self._status, self._supervisor.status(self.now(), self._source)
        self._statuses.publish(to_text(self._status))
        self.announce(self._status.summary, at_once=self._status.state != before.state)


def main() -> None:
    """Run the controller."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # compiling is slow, and leaves nothing to tidy
    load_kernels()
    run_node(ControllerNode)


if __name__ == "__main__":
    main()
