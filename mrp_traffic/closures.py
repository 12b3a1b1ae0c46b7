"""Areas that are closed while the team drives, and where robots must stop short of them."""

import math
from collections.abc import Iterable, Iterator

import numpy as np
import shapely

from mrp_core.errors import InputError
from mrp_core.geometry.zones import zones_of
from mrp_core.scenario.shapes import Shape
from mrp_traffic.events import Event
from mrp_traffic.fleet import Fleet
from mrp_traffic.paths.zones import first_barred
from mrp_traffic.vehicle import ALL_OF_IT, positions

MAX_CLOSURES = 100


class Closures:
    """Keeps the `closures` of a fleet, and the `limit` of each of its authorities."""

    def __init__(self, fleet: Fleet) -> None:
        self._fleet, self._zones = fleet, zones_of(())

    def check_room_for(self, name: str) -> None:
        """Raise InputError if it would be one too many."""
        if len(self._fleet.closures.keys() | {name}) > MAX_CLOSURES:
            raise InputError(f"{MAX_CLOSURES} areas are closed, which is the limit; open one first")

    def set(self, name: str, shape: Shape | None) -> list[Event]:
        """Close an area, or with None open it. Returns a warning for each robot that is caught."""
        fleet = self._fleet
        fleet.closures = {key: area for key, area in fleet.closures.items() if key != name}
        fleet.closures |= {name: shape} if shape else {}
        self._zones = zones_of((), fleet.closures.values())
        self.limit(range(len(fleet.names)))
        fleet.trouble.renew()
        return list(self._caught(name, shape)) if shape else []

    def limit(self, robots: Iterable[int]) -> None:
        """End the authorities of these robots at their last place to stop before a closure."""
        fleet = self._fleet
        for i in robots if fleet.is_under_way else ():
            reached, end = fleet.authorities[["reached", "end"]][i].item()
            path, limit = fleet.routes.waypoints[fleet.routes.span(i, reached)], ALL_OF_IT
            if fleet.closures and (k := first_barred(self._zones, fleet.vehicles[i], path)) < len(
                path
            ):
                stops = reached + np.flatnonzero(~path["no_stopping"][:k])
                limit = max(stops.max(initial=reached), min(end, reached + k - 1))
            fleet.authorities["limit"][i] = limit

    def _caught(self, name: str, shape: Shape) -> Iterator[Event]:
        fleet, progress = self._fleet, self._fleet.progress
        room = shapely.distance(shape.geometry(), shapely.points(positions(progress)))
        for i in np.flatnonzero(progress["seen"] & ~progress["absent"]).tolist():
            robot, vehicle, own = fleet.names[i], fleet.vehicles[i], fleet.authorities[i]
            if room[i] < vehicle["body"]["inner_radius"]:
                yield Event("warning", robot, f"{robot} is in the closed area {name}")
            elif fleet.is_under_way and own["limit"] < own["end"]:
                speed = abs(progress["speed"][i])
                braking = speed**2 / (2 * vehicle["max_acceleration"])
                if room[i] - vehicle["radius"] < (math.inf if progress["bound"][i] else braking):
                    yield Event("warning", robot, f"{robot} may not stop short of {name}")
