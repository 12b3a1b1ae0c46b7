"""The node inside `mrp run`, which connects its Conductor to the topics."""

import math
import os
from functools import partial

from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseStamped
from std_srvs.srv import Trigger

from mrp_bringup.conductor import Conductor
from mrp_core.scenario.scenario import Scenario
from mrp_ros import qos, topics
from mrp_ros.inbox import Inbox
from mrp_ros.messages import from_pose, from_stamp
from mrp_ros.node import OK, Health, MrpNode
from mrp_ros.status import ControllerStatus, FollowedPlan, PlannerStatus

_PERIOD = 0.05
_RETRY = 1.0  # seconds after which an unanswered start is sent again


class WatcherNode(MrpNode):
    """Finishes when the conductor does."""

    def __init__(self, conductor: Conductor) -> None:
        super().__init__(f"run_{os.getpid()}")
        self._conductor = conductor
        self._inbox = Inbox(self)
        self._starter = self.create_client(Trigger, topics.START)
        self._asked = -math.inf
        self.follow_text(topics.SCENARIO, self._on_scenario)
        self.follow(topics.PLAN, FollowedPlan, conductor.trace.receive_plan)
        self.follow(
            topics.PLANNER_STATUS, PlannerStatus, lambda s: conductor.receive_planner(s, self.now())
        )
        self.follow(
            topics.CONTROLLER_STATUS,
            ControllerStatus,
            lambda status: conductor.receive_controller(status, self.now()),
        )
        self.create_subscription(DiagnosticArray, topics.DIAGNOSTICS, self._on_health, qos.QUEUED)
        self.create_timer(_PERIOD, self._tick)

    def health(self) -> Health:
        return Health(OK, "tending the nodes of `mrp run`")

    def _on_scenario(self, text: str) -> None:
        scenario = self._conductor.trace.scenario = Scenario.from_json(text, topics.SCENARIO)
        for robot in scenario.names:
            topic = topics.robot_topic(robot, "pose")
            self._inbox.subscribe(PoseStamped, topic, partial(self._on_pose, robot), qos.RECENT)

    def _on_pose(self, robot: str, message: PoseStamped, _: int) -> None:
        if pose := from_pose(message):
            self._conductor.trace.receive_pose(robot, from_stamp(message.header.stamp), pose)

    def _on_health(self, message: DiagnosticArray) -> None:
        for status in message.status:
            node = topics.diagnosed_node(status.name)
            self._conductor.receive_health(node, status.level == OK, self.now())

    def _tick(self) -> None:
        self._inbox.read()
        now = self.now()
        self.finished = not self._conductor.tick(now)
        if self._conductor.wants_start(now) and now > self._asked + _RETRY:
            self._asked = now
            self._starter.call_async(Trigger.Request())
