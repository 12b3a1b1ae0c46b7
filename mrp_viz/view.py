"""Geometry that figures, the report and rviz share."""

import numpy as np

from mrp_core.arrays import Floats
from mrp_planner import Scenario

# The arrowhead on a robot of radius 1 that faces along x, anticlockwise from its tip.
NOSE = np.array([[0.7, 0.0], [-0.4, 0.37], [-0.15, 0.0], [-0.4, -0.37]])


def view(scenario: Scenario, xy: Floats | None = None) -> tuple[float, float, float, float]:
    """(xmin, ymin, xmax, ymax) of the floor, and of robots at `xy` [..., 2], with a border."""
    corners = np.reshape(scenario.floor.bounds, (2, 2))
    points = scenario.starts if xy is None else np.reshape(xy, (-1, 2))
    low = np.minimum(corners[0], points.min(axis=0) - scenario.radii.max())
    high = np.maximum(corners[1], points.max(axis=0) + scenario.radii.max())
    border = np.maximum(0.03 * (high - low).max(), ((high - low).max() / 4 - (high - low)) / 2)
    (xmin, ymin), (xmax, ymax) = (low - border).tolist(), (high + border).tolist()
    return xmin, ymin, xmax, ymax
