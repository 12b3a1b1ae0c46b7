"""The marks for a floor, its goals, plans and robots, each in a layer of its own."""

import math
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from enum import IntEnum

import numpy as np
import shapely

from mrp_core.arrays import Bools, Floats
from mrp_core.geometry.body import corners_at
from mrp_core.geometry.plane import rings
from mrp_core.plans.plan import Plan
from mrp_core.scenario.scenario import Scenario
from mrp_core.scenario.shapes import Shape
from mrp_viz.markers.marks import Mark, area, balls, lines, text, triangles
from mrp_viz.palette import ALARM, COLOUR_COUNT, FAINT, FLOOR, INK, MUTED, WALL, colour, tint
from mrp_viz.view import MOST_NAMED, NOSE, is_large, shown_body, shown_goals, shown_zones, view

# rviz's top-down view spreads 24 bits of depth evenly over 100 km, so heights that are less than
# 6 mm apart may come out equal, and then whichever is drawn last hides the other.
LAYER_GAP = 0.02

_CIRCLE = np.stack([f(np.linspace(0, math.tau, 25)) for f in (np.cos, np.sin)], axis=1)


class _Layer(IntEnum):
    WALLS = -1
    FLOOR = 0
    GOALS = 1
    THIN_LINES = 2
    PLAN = 3
    TRAILS = 4
    RINGS = 5
    BODIES = 6


class Painter:
    """Draws for one scenario. The goals or plans of robots of one colour share one mark."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        xmin, self._bottom, xmax, ymax = view(scenario)
        self._size = max(xmax - xmin, ymax - self._bottom)
        self._top = (xmin + xmax) / 2, ymax
        # The width of a thin line.
        self._pen = max(self._size / 1000, min(self._size / 350, scenario.radii.min() / 8))
        self._hairline = min(self._pen, scenario.radii.min() / 4)  # where there are many
        self._gap = max(LAYER_GAP, self._pen)
        count = len(scenario.robots)
        shapes = {i: shown_body(scenario, i) for i in range(count) if scenario.robots[i].body}
        self._bodies = {
            i: (triangles([shapely.Polygon(edge)]), nose) for i, (edge, nose) in shapes.items()
        }
        self._alike = [range(k, count, COLOUR_COUNT) for k in range(min(count, COLOUR_COUNT))]

    def floor(self) -> Iterator[Mark]:
        """The floor and its walls."""
        floor = shapely.simplify(self._scenario.floor, self._pen / 8)
        yield area("floor", 0, [floor], FLOOR, _Layer.FLOOR * self._gap)
        edge = FAINT if is_large(self._scenario) else MUTED
        yield from lines("floor", 1, rings(floor), edge, self._pen, _Layer.THIN_LINES * self._gap)
        # Walls spread under the status too, so that its dark text shows on any background.
        (x, y), half = self._top, 0.55 * self._size
        ground = shapely.box(x - half, self._bottom, x + half, y + self._size / 6)
        yield area("floor", 2, [ground], WALL, _Layer.WALLS * self._gap)

    def places(self, closures: Mapping[str, Shape]) -> Iterator[Mark]:
        """The outlines of zones and stations, the arrows of one-way zones, and closed areas."""
        scenario, z = self._scenario, _Layer.THIN_LINES * self._gap
        zones = [[*rings(zone.area), zone.arrow] for zone in shown_zones(scenario)]
        yield from lines("zones", 0, [line for own in zones for line in own], FAINT, self._pen, z)
        square = _CIRCLE[[3, 9, 15, 21, 3]] * scenario.radii.min() / 2
        stations = [square + station.at for station in scenario.stations.values()]
        yield from lines("stations", 0, stations, MUTED, self._pen, z)
        if closures:
            shapes = [shape.geometry() for shape in closures.values()]
            yield area("closures", 0, shapes, tint(ALARM, 0.35), _Layer.GOALS * self._gap)

    def goals(self, centres: Mapping[int, Sequence[float]]) -> Iterator[Mark]:
        """Every goal, with those in `centres` moved there."""
        goals, z = shown_goals(self._scenario, centres), _Layer.THIN_LINES * self._gap
        for k, robots in enumerate(self._alike):
            shapes = [goals[i] for i in robots]
            outlines = [ring for shape in shapes for ring in rings(shape)]
            if is_large(self._scenario):  # pale, so that none is taken for a robot
                yield from lines(
                    "goals", 2 * k + 1, outlines, tint(colour(k), 0.6), self._hairline, z
                )
            else:
                yield area("goals", 2 * k, shapes, tint(colour(k), 0.2), _Layer.GOALS * self._gap)
                yield from lines("goals", 2 * k + 1, outlines, colour(k), self._pen, z)

    def plans(self, chosen: Plan | None, others: Sequence[Plan]) -> Iterator[Mark]:
        """The chosen plan, over the others. A large team's is thin, and has no others."""
        large, pen = is_large(self._scenario), self._pen
        low, high = _Layer.THIN_LINES * self._gap, _Layer.PLAN * self._gap
        share, width = (0.45, self._hairline) if large else (0.6, 3 * pen)
        for k, robots in enumerate(self._alike):
            if not large:
                faint = [plan.paths[i].xy for plan in others for i in robots]
                yield from lines("options", k, faint, tint(colour(k), 0.25), pen, low)
            if chosen:
                paths = [chosen.paths[i].xy for i in robots]
                yield from lines("plan", k, paths, tint(colour(k), share), width, high)

    def robots(self, poses: Floats, seen: Bools) -> Iterator[Mark]:
        """Robots at `poses` [N, 3], grey unless `seen` [N]. A large team names only those."""
        paints = [colour(i) if live else FAINT for i, live in enumerate(seen)]
        if is_large(self._scenario):
            yield from self._crowd(poses, paints)
            yield from (self._name(i, poses[i], False) for i in np.flatnonzero(~seen)[:MOST_NAMED])
            return
        for i, pose in enumerate(poses):
            yield from self._robot(i, pose, paints[i])
            yield self._name(i, pose, seen[i])

    def trail(self, i: int, xy: Floats) -> list[Mark]:
        """Where robot i has been."""
        return lines("trails", i, [xy], colour(i), 2 * self._pen, _Layer.TRAILS * self._gap)

    def status(self, parts: Sequence[str], alarm: bool) -> Mark:
        """Lines of text above the floor."""
        rows = [row for part in parts for row in textwrap.wrap(part, 80, max_lines=2)]
        (x, y), height = self._top, self._size / 32
        at = x, y + 0.6 * height * len(rows), max(height, self._gap)
        return text("status", 0, "\n".join(rows), ALARM if alarm else INK, height, at)

    def _robot(self, i: int, pose: Floats, paint: str) -> Iterator[Mark]:
        (x, y, theta), r, tall = pose, self._scenario.radii[i], self._height(i)
        top, nose = (x, y, tall + self._gap), r * NOSE
        if i in self._bodies:
            body, nose = self._bodies[i]
            yield Mark(
                "robots", i, "TRIANGLE_LIST", paint, position=(x, y, tall), yaw=theta, points=body
            )
        else:
            yield Mark("robots", i, "CYLINDER", paint, (2 * r, 2 * r, tall), (x, y, tall / 2))
        nose = nose[[0, 1, 2, 0, 2, 3]]
        yield Mark("headings", i, "TRIANGLE_LIST", FLOOR, position=top, yaw=theta, points=nose)
        if i in self._bodies and not self._scenario.safety_distance:
            return
        reach = self._scenario.safety_distance / 2 if i in self._bodies else self._ring(i)
        ring, at = reach * _CIRCLE, (x, y, _Layer.RINGS * self._gap)
        yield Mark("safety", i, "LINE_STRIP", paint, (self._pen,) * 3, at, points=ring)

    def _crowd(self, poses: Floats, paints: Sequence[str]) -> Iterator[Mark]:
        """A mark for all the bodies of each size, one for all the noses and one for the rings."""
        scenario, xy, theta = self._scenario, poses[:, :2], poses[:, 2]
        radii = scenario.radii
        z = max(radii.max(), _Layer.BODIES * self._gap)
        is_disc = ~np.isin(range(len(radii)), list(self._bodies))
        if self._bodies:
            parts = {i: corners_at(body, poses[i]) for i, (body, _) in self._bodies.items()}
            each = tuple(paints[i] for i, part in parts.items() for _ in part)
            points = np.concatenate(list(parts.values()))
            yield Mark(
                "bodies",
                0,
                "TRIANGLE_LIST",
                each[0],
                position=(0, 0, z),
                points=points,
                colours=each,
            )
        for k, r in enumerate(np.unique(radii[is_disc])):
            (same,) = np.nonzero((radii == r) & is_disc)
            yield balls("robots", k, xy[same], [paints[i] for i in same.tolist()], 2 * r, z)
        noses = xy + 0.55 * radii[:, None] * np.c_[np.cos(theta), np.sin(theta)]
        yield balls(
            "headings", 0, noses, [FLOOR], 0.6 * radii.min(), z + max(radii.max(), self._gap)
        )
        if len(ringed := xy[2 * radii < scenario.safety_distance]):
            yield balls("safety", 0, ringed, [WALL], scenario.safety_distance, z - self._gap)

    def _name(self, i: int, pose: Floats, seen: bool) -> Mark:
        robot = self._scenario.robots[i]
        height = max(self._size / 45, min(self._size / 30, 0.6 * robot.radius))
        height /= 1 + is_large(self._scenario)
        z = self._height(i) + max(height, 2 * self._gap)
        at = pose[0], pose[1] + self._ring(i) + 0.6 * height, z
        return text("names", int(i), robot.name + " (not seen)" * (not seen), INK, height, at)

    def _height(self, i: int) -> float:
        return max(0.8 * self._scenario.radii[i], _Layer.BODIES * self._gap)

    def _ring(self, i: int) -> float:
        return max(self._scenario.safety_distance / 2, self._scenario.radii[i])
