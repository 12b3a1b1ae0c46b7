"""The link to Nav2's FollowPath action. No ROS here."""

import math
from collections.abc import Callable
from functools import partial
from typing import Protocol

import numpy as np

from mrp_controller.followers.link import Grant
from mrp_core.arrays import Floats
from mrp_core.geometry.plane import length

REJECTED = -1  # beside FollowPath's own error codes

_SPACING = 0.05  # metres between poses, since Nav2's controllers look at poses and not lines
_PATIENCE = 3.0  # seconds after which a request with no answer counts as lost
_NAMED_FOR = 2.0  # seconds
# 105 is left out: a robot that waits for a person makes no progress, and that is no trouble.
_ERRORS = {
    REJECTED: "it was rejected, so the controller server may not be active",
    100: "an unknown error",
    101: "an invalid controller; set path.controller_id",
    102: "a TF error",
    103: "an invalid path",
    104: "its patience was exceeded",
    106: "no valid control",
    107: "its controller timed out",
}


class ActionServer(Protocol):
    """One robot's FollowPath server. Callbacks come later, or never."""

    def is_ready(self) -> bool:
        """Whether it has been discovered."""

    def send(
        self,
        poses: Floats,
        now: float,
        answered: Callable[[], None],
        ended: Callable[[int | None], None],
    ) -> None:
        """Send a goal. `ended` gets None for a success, or else the error code."""

    def cancel_all(self, answered: Callable[[bool], None]) -> None:
        """Cancel every goal, whoever sent it. `answered` is told whether none was left."""


class Nav2Link:
    """A new goal takes over from the old without a stop, so one is sent whenever the path grows.

    One request is in flight at a time, or an older goal could overtake a newer one or a cancel.
    """

    def __init__(self, server: ActionServer, name: str) -> None:
        self._server, self._name = server, name
        self._goals, self._end = 0, tuple[float, ...]()
        self._now, self._asked_at, self._cancelled_at = 0.0, -math.inf, -math.inf
        self._stopped_since, self._failure = math.inf, ("", -math.inf)

    def drive(self, now: float, grant: Grant) -> None:
        self._now, end = now, (*grant.poses[-1, :2].tolist(), grant.must_turn)
        if self._awaits_answer() or end == self._end:
            return
        if (len(grant.poses) > 1 or grant.must_turn) and self._server.is_ready():
            self._goals, self._end, self._asked_at = self._goals + 1, end, now
            self._stopped_since, self._cancelled_at = math.inf, -math.inf
            callbacks = partial(self._answered, self._goals), partial(self._ended, self._goals)
            self._server.send(_dense(grant.poses), now, *callbacks)

    def halt(self, now: float, *, urgent: bool) -> None:
        self._now, self._end = now, ()
        is_due = urgent or not 0 <= now - self._cancelled_at < _PATIENCE
        if self._stopped_since == math.inf and is_due and self._server.is_ready():
            self._cancelled_at = now
            self._server.cancel_all(partial(self._cancelled, self._goals, self._awaits_answer()))

    def stopped_since(self, *, on_trust: bool) -> float:
        return self._stopped_since

    def trouble(self, now: float) -> str:
        if not self._server.is_ready():
            self._end = ()  # a server that comes back has no goal
            return (
                f"its action server {self._name} is not there; start Nav2, or correct path.action"
            )
        text, time = self._failure
        return text if 0 <= now - time < _NAMED_FOR else ""

    def _awaits_answer(self) -> bool:
        """A goal that has long had none is forgotten, and so sent again."""
        if self._asked_at > -math.inf and not 0 <= self._now - self._asked_at < _PATIENCE:
            self._asked_at, self._end = -math.inf, ()
        return self._asked_at > -math.inf

    def _answered(self, goal: int) -> None:
        if goal == self._goals:
            self._asked_at = -math.inf

    def _ended(self, goal: int, error: int | None) -> None:
        """A goal that was replaced ends aborted too, which means nothing."""
        if goal == self._goals and error is not None:
            self._end = ()
            if error in _ERRORS:
                self._failure = f"Nav2 ended its goal: {_ERRORS[error]}", self._now

    def _cancelled(self, goal: int, was_overtaking: bool, none_left: bool) -> None:
        self._cancelled_at = -math.inf
        if none_left and goal == self._goals and not was_overtaking:
            self._stopped_since = min(self._stopped_since, self._now)
        elif goal != self._goals:  # it may have cancelled the newer goal
            self._end = ()


def _dense(poses: Floats) -> Floats:
    """The same path [k, 3], with more poses between."""
    steps = np.diff(poses[:, :2], axis=0, append=poses[-1:, :2])
    counts = np.maximum(np.ceil(length(steps) / _SPACING), 1).astype(int)
    dense = np.repeat(poses, counts, axis=0)
    shares = np.concatenate([np.arange(count) / count for count in counts.tolist()])
    dense[:, :2] += shares[:, None] * np.repeat(steps, counts, axis=0)
    return dense
