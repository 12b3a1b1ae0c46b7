"""Judging a driven run by its poses, a stretch at a time, so that it may be of any length."""

import math
from collections.abc import Sequence

import numpy as np
import shapely

from mrp_core.arrays import Floats
from mrp_core.geometry.nearby import WallIndex
from mrp_core.geometry.plane import length
from mrp_core.plans.approach import TeamPaths
from mrp_core.plans.body_gaps import least_gaps, wall_gaps
from mrp_core.plans.check import TOLERANCE
from mrp_core.plans.plan import TimedPath
from mrp_core.plans.zone_rules import ZoneRules
from mrp_core.scenario.scenario import Scenario

_WINDOW = 0.5  # seconds over which a speed and a direction in a zone are measured
_STILL = 0.005  # metres in that time
_ASKEW = math.radians(5)
_WALL_REACH = 4.0  # radii, beyond which a body counts as its disc


class Verdict:
    """What has been measured so far.

    min_separation, min_gap: the least distance between two centres, and room between two bodies.
    min_clearance: the least room from a body to a wall. Both rooms are negative for an overlap.
    too_close: a pair came inside the safety distance or the safety gap. One that begins inside it,
        or at its very edge, may close by the `tolerance` if there is one.
    zone_faults: for how many seconds robots have broken each rule, deeper than that in a zone.
    """

    def __init__(self, scenario: Scenario, tolerance: float = 0.0) -> None:
        self.min_separation = self.min_gap = self.min_clearance = math.inf
        self.too_close, self.zone_faults = False, dict[str, float]()
        self._scenario, self._tolerance = scenario, tolerance
        self._zones = ZoneRules(scenario.zones, tolerance + TOLERANCE, _STILL, _ASKEW)
        self._allowed: tuple[Floats, Floats] | None = None

    @property
    def contact(self) -> bool:
        """Whether a body has overlapped a wall or another body."""
        return min(self.min_clearance, self.min_gap) < -TOLERANCE

    def add(self, t: Floats, poses: Floats, present: Sequence[int] | None = None) -> "Verdict":
        """Take in `poses` [K, N, 3] at the times `t`, of all the robots or of those `present`."""
        self._allowed = self._allowed or self._allowances(poses[:1])
        rows = np.arange(poses.shape[1]) if present is None else np.array(present, int)
        team = self._scenario if present is None else self._scenario.subset(present)
        if len(rows):
            distances, gaps = (allowed[np.ix_(rows, rows)] for allowed in self._allowed)
            self._judge_walls(team, poses[:, rows])
            self._judge_zones(t, poses[:, rows, :2])
        if len(rows) > 1:
            self._judge_pairs(team, t, poses[:, rows], distances, gaps)
        return self

    def _allowances(self, poses: Floats) -> tuple[Floats, Floats]:
        scenario, xy = self._scenario, poses[0, :, :2]
        apart = length(xy[:, None] - xy) - (self._tolerance or -math.inf)
        gaps = np.full_like(apart, math.inf)
        if scenario.has_headings and self._tolerance:
            reach = scenario.safety_gap + self._tolerance
            gaps = least_gaps(scenario.bodies, poses, reach)[0] - self._tolerance
        return apart.clip(0.0, scenario.least_separations), gaps.clip(0.0, scenario.safety_gap)

    def _judge_pairs(
        self, team: Scenario, t: Floats, poses: Floats, distances: Floats, gaps: Floats
    ) -> None:
        paths = TeamPaths([TimedPath(t, xy) for xy in poses[:, :, :2].swapaxes(0, 1)])

        def least_over(required: Floats) -> float:
            """The same pair is the closest by any rule that is alike for all."""
            found = paths.closest(required) if np.ptp(required[others]) else nearest
            return float(found.distance - required[found.pair]) if found else math.inf

        nearest, others = paths.closest(), ~np.eye(len(distances), dtype=bool)
        self.min_separation = min(self.min_separation, nearest.distance if nearest else math.inf)
        if self.min_separation < distances.max():
            self.too_close |= least_over(distances) < -TOLERANCE
        if team.has_headings:
            found = least_gaps(team.bodies, poses, team.safety_gap)[0]
            self.min_gap = min(self.min_gap, float(found.min()))
            self.too_close |= bool((found < gaps - TOLERANCE).any())
        else:
            self.min_gap = min(self.min_gap, least_over(team.radii[:, None] + team.radii))

    def _judge_walls(self, team: Scenario, poses: Floats) -> None:
        room = np.empty(len(team.robots))
        for i, path in enumerate(poses[:, :, :2].swapaxes(0, 1)):
            xy = path[np.r_[True, np.diff(path, axis=0).any(axis=1)]]  # GEOS crashes on a nil line
            outside = xy[~shapely.intersects_xy(team.floor, xy)]
            line = shapely.linestrings(xy) if len(xy) > 1 else shapely.points(xy[0])
            places = shapely.points(outside) if len(outside) else line
            distances = shapely.length(shapely.shortest_line(team.walls, places))  # by the index
            room[i] = (-distances.max() if len(outside) else distances) - team.radii[i]
        is_near = (room > -team.radii) & (room < (_WALL_REACH - 1) * team.radii)
        if len(rows := np.flatnonzero(team.bodies["swing"] * is_near)):
            walls = WallIndex.of(team.floor, (_WALL_REACH + 1) * float(team.radii.max()))
            room[rows] = wall_gaps(team.bodies[rows], poses[:, rows], walls)
        self.min_clearance = min(self.min_clearance, float(room.min()))

    def _judge_zones(self, t: Floats, xy: Floats) -> None:
        """A step that only clips a zone is not judged, since most of it may lie outside."""
        kept = np.unique(np.floor((t - t[0]) / _WINDOW + 1e-6), return_index=True)[1]
        for path in xy[kept].swapaxes(0, 1) if self._scenario.zones else ():
            for fault, steps in self._zones.broken(t[kept], path, wholly=True):
                seconds = float(np.diff(t[kept])[steps].sum())
                self.zone_faults[fault] = self.zone_faults.get(fault, 0.0) + seconds
