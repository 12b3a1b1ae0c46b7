"""Scenarios and paths as the pages' scripts read them: in JSON's types, with short numbers."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely
from numpy.typing import ArrayLike

from mrp_core.arrays import Floats
from mrp_core.geometry.plane import rings
from mrp_core.scenario.scenario import Scenario
from mrp_core.scenario.shapes import union
from mrp_viz.motion import TeamMotion
from mrp_viz.palette import colour
from mrp_viz.view import NOSE, ShownZone, is_large, shown_body, shown_goals, shown_zones, view


def site_data(scenario: Scenario, xy: Floats | None = None) -> dict[str, Any]:
    """The floor and its robots, with a view that also holds the positions `xy` [..., 2]."""
    return {
        "name": scenario.name,
        "large": is_large(scenario),
        "nose": NOSE.tolist(),
        "safety": scenario.safety_distance,
        "floor": outline(scenario, scenario.floor),
        "zones": [_zone(scenario, zone) for zone in shown_zones(scenario)],
        "stations": [
            {"name": name, "at": station.at, "parking": station.parking}
            for name, station in scenario.stations.items()
        ],
        "view": view(scenario, xy),
        "robots": [_robot(scenario, i, goal) for i, goal in enumerate(shown_goals(scenario))],
    }


def planned_paths(motion: TeamMotion) -> list[dict[str, Any]]:
    """Each robot's path in a plan, on its own clock."""
    # A plan's speeds come from steps that may be very short, but a large team's are not charted.
    extra = 0 if is_large(motion.scenario) else 3
    digits = decimals(motion.scenario) + extra
    return [
        {"t": numbers(path.t, 4 + extra), **path_data(path.xy, headings, digits)}
        for path, headings in zip(motion.paths, motion.headings, strict=True)
    ]


def path_data(xy: Floats, headings: Floats, digits: int) -> dict[str, Any]:
    """Positions [k, 2] and headings [k]."""
    x, y = xy.round(digits).T.tolist()
    return {"x": x, "y": y, "headings": headings.round(2).tolist()}


def outline(scenario: Scenario, area: shapely.Geometry) -> list[Any]:
    """The rings of an area."""
    digits = decimals(scenario)
    return [ring.round(digits).tolist() for ring in rings(area)]


def decimals(scenario: Scenario) -> int:
    """Those that lengths keep, whatever their unit."""
    return 3 - is_large(scenario) - int(np.floor(np.log10(scenario.radii.min())))


def numbers(values: ArrayLike | Sequence[float | None], digits: int = 4) -> Any:
    """Nested lists of short numbers, with None for "never" and for "not known"."""
    rounded = np.round(np.asarray(values, float), digits)
    return np.where(np.isfinite(rounded), rounded, np.array(None)).tolist()


def _zone(scenario: Scenario, zone: ShownZone) -> dict[str, Any]:
    return {
        "area": outline(scenario, zone.area),
        "middle": zone.area.point_on_surface().coords[0],
        "colour": zone.colour,
        "label": zone.label,
        "arrow": numbers(zone.arrow, decimals(scenario)),
    }


def _robot(scenario: Scenario, i: int, goal: shapely.Geometry) -> dict[str, Any]:
    robot, digits = scenario.robots[i], decimals(scenario)
    return {
        "name": robot.name,
        "colour": colour(i),
        "radius": robot.radius,
        "body": robot.body and [part.round(digits).tolist() for part in shown_body(scenario, i)],
        "facing": scenario.start_heading(i) if robot.body else 0,
        "maxSpeed": robot.max_speed,
        "start": robot.start,
        "goal": outline(scenario, goal),
        "goalCentre": numbers(goal.centroid.coords[0], digits),
        "region": outline(scenario, union(robot.region)) if robot.region else [],
    }
