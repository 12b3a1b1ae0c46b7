"""Travel times to the stations, on a roadmap that knows the zones, the closures and the traffic.

They only rank choices. Whether a robot can really go somewhere is for its search to say.
"""

import math
from collections.abc import Iterable

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree

from mrp_core.arrays import Bools, Floats, Ints
from mrp_core.compiled import kernel
from mrp_core.geometry.cells import Cells
from mrp_core.geometry.plane import length
from mrp_core.geometry.zones import Zones, may_park, speed_limit, zones_of
from mrp_core.scenario.scenario import Scenario
from mrp_core.scenario.shapes import Shape
from mrp_planner.roadmap.floorplan import floorplan_of
from mrp_planner.roadmap.graph import REACH, joined, vertices
from mrp_planner.roadmap.outline import QUARTER_TURN

_MOST_VERTICES = 6_000  # of the lattice
_NEAREST = 4  # vertices from which a point's time is taken
_MEMORY = 300.0  # seconds, after which the traffic that was seen is largely forgotten
_PRIOR = 3.0  # passages at full speed that each place counts as having had
_DETOUR = 3.0  # times the straight line, for a way that the roadmap lacks


class TravelTimes:
    """For the team's widest robot at its median speed.

    xy: [V, 2] the roadmap's vertices. stations: [S] those of the stations.
    to_station: [S, V] seconds, which are infinite where a closure cuts the way.
    is_open: [V] whether a robot may park there now.
    """

    def __init__(self, scenario: Scenario) -> None:
        widest = scenario.subset([int(scenario.inner_radii.argmax())])
        floorplan, _ = floorplan_of(widest, scenario.floor, [None])
        places = np.array([station.at for station in scenario.stations.values()])
        spacing = max(floorplan.bodies[0].width, math.sqrt(scenario.floor.area / _MOST_VERTICES))
        xy = np.vstack([places, vertices(floorplan, 0, spacing, places[0], QUARTER_TURN)])
        graph = joined(
            floorplan, 0, xy, Cells.over(scenario.floor.bounds, spacing), REACH * spacing
        )
        self.xy, self.speed = graph.xy, float(np.median(scenario.max_speeds))
        self._zones, self._radius = scenario.zones, float(widest.radii[0])
        self._first, self._ends, self._tree = graph.first, graph.heads, KDTree(graph.xy)
        self._starts = np.repeat(np.arange(len(xy)), np.diff(graph.first))
        self._lengths = length(self.xy[self._ends] - self.xy[self._starts])
        self.stations: Ints = self._tree.query(places)[1]
        self._prior = _PRIOR * spacing
        self._seen = np.zeros((2, len(xy)))  # near each vertex: seconds lost, and lengths driven
        self.close(())
        self._weigh()
        self.to_station, self._nexts = dijkstra(
            self._backwards, indices=self.stations, return_predecessors=True
        )
        self._lacking = np.isinf(self.to_station)
        self._stale: list[int] = []
        for s in range(len(places)):
            self._set(s, self.to_station[s])

    def close(self, closures: Iterable[Shape]) -> None:
        """Take these as the closures. The times follow as they are refreshed."""
        zones, self._free = zones_of(self._zones, closures), np.empty(len(self._ends))
        _time_edges(zones, self._radius, self.speed, self.xy, self._starts, self._ends, self._free)
        self.is_open, self._stale = may_park(zones, self._radius, self.xy), []

    def observe(self, xy: Floats, lost: Floats, driven: Floats, seconds: float) -> None:
        """Take in that over these `seconds`, robots at `xy` [n, 2] have `lost` [n] some of them."""
        self._seen *= math.exp(-seconds / _MEMORY)
        for seen, amounts in zip(self._seen, (lost, driven), strict=True):
            np.add.at(seen, self._tree.query(xy)[1], amounts)

    def refresh(self) -> bool:
        """Work out one station's times again. Returns whether that has finished a round."""
        if not self._stale:
            self._stale = list(range(len(self.stations)))
            self._weigh()
        s = self._stale.pop()
        self._set(s, dijkstra(self._backwards, indices=self.stations[s]))
        return not self._stale

    def from_points(self, xy: Floats) -> Floats:
        """[n, S] the seconds from each of `xy` [n, 2] to each station."""
        distances, near = self._tree.query(xy, min(_NEAREST, len(self.xy) + 1))
        times = self.to_station[:, near.clip(max=len(self.xy) - 1)] + distances / self.speed
        return times.min(axis=2).T

    def to_vertices(self, xy: Floats) -> Floats:
        """[V] the seconds from the point `xy` [2], or infinity."""
        near = self._tree.query(xy, min(_NEAREST, len(self.xy)))[1]
        return dijkstra(self._forwards, indices=near, min_only=True)

    def lanes(self) -> Bools:
        """[V] the vertices on the quickest ways between stations, with no traffic."""
        used = np.zeros(len(self.xy), bool)
        for nexts in self._nexts:
            at = self.stations
            while len(at):
                used[at] = True
                at = np.unique(nexts[at])
                at = at[at >= 0]
        return used

    def _weigh(self) -> None:
        delays = self._seen[0] / (self._seen[1] + self._prior)
        seconds = self._free + self._lengths * delays[self._ends] + 1e-9
        self._forwards = csr_matrix((seconds, self._ends, self._first), (len(self.xy),) * 2)
        self._backwards = self._forwards.T.tocsr()

    def _set(self, s: int, times: Floats) -> None:
        guess = _DETOUR * length(self.xy - self.xy[self.stations[s]]) / self.speed
        self.to_station[s] = np.where(self._lacking[s], guess, times)


@kernel
def _time_edges(
    zones: Zones, radius: float, speed: float, xy: Floats, starts: Ints, ends: Ints, seconds: Floats
) -> None:
    for e in range(len(starts)):
        ax, ay, bx, by = xy[starts[e], 0], xy[starts[e], 1], xy[ends[e], 0], xy[ends[e], 1]
        limit = speed_limit(zones, radius, speed, False, ax, ay, bx, by)
        seconds[e] = math.hypot(bx - ax, by - ay) / limit if limit else math.inf
