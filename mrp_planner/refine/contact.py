"""How near one robot's straight move comes to an obstacle, or to another robot's move."""

from typing import Any

import numpy as np

from mrp_core.arrays import Floats, Ints
from mrp_core.compiled import subroutine
from mrp_core.geometry.approach import nearest_on_segment
from mrp_planner.refine.problem import Limits

# A straight move: x, y and t at its beginning, and then at its end.
Move = tuple[float, float, float, float, float, float]

_CHUNK = 12  # intervals that share a bounding box


@subroutine
def move_of(motion: Floats, i: int, k: int, to: int, horizon: float) -> Move:
    """Robot i's move from sample k straight to sample `to`; past the last, standing at k."""
    x, y, clock = motion[k, 3 * i], motion[k, 3 * i + 1], motion.shape[1] - 1
    if to >= len(motion):
        return x, y, motion[k, clock], x, y, horizon
    return x, y, motion[k, clock], motion[to, 3 * i], motion[to, 3 * i + 1], motion[to, clock]


@subroutine
def clearance(obstacle: Any, robot: Any) -> float:
    """How far the robot's centre must keep from the obstacle."""
    return max(obstacle.least, obstacle.body + robot.radius)


@subroutine
def out_of_reach(o: Any, move: Move, space: float, time: float) -> bool:
    """Whether the obstacle is surely more than `space` or `time` from the move."""
    x0, y0, t0, x1, y1, t1 = move
    return (
        (o.ta > t1 + time)
        | (o.tb < t0 - time)
        | (min(o.ax, o.bx) > max(x0, x1) + space)
        | (max(o.ax, o.bx) < min(x0, x1) - space)
        | (min(o.ay, o.by) > max(y0, y1) + space)
        | (max(o.ay, o.by) < min(y0, y1) - space)
    )


@subroutine
def find_near(limits: Limits, motion: Floats, near: Ints, taken: Ints) -> None:
    """List the obstacles that one step could bring each robot to.

    near: [N, 1 + E] receives a count, and then their indices. taken: [E] scratch space.
    """
    robots, obstacles, reach = limits.robots, limits.obstacles, 2 * limits.reach
    for i in range(len(robots)):
        for e in range(len(obstacles)):
            taken[e] = 0
        count = 0
        for first in range(0, len(motion), _CHUNK):
            x0, y0, t0, x1, y1, t1 = move_of(motion, i, first, first, limits.horizon)
            for k in range(first, min(first + _CHUNK, len(motion))):
                _, _, _, x, y, t1 = move_of(motion, i, k, k + 1, limits.horizon)
                x0, y0, x1, y1 = min(x0, x), min(y0, y), max(x1, x), max(y1, y)
            for e in range(len(obstacles)):
                o = obstacles[e]
                space = clearance(o, robots[i]) + reach
                if out_of_reach(o, (x0, y0, t0, x1, y1, t1), space, reach) or taken[e]:
                    continue
                if o.binds < 0 or o.binds == i:
                    count += 1
                    near[i, count], taken[e] = e, 1
        near[i, 0] = count


@subroutine
def from_wall(o: Any, move: Move) -> tuple[float, float]:
    """The shortest vector from a wall to the move; zero if they cross."""
    x0, y0, _, x1, y1, _ = move
    # The differences between a point of each fill a parallelogram.
    xs = (x0 - o.ax, x1 - o.ax, x1 - o.bx, x0 - o.bx, x0 - o.ax)
    ys = (y0 - o.ay, y1 - o.ay, y1 - o.by, y0 - o.by, y0 - o.ay)
    best, least, turns = (0.0, 0.0), np.inf, 0.0
    for k in range(4):
        x, y = nearest_on_segment(xs[k], ys[k], xs[k + 1], ys[k + 1])
        if x * x + y * y < least:
            best, least = (x, y), x * x + y * y
        turns += np.sign(xs[k] * ys[k + 1] - ys[k] * xs[k + 1])
    return (0.0, 0.0) if abs(turns) == 4 else best


@subroutine
def from_traffic(o: Any, move: Move) -> Move:
    """The move as a fixed robot sees it, over the time that they share.

    If they share none, it is the vector between their nearest ends, and its times run backwards.
    """
    begin, end = max(move[2], o.ta), min(move[5], o.tb)
    other = (o.ax, o.ay, o.ta, o.bx, o.by, o.tb)
    (x0, y0), (x1, y1) = position(move, begin), position(move, end)
    (ax, ay), (bx, by) = position(other, begin), position(other, end)
    return x0 - ax, y0 - ay, begin, x1 - bx, y1 - by, end


@subroutine
def position(move: Move, t: float) -> tuple[float, float]:
    """Where the move is at time t, or at its nearer end."""
    x0, y0, t0, x1, y1, t1 = move
    share = min(max((t - t0) / max(t1 - t0, 1e-12), 0.0), 1.0)
    return x0 + share * (x1 - x0), y0 + share * (y1 - y0)


@subroutine
def relative(move: Move, other: Move) -> Move:
    """One of two moves that share their times, as the other sees it."""
    x0, y0, t0, x1, y1, t1 = move
    return x0 - other[0], y0 - other[1], t0, x1 - other[3], y1 - other[4], t1


@subroutine
def closest(seen: Move) -> tuple[float, float, float]:
    """The least distance of a relative move from the origin, and the direction in which it lies."""
    x0, y0, _, x1, y1, _ = seen
    x, y = nearest_on_segment(x0, y0, x1, y1)
    gap = size = np.sqrt(x * x + y * y)
    if gap < 1e-9:  # dead on, neither side is nearer: keep to the right
        x, y = y1 - y0 + 1e-12, x0 - x1
        size = np.sqrt(x * x + y * y)
    return gap, x / size, y / size
