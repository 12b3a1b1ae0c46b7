"""Which points of draft paths come near a wall, or near another robot at about the same time."""

import math

import numpy as np

from mrp_core.arrays import Bools, Floats, Ints, Record, Records
from mrp_core.compiled import allocating, subroutine
from mrp_core.geometry.nearby import (
    SegmentGrid,
    WallIndex,
    from_wall,
    grid_of,
    near,
    nearest_wall,
)
from mrp_traffic.paths.draft import POINT, set_direction
from mrp_traffic.precedence.nearness import next_near, outline_of
from mrp_traffic.vehicle import separation, widest_separation

_MOMENT = 0.25  # seconds within which robots that follow each other may form a ring
_REACH = 1.25  # separations
_IN_LINE = 0.75  # the least cosine between each robot's way and the line from follower to leader
_WINDOW = 0.65  # headways within which two robots that come to one place are given room

Pair = tuple[int, int, bool]  # two points, and whether their robots are at both at once


@subroutine
def _longest_headway(vehicles: Records) -> float:
    longest = 0.0
    for vehicle in vehicles:
        longest = max(longest, vehicle.headway)
    return longest


@allocating
def bystanders(
    vehicles: Records, points: Records, xy: Floats, waypoints: Records, times: Floats, spans: Ints
) -> Records:
    """POINT records, which cannot be moved, of the waypoints that are near `points` in time too.

    xy: [M, 2] those points. spans: [N, 2] the waypoints to try of each robot, from and up to.
    """
    reach, apart = _REACH * widest_separation(vehicles), _WINDOW * _longest_headway(vehicles)
    grid, outline = grid_of(xy, xy, reach, reach / 2), outline_of(xy, reach)
    found = [(0, 0, 0.0, 0.0)] * 0  # which tells numba their type
    for j in range(len(spans)):
        first, end = spans[j, 0], spans[j, 1]
        b = next_near(outline, waypoints, first, end)
        while b < end:
            since, until = times[b] - waypoints[b].duration / 2, math.inf
            if b + 1 < end:
                until = times[b + 1] - waypoints[b + 1].duration / 2
            if _is_near(grid, points, waypoints[b], since - apart, until + apart, reach):
                found.append((j, b, since, until))
            b = next_near(outline, waypoints, b + 1, end)
    others = np.zeros(len(found), POINT)
    for k, (j, b, since, until) in enumerate(found):
        point, here = others[k], waypoints[b]
        point.x, point.y, point.cusp, point.robot = here.x, here.y, here.cusp, j
        point.since, point.until = since, until
        before, after = waypoints[max(b - 1, spans[j, 0])], waypoints[min(b + 1, spans[j, 1] - 1)]
        set_direction(point, after.x - before.x, after.y - before.y, until - since - here.duration)
    return others


@subroutine
def _is_near(
    grid: SegmentGrid, points: Records, other: Record, since: float, until: float, reach: float
) -> bool:
    for a in grid.items[near(grid, other.x, other.y)]:
        point = points[a]
        if point.since < until and since < point.until and apart(point, other)[0] < reach:
            return True
    return False


@allocating
def close_pairs(vehicles: Records, points: Records, xy: Floats) -> list[Pair]:
    """Points of two robots that are near each other at about one time, and need room between them.

    A follower can simply drop back, so it needs none from its leader, unless they are in a ring.
    `points` are by robot, those that can be moved first. xy: [M, 2] where these are.
    """
    reach, longest = _REACH * widest_separation(vehicles), _WINDOW * _longest_headway(vehicles)
    grid, pairs, now = grid_of(xy, xy, reach, reach / 2), [(0, 0, True)] * 0, points[0].since
    queued, links = [(0, 0, True, 0, 0)] * 0, [(0, 0)] * 0  # which tells numba their types
    for a in range(len(points)):
        one = points[a]
        for b in grid.items[near(grid, one.x, one.y)]:
            other = points[b]
            if b >= a or other.robot == one.robot:
                break
            between = max(one.since - other.until, other.since - one.until)
            if between >= longest or not one.play + other.play or apart(one, other)[0] > reach:
                continue
            (distance, nx, ny), i, j = apart(one, other), one.robot, other.robot
            mine = one.ahead_x * nx + one.ahead_y * ny
            theirs = other.ahead_x * nx + other.ahead_y * ny
            moment = max(int((max(one.since, other.since) - now) / _MOMENT), 0) * len(vehicles)
            follower, leader = (moment + j, moment + i) if mine > 0 else (moment + i, moment + j)
            touching = between <= 0 and distance < _REACH * separation(vehicles[i], vehicles[j])
            if mine * theirs > 0 and touching and a < len(xy):
                links.append((follower, leader))
            if mine * theirs > 0 and min(abs(mine), abs(theirs)) > _IN_LINE:
                queued.append((a, b, between <= 0, follower, leader))
            else:
                pairs.append((a, b, between <= 0))
    ringed = _in_rings(links)
    for a, b, together, follower, leader in queued:
        if max(follower, leader) < len(ringed) and ringed[follower] and ringed[leader]:
            pairs.append((a, b, together))
    return pairs


@allocating
def _in_rings(links: list[tuple[int, int]]) -> Bools:
    """What is left when all that follow nobody, or that nobody follows, are taken away."""
    count = 0
    for follower, leader in links:
        count = max(count, follower + 1, leader + 1)
    left, changed = np.ones(count, np.bool_), True
    while changed:
        roles = np.zeros(count, np.int64)
        for follower, leader in links:
            if left[follower] and left[leader]:
                roles[follower] |= 1
                roles[leader] |= 2
        changed = False
        for k in range(count):
            changed |= left[k] and roles[k] != 3
            left[k] = roles[k] == 3
    return left


@subroutine
def off_walls(walls: WallIndex, point: Record, least: float) -> tuple[float, float, float]:
    """How far and which way `point` must go to be `least` from the nearest wall, if at all.

    In a gap that is too narrow for that, it goes to the middle. Sets its clearance, unless that
    is plainly enough.
    """
    x, y = point.x, point.y
    if point.clearance - abs(x - point.at_x) - abs(y - point.at_y) > least:
        return 0.0, 0.0, 0.0
    nearest, nx, ny = nearest_wall(walls, x, y)
    point.clearance, point.at_x, point.at_y, lack = nearest, x, y, max(least - nearest, 0.0)
    if lack > 0:
        for k in walls.grid.items[near(walls.grid, x, y)]:
            distance, mx, my = from_wall(walls, k, x, y)
            if nx * mx + ny * my < -0.5:
                lack = min(lack, (distance - nearest) / 2)
    return lack, nx, ny


@subroutine
def apart(one: Record, other: Record) -> tuple[float, float, float]:
    """The distance between two points, and the unit vector from the other to the one."""
    dx, dy = one.x - other.x, one.y - other.y
    distance = max(math.sqrt(dx * dx + dy * dy), 1e-300)
    return distance, dx / distance, dy / distance
