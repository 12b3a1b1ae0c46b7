"""Easing paths away from the walls and from each other, by what a real robot needs.

Plans touch their margins, and turn at once. So the paths are treated as elastic bands: each round
smooths them, pushes every node that is short of room, and spreads the push along its path, less
widely from round to round.
"""

import math

import numpy as np
from numba import njit

from mrp_controller.follow.contacts import (
    apart,
    close_pairs,
    off_walls,
    tightest,
)
from mrp_controller.follow.nodes import mark_cusps, measure_arcs, positions, smooth, spacing
from mrp_controller.robots import WallIndex, separation
from mrp_core.arrays import Floats, Ints, Record, Records
from mrp_core.compiled import subroutine

# Early rounds also make room for headways and the wall margin. Late ones smooth no more, and ask
# only for the room without which a robot could not get by at all.
_ROUNDS, _EARLY_ROUNDS, _LATE_ROUNDS = 24, 17, 4
_SMOOTHING = 3  # passes in an early round
_WIDEST = 1.5  # separations over which the first pushes are spread, each way
_MOST = 5.5  # margins and leeways by which a node may be pushed to make a headway
_LEAVING = 0.3  # the slope at which a path leaves a wall that it begins too near to


@njit(cache=True, nogil=True)
def ease(
    robots: Records, walls: WallIndex, nodes: Records, first: Ints, play: Floats
) -> tuple[float, int, int]:
    """Move `nodes`, but no path's first, nor any by more than its `play` [M].

    Returns what `tightest` does.
    """
    measure_arcs(nodes)
    xy = positions(nodes)
    pairs = close_pairs(robots, nodes, first, xy)
    for turn in range(_ROUNDS):
        early, late = turn < _EARLY_ROUNDS, turn >= _ROUNDS - _LATE_ROUNDS
        sums = np.zeros((len(nodes), 3))
        for i in range(0 if late else len(robots)):
            for _ in range(_SMOOTHING if early else 1):
                smooth(nodes[first[i] : first[i + 1]])
        for a, b, together in pairs:
            if together or early:
                _push_apart(robots, nodes, xy, sums, a, b, together, late)
        for a in range(0 if late else len(nodes)):
            robot = robots[nodes[a].robot]
            room = max(robot.margin + robot.leeway, robot.wall_margin / 2 * early)
            lack, nx, ny = off_walls(walls, nodes[a], robot.radius + room)
            _add(sums, a, lack * nx, lack * ny)
        for i in range(len(robots)):
            robot, own = robots[i], slice(first[i], first[i + 1])
            widest = _WIDEST * separation(robot, robot)
            width = widest * (3 * spacing(robot) / widest) ** (turn / (_ROUNDS - 1)) ** 2
            _spread(nodes[own], sums[own], width)
            _keep_off_walls(robot, walls, nodes, first[i], first[i + 1], turn == _ROUNDS - 1)
        for a in range(len(nodes)):
            if play[a] < math.inf:
                node, x, y = nodes[a], xy[a, 0], xy[a, 1]
                kept = min(play[a] / max(math.hypot(node.x - x, node.y - y), 1e-300), 1.0)
                node.x, node.y = x + kept * (node.x - x), y + kept * (node.y - y)
    for i in range(len(robots)):
        mark_cusps(nodes[first[i] : first[i + 1]])
    measure_arcs(nodes)
    return tightest(robots, walls, nodes, pairs)


@subroutine
def _push_apart(
    robots: Records,
    nodes: Records,
    xy: Floats,
    sums: Floats,
    a: int,
    b: int,
    together: bool,
    late: bool,
) -> None:
    one, other = robots[nodes[a].robot], robots[nodes[b].robot]
    distance, nx, ny = apart(nodes, a, b)
    lack = separation(one, other) + one.margin + other.margin - distance
    lack += one.tolerance if late else one.leeway + other.leeway
    if lack > 0:
        for node, way, robot in ((a, 1.0, one), (b, -1.0, other)):
            push = 0.6 * lack
            if not together:
                gone = math.hypot(nodes[node].x - xy[node, 0], nodes[node].y - xy[node, 1])
                push = max(min(push, _MOST * (robot.margin + robot.leeway) - gone), 0.0)
            _add(sums, node, way * push * nx, way * push * ny)


@subroutine
def _add(sums: Floats, a: int, dx: float, dy: float) -> None:
    """Add to a mean of pushes in which the largest count most, and opposite ones cancel."""
    weight = dx * dx + dy * dy
    sums[a, 0] += weight * dx
    sums[a, 1] += weight * dy
    sums[a, 2] += weight


@njit(cache=True)
def _spread(path: Records, sums: Floats, width: float) -> None:
    """Move one path by the pushes in `sums`, each fading out over `width` either way."""
    spread = np.zeros((len(path), 3))
    for a in range(len(path)):
        if sums[a, 2] > 1e-8:
            dx, dy = sums[a, 0] / sums[a, 2], sums[a, 1] / sums[a, 2]
            for step in (-1, 1):
                b = a + max(step, 0)
                while 0 <= b < len(path) and abs(path[b].arc - path[a].arc) < width:
                    share = (1 - ((path[b].arc - path[a].arc) / width) ** 2) ** 2
                    _add(spread, b, share * dx, share * dy)
                    b += step
    for a in range(len(path)):
        if spread[a, 2] > 0:
            share = min(2 * path[a].arc / width, 1.0) / spread[a, 2]
            path[a].x += share * spread[a, 0]
            path[a].y += share * spread[a, 1]


@subroutine
def _keep_off_walls(
    robot: Record, walls: WallIndex, nodes: Records, begin: int, end: int, last: bool
) -> None:
    """Walls do not give way. But in the `last` round, other robots may take most of the leeway."""
    least = robot.radius + robot.margin + (robot.tolerance / 2 if last else 0.8 * robot.leeway)
    at_first = off_walls(walls, nodes[begin], least)[0]
    for a in range(begin + 1, end):
        for _ in range(2):  # for the two walls of a corner
            lack, nx, ny = off_walls(walls, nodes[a], least)
            lack -= max(at_first - _LEAVING * nodes[a].arc, 0.0)
            if lack <= 0:
                break
            nodes[a].x += lack * nx
            nodes[a].y += lack * ny
