"""The node inside `mrp run`, which connects its Conductor to the topics and the keyboard."""

import math
import os
import sys
import time
from contextlib import ExitStack

from diagnostic_msgs.msg import DiagnosticArray
from rclpy.task import Future
from std_srvs.srv import Trigger

from mrp_bringup.conductor import Conductor
from mrp_bringup.keys import on_space
from mrp_core.scenario.scenario import Scenario
from mrp_ros import qos, topics
from mrp_ros.node import OK, Health, MrpNode
from mrp_ros.poses import PoseListener
from mrp_ros.status import ControllerStatus, FollowedPlan, GoalEvent, PlannerStatus

_PERIOD = 0.05
_RETRY = 1.0  # seconds after which an order that has had no effect is sent again
_ESTOP_RETRY = 0.2


class WatcherNode(MrpNode):
    """Finishes when the conductor does. It keeps wall time, whatever the run's nodes keep."""

    def __init__(self, conductor: Conductor) -> None:
        super().__init__(f"run_{os.getpid()}")
        self._conductor = conductor
        self._poses = PoseListener(self, conductor.log.receive_pose, qos.BACKLOG)
        services = (topics.START, topics.HOME, topics.ESTOP)
        self._orders = {service: self.create_client(Trigger, service) for service in services}
        self._asked = dict.fromkeys(services, -math.inf)
        self._estops: list[Future] = []  # calls, none of which has been answered yet
        self.follow_text(topics.SCENARIO, self._on_scenario)
        self.follow(topics.PLAN, FollowedPlan, conductor.log.receive_plan)
        self.follow(topics.PLANNER_STATUS, PlannerStatus, self._on_planner)
        self.follow(topics.CONTROLLER_STATUS, ControllerStatus, self._on_controller)
        self.follow(topics.GOAL_EVENTS, GoalEvent, conductor.receive_goal, qos.QUEUED)
        self.create_subscription(DiagnosticArray, topics.DIAGNOSTICS, self._on_health, qos.QUEUED)
        self.every(_PERIOD, self._tick)
        self._keyboard = ExitStack()
        if self._keyboard.enter_context(on_space(self._estop)):
            print("The space bar is the emergency stop.", file=sys.stderr)

    def health(self) -> Health:
        return Health(OK, "tending the nodes of `mrp run`")

    def close(self) -> None:
        self._keyboard.close()

    def _on_scenario(self, text: str) -> None:
        scenario = self._conductor.log.scenario = Scenario.from_json(text, topics.SCENARIO)
        self._poses.listen(scenario.names)

    def _on_planner(self, status: PlannerStatus) -> None:
        self._conductor.receive_planner(status, time.monotonic())

    def _on_controller(self, status: ControllerStatus) -> None:
        self._poses.read()  # so that an arrival is judged with the poses that led to it
        self._conductor.receive_controller(status)

    def _on_health(self, message: DiagnosticArray) -> None:
        for status in message.status:
            node = topics.diagnosed_node(status.name)
            self._conductor.receive_health(node, status.level == OK, time.monotonic())

    def _estop(self) -> None:
        """Also called from the keyboard's thread, since this one may be drawing a picture."""
        self._conductor.interrupt()
        self._estops.append(self._call(topics.ESTOP))

    def _call(self, service: str) -> Future:
        self._asked[service] = time.monotonic()
        return self._orders[service].call_async(Trigger.Request())

    def _tick(self) -> None:
        self._poses.read()
        now = time.monotonic()
        if any(call.done() for call in self._estops):
            self._estops.clear()
            print("Emergency stop. To go on: `mrp reset`, then `mrp start`.", file=sys.stderr)
        elif self._estops and now > self._asked[topics.ESTOP] + _ESTOP_RETRY:
            self._estop()
        self.finished = not self._conductor.tick(now)
        if (service := self._conductor.wanted_service(now)) and now > self._asked[service] + _RETRY:
            self._call(service)
