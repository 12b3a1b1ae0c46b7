"""Asking a running stack for something, from a terminal."""

import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import rclpy
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from rcl_interfaces.srv import SetParameters
from rclpy.node import Node
from rclpy.parameter import Parameter
from std_srvs.srv import Trigger

from mrp_core.errors import InputError, MrpError
from mrp_ros import qos, topics
from mrp_ros.context import ros_context

_RETRY = 1.0  # a reply is lost if it is sent before the server has discovered this client
_GATHER = 1.5  # every node publishes its diagnostics within this time


class Client:
    """Each request raises MrpError if it is refused, or unanswered after `timeout` seconds."""

    def __init__(self, node: Node, timeout: float) -> None:
        self._node = node
        self._timeout = timeout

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

    def diagnostics(self) -> dict[str, DiagnosticStatus]:
        """The latest diagnostics of each of mrp's nodes, by its name."""
        found: dict[str, DiagnosticStatus] = {}
        heard: dict[str, float] = {}

        def receive(message: DiagnosticArray) -> None:
            for status in message.status:
                if name := topics.diagnosed_node(status.name):
                    found[name] = status
                    heard.setdefault(name, time.monotonic())

        self._node.create_subscription(DiagnosticArray, topics.DIAGNOSTICS, receive, qos.QUEUED)
        if not self._wait(lambda: bool(found), self._timeout):
            raise self._silence("no node of mrp was heard")
        self._wait(lambda: time.monotonic() > max(heard.values()) + _GATHER, self._timeout)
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
            f"{what} within {self._timeout:g} s; is mrp running, with ROS_DOMAIN_ID {domain}?"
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
