"""Asking a running stack for something, from a terminal."""

import math
import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any

import rclpy
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from geometry_msgs.msg import PoseStamped
from rcl_interfaces.srv import SetParameters
from rclpy.node import Node
from rclpy.parameter import Parameter
from rclpy.qos import QoSProfile
from std_msgs.msg import String
from std_srvs.srv import Trigger

from mrp_core.errors import InputError, MrpError
from mrp_core.files.schema import validate
from mrp_ros import qos, topics
from mrp_ros.context import ros_context
from mrp_ros.messages import to_nanoseconds, to_pose, to_text
from mrp_ros.orders import JobStatus, Order, Reply
from mrp_ros.status import ControllerStatus, GoalEvent, JsonMessageT, parse

_RETRY = 1.0  # a reply is lost if it is sent before the server has discovered this client
_GATHER = 1.5  # every node publishes its diagnostics within this time


class Client:
    """Each request raises MrpError if it is refused, or unanswered after `timeout` seconds."""

    def __init__(self, node: Node, timeout: float) -> None:
        self._node = node
        self._timeout = timeout
        self._statuses: list[ControllerStatus] = []

    def trigger(self, service: str, refusal: type[MrpError] = MrpError) -> str:
        """Call a Trigger, and return its message or raise it as a `refusal`."""
        response = self._call(Trigger, service, Trigger.Request())
        if not response.success:
            raise refusal(response.message)
        return response.message

    def set_parameter(self, node: str, name: str, value: str) -> None:
        """Set a parameter of one of mrp's nodes. Raises InputError if the value is refused."""
        parameters = [Parameter(name, value=value).to_parameter_msg()]
        service = f"{topics.NAMESPACE}/{node}/set_parameters"
        (result,) = self._call(
            SetParameters, service, SetParameters.Request(parameters=parameters)
        ).results
        if not result.successful:
            raise InputError(result.reason)

    def diagnostics(self) -> dict[str, DiagnosticStatus | None]:
        """The latest diagnostics of each of mrp's nodes, by name; None for one that was not heard.

        A node is expected if it is in the graph, or if a node that was launched with it says so.
        """
        found: dict[str, DiagnosticStatus | None] = {}
        last_news = math.inf

        def receive(message: DiagnosticArray) -> None:
            nonlocal last_news
            for status in message.status:
                if name := topics.diagnosed_node(status.name):
                    last_news = last_news if found.get(name) else time.monotonic()
                    found[name] = status
                    values = {item.key: item.value for item in status.values}
                    expect(values.get(topics.EXPECTED_NODES, "").split())

        def expect(names: list[str]) -> None:
            found.update(dict.fromkeys(set(names) - found.keys()))

        def has_heard_all() -> bool:
            graph = self._node.get_node_names_and_namespaces()
            expect([name for name, space in graph if space == topics.NAMESPACE])
            return all(found.values()) and time.monotonic() > last_news + _GATHER

        self._node.create_subscription(DiagnosticArray, topics.DIAGNOSTICS, receive, qos.QUEUED)
        if not self._wait(lambda: any(found.values()), self._timeout):
            raise self._silence("no node of mrp was heard")
        self._wait(has_heard_all, max(self._timeout, _GATHER))
        return found

    def goto(
        self, robot: str, x: float, y: float, heading: float | None = None
    ) -> Iterator[GoalEvent]:
        """Send a goal. Yields whether it is accepted and then, if asked, how it ends."""
        name = self.robot(robot)
        events = self._follow(topics.GOAL_EVENTS, GoalEvent, qos.HISTORY)
        topic, request = topics.ORDERS, time.time_ns()
        goal = to_text(
            Order(order="goto", request=request, robot=name, goal=(x, y), heading=heading)
        )

        def answers() -> list[GoalEvent]:
            return [event for event in events if (event.robot, event.request) == (name, request)]

        deadline = time.monotonic() + self._timeout
        while not answers():  # the controller takes a stamp only once, however often it is sent
            self.wait_for_team(lambda status: bool(answers()) or not status.pending)
            if not answers() and time.monotonic() > deadline:
                raise self._silence(f"{topic} was not answered")
            self._orders.publish(goal)
            self._wait(lambda: bool(answers()), _RETRY / 4)
        yield answers()[0]
        self.wait_for_team(lambda _: answers()[-1].event != "accepted")
        yield answers()[-1]

    def order(self, order: str, **keys: Any) -> Reply:
        """Send an `Order` until it is answered. Raises its refusal."""
        request, replies = time.time_ns(), self._replies
        fields = {"order": order, "request": request, **keys}
        message = to_text(validate(Order, fields, order))
        deadline = time.monotonic() + self._timeout
        replies.clear()
        while not (reply := next((one for one in replies if one.request == request), None)):
            if time.monotonic() > deadline:
                raise self._silence(f"{topics.ORDERS} was not answered")
            self._orders.publish(message)
            self._wait(lambda: any(one.request == request for one in replies), _RETRY / 4)
        return reply.accepted()

    def wait_for_job(self, job_id: str) -> JobStatus:
        """Wait without limit until it has ended, unless the team gives up."""
        while (job := self.order("jobs", id=job_id).jobs[0]).ended is None:
            if (status := self.controller()).stuck:
                raise MrpError(f"the team has stopped: {status.reason}")
            del self._statuses[:-1]
            self._wait(lambda: False, _RETRY / 2)
        return job

    def locate(self, robot: str, x: float, y: float, heading: float) -> None:
        """Say where a robot that is steered by odometry stands. Raises MrpError if refused."""
        topic = topics.robot_topic(self.robot(robot), "locate")
        publisher = self._node.create_publisher(PoseStamped, topic, qos.QUEUED)
        pose, deadline = to_pose(x, y, heading, time.time()), time.monotonic() + self._timeout
        request = to_nanoseconds(pose.header.stamp)

        def answers() -> list[str]:
            return [s.located[1] for s in self._statuses if s.located and s.located[0] == request]

        while not answers():
            if time.monotonic() > deadline:
                raise self._silence(f"{topic} was not answered")
            publisher.publish(pose)
            self._wait(lambda: bool(answers()), _RETRY / 4)
        if refusal := answers()[0]:
            raise MrpError(refusal)

    def home(self) -> None:
        """Send every robot home, and wait until that is accepted. Raises MrpError if it is not."""
        self.trigger(topics.HOME)
        self.wait_for_team(lambda status: not status.pending)
        if not self.controller().homing:
            events = self._follow(topics.GOAL_EVENTS, GoalEvent, qos.HISTORY)
            self._wait(bool, _RETRY)
            reasons = [e.reason for e in events if e.event == "refused" and not e.request]
            raise MrpError(f"the team cannot go home: {(reasons or ['another order came'])[-1]}")

    def controller(self) -> ControllerStatus:
        """The controller's latest status."""
        if not self._statuses:
            self._statuses = self._follow(topics.CONTROLLER_STATUS, ControllerStatus, qos.LATCHED)
            if not self._wait(lambda: bool(self._statuses), self._timeout):
                raise self._silence("the controller was not heard")
        return self._statuses[-1]

    def wait_for_team(self, is_done: Callable[[ControllerStatus], bool]) -> None:
        """Wait without limit, unless the team gives up or its controller falls silent."""
        while not is_done(status := self.controller()):
            if status.stuck and not status.pending:
                raise MrpError(f"the team has stopped: {status.reason}")
            del self._statuses[:-1]
            if not self._wait(lambda: len(self._statuses) > 1, self._timeout):
                raise self._silence("the controller was not heard")

    def robot(self, robot: str) -> str:
        """The scenario's name of a robot, which may be given by its ROS name."""
        robots = self.controller().robots
        name = next((n for n in robots if robot in (n, topics.ros_name(n))), None)
        if name is None:
            raise InputError(f"ROBOT: the run has no robot {robot!r}; it has {', '.join(robots)}")
        return name

    @cached_property
    def _orders(self) -> Any:
        return self._node.create_publisher(String, topics.ORDERS, qos.ORDERS)

    @cached_property
    def _replies(self) -> list[Reply]:
        return self._follow(topics.REPLIES, Reply, qos.ORDERS)

    def _follow(
        self, topic: str, kind: type[JsonMessageT], profile: QoSProfile
    ) -> list[JsonMessageT]:
        """A list that grows with each message."""
        found: list[JsonMessageT] = []

        def receive(message: String) -> None:
            found.append(parse(kind, message.data, topic))

        self._node.create_subscription(String, topic, receive, profile)
        return found

    def _call(self, kind: Any, service: str, request: Any) -> Any:
        client = self._node.create_client(kind, service)
        deadline = time.monotonic() + self._timeout
        futures: list[Any] = []
        while (left := deadline - time.monotonic()) > 0:
            if self._wait(client.service_is_ready, left):
                futures.append(client.call_async(request))
                if self._wait(lambda: any(future.done() for future in futures), _RETRY):
                    return next(future for future in futures if future.done()).result()
        raise self._silence(f"{service} did not answer")

    def _wait(self, condition: Callable[[], bool], seconds: float) -> bool:
        deadline = time.monotonic() + seconds
        while not condition() and time.monotonic() < deadline:
            rclpy.spin_once(self._node, timeout_sec=0.01)
        return condition()

    def _silence(self, what: str) -> MrpError:
        domain = self._node.context.get_domain_id()
        return MrpError(
            f"{what} within {self._timeout:g} s. If mrp is still starting, or the machine is busy, "
            f"give a longer --timeout. Otherwise, is mrp running, with ROS_DOMAIN_ID {domain}?"
        )


@contextmanager
def connect(timeout: float) -> Iterator[Client]:
    """A client on a hidden node of its own."""
    with ros_context():
        node = Node(f"_mrp_{os.getpid()}", enable_rosout=False, start_parameter_services=False)
        try:
            yield Client(node, timeout)
        finally:
            node.destroy_node()
