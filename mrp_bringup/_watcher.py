"""The node inside `mrp run`, which connects its Conductor to the topics."""

import math
import os
from functools import partial

from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseStamped
from std_srvs.srv import Trigger

from mrp_bringup._conductor import Conductor
from mrp_planner._scenario.scenario import Scenario
from mrp_ros import _names, _qos
from mrp_ros._inbox import Inbox
from mrp_ros._messages import from_pose, from_stamp
from mrp_ros._node import OK, Health, MrpNode
from mrp_ros._status import ControllerStatus, FollowedPlan, PlannerStatus

_PERIOD = 0.05
_RETRY = 1.0  # seconds after which an unanswered start is sent again


class WatcherNode(MrpNode):
    """Finishes when the conductor does."""

    def __init__(self, conductor: Conductor) -> None:
        super().__init__(f"run_{os.getpid()}")
        self._conductor = conductor
        self._inbox = Inbox(self)
        self._starter = self.create_client(Trigger, _names.START)
        self._asked = -math.inf
        self.follow_text(_names.SCENARIO, self._on_scenario)
        self.follow(_names.PLAN, FollowedPlan, conductor.trace.receive_plan)
        self.follow(
            _names.PLANNER_STATUS, PlannerStatus, lambda s: conductor.receive_planner(s, self.now())
        )
        self.follow(
            _names.CONTROLLER_STATUS,
            ControllerStatus,
            lambda status: conductor.receive_controller(status, self.now()),
        )
        self.create_subscription(DiagnosticArray, _names.DIAGNOSTICS, self._on_health, _qos.QUEUED)
        self.create_timer(_PERIOD, self._tick)

    def health(self) -> Health:
        return Health(OK, "tending the nodes of `mrp run`")

    def _on_scenario(self, text: str) -> None:
        scenario = self._conductor.trace.scenario = Scenario._from_json(text, _names.SCENARIO)
        for robot in scenario.names:
            topic = _names.robot_topic(robot, "pose")
            self._inbox.subscribe(PoseStamped, topic, partial(self._on_pose, robot), _qos.RECENT)

    def _on_pose(self, robot: str, message: PoseStamped, _: int) -> None:
        if pose := from_pose(message):
            self._conductor.trace.receive_pose(robot, from_stamp(message.header.stamp), pose)

    def _on_health(self, message: DiagnosticArray) -> None:
        for status in message.status:
            node = _names.diagnosed_node(status.name)
            self._conductor.receive_health(node, status.level == OK, self.now())

    def _tick(self) -> None:
        self._inbox.read()
        now = self.now()
        self.finished = not self._conductor.tick(now)
        if self._conductor.wants_start(now) and now > self._asked + _RETRY:
            self._asked = now
            self._starter.call_async(Trigger.Request())
