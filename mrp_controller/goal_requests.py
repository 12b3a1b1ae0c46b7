"""Matching the controller's answers to the goals that were sent to its node. No ROS here."""

import math
from collections import defaultdict, deque
from collections.abc import Callable, Iterable
from typing import Literal

from mrp_controller.controller import Controller
from mrp_core.errors import InputError
from mrp_ros.status import GoalEvent
from mrp_traffic.events import Event

_Point = tuple[float, float]
_MOST_REPEATS = 100  # messages for one goal that are each told of its end


class GoalRequests:
    """Each goal gets an answer, and each accepted one an end, marked with its message's stamp.

    Several messages may ask for the same goal, and so share its id.
    """

    def __init__(self, publish: Callable[[GoalEvent], None]) -> None:
        self._publish = publish
        self._seen: deque[tuple[str, int, _Point]] = deque(maxlen=1000)
        self._unanswered: dict[tuple[str, int], deque[int]] = defaultdict(deque)
        self._under_way: dict[str, tuple[int, deque[GoalEvent]]] = {}

    @property
    def is_pending(self) -> bool:
        """Whether some request has yet to be answered."""
        return bool(self._unanswered)

    def go_to(
        self,
        controller: Controller,
        robot: str,
        goal: _Point,
        stamp: int,
        fault: str = "",
        heading: float | None = None,
    ) -> None:
        """Pass a goal on, unless it has a `fault`, or is a stamped one that was sent again."""
        if stamp and (robot, stamp, goal) in self._seen:
            return
        self._seen.append((robot, stamp, goal))
        try:
            if fault:
                raise InputError(fault)
            number = controller.go_to(robot, *goal, heading)
        except InputError as error:
            point, reason = goal if math.isfinite(sum(goal)) else None, str(error)
            self._publish(
                GoalEvent(robot=robot, event="refused", goal=point, request=stamp, reason=reason)
            )
        else:
            self._unanswered[robot, number].append(stamp)

    def home(self, controller: Controller) -> None:
        """Send every robot home."""
        number = controller.home()
        for robot in controller.scenario.names:
            self._unanswered[robot, number].append(0)

    def report(self, events: Iterable[Event]) -> None:
        """Publish what the controller says of goals. Its warnings are not about them."""
        for event in events:
            if event.kind == "arrived":
                self._arrive(event)
            elif event.kind != "warning":
                self._answer(event, event.kind)

    def abandon(self, reason: str) -> None:
        """End every request, since its controller has gone."""
        for (robot, _), stamps in self._unanswered.items():
            for stamp in stamps:
                self._publish(GoalEvent(robot=robot, event="refused", request=stamp, reason=reason))
        self._unanswered.clear()
        for robot in list(self._under_way):
            self._end(robot, "replaced", reason)

    def _answer(self, event: Event, kind: Literal["accepted", "refused"]) -> None:
        robot, stamps = event.robot, self._unanswered[event.robot, event.id]
        stamp, reason = stamps.popleft() if stamps else 0, event.message * (kind == "refused")
        if not stamps:
            del self._unanswered[robot, event.id]
        answer = GoalEvent(robot=robot, event=kind, goal=event.goal, request=stamp, reason=reason)
        if kind == "accepted":
            if robot in self._under_way and self._under_way[robot][0] != event.id:
                self._end(robot, "replaced", "it was given another")
            self._under_way.setdefault(robot, (event.id, deque(maxlen=_MOST_REPEATS)))[1].append(
                answer
            )
        self._publish(answer)

    def _arrive(self, event: Event) -> None:
        robot = event.robot
        is_asked = robot in self._under_way and self._under_way[robot][0] == event.id
        if robot in self._under_way:
            self._end(
                robot, *(("arrived", "") if is_asked else ("replaced", "it was given another"))
            )
        if not is_asked:
            self._publish(GoalEvent(robot=robot, event="arrived", goal=event.goal))

    def _end(self, robot: str, kind: str, reason: str) -> None:
        for goal in self._under_way.pop(robot)[1]:
            self._publish(goal.model_copy(update={"event": kind, "reason": reason}))
