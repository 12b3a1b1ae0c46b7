"""The executor for robots that steer themselves: it hands them their movement authorities."""

import math
from collections.abc import Mapping
from functools import partial

import numpy as np

from mrp_controller.followers.granting import decide, lay_ground
from mrp_controller.followers.link import Grant, Link, PathLink
from mrp_controller.followers.tracking import FOLLOWER, report_places, report_progress
from mrp_controller.wheels.executor import WheelExecutor
from mrp_controller.wheels.safety.monitor import NOTHING, WALL
from mrp_core.arrays import Bools, Floats, Records
from mrp_traffic.fleet import Fleet
from mrp_traffic.vehicle import positions

_MANY_HALTS = 0.8  # seconds


class FollowerExecutor:
    """Drives the robots of `fleet` that steer themselves. It shares the tracks and the ground of
    `wheels`, so that each kind keeps clear of the other.

    links: by name. Any other robot gets a PathLink, whose paths are put in `paths`.
    """

    def __init__(
        self, fleet: Fleet, wheels: WheelExecutor, links: Mapping[str, Link], patience: float
    ) -> None:
        self.paths: dict[str, Floats] = {}
        self.rows = np.flatnonzero(wheels.robots["steers_itself"])
        self._fleet, self._wheels, self._patience = fleet, wheels, patience
        self._followers: Records = np.zeros(len(fleet.names), FOLLOWER)
        own = self._followers
        own["held_by"], own["blocked_by"] = -1, NOTHING
        own["told_at"], own["stopped_since"] = -np.inf, np.inf
        self._links: dict[int, Link] = {}
        self._troubles, self._was_urgent = [""] * len(own), False
        for i in self.rows.tolist():
            name, timeout = fleet.names[i], float(wheels.robots["path_timeout"][i])
            send = partial(self.paths.__setitem__, name)
            self._links[i] = links.get(name) or PathLink(send, timeout)

    def estimate(self, *, driving: bool) -> dict[int, str]:
        """Take in the newest poses. Returns why each of some must not be driven again."""
        if not self._links:
            return {}
        fleet, own, estimator = self._fleet, self._followers, self._wheels.estimator
        report_places(*self._known, estimator.poses, estimator.stamps, own, fleet.progress)
        if not (driving and fleet.is_under_way):
            return {}
        faults = {i: self._strayed(i) for i in np.flatnonzero(own["lost"]).tolist()}
        waiting = fleet.progress["parked"] & (fleet.progress["idle"] > self._patience)
        for i in self.rows[(waiting & np.isnan(fleet.arrivals.times))[self.rows]].tolist():
            faults[i] = f"{fleet.names[i]} has stopped short of its goal, which must be larger"
        return faults

    def report(self) -> None:
        """Bring the fleet's progress up to date with its routes."""
        if self._links:
            fleet = self._fleet
            routes = fleet.routes.waypoints, fleet.routes.of, fleet.authorities
            report_progress(*self._known, *routes, self._followers, fleet.progress)

    def send(self, standing: Bools, now: float, dt: float, *, urgent: bool) -> None:
        """Halt those `standing` [N], and give the others what they may drive."""
        if not self._links:
            return
        fleet, own = self._fleet, self._followers
        routes = fleet.routes.waypoints, fleet.routes.of
        progress, ground, walls = fleet.progress, self._wheels.ground, self._wheels.walls
        lay_ground(*self._known, *routes, own, progress, ground, fleet.is_under_way)
        standing = standing | (not fleet.is_under_way)
        known = *self._known, *routes, fleet.authorities
        due = decide(*known, own, progress, ground, standing, walls, now, dt)
        rows = self.rows if urgent != self._was_urgent else np.flatnonzero(due)
        self._was_urgent = urgent
        for i in rows.tolist():
            link = self._links[i]
            if own["halted"][i]:
                link.halt(now, urgent=urgent)
                own["stopped_since"][i] = self._stopped_since(i, now)
            else:
                link.drive(now, self._grant(i))
            self._troubles[i] = link.trouble(now)
            own["cut_off"][i] = bool(self._troubles[i])

    def forgive(self) -> None:
        """Take it on trust that each stray which stands has dropped its path, and is where seen."""
        own, progress, tracks = self._followers, self._fleet.progress, self._wheels.tracks
        for i in np.flatnonzero(own["lost"] & progress["at_rest"] & ~tracks["jumped"]).tolist():
            if self._links[i].stopped_since(on_trust=True) <= tracks["stamp"][i]:
                own["lost"][i] = own["astray"][i] = progress["bound"][i] = False
                own["released"][i] = progress["off_path"][i] = True

    def forget(self, i: int) -> None:
        """Take robot i to hold no path, as it goes from the floor or comes back."""
        if i in self._links:
            own, report = self._followers[i], self._fleet.progress[i]
            own["lost"] = own["astray"] = report["bound"] = False
            own["released"] = report["off_path"] = True
            own["sent"] = report["reached"]

    def why_stopped(self, i: int) -> str:
        """What keeps robot i, which steers itself, from driving on; or empty text."""
        own, track, names = self._followers[i], self._wheels.tracks[i], self._fleet.names
        if self._troubles[i]:
            return self._troubles[i]
        if not track["fresh"]:
            return "it has no pose yet" if math.isinf(track["stamp"]) else "its pose is stale"
        if track["jumped"]:
            return self._wheels.jumps.sentence(i)
        if not self._fleet.progress["seen"][i]:
            return "it has yet to be seen standing, with nothing left to drive"
        if own["astray"] or own["lost"]:
            return f"it is {own['error']:.2f} m from its path"
        if own["held_by"] >= 0:
            return f"it is held, since {names[own['held_by']]} has strayed near its path"
        if (cause := own["blocked_by"]) != NOTHING and not self._fleet.progress["bound"][i]:
            return f"it is stopped by {'a wall' if cause == WALL else names[cause]}"
        return "it has paused, though it may drive" * bool(own["paused"])

    @property
    def _known(self) -> tuple[Records, Records, Records]:
        return self.rows, self._wheels.robots, self._wheels.tracks

    def _stopped_since(self, i: int, now: float) -> float:
        """At first, a robot may hold an earlier controller's grant, and acknowledge no halt."""
        link, fleet = self._links[i], self._fleet
        if fleet.progress["seen"][i] or i in fleet.trouble.holds:  # one that is held may be deaf
            return link.stopped_since(on_trust=False)
        trusted = min(float(self._followers["stopped_since"][i]), now + _MANY_HALTS)
        return max(link.stopped_since(on_trust=True), trusted)

    def _strayed(self, i: int) -> str:
        allowed = self._wheels.robots["path_error"][i]
        return (
            f"{self._fleet.names[i]} strayed {self._followers['error'][i]:.2f} m from its path, "
            f"where {allowed:.2f} m is allowed, and was stopped; check it, and start again"
        )

    def _grant(self, i: int) -> Grant:
        fleet, own, report = self._fleet, self._followers[i], self._fleet.progress[i]
        first, route = int(report["reached"]), fleet.routes.of[i]
        xy = positions(fleet.routes.waypoints[fleet.routes.span(i, first)])
        count = own["sent"] - first
        poses = np.empty((count + 1, 3))
        poses[:, :2] = xy[: count + 1]
        must_turn = bool(report["parked"]) and not math.isnan(route["heading"])
        must_turn &= not fleet.vehicles["oriented"][i]  # a car cannot
        if count:
            steps = (xy[1 : count + 1] - xy[:count]) * (-1 if own["backwards"] else 1)
            poses[:-1, 2] = np.arctan2(steps[:, 1], steps[:, 0])
            poses[-1, 2] = poses[-2, 2]
        else:
            poses[0, 2] = route["heading"] if must_turn else own["still_heading"]
        return Grant(poses, first, xy[count + 1 :], must_turn)
