"""One step of sequential convex programming: the best motion that passes as the present one does.

The unknowns are every sample's time t_k and positions p_k, and the constraints are

    |p_k+1 - p_k| <= v (t_k+1 - t_k)        speed, a second-order cone
    n . (p_k+1 - p_k) >= 0                  heading range
    p_k in the goal                         from the robot's arrival on

and those of `separation.py` and `unicycle.py`. Robots may overlap at a high price, so a seed that
collides is pushed apart. The unknowns are numbered as in `motion.ravel()`.
"""

from typing import Any

import numpy as np

from mrp_core.arrays import Floats, Ints, Records
from mrp_core.compiled import subroutine
from mrp_planner.refine.cone.program import CONE, COST, POSITIVE, SQUARE, add
from mrp_planner.refine.problem import Limits
from mrp_planner.refine.separation import avoid_traffic, avoid_walls, keep_apart
from mrp_planner.refine.unicycle import follow_arcs

_SMOOTHING = 1e-3  # keeps robots with time to spare from wandering
_OVERLAP_PRICE = 10.0  # for up to four robots of one speed
_DEARER = 300.0  # times that, for any other constraint


@subroutine
def set_unknowns(
    robots: Records, motion: Floats, arrival: Ints, trust: float, x: Floats, column: Ints
) -> None:
    """Fill in the unknowns' present values, and their order of elimination (-1 if one is fixed).

    One more follows the motion's own: the largest term of Chebyshev's cost.
    """
    width, count = motion.shape[1], 0
    for k in range(len(motion)):
        for c in range(width):
            free = k > 0 and (c % 3 < 2 or trust * robots[c // 3].turn_rate > 0)
            x[k * width + c], column[k * width + c] = motion[k, c], count if free else -1
            count += free
    x[motion.size] = costs(robots, motion, arrival)[1]
    column[motion.size] = count if robots[0].stretch else -1


@subroutine
def costs(robots: Records, motion: Floats, arrival: Ints) -> tuple[float, float]:
    """The two parts of the aim: the weighted sum, and Chebyshev's term or else 0."""
    total, worst = 0.0, -np.inf
    for i in range(len(robots)):
        robot, time = robots[i], motion[arrival[i], motion.shape[1] - 1]
        total += robot.weight * time
        worst = max(worst, (time - robot.reference) / robot.stretch if robot.stretch else 0.0)
    return total, worst


@subroutine
def write_step(
    program: Floats,
    limits: Limits,
    motion: Floats,
    arrival: Ints,
    near: Ints,
    trust: float,
    strictness: float,
    links: Records,
) -> None:
    """Write the step's cone program.

    near: as `find_near` gives it. trust: how far, in radians, a unicycle's headings may move.
    strictness: a factor on the price of overlap. links: [E] of LINK, as scratch space.
    """
    slowest = 1.0
    for robot in limits.robots:
        slowest = min(slowest, robot.speed)
    price = strictness * _OVERLAP_PRICE * max(len(limits.robots) / 4, 1.0) / slowest
    worst, width, dear = motion.size, motion.shape[1], _DEARER * price / min(strictness, 1.0)
    program[0, 0] = 0.0
    add(program, COST, 1.0, 0.0, (worst, 1.0))
    _limit_moves(program, limits, motion, dear)
    keep_apart(program, limits, motion, price)
    for i in range(len(limits.robots)):
        robot, t = limits.robots[i], arrival[i] * width + width - 1
        add(program, COST, robot.weight, 0.0, (t, 1.0))
        if robot.stretch:
            add(program, POSITIVE, dear, robot.reference, (worst, robot.stretch), (t, -1.0))
        _stay_in_goal(program, limits, motion, i, arrival[i], dear)
        avoid_walls(program, limits, near, motion, i, dear, links)
        avoid_traffic(program, limits, near, motion, i, price)
        if robot.turn_rate:
            follow_arcs(program, robot, motion, i, trust, dear)


@subroutine
def _limit_moves(program: Floats, limits: Limits, motion: Floats, price: float) -> None:
    """Speeds and headings, a slight preference for steady motion, and the reach of one step."""
    width, reach = motion.shape[1], limits.reach
    for k in range(len(motion) - 1):
        t, then = k * width + width - 1, (k + 1) * width + width - 1
        steady = _SMOOTHING / max(motion[k + 1, width - 1] - motion[k, width - 1], 0.05)
        add(program, SQUARE, steady, 0.0, (then, 1.0), (t, -1.0))
        for sign in (1.0, -1.0):
            if reach < np.inf:
                add(program, POSITIVE, price, reach - sign * motion[k + 1, width - 1], (then, sign))
        for i in range(len(limits.robots)):
            robot, p = limits.robots[i], k * width + 3 * i
            q, half_turn = p + width, (motion[k + 1, 3 * i + 2] - motion[k, 3 * i + 2]) / 2
            speed = robot.speed * (np.sin(half_turn) / half_turn if half_turn else 1.0)
            add(program, CONE, 0.0, 0.0, (then, speed), (t, -speed))
            for axis in range(2):
                add(program, CONE, 0.0, 0.0, (q + axis, 1.0), (p + axis, -1.0))
            for axis in range(2):
                add(program, SQUARE, steady / speed**2, 0.0, (q + axis, 1.0), (p + axis, -1.0))
            x, y = motion[k + 1, 3 * i], motion[k + 1, 3 * i + 1]
            if reach < np.inf:
                _hold_in_disc(program, q, x, y, reach)
            if robot.sweep < 2 * np.pi - 1e-9:
                direction = np.arctan2(y - motion[k, 3 * i + 1], x - motion[k, 3 * i])
                _limit_heading(program, robot, p, q, direction, price)


@subroutine
def _stay_in_goal(
    program: Floats, limits: Limits, motion: Floats, i: int, first: int, price: float
) -> None:
    """Hold robot i in its goal from the sample `first` on."""
    robot, planes = limits.robots[i], limits.goal_planes
    for k in range(max(first, 1), len(motion)):
        p = k * motion.shape[1] + 3 * i
        if robot.goal_radius:
            _hold_in_disc(program, p, robot.goal_x, robot.goal_y, robot.goal_radius)
        for g in range(len(planes)):
            if planes[g, 0] == i:
                add(
                    program,
                    POSITIVE,
                    price,
                    -planes[g, 3],
                    (p, planes[g, 1]),
                    (p + 1, planes[g, 2]),
                )


@subroutine
def _hold_in_disc(program: Floats, p: int, x: float, y: float, radius: float) -> None:
    add(program, CONE, 0.0, radius, (p, 0.0))
    add(program, CONE, 0.0, -x, (p, 1.0))
    add(program, CONE, 0.0, -y, (p + 1, 1.0))


@subroutine
def _limit_heading(
    program: Floats, robot: Any, p: int, q: int, direction: float, price: float
) -> None:
    """A range of over 180 degrees is not convex: take the half of it nearest to `direction`."""
    sweep = robot.sweep
    middle, spare = robot.low + sweep / 2, (sweep - np.pi) / 2
    off = (direction - middle + np.pi) % (2 * np.pi) - np.pi
    # The normals of a narrow range's two sides say nothing of going backwards along it.
    angles = (min(max(off, -spare), spare), 0.0, 0.0) if spare > -1e-9 else (spare, -spare, 0.0)
    for n in range(1 if spare > -1e-9 else 2 if sweep > 0.1 else 3):
        nx, ny = np.cos(middle + angles[n]), np.sin(middle + angles[n])
        add(program, POSITIVE, price, 0.0, (q, nx), (q + 1, ny), (p, -nx), (p + 1, -ny))
