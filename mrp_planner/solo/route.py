"""One robot's shortest route with no other robot about, by A* on the visibility graph.

A shortest route is taut, so it bends only at corners that jut into the free area. That still holds
under a heading range of at most 180 degrees, since a short cut points between the legs it replaces.
"""

import heapq
import math

import numpy as np
import shapely

from mrp_core.arrays import Floats
from mrp_core.geometry.plane import (
    SLACK,
    cross,
    edges,
    grown,
    heading_normals,
    length,
    nearest_to_origin,
    reflex_corners,
    segments,
    within_headings,
)
from mrp_core.scenario.scenario import Scenario
from mrp_planner.solo.free_region import generous_area

_ANY_HEADING = (-math.pi, math.tau)


def solo_times(scenario: Scenario) -> Floats:
    """[N] a true lower bound on each robot's arrival time; infinity if it cannot arrive."""
    times = []
    for i, robot in enumerate(scenario.robots):
        area, goal = generous_area(scenario, i), grown(robot.goal.geometry(outer=True))
        route = shortest_route(area, goal, scenario.starts[i], robot.headings)
        distance = math.inf if route is None else length(np.diff(route, axis=0)).sum()
        times.append(distance / robot.max_speed)
    return np.array(times)


def shortest_route(
    area: shapely.Geometry, goal: shapely.Geometry, start: Floats, headings: tuple[float, float]
) -> Floats | None:
    """[k, 2] the corners of the shortest path inside `area` from `start` to `goal`, if any.

    A heading range wider than 180 degrees is ignored: tacking makes any direction.
    """
    if headings[1] > math.pi + 1e-9:
        headings = _ANY_HEADING
    target = goal.intersection(area)
    if target.is_empty:
        return None
    if shapely.intersects_xy(target, *start):
        return start[None]
    corners = reflex_corners(area)
    back, ahead = (_unit(corners[:, k] - corners[:, 1]) for k in (0, 2))
    inward = _unit((ahead - back) @ np.array([[0.0, 1.0], [-1.0, 0.0]]))
    points = np.vstack([corners[:, 1] + SLACK * inward, start])
    back, ahead = (np.vstack([side, np.zeros(2)]) for side in (back, ahead))
    finish = edges(target)
    at_least = shapely.distance(shapely.points(points), target)

    origin = len(points) - 1
    so_far, parent = np.full(len(points), np.inf), np.full(len(points), -1)
    so_far[origin] = 0.0
    best, last, end = math.inf, -1, start
    queue = [(at_least[origin], origin)]
    while queue and queue[0][0] < best:
        bound, v = heapq.heappop(queue)
        if bound > so_far[v] + at_least[v]:
            continue
        leg = _last_leg(area, finish, points[v], headings)
        if leg is not None and so_far[v] + length(leg) < best:
            best, last, end = float(so_far[v] + length(leg)), v, points[v] + leg
        steps = points - points[v]
        via = so_far[v] + length(steps)
        tangent = _tangent(steps, back, ahead) & _tangent(steps, back[v], ahead[v])
        near = np.flatnonzero(tangent & (via < so_far - 1e-12) & (via + at_least < best))
        near = near[within_headings(steps[near], headings, slack=1e-6)]
        for w in near[shapely.contains_properly(area, segments(points[v], points[near]))]:
            so_far[w], parent[w] = via[w], v
            heapq.heappush(queue, (via[w] + at_least[w], w))
    route = [end]
    while last >= 0:
        route.append(points[last])
        last = parent[last]
    return np.array(route[::-1]) if best < math.inf else None


def _unit(v: Floats) -> Floats:
    return v / np.maximum(length(v), 1e-300)[:, None]


def _tangent(steps: Floats, back: Floats, ahead: Floats) -> np.ndarray:
    """Whether each line has both of a corner's edges on one side, give or take rounding."""
    a, b = cross(steps, back), cross(steps, ahead)
    return (np.minimum(a, b) >= -10 * SLACK) | (np.maximum(a, b) <= 10 * SLACK)


def _last_leg(
    area: shapely.Geometry, finish: Floats, point: Floats, headings: tuple[float, float]
) -> Floats | None:
    """The shortest allowed straight step from `point` to one of the edges `finish` [E, 2, 2]."""
    a, b = finish[:, 0] - point, finish[:, 1] - point
    if headings != _ANY_HEADING:
        for normal in heading_normals(headings):  # clip the edges to the heading range
            side_a, side_b = a @ normal + 1e-12, b @ normal + 1e-12
            keep = (side_a >= 0) | (side_b >= 0)
            a, b, side_a, side_b = a[keep], b[keep], side_a[keep, None], side_b[keep, None]
            cut = a + (b - a) * side_a / np.where(side_a == side_b, 1.0, side_a - side_b)
            a, b = np.where(side_a < 0, cut, a), np.where(side_b < 0, cut, b)
    legs = nearest_to_origin(a, b)
    # A leg may end on the area's boundary, so test all but its very end.
    legs = legs[shapely.contains_properly(area, segments(point, point + legs * (1 - 1e-6)))]
    return legs[np.argmin(length(legs))] if len(legs) else None
