"""What figures, the report and rviz share in choosing what to show."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import shapely
from shapely.affinity import translate

from mrp_core.arrays import Floats
from mrp_core.geometry.body import corners_at, outline
from mrp_core.scenario.scenario import Scenario
from mrp_viz.palette import NO_STOPPING, ONE_WAY, SLOW

MOST_NAMED = 12  # robots that can each have a name, a curve and a column
_MOST_DOTS = 200

# The arrowhead on a robot of radius 1 that faces along x, anticlockwise from its tip.
NOSE = np.array([[0.7, 0.0], [-0.4, 0.37], [-0.15, 0.0], [-0.4, -0.37]])
_ARROW = np.array([[-0.8, 0.0], [0.8, 0.0], [0.35, 0.35], [0.8, 0.0], [0.35, -0.35]])


def is_large(scenario: Scenario) -> bool:
    """Whether the team is shown as a whole, since its robots are too many to show one by one."""
    return len(scenario.robots) > MOST_NAMED


def shows_room(scenario: Scenario) -> bool:
    """Whether the team has one curve of the room to spare, and not one for each pair's centres."""
    return is_large(scenario) or scenario.has_headings


def shown_body(scenario: Scenario, i: int) -> tuple[Floats, Floats]:
    """The outline [k, 2] of robot i's `body` and its nose [4, 2], in its own frame."""
    edge = outline(scenario.bodies[i])
    low, high = edge.min(axis=0), edge.max(axis=0)
    return edge, (low + high) / 2 + NOSE * (high - low).min() / 2


def view(scenario: Scenario, xy: Floats | None = None) -> tuple[float, float, float, float]:
    """(xmin, ymin, xmax, ymax) of the floor, and of robots at `xy` [..., 2], with a border."""
    corners = np.reshape(scenario.floor.bounds, (2, 2))
    points = scenario.starts if xy is None else np.reshape(xy, (-1, 2))
    low = np.minimum(corners[0], points.min(axis=0) - scenario.radii.max())
    high = np.maximum(corners[1], points.max(axis=0) + scenario.radii.max())
    border = np.maximum(0.03 * (high - low).max(), ((high - low).max() / 4 - (high - low)) / 2)
    (xmin, ymin), (xmax, ymax) = (low - border).tolist(), (high + border).tolist()
    return xmin, ymin, xmax, ymax


def shown_goals(
    scenario: Scenario, centres: Mapping[int, Sequence[float]] | None = None
) -> list[shapely.Geometry]:
    """The goals to draw, with those in `centres` moved there.

    A goal that would be lost on its floor is drawn larger, though never as large as its robot.
    """
    xmin, ymin, xmax, ymax = view(scenario)
    goals = np.array(scenario.goals)
    least = np.minimum(max(xmax - xmin, ymax - ymin) / 150, 0.8 * scenario.radii)
    tiny = shapely.minimum_bounding_radius(goals) < least
    goals[tiny] = shapely.buffer(shapely.centroid(goals[tiny]), least[tiny], quad_segs=3)
    for i, (x, y) in (centres or {}).items():
        goals[i] = translate(goals[i], x - goals[i].centroid.x, y - goals[i].centroid.y)
    return list(shapely.simplify(goals, least / 30))


class ShownZone(NamedTuple):
    """label: its limits in words. arrow: [k, 2] the line of one through its middle, if one way."""

    area: shapely.Geometry
    colour: str
    label: str
    arrow: Floats


def shown_zones(scenario: Scenario) -> Iterator[ShownZone]:
    """The zones that have rules, as far as they are on the floor."""
    for zone in scenario.zones:
        area = zone.shape.geometry().intersection(scenario.floor)
        if not (zone.has_rules and area.area):
            continue
        middle = np.array(area.point_on_surface().coords[0])
        size = min(area.boundary.distance(shapely.Point(middle)), 2 * scenario.radii.max())
        arrow = corners_at(size * _ARROW, np.r_[middle, np.dot(zone.headings, [1, 0.5])])
        words = [f"max {zone.max_speed:g}"] if zone.max_speed else []
        words += ["no stopping"] * zone.no_stopping
        paint = NO_STOPPING if zone.no_stopping else SLOW if zone.max_speed else ONE_WAY
        yield ShownZone(area, paint, ", ".join(words), arrow[: None if zone.heading_deg else 0])


def spread_of(times: Floats) -> Floats:
    """Each robot's times [R, N] in order; of very many, even ranks from the first to the last."""
    ranks = np.linspace(0, len(times) - 1, min(len(times), _MOST_DOTS)).round().astype(int)
    return np.sort(times, axis=0)[ranks]
