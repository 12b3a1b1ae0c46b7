"""Where a robot waits: near a busy station in its queue, or out of the way while it is idle."""

import numpy as np
import shapely
from scipy.spatial import KDTree

from mrp_core.arrays import Floats
from mrp_core.scenario.scenario import Scenario
from mrp_traffic.jobs.travel import TravelTimes

_IN_THE_WAY = 60.0  # seconds that a place counts as further, if others would drive through it
_UNMARKED = 5.0, 60.0  # likewise if it is no parking station: for a queue, and for an idle robot
_NEARNESS = 2.0  # times, that the way on to the station counts
_ELBOW_ROOM = 1.3  # times what a robot needs to turn round


class WaitingPlaces:
    """Parking stations first, and then any place with room that is off the lanes."""

    def __init__(self, scenario: Scenario, travel: TravelTimes) -> None:
        self._travel, xy, radius = travel, travel.xy, float(scenario.radii.max())
        self.apart = _ELBOW_ROOM * float(scenario.separations.max())
        parking = [station.parking for station in scenario.stations.values()]
        self._is_parking = np.isin(np.arange(len(xy)), travel.stations[parking])

        is_used = KDTree(xy[travel.lanes()]).query(xy)[0] < self.apart
        for zone in scenario.zones:
            if zone.heading_deg:
                is_used |= shapely.dwithin(zone.shape.geometry(), shapely.points(xy), radius)
        room = _ELBOW_ROOM * radius + scenario.wall_margin
        is_unfit = shapely.dwithin(scenario.walls, shapely.points(xy), room)
        is_unfit |= KDTree(xy[travel.stations]).query(xy)[0] < self.apart
        self._costs = np.where(is_unfit, np.inf, _IN_THE_WAY * is_used)

    def choose(self, xy: Floats, station: int | None, taken: Floats, shunned: list[int]) -> int:
        """The vertex for a robot at `xy` [2] that is bound for a station, or for none; or -1.

        taken: [n, 2] the goals of the others. shunned: vertices to which it could not be sent.
        """
        travel = self._travel
        costs = np.where(self._is_parking, 0.0, self._costs + _UNMARKED[station is None])
        costs += travel.to_vertices(xy)
        if station is not None:
            costs += _NEARNESS * travel.to_station[station]
        costs[shunned] = np.inf
        free = np.flatnonzero(np.isfinite(costs) & travel.is_open)
        if len(taken) and len(free):  # parking stations are as far apart as their owner wants
            needed = self.apart * np.where(self._is_parking[free], 0.4, 1.0)
            free = free[KDTree(taken).query(travel.xy[free])[0] >= needed]
        return int(free[costs[free].argmin()]) if len(free) else -1
