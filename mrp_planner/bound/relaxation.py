"""The problem that is bounded: discs that may move any way at up to their top speeds.

Every plan of the scenario is a plan of this problem. Each robot keeps inside a convex *fence*, and
out of convex *holes*: pieces of wall and, for the vector between two robots, a disc. Lengths are in
the widest separation, and times in the `tick` that the fastest robot takes to go so far.
"""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
import shapely
from scipy.linalg import block_diag

from mrp_core.arrays import Floats, Records
from mrp_core.geometry.plane import edges, heading_normals, length
from mrp_core.plans.check import TOLERANCE
from mrp_core.scenario.scenario import Scenario
from mrp_core.scenario.shapes import union
from mrp_planner.bound.doors import Door, doors_of
from mrp_planner.bound.holes import dilated, disc, gaps_in

# Half-planes are rows (nx, ny, c) of `lines`, for n . p + c >= 0. A robot's are those from `fence`
# to `goal`, from there to `headings`, and from there to `end`. A round goal has a radius instead.
ROBOT = np.dtype(
    [(name, "f8") for name in ("speed", "solo", "x", "y", "goal_x", "goal_y", "goal_radius")]
    + [(name, "i8") for name in ("fence", "goal", "headings", "end")],
    align=True,
)
# The position of `robot`, less that of `other` or else (x, y), stays out of the polygon whose
# `corners` are those from `first` to `last`. At its end, its angle is from `low` to `high`.
HOLE = np.dtype(
    [(name, "f8") for name in ("x", "y", "reach", "low", "high")]
    + [(name, "i8") for name in ("robot", "other", "first", "last")],
    align=True,
)
# `robot` is at the middle of a door, which is inside the half-planes from `first` to `last`.
PASSAGE = np.dtype([(name, "i8") for name in ("robot", "first", "last")])
NOBODY = -1

_SPARE = 2 * TOLERANCE  # by which every shape is rounded outwards
_MOST_SIDES = 16  # of a fence or a goal
_MOST_HOLES = 400  # of one robot: those nearest to its straight way


class Arrays(NamedTuple):
    """corners: [V, 3] rows (x, y, angle), whose angles rise from -pi. reach: of any position.

    headways: [K, K] the least time between two `passages`, which is 0 unless they are of one door.
    """

    robots: Records
    holes: Records
    passages: Records
    headways: Floats
    lines: Floats
    corners: Floats
    reach: float


class Site:
    """The parts of a scenario that the relaxations of all its groups share."""

    def __init__(self, scenario: Scenario, solo_times: Floats) -> None:
        self.scenario, self.solo_times = scenario, solo_times
        self._walls: dict[tuple[float, int], Floats] = {}

    @cached_property
    def _gaps(self) -> list[shapely.Polygon]:
        return gaps_in(self.scenario.generous_floor)

    @cached_property
    def doors(self) -> list[Door]:
        """Those that two robots or more must go through."""
        return doors_of(self.scenario, _SPARE)

    def own_holes(self, i: int) -> Iterator[Floats]:
        """[k, 2] the corners of each hole of robot i."""
        scenario, gaps = self.scenario, self._gaps
        way = shapely.LineString([scenario.starts[i], scenario.robots[i].goal.middle])
        for k in np.argsort(shapely.distance(way, gaps), kind="stable")[:_MOST_HOLES].tolist():
            if (key := (self._room(i), k)) not in self._walls:
                self._walls[key] = dilated(gaps[k], self._room(i))
            yield self._walls[key]
        if region := scenario.robots[i].region:
            gaps = gaps_in(union(region, outer=True))[:_MOST_HOLES]
            yield from (dilated(gap, -_SPARE) for gap in gaps)

    def fence(self, i: int) -> shapely.Geometry:
        """A convex polygon round wherever robot i may be."""
        sides = edges(self.scenario.generous_floor.convex_hull)
        steps = sides[:, 1] - sides[:, 0]
        inwards = self._room(i) * steps[:, None, ::-1] * [-1, 1] / length(steps)[:, None, None]
        bands = shapely.polygons(np.concatenate([sides - inwards, (sides + inwards)[:, ::-1]], 1))
        area = self.scenario.generous_floor.convex_hull.difference(shapely.union_all(bands))
        if region := self.scenario.robots[i].region:
            area = area.intersection(union(region, outer=True).buffer(_SPARE).convex_hull)
        return shapely.union(area, shapely.Point(self.scenario.starts[i])).convex_hull

    def _room(self, i: int) -> float:
        return float(self.scenario.inner_radii[i]) + self.scenario.wall_margin - _SPARE


class Relaxation:
    """That of the robots `members` of a site, with the others taken away.

    facing: [N, N] which of them go through some door in opposite ways.
    """

    def __init__(self, site: Site, members: Sequence[int]) -> None:
        scenario, count = site.scenario, len(members)
        apart = scenario.least_separations[np.ix_(members, members)]
        self.members, self.unit = tuple(members), float(apart.max())
        fastest = float(scenario.max_speeds[list(members)].max())
        self.tick, self.origin = self.unit / fastest, scenario.starts[list(members)].mean(axis=0)
        robots, lines, holes, ends = np.zeros(count, ROBOT), list[Floats](), [], list[Floats]()
        reach = 0.0
        for n, i in enumerate(members):
            robot, record, fence = scenario.robots[i], robots[n], site.fence(i)
            record["speed"] = robot.max_speed / fastest
            record["solo"] = site.solo_times[i] / self.tick
            record["x"], record["y"] = self._scaled(scenario.starts[i])
            goal = robot.goal.geometry(outer=True).convex_hull
            ends.append(self._scaled(shapely.get_coordinates(goal.buffer(_SPARE, quad_segs=1))))
            own = [self._lines(fence), self._lines(goal), np.zeros((0, 3))]
            if circle := robot.goal.circle:
                record["goal_x"], record["goal_y"] = self._scaled(np.array(circle[:2]))
                record["goal_radius"], own[1] = (circle[2] + _SPARE) / self.unit, own[2]
            if robot.headings[1] <= math.pi:
                own[2] = np.column_stack([heading_normals(robot.headings), np.zeros(3)])
            for name, rows in zip(("fence", "goal", "headings"), own, strict=True):
                record[name] = len(lines)
                lines.extend(rows)
            record["end"] = len(lines)
            reach = max(reach, float(abs(self._scaled(shapely.get_coordinates(fence))).max()))
            for corners in site.own_holes(i):
                if len(corners) and fence.intersects(hole := shapely.Polygon(corners)):
                    centre = self._scaled(shapely.get_coordinates(hole.centroid)[0])
                    holes.append((n, NOBODY, centre, self._scaled(corners) - centre))
            for m in range(n):
                holes.append((n, m, np.zeros(2), disc((apart[n, m] - _SPARE) / self.unit)))
        table, corners = _tabled(holes, ends)
        ways = np.reshape([door.ways[list(members)] for door in site.doors], (-1, count))
        self.facing = (ways[:, :, None] * ways[:, None] < 0).any(axis=0)
        passages, headways = self._passages(site, lines)
        self.arrays = Arrays(
            robots, table, passages, headways, np.array(lines), corners, float(reach) + 1
        )

    def rim(self, hole: int, angle: float) -> float:
        """How far the edge of a hole is from its centre, in that direction."""
        record = self.arrays.holes[hole]
        corners = self.arrays.corners[record["first"] : record["last"]]
        k = int(np.searchsorted(corners[:, 2], math.remainder(angle, math.tau)))
        (ax, ay, _), (bx, by, _) = corners[k - 1].tolist(), corners[k % len(corners)].tolist()
        return (ax * by - ay * bx) / (math.cos(angle) * (by - ay) - math.sin(angle) * (bx - ax))

    def _passages(self, site: Site, lines: list[Floats]) -> tuple[Records, Floats]:
        """The members' PASSAGE records, whose half-planes are added to `lines`; and headways."""
        rows, blocks = [], [np.zeros((0, 0))]
        for door in site.doors:
            through = [i for i in self.members if door.ways[i]]
            if len(through) > 1:
                first = len(lines)
                lines.extend(
                    self._lines(shapely.LineString(door.line).buffer(_SPARE, cap_style="square"))
                )
                rows += [(self.members.index(i), first, len(lines)) for i in through]
                blocks.append(door.headways(site.scenario.max_speeds)[np.ix_(through, through)])
        return np.array(rows, PASSAGE), block_diag(*blocks) / self.tick

    def _scaled(self, xy: Floats) -> Floats:
        return (xy - self.origin) / self.unit

    def _lines(self, convex: shapely.Geometry) -> Floats:
        """[k, 3] half-planes that hold it: its own sides, if they are few."""
        corners, sides = self._scaled(shapely.get_coordinates(convex)), edges(convex)
        steps = sides[:, 1] - sides[:, 0]
        angles = np.arctan2(steps[:, 0], -steps[:, 1])
        if not 0 < len(sides) <= _MOST_SIDES:
            longest = angles[np.argsort(-length(steps))[: _MOST_SIDES // 2]]
            angles = np.r_[longest, np.arange(_MOST_SIDES) * math.tau / _MOST_SIDES]
        normals = np.column_stack([np.cos(angles), np.sin(angles)])
        return np.column_stack([normals, _SPARE / self.unit - (normals @ corners.T).min(axis=1)])


def _tabled(
    holes: list[tuple[int, int, Floats, Floats]], ends: list[Floats]
) -> tuple[Records, Floats]:
    """HOLE records and their corners, given [k, 2] points round each robot's goal."""
    table, rows, used = np.zeros(len(holes), HOLE), [np.zeros((0, 3))], 0
    for h, (robot, other, centre, corners) in enumerate(holes):
        angles = np.arctan2(corners[:, 1], corners[:, 0])
        rows.append(np.column_stack([corners, angles])[np.argsort(angles)])
        last = (ends[robot][:, None] - (centre if other == NOBODY else ends[other])) @ [1, 1j]
        middle = last.mean()
        turns = np.angle(last * middle.conjugate())
        is_round = np.ptp(turns) >= math.pi - 1e-6 or abs(middle) < 1e-9
        low, high = np.angle(middle) + np.array([turns.min() - 1e-9, turns.max() + 1e-9])
        span = (-math.inf, math.inf) if is_round else (low, high)
        table[h] = (*centre, length(corners).max(), *span, robot, other, used, used + len(corners))
        used += len(corners)
    return table, np.concatenate(rows)
