"""Carrying out the orders that come to the controller's node. No ROS here."""

from collections import OrderedDict
from dataclasses import asdict
from typing import Any

from mrp_controller.controller import Controller
from mrp_core.errors import InputError, MrpError
from mrp_ros.orders import JobStatus, Order, Refusal, Reply
from mrp_traffic.jobs.job import Job

_REMEMBERED = 1_000  # requests


class OrderDesk:
    """Answers an order that is sent again as it did the first time, since replies may be lost."""

    def __init__(self) -> None:
        self._replies: OrderedDict[str, Reply] = OrderedDict()

    def take(self, controller: Controller, order: Order) -> Reply:
        """Carry out any order but `goto`."""
        if (key := order.model_dump_json()) in self._replies:
            return self._replies[key]
        try:
            reply = Reply(request=order.request, **_carry_out(controller, order))
        except MrpError as error:
            reply = refused(order.request, error)
        if order.request and order.order != "jobs":
            self._replies[key] = reply
            if len(self._replies) > _REMEMBERED:
                self._replies.popitem(last=False)
        return reply


def refused(request: int, error: MrpError) -> Reply:
    """The reply that gives this reason."""
    refusal = Refusal(reason=str(error), is_wrong=isinstance(error, InputError))
    return Reply(request=request, refusal=refusal)


def needed(order: Order, key: str) -> Any:
    """The value of a key that this order must have. Raises InputError."""
    if (value := getattr(order, key)) is None:
        raise InputError(f"{key}: is missing from the order {order.order}")
    return value


def status_of(job: Job) -> JobStatus:
    """The job as a message."""
    return JobStatus(**asdict(job))


def _carry_out(controller: Controller, order: Order) -> dict[str, Any]:
    board, jobs = controller.jobs, []
    match order.order:
        case "job":
            jobs = [board.add(order.stations, order.robot, order.id)]
        case "cancel":
            jobs = [board.cancel(needed(order, "id"))]
        case "jobs":
            jobs = board.latest() if order.id is None else [board.get(order.id)]
        case "close":
            return {"warnings": controller.close_area(needed(order, "name"), order.shape)}
        case "open":
            controller.open_area(needed(order, "name"))
        case "leave":
            controller.leave(needed(order, "robot"))
        case "join":
            controller.join(needed(order, "robot"))
    return {"jobs": list(map(status_of, jobs))}
