"""Where a team's roadmaps lie, and how fine they are."""

import math

import numpy as np
import shapely

from mrp_core.arrays import Floats, Ints
from mrp_core.geometry.plane import length, polygons
from mrp_core.scenario.scenario import Scenario
from mrp_core.scenario.shapes import union
from mrp_planner.roadmap.floorplan import Floorplan, floorplan_of
from mrp_planner.roadmap.graph import Grain
from mrp_planner.solo.free_region import beside_route, unreserved
from mrp_planner.solo.route import Tangents

_LEVELS = 3  # roadmaps, each with half the spacing of the last
_MOST_VERTICES = 150_000  # of one lattice
_MOST_DISTANCES = 100_000_000  # over all robots, on one level: 400 MB
_TIGHT = 1.05  # separations, within which a neighbour may leave only one direction open
_ELBOW_ROOM = 20  # widths of a robot that are kept round the routes, on a floor that is cut down


def floorplan_for(scenario: Scenario, starts: Floats, inflation: Floats) -> tuple[Floorplan, Ints]:
    """The floorplan, and [N] each robot's body in it.

    A robot is fenced in by its region, others' goals and any detour bound. A floor too large for
    the finest roadmaps is cut down to the part that the team uses.
    """
    floor, detour = scenario.floor, scenario.solver.detour
    fences = [union(robot.region) if robot.region else None for robot in scenario.robots]
    if scenario.solver.reserve_goals:
        whole = shapely.box(*floor.bounds)
        fences = [unreserved(scenario, i, fence or whole) for i, fence in enumerate(fences)]
    fences = [f.buffer(-by) if f and by else f for f, by in zip(fences, inflation, strict=True)]
    floorplan, bodies = floorplan_of(scenario, floor, fences, inflation)
    width = min(body.width for body in floorplan.bodies)
    ends = np.vstack([starts, shapely.bounds(scenario.goals).reshape(-1, 2)])
    vast = floor.area > max(_MOST_VERTICES * width**2 / 8, 4 * _round(ends, width).area)
    if not (vast or detour):
        return floorplan, bodies
    tangents = [Tangents.of(floorplan, b, generous=False) for b in range(len(floorplan.bodies))]
    routes = [
        tangents[b].route(start, goal, robot.headings).corners
        for b, start, goal, robot in zip(
            bodies, scenario.starts, scenario.goals, scenario.robots, strict=True
        )
    ]
    found = {i: route for i, route in enumerate(routes) if route is not None}
    if vast and len(found) == len(routes):
        part = floor.intersection(_round(np.vstack([ends, *found.values()]), width))
        floor = shapely.MultiPolygon(polygons(part))
    for i, route in found.items() if detour else ():
        tube = beside_route(route, detour or 0.0)
        fences[i] = tube if fences[i] is None else tube.intersection(fences[i])
    return floorplan_of(scenario, floor, fences, inflation)


def _round(points: Floats, width: float) -> shapely.Polygon:
    """A box with room round `points` [n, 2], in steps so large that it is often the last one."""
    step = _ELBOW_ROOM * width
    low, high = np.floor(points.min(axis=0) / step) - 1, np.ceil(points.max(axis=0) / step) + 1
    return shapely.box(*(step * low), *(step * high))


def grain_of(
    scenario: Scenario, floorplan: Floorplan, widths: Floats, memory: float
) -> tuple[Grain, int]:
    """The coarsest lattice for bodies of these `widths`, and how many levels fit in `memory` bytes.

    Its spacing is sigma sqrt(2), at which a robot can follow another round a corner. If the starts
    lie on a grid of about that pitch, as in a warehouse, the floor was laid out by it, and it wins.
    """
    starts = scenario.starts
    unit = 10.0 ** math.floor(math.log10(widths.min()) - 4)
    pitch = unit * np.gcd.reduce(np.round((starts - starts[0]) / unit).astype(np.int64), axis=None)
    spacings = math.sqrt(2) * widths
    if pitch > 0:
        fitted = pitch / np.maximum(np.floor(pitch / spacings + 0.02), 1)
        spacings = np.where(abs(fitted / spacings - 1.1) < 0.2, fitted, spacings)
    xmin, ymin, xmax, ymax = floorplan.floor.bounds
    finest = max(
        math.sqrt((xmax - xmin) * (ymax - ymin) / (8 * _MOST_VERTICES)),
        math.sqrt(floorplan.floor.area / min(_MOST_VERTICES, _MOST_DISTANCES / len(starts))),
    )
    spacings = np.maximum(spacings, finest)
    finest = max(finest, math.sqrt(8 * len(starts) * floorplan.floor.area / memory))
    levels = min(_LEVELS, 1 + int(math.log2(max(spacings.min() / finest, 1.0))))
    return Grain(tuple(spacings.tolist()), (float(starts[0, 0]), float(starts[0, 1]))), levels


def ways_out(starts: Floats, separations: Floats) -> dict[bytes, Floats]:
    """For each start that has a neighbour with no room to spare: [n, 2] points abeam of those.

    A robot in a row can leave only square to it, and no lattice need have that direction.
    """
    points = shapely.points(starts)
    i, j = shapely.STRtree(points).query(points, "dwithin", _TIGHT * separations.max())
    apart, least = starts[j] - starts[i], separations[i, j]
    is_tight = (length(apart) > 0) & (length(apart) < _TIGHT * least)
    i, apart, least = i[is_tight], apart[is_tight], least[is_tight]
    abeam = apart[:, ::-1] * [-1, 1] * (least / length(apart))[:, None]
    return {
        starts[k].tobytes(): starts[k] + np.concatenate([abeam[i == k], -abeam[i == k]])
        for k in np.unique(i)
    }
