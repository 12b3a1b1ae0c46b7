"""Choosing which robots to plan again when there is time to spare."""

import numpy as np

from mrp_traffic.planning.situation import Request, Schedule, Situation

_WORTH = 0.1, 0.003  # seconds, and a share of the time left, that a robot must be losing
_GAIN = 0.004  # the share of the robots' time left that new paths must save
_OTHERS = 0, 1, 2, 1, 3  # that make way for a robot, at each of its turns
_SOONEST, _LATEST = 0.3, 4.0  # seconds before a robot's next turn
_LATER = 1.4  # times as long after each failure
_DEAR = 30.0  # times the loss, among poses and for the jobs, where there is little time to spare


class Improver:
    """A large-neighbourhood search: a robot that loses time, alone or with some in its way.

    detours: [N] the seconds by which each robot's path was longer than it need be, when last known.
    """

    def __init__(self, count: int, *, among_poses: bool) -> None:
        self.detours, self._among_poses = np.zeros(count), among_poses
        self._tried, self._failures = np.full(count, -_LATEST), np.zeros(count, int)

    def next_request(self, now: Situation, schedule: Schedule) -> Request | None:
        """For the robot that has most to gain for the time since its last turn, if any has."""
        to_go, age = schedule.etas - now.time, now.time - self._tried
        losses = schedule.timetable.waiting + np.minimum(self.detours, to_go / 2)
        is_dear = [self._among_poses and goal.is_for_jobs for goal in schedule.goals]
        price = np.where(is_dear, _DEAR, 1.0)
        wait = np.minimum(_SOONEST * _LATER ** np.minimum(self._failures, 16), _LATEST)
        due = (age >= wait * np.sqrt(price)) & ~now.immobilised
        due &= losses > price * (_WORTH[0] + _WORTH[1] * to_go)
        if not due.any():
            return None
        i = int(np.argmax(np.where(due, losses * np.minimum(age, 2 * _LATEST), 0.0)))
        others = _OTHERS[self._failures[i] % len(_OTHERS)]
        self._tried[i] = now.time
        self._failures[i] += 1
        return Request((i,), gain=_GAIN, others=others)

    def note_new_path(self, i: int) -> None:
        """Give robot i its next turn soon."""
        self._failures[i] = 0
