"""Half-planes that keep a robot's moves clear of walls, of fixed robots and of the others.

A half-plane that holds both ends of a straight move holds all of it, so these rows are safe in
continuous time. Each normal n is the direction in which the present motion passes nearest.

    n . p >= b                  a wall
    n . p - c t >= b            a fixed robot: the half-plane moves at the speed c
    n . (p_i - p_j) >= sigma    two robots that are both being moved
"""

from typing import Any

import numpy as np

from mrp_core.arrays import Floats, Ints, Records
from mrp_core.compiled import subroutine
from mrp_planner.refine.cone.program import POSITIVE, add
from mrp_planner.refine.contact import (
    Move,
    clearance,
    closest,
    from_traffic,
    from_wall,
    move_of,
    out_of_reach,
    relative,
)
from mrp_planner.refine.problem import Limits
from mrp_planner.refine.unicycle import sag

# What is known of one wall while a cell is built.
LINK = np.dtype(
    [
        ("nx", "f8"),
        ("ny", "f8"),
        ("slack", "f8"),
        ("held", "i8"),  # one more than the index of the last position that was held behind it
        ("left", "i8"),  # apart from the rest, this column lists the walls not yet shut out
    ],
    align=True,
)


@subroutine
def keep_apart(program: Floats, limits: Limits, motion: Floats, price: float) -> None:
    """Separate each two robots over each interval in which one step could bring them together."""
    width = motion.shape[1]
    for k in range(len(motion) - 1):
        for i in range(len(limits.robots)):
            move = move_of(motion, i, k, k + 1, 0.0)
            for j in range(i):
                gap, nx, ny = closest(relative(move, move_of(motion, j, k, k + 1, 0.0)))
                room = limits.separations[i, j] + limits.margin
                sags = sag(motion, i, k) + sag(motion, j, k)
                if gap > room + sags + 2 * limits.reach:
                    continue
                for end in range(k, k + 2):
                    p, q = end * width + 3 * i, end * width + 3 * j
                    b = room + (sags if end else 0.0)
                    add(program, POSITIVE, price, -b, (p, nx), (p + 1, ny), (q, -nx), (q + 1, -ny))


@subroutine
def avoid_walls(
    program: Floats,
    limits: Limits,
    near: Ints,
    motion: Floats,
    i: int,
    price: float,
    links: Records,
) -> None:
    """Hold each of robot i's moves in a convex cell that no wall reaches into.

    The nearest wall gives the first side of the cell. Walls that it shuts out are dropped, and so
    on, so that a cell has only a few sides. links: [E] of LINK, as scratch space.
    """
    robot, obstacles = limits.robots[i], limits.obstacles
    for n in range(near[i, 0]):
        links[near[i, n + 1]].held = 0
    for k in range(len(motion) - 1):
        move, extra = move_of(motion, i, k, k + 1, 0.0), sag(motion, i, k) + limits.margin
        count = 0
        for n in range(near[i, 0]):
            e = near[i, n + 1]
            o, link = obstacles[e], links[e]
            room = clearance(o, robot)
            if o.ta < 0 and not out_of_reach(o, move, room + extra + limits.reach, 0.0):
                x, y = from_wall(o, move)
                gap = np.sqrt(x * x + y * y)
                if 0 < gap < room + extra + limits.reach:
                    change = abs(link.nx - x / gap) + abs(link.ny - y / gap)
                    link.held = link.held * (change < 1e-11 and not robot.turn_rate)
                    link.nx, link.ny, link.slack = x / gap, y / gap, gap - room
                    links[count].left, count = e, count + 1
        while count:
            e = links[0].left
            for n in range(count):
                e = links[n].left if links[links[n].left].slack < links[e].slack else e
            nx, ny, remaining = links[e].nx, links[e].ny, 0
            b = _support(obstacles[e], robot, nx, ny, 0.0)
            for n in range(count):
                if _support(obstacles[links[n].left], robot, nx, ny, 0.0) > b + 1e-9:
                    links[remaining].left, remaining = links[n].left, remaining + 1
            for end in range(k, k + 2):
                p, offset = end * motion.shape[1] + 3 * i, b + (extra if end else 0.0)
                if links[e].held != p + 1:  # neighbouring cells often share a side
                    add(program, POSITIVE, price, -offset, (p, nx), (p + 1, ny))
                    links[e].held = p + 1
            count = remaining


@subroutine
def avoid_traffic(
    program: Floats, limits: Limits, near: Ints, motion: Floats, i: int, price: float
) -> None:
    """Keep each of robot i's moves, and its last stand, clear of the robots that are held fixed."""
    robot, reach, width, last = limits.robots[i], limits.reach, motion.shape[1], len(motion) - 1
    for k in range(last + 1):
        move = move_of(motion, i, k, k + 1, limits.horizon)
        extra = limits.margin + (sag(motion, i, k) if k < last else 0.0)
        for n in range(near[i, 0]):
            o = limits.obstacles[near[i, n + 1]]
            if o.ta < 0 or out_of_reach(o, move, clearance(o, robot) + extra + reach, reach):
                continue
            nx, ny, c, b = _moving_half_plane(o, robot, move)
            for end in range(k, k + 2):
                x, y, t = (move[0], move[1], move[2]) if end == k else (move[3], move[4], move[5])
                slack = nx * x + ny * y - c * t - b - extra
                if slack < reach * (np.sqrt(nx * nx + ny * ny) + abs(c)):
                    p, clock = min(end, last) * width + 3 * i, min(end, last) * width + width - 1
                    rate, offset = (0.0, b + c * t) if end > last else (-c, b)
                    offset += extra if end else 0.0
                    add(program, POSITIVE, price, -offset, (p, nx), (p + 1, ny), (clock, rate))


@subroutine
def _moving_half_plane(o: Any, robot: Any, move: Move) -> tuple[float, float, float, float]:
    """(nx, ny, c, b) such that n . p - c t >= b shuts out the fixed robot, and holds the move.

    It moves with one of the two, whichever leaves more room. If they share no time, it may be
    roomier to say just that, with n = 0.
    """
    x0, y0, t0, x1, y1, t1 = move
    seen = from_traffic(o, move)
    _, nx, ny = closest(seen)
    own = (nx * (x1 - x0) + ny * (y1 - y0)) / max(t1 - t0, 1e-9)
    other = (nx * (o.bx - o.ax) + ny * (o.by - o.ay)) / max(o.tb - o.ta, 1e-9)
    plane, most = (nx, ny, 0.0, 0.0), -np.inf
    for c in (other, own):
        b = _support(o, robot, nx, ny, c)
        slack = (min(nx * x0 + ny * y0 - c * t0, nx * x1 + ny * y1 - c * t1) - b) / (1 + abs(c))
        if slack > most + 1e-9:
            plane, most = (nx, ny, c, b), slack
    if seen[2] - seen[5] > (most + 0.05 if most > -1e-6 else 0.0):
        return (0.0, 0.0, -1.0, o.tb) if o.tb < t0 else (0.0, 0.0, 1.0, -o.ta)
    return plane


@subroutine
def _support(o: Any, robot: Any, nx: float, ny: float, c: float) -> float:
    """The most that n . p - c t comes to, where the obstacle forbids the robot's centre."""
    a, b = nx * o.ax + ny * o.ay - c * o.ta, nx * o.bx + ny * o.by - c * o.tb
    return max(a, b) + clearance(o, robot)
