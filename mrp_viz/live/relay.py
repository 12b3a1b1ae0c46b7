"""Passing a page's commands on to the controller's node, and its answers back."""

import time
from collections.abc import Callable
from concurrent.futures import Future
from functools import partial
from typing import Any

from std_msgs.msg import String
from std_srvs.srv import Trigger

from mrp_core.errors import MrpError
from mrp_ros import qos, topics
from mrp_ros.messages import to_text
from mrp_ros.node import MrpNode
from mrp_ros.orders import Order, Reply
from mrp_viz.live.commands import Give, Press, Request

_SERVICES = {
    "start": topics.START,
    "stop": topics.STOP,
    "estop": topics.ESTOP,
    "reset": topics.RESET,
    "home": topics.HOME,
}
_RETRY = 0.2  # seconds
_PATIENCE = 2.0


class Relay:
    """What moves a robot is sent once, or not at all, so that it cannot act late by surprise.

    A stop is sent again until it is answered, or until a person lifts it.
    """

    def __init__(self, node: MrpNode) -> None:
        self._clients = {do: node.create_client(Trigger, name) for do, name in _SERVICES.items()}
        self._orders = node.create_publisher(String, topics.ORDERS, qos.ORDERS)
        self._stops: dict[str, list[Future[str]]] = {}  # those that are unanswered
        self._deadlines: dict[Future[str], float] = {}
        self._replies: dict[int, Future[str]] = {}
        self._listing: tuple[int, Callable[[Reply], None]] | None = None
        node.follow(topics.REPLIES, Reply, self._on_reply, qos.ORDERS)
        node.every(_RETRY, self._insist)

    def send(self, request: Request) -> None:
        """Its answer comes, or is a refusal, within a few seconds."""
        command, answer = request.command, request.answer
        self._deadlines[answer] = time.monotonic() + _PATIENCE
        if isinstance(command, Press) and command.do in ("stop", "estop"):
            self._stops.setdefault(command.do, []).append(answer)
            self._call(command.do, self._stops[command.do])
        elif not isinstance(command, Press | Give):
            answer.set_exception(MrpError("a run cannot be edited; use `mrp reload`"))
        elif not self._clients["start"].service_is_ready():
            answer.set_exception(MrpError("the controller is not heard"))
        elif isinstance(command, Press):
            self._stops.pop({"start": "stop", "reset": "estop"}.get(command.do, ""), None)
            self._call(command.do, [answer])
        else:
            order = command.order.model_copy(update={"request": time.time_ns()})
            self._orders.publish(to_text(order))
            if order.order == "goto":  # goal events answer it
                answer.set_result("")
            else:
                self._replies[order.request] = answer

    def list_jobs(self, callback: Callable[[Reply], None]) -> None:
        """Ask for the jobs, until they come."""
        self._listing = time.time_ns(), callback

    def _call(self, service: str, answers: list[Future[str]]) -> None:
        if (client := self._clients[service]).service_is_ready():
            call = client.call_async(Trigger.Request())
            call.add_done_callback(partial(self._on_response, service, answers))

    def _on_response(self, service: str, answers: list[Future[str]], call: Any) -> None:
        if self._stops.get(service) is answers:
            del self._stops[service]
        response = call.result()
        for answer in (answer for answer in answers if not answer.done()):
            if response.success:
                answer.set_result("")
            else:
                answer.set_exception(MrpError(response.message))

    def _on_reply(self, reply: Reply) -> None:
        if self._listing and self._listing[0] == reply.request:
            self._listing[1](reply)
            self._listing = None
        elif (answer := self._replies.pop(reply.request, None)) and not answer.done():
            try:
                answer.set_result("; ".join(reply.accepted().warnings))
            except MrpError as error:
                answer.set_exception(error)

    def _insist(self) -> None:
        for service, answers in self._stops.items():
            self._call(service, answers)
        if self._listing:
            self._orders.publish(to_text(Order(order="jobs", request=self._listing[0])))
        for answer, deadline in self._deadlines.items():
            if time.monotonic() > deadline and not answer.done():
                answer.set_exception(MrpError("the controller has not answered"))
        self._deadlines = {a: deadline for a, deadline in self._deadlines.items() if not a.done()}
        self._replies = {request: a for request, a in self._replies.items() if not a.done()}
