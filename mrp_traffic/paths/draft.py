"""Timed paths as closely spaced nodes, with a speed limit at each."""

import math

import numpy as np
from numba import njit

from mrp_core.arrays import Floats, Ints, Record, Records
from mrp_core.compiled import subroutine

NODE = np.dtype(
    [
        *((name, float) for name in ("x", "y", "arc", "speed")),
        *((name, float) for name in ("enter", "leave")),  # the plan's times there
        *((name, float) for name in ("clearance", "at_x", "at_y")),  # to a wall, when it was there
        ("robot", np.int64),
        ("cusp", bool),  # the path ends or turns back here, so the robot stops
    ],
    align=True,
)

LOOK_AHEAD = 2.2  # times speed over heading gain; 2 would follow a circle exactly

_CUSP = math.cos(math.radians(100))  # a sharper corner is driven to, not cut
_SQUEEZE = 0.012  # seconds: in a tight place, a robot takes this long to cover its spare room
_HAIRPIN = 4  # nodes each way over which a corner is also judged
_TURNING, _BRAKING = 0.9, 0.7  # shares of the limits, which leave the rest for corrections


@subroutine
def spacing(robot: Record) -> float:
    """The usual distance between nodes."""
    return max(min(robot.radius / 8, 0.08 * robot.max_speed), robot.tolerance)


@njit(cache=True, nogil=True)
def place_nodes(robots: Records, t: Floats, xy: Floats, ends: Ints) -> tuple[Records, Ints]:
    """The nodes of all paths in one array, and the [N + 1] index at which each robot's begin.

    Robot i's path is the samples of `t` [K] and `xy` [K, 2] from ends[i] up to ends[i + 1].
    """
    most = len(t)
    for i in range(len(robots)):
        for k in range(ends[i] + 1, ends[i + 1]):
            step = math.hypot(xy[k, 0] - xy[k - 1, 0], xy[k, 1] - xy[k - 1, 1])
            most += int(step / spacing(robots[i]))
    nodes, first, n = np.zeros(most, NODE), np.zeros(len(robots) + 1, np.int64), -1
    for i in range(len(robots)):
        gap = spacing(robots[i])
        for k in range(ends[i], ends[i + 1]):
            j = max(k - 1, ends[i])
            dx, dy, dt = xy[k, 0] - xy[j, 0], xy[k, 1] - xy[j, 1], t[k] - t[j]
            pieces = int(math.hypot(dx, dy) / gap) + 1
            for piece in range(1, pieces + 1):
                share = piece / pieces
                x, y, time = xy[j, 0] + share * dx, xy[j, 1] + share * dy, t[j] + share * dt
                step = math.inf if k == j else math.hypot(x - nodes[n].x, y - nodes[n].y)
                last = k == ends[i + 1] - 1 and piece == pieces
                if step > 0.4 * gap or (last and n == first[i] and step > robots[i].tolerance / 5):
                    n += 1
                    nodes[n].x, nodes[n].y, nodes[n].enter, nodes[n].robot = x, y, time, i
                elif last:
                    nodes[n].x, nodes[n].y = x, y
                nodes[n].leave = time
        nodes[n].leave, nodes[n].cusp, first[i + 1] = math.inf, True, n + 1
        mark_cusps(nodes[first[i] : n + 1])
    return nodes[: n + 1], first


@subroutine
def _cosine(path: Records, a: int, b: int, c: int) -> float:
    """Of the angle by which the way from node a to b turns to reach c."""
    ux, uy = path[b].x - path[a].x, path[b].y - path[a].y
    vx, vy = path[c].x - path[b].x, path[c].y - path[b].y
    return (ux * vx + uy * vy) / max(math.hypot(ux, uy) * math.hypot(vx, vy), 1e-300)


@subroutine
def mark_cusps(path: Records) -> None:
    """Mark the tip of each sharp corner of one path, judged over one node and over a few."""
    tip, sharpest = 0, math.inf
    for k in range(1, len(path)):
        wide = close = 1.0
        if k < len(path) - 1:
            wide = _cosine(path, max(k - _HAIRPIN, 0), k, min(k + _HAIRPIN, len(path) - 1))
            close, path[k].cusp = _cosine(path, k - 1, k, k + 1), False
        if close < _CUSP:
            path[k].cusp, tip, sharpest = True, 0, -math.inf
        elif wide < min(sharpest, _CUSP):
            tip, sharpest = k, wide
        elif wide >= _CUSP:
            path[tip].cusp |= tip > 0
            tip, sharpest = 0, math.inf


@subroutine
def smooth(path: Records) -> None:
    """Draw each node of one path towards its neighbours, but for the first and the cusps."""
    x, y = path[0].x, path[0].y
    for k in range(1, len(path) - 1):
        node, after = path[k], path[k + 1]
        mean = (x + 2 * node.x + after.x) / 4, (y + 2 * node.y + after.y) / 4
        x, y = node.x, node.y
        if not node.cusp:
            node.x, node.y = mean


@njit(cache=True)
def positions(nodes: Records) -> Floats:
    """[M, 2] where the nodes are."""
    xy = np.empty((len(nodes), 2))
    for a in range(len(nodes)):
        xy[a, 0], xy[a, 1] = nodes[a].x, nodes[a].y
    return xy


@subroutine
def measure_arcs(nodes: Records) -> None:
    """Set each node's distance along its path."""
    for k in range(1, len(nodes)):
        node, before = nodes[k], nodes[k - 1]
        if node.robot == before.robot:
            node.arc = before.arc + max(math.hypot(node.x - before.x, node.y - before.y), 1e-9)


@njit(cache=True, nogil=True)
def limit_speeds(robots: Records, nodes: Records, first: Ints) -> None:
    """Set each node's speed: lower in bends and tight places, and in time to brake for them."""
    for i in range(len(robots)):
        robot, path = robots[i], nodes[first[i] : first[i + 1]]
        for k in range(len(path) - 1, -1, -1):
            node = path[k]
            speed = (node.clearance - robot.radius - robot.margin) / _SQUEEZE
            if k > 0 and not node.cusp:
                a = k - 1 if k == 1 or path[k - 1].cusp else k - 2
                c = k + 1 if path[k + 1].cusp else k + 2
                turn = math.acos(max(min(_cosine(path, a, k, c), 1.0), -1.0))
                radius = (path[c].arc - path[a].arc) / 2 / max(turn, 1e-9)
                # Pursuit of a point 2 v / kp ahead cuts into a bend by about 0.4 (v / kp)^2 / R.
                tracking = robot.kp * math.sqrt(robot.leeway * radius / 0.4)
                speed = min(speed, _TURNING * robot.max_turn_rate * radius, tracking)
            if not node.cusp:
                step, later = path[k + 1].arc - node.arc, path[k + 1].speed
                # The second keeps the point that it pursues from running past a slow place.
                braked = math.hypot(later, braking_speed(robot, step))
                speed = min(speed, braked, later + step * robot.kp / LOOK_AHEAD)
            node.speed = min(max(speed, 2 * robot.min_speed), robot.max_speed)


@subroutine
def braking_speed(robot: Record, distance: float) -> float:
    """The speed from which the robot comfortably stops in `distance`."""
    return math.sqrt(2 * _BRAKING * robot.max_acceleration * max(distance, 1e-12))
