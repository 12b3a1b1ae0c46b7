"""Naming the robots whose poses have jumped."""

import shapely

from mrp_core.arrays import Bools, Records
from mrp_core.scenario.scenario import Scenario
from mrp_traffic.events import Event


class Jumps:
    """Follows the `jumped` flags of the tracks, and sets their `off_floor`."""

    def __init__(self, scenario: Scenario, robots: Records, tracks: Records) -> None:
        self._scenario, self._robots, self._tracks = scenario, robots, tracks
        self._jumped, self._told = tracks["jumped"], set[int]()

    def review(self, driving: bool) -> list[Event]:
        """A warning of each new jump. Robots that stand may be carried, unless by odometry."""
        rows, tracks = self._rows(), self._tracks
        # A pose that leaps to and fro keeps its robot from being ready, and is told of once.
        told = self._told
        self._told = {*rows, *(i for i in told if not tracks["ready"][i])}
        events = []
        for i in rows:
            x, y = tracks["x"][i], tracks["y"][i]
            tracks["off_floor"][i] = off_floor = not shapely.intersects_xy(
                self._scenario.floor, x, y
            )
            if i not in told and (self._robots["odometry"][i] or (driving and not off_floor)):
                events.append(Event("warning", self._scenario.names[i], self.sentence(i)))
        return events

    def sentences(self, among: Bools | bool = True) -> list[str]:
        """One on each robot that has jumped, with those that are off the floor first."""
        rows = self._rows(among)
        return [
            self.sentence(i) for i in sorted(rows, key=lambda i: not self._tracks["off_floor"][i])
        ]

    def _rows(self, among: Bools | bool = True) -> list[int]:
        rows = self._jumped.nonzero()[0]
        return rows[(among & ~self._tracks["absent"])[rows]].tolist() if len(rows) else []

    def sentence(self, i: int) -> str:
        name, track = self._scenario.names[i], self._tracks[i]
        text = f"the pose of {name} jumped {track['jump']:.2f} m, which it cannot have driven"
        if track["off_floor"]:
            place = f"({track['x']:.2f}, {track['y']:.2f})"
            text = f"{name} is off the floor, at {place}, to which its pose jumped"
        if self._robots["odometry"][i]:
            return f"{text}; say where it is, with `mrp locate`"
        return text if track["off_floor"] else f"{text}; it must creep to confirm that"
