"""Which nodes of a course come near a wall or each other, and where it is tightest."""

import math

import numpy as np
from numba import njit

from mrp_controller.robots import Walls, from_wall, separation, widest_separation
from mrp_core.arrays import Floats, Ints, Records
from mrp_core.compiled import subroutine
from mrp_core.geometry.nearby import grid_of, near

_HEADWAY = 0.15  # seconds: robots that cross this soon after each other are eased apart, if may be
_WAIT = 0.2  # seconds at a node, from which a robot counts as standing there
_IN_LINE = 0.75  # the least cosine between each robot's way and the line from follower to leader

Pair = tuple[int, int, bool]  # two nodes, and whether the plan is at both at once
Beside = tuple[Ints, Ints]  # (first, items): the walls near node a are items[first[a]:first[a + 1]]


@njit(cache=True)
def close_pairs(robots: Records, nodes: Records, first: Ints, xy: Floats) -> list[Pair]:
    """Nodes of two robots that are near in place and in time, but for one following the other."""
    since, until = np.zeros(len(nodes)), np.full(len(nodes), np.inf)
    for a in range(1, len(nodes)):
        if a != first[nodes[a].robot]:
            since[a] = until[a - 1] = (nodes[a - 1].leave + nodes[a].enter) / 2
    reach = 1.3 * widest_separation(robots)
    grid, pairs = grid_of(xy, xy, reach), []
    for a in range(len(nodes)):
        for b in grid.items[near(grid, xy[a, 0], xy[a, 1])]:
            if b >= first[nodes[a].robot]:
                break
            between = max(since[a] - until[b], since[b] - until[a])
            if between < _HEADWAY:
                distance, nx, ny = apart(nodes, a, b)
                one, other = _ahead(nodes, a, nx, ny), _ahead(nodes, b, nx, ny)
                following = one * other > 0 and min(abs(one), abs(other)) > _IN_LINE
                if distance < reach and not following:
                    pairs.append((a, b, between <= 0))
    return pairs


@njit(cache=True)
def close_walls(walls: Walls, nodes: Records) -> Beside:
    """The walls that easing might bring each node too near to."""
    first, items = np.zeros(len(nodes) + 1, np.int64), [0] * 0
    for a in range(len(nodes)):
        for k in walls.grid.items[near(walls.grid, nodes[a].x, nodes[a].y)]:
            if from_wall(walls, k, nodes[a].x, nodes[a].y)[0] < walls.reach:
                items.append(k)
        first[a + 1] = len(items)
    return first, np.array(items)


@subroutine
def off_walls(
    walls: Walls, beside: Beside, nodes: Records, a: int, least: float
) -> tuple[float, float, float]:
    """How far and which way node a must go to be `least` from the nearest wall.

    In a gap that is too narrow for that, it goes to the middle.
    """
    own, x, y = beside[1][beside[0][a] : beside[0][a + 1]], nodes[a].x, nodes[a].y
    nearest, nx, ny = math.inf, 0.0, 0.0
    for k in own:
        distance, mx, my = from_wall(walls, k, x, y)
        if distance < nearest:
            nearest, nx, ny = distance, mx, my
    lack = least - nearest
    for k in own[: len(own) * (lack > 0)]:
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
    robots: Records, walls: Walls, nodes: Records, pairs: list[Pair], beside: Beside
) -> tuple[float, int, int]:
    """Set the nodes' clearances. Returns the most room that the monitor would lack to let a robot
    by, its node, and the node in its way or -1 for a wall.

    Robots may begin anywhere, so what they lack near their first nodes does not count.
    """
    worst = 0.0, 0, -1
    for a in range(len(nodes)):
        node, robot = nodes[a], robots[nodes[a].robot]
        node.clearance = -off_walls(walls, beside, nodes, a, 0.0)[0] - robot.radius
        lack = robot.margin + 0.3 * robot.tolerance - node.clearance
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
