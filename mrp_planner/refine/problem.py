"""One optimisation as plain data, which can be sent to another thread, process or machine.

Lengths are in safety distances from an origin among the robots, and times in what the fastest of
them needs for one safety distance. So one set of tolerances serves every scenario.

A **motion** is an array [K + 1, 3 N + 1] of samples: x, y and heading for each of the N robots, and
last the time, which may repeat. Robots go straight between samples, and stay still after the last.
Only a unicycle's heading means anything. **arrival** [N] is the sample at which each robot arrives.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mrp_core.arrays import Floats, Ints, Records

ROBOT = np.dtype(
    [
        ("speed", "f8"),
        ("radius", "f8"),
        ("low", "f8"),  # the first direction in which it may travel
        ("sweep", "f8"),  # and the angle from there to the last
        ("turn_rate", "f8"),  # 0 unless it is a unicycle
        ("reverses", "?"),
        ("goal_x", "f8"),
        ("goal_y", "f8"),
        ("goal_radius", "f8"),  # 0 if its goal is given by half-planes
        ("weight", "f8"),  # these three are its part of the aim
        ("reference", "f8"),
        ("stretch", "f8"),
    ],
    align=True,
)

# A wall from a to b, or a robot that is held fixed while it goes from a at time ta to b at tb.
OBSTACLE = np.dtype(
    [
        ("ax", "f8"),
        ("ay", "f8"),
        ("bx", "f8"),
        ("by", "f8"),
        ("ta", "f8"),  # below 0 for a wall
        ("tb", "f8"),
        ("body", "f8"),  # a centre keeps max(least, body + its own radius) away
        ("least", "f8"),
        ("binds", "f8"),  # the one robot that it binds, or -1 for all
    ],
    align=True,
)


class Limits(NamedTuple):
    """All that binds the robots.

    robots: [N] of ROBOT. separations: [N, N]. obstacles: [E] of OBSTACLE.
    goal_planes: [G, 4] rows (robot, nx, ny, b), for a goal in which n . p >= b.
    reach: how far a sample may move in one convex step, in space and in time. Whatever is further
        away than that needs no constraint. Infinite in a small problem.
    horizon: a time after which nothing moves.
    margin: kept clear of every limit, to absorb rounding.
    """

    robots: Records
    separations: Floats
    obstacles: Records
    goal_planes: Floats
    reach: float
    horizon: float
    margin: float


@dataclass(frozen=True, eq=False)
class TrajectoryProblem:
    """Improve `motion` within `limits`. `origin`, `sigma` and `tick` give the scenario's units.

    rivals: [P, N] arrival times. The work is cut short once one of them is sure to be as good.
    cost_tolerance: a share of the cost that is not worth another step.
    """

    limits: Limits
    motion: Floats
    arrival: Ints
    rivals: Floats
    origin: Floats
    sigma: float
    tick: float
    cost_tolerance: float = 0.0
