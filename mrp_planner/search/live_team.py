"""A team under way, whose robots are planned again, a few at a time, for as long as it drives."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import shapely

from mrp_core.arrays import Floats
from mrp_core.geometry.zones import zones_of
from mrp_core.scenario.scenario import Scenario
from mrp_core.scenario.shapes import Shape
from mrp_planner.search.labels import LONGEST_PATH
from mrp_planner.search.layout import grain_of
from mrp_planner.search.moves import IN_GOAL
from mrp_planner.search.reservations import ReservationTable
from mrp_planner.search.team import Team

LONGEST_COMMITMENT = 500  # samples
_SPARE_POINTS = 200  # of a robot's own, beyond the most that any has at first
_HEADING_ERROR = 0.3  # radians that a path keeps inside the range of a one-way zone


class Trip(NamedTuple):
    """What one robot is to do next.

    committed: the samples that it will drive whatever is planned.
    speed: the mean to count on from there.
    steering: in a team that has headings, the fields of its STEERING record that go with the trip.
    may_stay: whether the end of `committed` will do as well as the goal.
    """

    committed: Floats
    goal: Shape
    speed: float
    steering: Mapping[str, float] = {}
    may_stay: bool = False


class LiveTeam(Team):
    """The robots of `scenario`, which are `inflation` [N] larger than they truly are.

    Only a robot that comes to be planned is asked for its trip, so the cost of a search does not
    grow with the team.
    """

    def __init__(
        self, scenario: Scenario, starts: Floats, inflation: Floats, headway: float
    ) -> None:
        super().__init__(scenario, starts.copy())
        widths = np.array([body.width for body in self.floorplan.bodies]) - 2 * inflation.min()
        self.grain, self._maps = grain_of(scenario, self.floorplan, widths, math.inf)
        self.radii, self._headway = self.radii.copy(), headway
        self._margin = float(inflation.max())
        self._trips: dict[int, Trip] = {}
        self._distances: dict[int, Floats] = {}

    def close(self, closures: Iterable[Shape]) -> None:
        """Take these as the closed areas, from the next trip on."""
        self.zones = zones_of(self.scenario.zones, closures, self._margin, _HEADING_ERROR)

    def ask(self, trip_of: Callable[[int], Trip]) -> None:
        """Forget the trips, and take them from this function as they are needed."""
        self._trip_of = trip_of
        self._trips.clear()

    @property
    def asked(self) -> dict[int, Trip]:
        """The trips that have been needed since `ask`."""
        return self._trips

    def committed(self, i: int) -> Floats:
        if i not in self._trips:
            self._trips[i] = trip = self._trip_of(i)
            self.starts[i], robot = trip.committed[-1, 1:3], self.robots[i : i + 1]
            if trip.goal is not self._goals[i]:
                self._goals[i], self._regions[i] = trip.goal, trip.goal.geometry()
            robot["speed"] = trip.speed
            if self.steering is not None:
                for key, value in trip.steering.items():
                    self.steering[key][i] = value
            self._note_starts(robot, self.starts[[i]])
            self.points[i] = self._own_points(i)
            self.points[i][0, IN_GOAL] += trip.may_stay
            self._routed.discard(i)
            self._problems.clear()
        return self._trips[i].committed

    def covers(self, xy: Floats) -> bool:
        """Whether the roadmaps reach these points [n, 2]. Of a vast floor they take only a part."""
        part, whole = self.floorplan.floor, self.scenario.floor
        return bool(
            (shapely.intersects_xy(part, *xy.T) >= shapely.intersects_xy(whole, *xy.T)).all()
        )

    def reserved(
        self, paths: Sequence[Floats | None], old: ReservationTable | None = None,
        changed: Iterable[int] | None = None,
    ) -> ReservationTable:  # fmt: skip
        bounds, longest = self.floorplan.floor.bounds, LONGEST_PATH + LONGEST_COMMITMENT + 1
        old = old or ReservationTable.empty(self.scenario, bounds, self.scenario.radii, longest)
        return super().reserved(paths, old._replace(radii=self.radii, headway=self._headway))

    def _room_for_distances(self, level: int, vertices: int) -> Floats:
        if level not in self._distances or self._distances[level].shape[1] < vertices:
            self._distances[level] = super()._room_for_distances(level, vertices + _SPARE_POINTS)
        return self._distances[level]
