"""A scenario's geometry in the forms that drawing needs."""

import numpy as np
import shapely
from shapely.geometry.polygon import orient

from mrp_base._arrays import Floats
from mrp_planner import Scenario


def polygons(geometry: shapely.Geometry) -> list[shapely.Polygon]:
    """The parts of `geometry` that have an area."""
    parts = shapely.get_parts(shapely.get_parts(geometry))
    return [part for part in parts if isinstance(part, shapely.Polygon) and not part.is_empty]


def rings(geometry: shapely.Geometry) -> list[Floats]:
    """Closed [corners, 2] outlines: anticlockwise round areas, and clockwise round holes."""
    return [
        shapely.get_coordinates(ring)
        for polygon in polygons(geometry)
        for ring in shapely.get_rings(orient(polygon))
    ]


def view(scenario: Scenario, xy: Floats | None = None) -> tuple[float, float, float, float]:
    """(xmin, ymin, xmax, ymax) of the floor, and of robots at `xy` [..., 2], with a border."""
    corners = np.reshape(scenario.floor.bounds, (2, 2))
    points = scenario.starts if xy is None else np.reshape(xy, (-1, 2))
    low = np.minimum(corners[0], points.min(axis=0) - scenario.radii.max())
    high = np.maximum(corners[1], points.max(axis=0) + scenario.radii.max())
    border = np.maximum(0.03 * (high - low).max(), ((high - low).max() / 4 - (high - low)) / 2)
    (xmin, ymin), (xmax, ymax) = (low - border).tolist(), (high + border).tolist()
    return xmin, ymin, xmax, ymax
