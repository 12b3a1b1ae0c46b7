"""Matching the controller's answers to the goals that were sent to its node. No ROS here."""

import math
from collections import defaultdict, deque
from collections.abc import Callable, Iterable

from mrp_controller.controller import Controller
from mrp_controller.state import Event
from mrp_core.errors import InputError
from mrp_ros.status import GoalEvent

_Point = tuple[float, float]


class GoalRequests:
    """Each goal gets an answer, and each accepted one an end, marked with its message's stamp.

    The controller answers a robot's requests in the order in which it got them.
    """

    def __init__(self, publish: Callable[[GoalEvent], None]) -> None:
        self._publish = publish
        self._seen: deque[tuple[str, int, _Point]] = deque(maxlen=1000)
        self._unanswered: dict[str, deque[int]] = defaultdict(deque)
        self._under_way: dict[str, GoalEvent] = {}

    @property
    def is_pending(self) -> bool:
        """Whether some request has yet to be answered."""
        return any(self._unanswered.values())

    def go_to(
        self, controller: Controller, robot: str, goal: _Point, stamp: int, fault: str = ""
    ) -> None:
        """Pass a goal on, unless it has a `fault`, or is a stamped one that was sent again."""
        if stamp and (robot, stamp, goal) in self._seen:
            return
        self._seen.append((robot, stamp, goal))
        try:
            if fault:
                raise InputError(fault)
            controller.go_to(robot, *goal)
        except InputError as error:
            point, reason = goal if math.isfinite(sum(goal)) else None, str(error)
            self._publish(
                GoalEvent(robot=robot, event="refused", goal=point, request=stamp, reason=reason)
            )
        else:
            self._unanswered[robot].append(stamp)

    def home(self, controller: Controller) -> None:
        """Send every robot home."""
        controller.home()
        for robot in controller.scenario.names:
            self._unanswered[robot].append(0)

    def report(self, events: Iterable[Event]) -> None:
        """Publish what the controller says of goals. Its warnings are not about them."""
        for event in events:
            robot, request, reason = event.robot, 0, ""
            if event.kind == "warning":
                continue
            if event.kind == "arrived":
                if robot in self._under_way and self._under_way[robot].goal == event.goal:
                    request = self._under_way.pop(robot).request
            elif self._unanswered[robot]:
                request = self._unanswered[robot].popleft()
            if event.kind == "refused":
                reason = event.message
            else:
                self._supersede(robot, "it was given another")
            answer = GoalEvent(
                robot=robot, event=event.kind, goal=event.goal, request=request, reason=reason
            )
            if event.kind == "accepted":
                self._under_way[robot] = answer
            self._publish(answer)

    def abandon(self, reason: str) -> None:
        """End every request, since its controller has gone."""
        for robot, stamps in self._unanswered.items():
            while stamps:
                request = stamps.popleft()
                self._publish(
                    GoalEvent(robot=robot, event="refused", request=request, reason=reason)
                )
        for robot in list(self._under_way):
            self._supersede(robot, reason)

    def _supersede(self, robot: str, reason: str) -> None:
        if goal := self._under_way.pop(robot, None):
            self._publish(goal.model_copy(update={"event": "replaced", "reason": reason}))
