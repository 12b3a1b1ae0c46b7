"""One robot's grid X_i^p: a lattice through the origin, less the nodes that are never safe."""

import math

import numpy as np
import shapely

from mrp_core.arrays import Bools, Floats
from mrp_core.dynamics.model import Axis
from mrp_core.geometry.plane import length, prepared
from mrp_core.scenario.load import TOLERANCE
from mrp_core.scenario.models import model_of
from mrp_core.scenario.scenario import Scenario
from mrp_core.scenario.shapes import Shape
from mrp_planner.run import Run
from mrp_planner.solo.free_region import free_area

_CHUNK = 5_000  # points tested between looks at the clock


def positions(scenario: Scenario, i: int, h: float, within: shapely.Geometry, run: Run) -> Floats:
    """[n, 2] robot i's free lattice points in the bounding box of `within`, sorted by x, then y."""
    if within.is_empty:
        return np.empty((0, 2))
    x0, y0, x1, y1 = within.bounds
    xs, ys = (_covering(low - h, high + h, h) for low, high in ((x0, x1), (y0, y1)))
    area = free_area(scenario, i) if scenario.solver.inflate else None
    kept = []
    for columns in np.array_split(xs, min(len(xs), 1 + len(xs) * len(ys) // _CHUNK)):
        run.check()
        xy = np.column_stack([np.repeat(columns, len(ys)), np.tile(ys, len(columns))])
        if region := scenario.robots[i].region:
            xy = xy[np.any([near(shape, xy, TOLERANCE) for shape in region], axis=0)]
        free = _free(scenario, i, xy)
        if area is not None:
            free |= shapely.dwithin(area, shapely.points(xy), h + TOLERANCE)
        kept.append(xy[free])
    return np.concatenate(kept)


def states_at(scenario: Scenario, i: int, h: float, xy: Floats) -> Floats:
    """[n, d] the nodes above the positions `xy`: each with every value of the model's axes."""
    states = xy
    for axis in axes_of(scenario, i):
        values = axis_values(axis, h)
        states = np.column_stack([states.repeat(len(values), axis=0), np.tile(values, len(states))])
    return states


def axes_of(scenario: Scenario, i: int) -> tuple[Axis, ...]:
    """Robot i's states after x and y."""
    model = model_of(scenario, i)
    return tuple(model.axes) if model else ()


def periods_of(scenario: Scenario, i: int) -> Floats:
    """[d] the period of each of robot i's states; 0 for one that does not wrap round."""
    return np.array([0, 0, *((a.high - a.low) * a.periodic for a in axes_of(scenario, i))], float)


def axis_values(axis: Axis, h: float) -> Floats:
    """Values at most h apart, all of which remain when h is halved."""
    if not axis.periodic:
        inside = _covering(axis.low, axis.high, h)
        inside = inside[(inside > axis.low + TOLERANCE) & (inside < axis.high - TOLERANCE)]
        return np.r_[axis.low, inside, axis.high]
    period = axis.high - axis.low
    unit = 2 ** max(math.floor(math.log2(period / h)) - 2, 0)  # 4 to 8 units make a period
    return np.linspace(axis.low, axis.high, unit * math.ceil(period / h / unit), endpoint=False)


def near(shape: Shape, xy: Floats, reach: float) -> Bools:
    """[n] whether each point is within `reach` of `shape`. Circles are exact."""
    if shape.circle:
        return length(xy - shape.circle[:2]) <= shape.circle[2] + reach
    if shape.box:
        return length(xy - np.clip(xy, shape.box[:2], shape.box[2:])) <= reach
    return shapely.dwithin(prepared(shape.geometry()), shapely.points(xy), reach)


def least_distances(scenario: Scenario, h: float) -> Floats:
    """[N, N] how far apart robots are in S^p. A joint shift of h parts two by sqrt(2) h."""
    inflation = math.sqrt(2) * h * scenario.solver.inflate
    return np.maximum(scenario.separations - inflation - TOLERANCE, 0.0)


def _covering(low: float, high: float, h: float) -> Floats:
    return np.arange(math.floor(low / h), math.ceil(high / h) + 1) * h


def _free(scenario: Scenario, i: int, xy: Floats) -> Bools:
    """[n] whether each point is in X_i^F, boundary included."""
    room = scenario.robots[i].radius + scenario.wall_margin - TOLERANCE
    free = shapely.intersects_xy(scenario.floor, xy)
    free[free] = ~shapely.dwithin(scenario.walls, shapely.points(xy[free]), room)
    for j, other in enumerate(scenario.robots):
        if scenario.solver.reserve_goals and j != i:
            free &= ~near(other.goal, xy, scenario.separations[i, j] - TOLERANCE)
    return free
