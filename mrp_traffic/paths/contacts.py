"""Which nodes of a course come near a wall or each other, and where it is tightest."""

import math

import numpy as np
from numba import njit

from mrp_controller.robots import WallIndex, from_wall, separation, widest_separation
from mrp_core.arrays import Bools, Floats, Ints, Record, Records
from mrp_core.compiled import subroutine
from mrp_core.geometry.nearby import grid_of, near

_MOMENT = 0.25  # seconds within which robots that follow each other may form a ring
_REACH = 1.25  # separations
_WAIT = 0.2  # seconds at a node, from which a robot counts as standing there
_IN_LINE = 0.75  # the least cosine between each robot's way and the line from follower to leader

Pair = tuple[int, int, bool]  # two nodes, and whether the plan is at both at once


@njit(cache=True)
def close_pairs(robots: Records, nodes: Records, first: Ints, xy: Floats) -> list[Pair]:
    """Nodes of two robots that are near each other within a headway, and need room between them.

    A follower can simply drop back, so it needs none from its leader, unless they are in a ring.
    """
    since, until = np.zeros(len(nodes)), np.full(len(nodes), np.inf)
    for a in range(1, len(nodes)):
        if a != first[nodes[a].robot]:
            since[a] = until[a - 1] = (nodes[a - 1].leave + nodes[a].enter) / 2
    reach, headway = _REACH * widest_separation(robots), 0.0
    for robot in robots:
        headway = max(headway, robot.headway)
    grid, pairs = grid_of(xy, xy, reach), []
    queued, links = [(0, 0, True, 0, 0)] * 0, [(0, 0)] * 0  # which tells numba their types
    for a in range(len(nodes)):
        i = nodes[a].robot
        for b in grid.items[near(grid, xy[a, 0], xy[a, 1])]:
            if b >= first[i]:
                break
            between = max(since[a] - until[b], since[b] - until[a])
            if between >= headway or apart(nodes, a, b)[0] > reach:
                continue
            (distance, nx, ny), j = apart(nodes, a, b), nodes[b].robot
            one, other = _ahead(nodes, a, nx, ny), _ahead(nodes, b, nx, ny)
            moment = int(max(since[a], since[b]) / _MOMENT) * len(robots)
            follower, leader = (moment + j, moment + i) if one > 0 else (moment + i, moment + j)
            touching = between <= 0 and distance < _REACH * separation(robots[i], robots[j])
            if one * other > 0 and touching:
                links.append((follower, leader))
            if one * other > 0 and min(abs(one), abs(other)) > _IN_LINE:
                queued.append((a, b, between <= 0, follower, leader))
            else:
                pairs.append((a, b, between <= 0))
    ringed = _in_rings(links, (int(since[np.argmax(since)] / _MOMENT) + 1) * len(robots))
    for a, b, together, follower, leader in queued:
        if ringed[follower] and ringed[leader]:
            pairs.append((a, b, together))
    return pairs


@njit(cache=True)
def _in_rings(links: list[tuple[int, int]], count: int) -> Bools:
    """[count] what is left when all that follow nobody, or that nobody follows, are taken away."""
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
def off_walls(walls: WallIndex, node: Record, least: float) -> tuple[float, float, float]:
    """How far and which way `node` must go to be `least` from the nearest wall, if at all.

    In a gap that is too narrow for that, it goes to the middle. Sets its clearance, unless that
    is plainly enough.
    """
    x, y = node.x, node.y
    if node.clearance - abs(x - node.at_x) - abs(y - node.at_y) > least:
        return 0.0, 0.0, 0.0
    beside, nearest, nx, ny = walls.grid.items[near(walls.grid, x, y)], walls.reach, 0.0, 0.0
    for k in beside:
        distance, mx, my = from_wall(walls, k, x, y)
        if distance < nearest:
            nearest, nx, ny = distance, mx, my
    node.clearance, node.at_x, node.at_y, lack = nearest, x, y, max(least - nearest, 0.0)
    for k in beside[: len(beside) * (lack > 0)]:
        distance, mx, my = from_wall(walls, k, x, y)
        if nx * mx + ny * my < -0.5:
            lack = min(lack, (distance - nearest) / 2)
    return lack, nx, ny


@subroutine
def apart(nodes: Records, a: int, b: int) -> tuple[float, float, float]:
    """The distance between two nodes, and the unit vector from b to a."""
    dx, dy = nodes[a].x - nodes[b].x, nodes[a].y - nodes[b].y
    distance = max(math.sqrt(dx * dx + dy * dy), 1e-300)
    return distance, dx / distance, dy / distance


@subroutine
def _ahead(nodes: Records, a: int, nx: float, ny: float) -> float:
    """The cosine between n and the way that the robot goes at node a; 0 if it stands there."""
    node = nodes[a]
    if node.cusp or node.leave - node.enter > _WAIT:
        return 0.0
    _, tx, ty = apart(nodes, a + 1, a - 1 if node.arc else a)
    return tx * nx + ty * ny


@njit(cache=True)
def tightest(
    robots: Records, walls: WallIndex, nodes: Records, pairs: list[Pair]
) -> tuple[float, int, int]:
    """Set the nodes' clearances. Returns the most room that the monitor would lack to let a robot
    by, its node, and the node in its way or -1 for a wall.

    Robots may begin anywhere, so what they lack near their first nodes does not count.
    """
    worst = 0.0, 0, -1
    for a in range(len(nodes)):
        node, robot = nodes[a], robots[nodes[a].robot]
        off_walls(walls, node, robot.radius + robot.margin + robot.leeway)
        lack = robot.radius + robot.margin + 0.3 * robot.tolerance - node.clearance
        if lack > worst[0] and node.arc > robot.radius:
            worst = lack, a, -1
    for a, b, together in pairs:
        one, other = robots[nodes[a].robot], robots[nodes[b].robot]
        distance, nx, ny = apart(nodes, a, b)
        lack = (separation(one, other) + one.margin + other.margin - distance) / 2
        passing = max(abs(_ahead(nodes, a, nx, ny)), abs(_ahead(nodes, b, nx, ny))) < 0.2
        if (
            together
            and passing
            and lack > worst[0]
            and min(nodes[a].arc, nodes[b].arc) > one.radius
        ):
            worst = lack, a, b
    return worst
