"""Robots that leave the team and join it again, and when their ground is free."""

import shapely

from mrp_controller.followers.executor import FollowerExecutor
from mrp_controller.wheels.executor import WheelExecutor
from mrp_core.errors import MrpError
from mrp_traffic.fleet import Fleet

_UNSEEN = 3.0  # seconds, which is longer than a person hides a robot by bending over it


class Roster:
    """Says which of the robots that have left are absent: no longer seen on the floor.

    Odometry goes on saying the same of a robot that is carried. So such a robot is absent once it
    stands, and until it has been located.
    """

    def __init__(self, fleet: Fleet, wheels: WheelExecutor, followers: FollowerExecutor) -> None:
        self._fleet, self._wheels, self._followers = fleet, wheels, followers
        self._located: set[int] = set()

    def review(self, now: float) -> None:
        """Call it in each step, once the newest poses have been taken in."""
        wheels, progress, estimator = self._wheels, self._fleet.progress, self._wheels.estimator
        for i in self._fleet.trouble.left:
            x, y, heading = estimator.poses[i].tolist()
            is_on_floor = bool(shapely.intersects_xy(self._fleet.scenario.floor, x, y))
            is_seen = is_on_floor and bool(wheels.tracks["fresh"][i])
            was_absent = bool(progress["absent"][i])
            if wheels.robots["odometry"][i] and i not in self._located:
                is_absent = was_absent or bool(progress["at_rest"][i]) or not is_seen
            else:
                is_hidden = is_on_floor and abs(now - estimator.stamps[i]) < _UNSEEN
                is_absent = not (is_seen or (is_hidden and not was_absent))
            self._set_absent(i, is_absent)
            track = wheels.tracks[i]
            if is_seen and track["jumped"] and track["out_for"] > _UNSEEN and not track["pause"]:
                estimator.locate(i, (x, y, heading))  # it was moved, and cannot creep to show it

    def leave(self, i: int) -> None:
        """Note that robot i leaves."""
        self._located.discard(i)

    def locate(self, i: int) -> None:
        """Note that a person has said where robot i stands."""
        self._located.add(i)
        self._set_absent(i, False)

    def check_join(self, i: int) -> None:
        """Raise MrpError unless it is known where robot i stands."""
        name = self._fleet.names[i]
        if self._wheels.robots["odometry"][i] and i not in self._located:
            raise MrpError(f"{name} may have been carried; say where it is, with `mrp locate`")
        if self._fleet.progress["absent"][i]:
            raise MrpError(f"{name} is not seen on the floor; put it there first")

    def _set_absent(self, i: int, is_absent: bool) -> None:
        progress, estimator = self._fleet.progress, self._wheels.estimator
        if is_absent != progress["absent"][i]:
            progress["absent"][i] = self._wheels.tracks["absent"][i] = is_absent
            self._followers.forget(i)
            if not is_absent:  # its jump back is no fault
                estimator.locate(i, tuple(estimator.poses[i].tolist()))
