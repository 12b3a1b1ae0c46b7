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
from mrp_core.compiled import kernel, subroutine
from mrp_planner.refine.cone.interior_point import minimise
from mrp_planner.refine.cone.program import CONE, COST, POSITIVE, SQUARE, add, written
from mrp_planner.refine.problem import Limits
from mrp_planner.refine.separation import LINK, avoid_traffic, avoid_walls, keep_apart
from mrp_planner.refine.unicycle import follow_arcs

_SMOOTHING = 1e-3  # keeps robots with time to spare from wandering
_OVERLAP_PRICE = 10.0  # for up to four robots of one speed
_DEARER = 300.0  # times that, for any other constraint


def convex_step(
    limits: Limits,
    motion: Floats,
    arrival: Ints,
    near: Ints,
    trust: float,
    strictness: float,
    far: float,
) -> tuple[Floats, float] | None:
    """The improved motion, and by how much it breaks a constraint; None if the solver fails.

    near: as `remesh` gives it. trust: how far, in radians, a unicycle's headings may move.
    strictness: a factor on the price of overlap.
    far: constraints with this much slack are not expected to matter.
    """
    robots = limits.robots
    price = strictness * _OVERLAP_PRICE * max(len(robots) / 4, 1.0) / robots["speed"].min()

    def write(program: Floats) -> None:
        links = np.zeros(len(limits.obstacles), LINK)
        _write(program, limits, motion, arrival, near, trust, price, links)

    # One more unknown follows the motion's own: the largest term of Chebyshev's cost.
    x, free = np.append(motion, 0.0), np.ones(motion.size + 1, bool)
    samples = free[:-1].reshape(motion.shape)
    samples[:, 2::3], samples[0] = trust * robots["turn_rate"] > 0, False
    free[-1] = robots["stretch"][0] > 0
    if free[-1]:
        x[-1] = ((motion[arrival, -1] - robots["reference"]) / robots["stretch"]).max()
    found = minimise(written(write, 12 * motion.size), x, free, far)
    return found and (found[0][:-1].reshape(motion.shape), found[1])


@kernel
def _write(
    program: Floats,
    limits: Limits,
    motion: Floats,
    arrival: Ints,
    near: Ints,
    trust: float,
    price: float,
    links: Records,
) -> None:
    worst, width, dear = motion.size, motion.shape[1], _DEARER * price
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
