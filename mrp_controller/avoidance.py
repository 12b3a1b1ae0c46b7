"""Bending velocities so that robots slide past what the monitor would stop them for.

Plans touch their margins, and a follower cuts corners. The monitor can only brake, so without
this a robot aimed a little inside a corner would stand there for ever.
"""

import math

import numpy as np
from numba import njit

from mrp_controller.fleet import Fleet, away_from
from mrp_core.arrays import Bools, Floats

SEPARATION = 0.95  # of the safety distance
CLEARANCE = 1.0  # tolerances between a body and anything else

_APPROACH = 0.1  # seconds: a gap may shrink by its spare room in this time
_VEER = 0.4  # the steepest slope at which a robot that is too near moves off
_ROUNDS = 4


class Avoidance:
    """Projects velocities onto the half-planes n . u >= -(gap - least gap) / time."""

    def __init__(self, fleet: Fleet) -> None:
        self._fleet = fleet
        self._least = fleet.least_distances(SEPARATION, CLEARANCE)

    def bend(self, velocities: Floats, rest: Floats) -> Floats:
        """[N, 2] velocities near those given, at the rest poses [N, 3]. Still robots stay still."""
        walls = self._fleet.walls_near(rest[:, :2])
        return _bend(velocities, rest, self._fleet.robots, self._least, walls)


@njit(cache=True)
def _bend(wanted: Floats, rest: Floats, robots: np.ndarray, least: Floats, walls: Floats) -> Floats:
    u = wanted.copy()
    moving: Bools = (u[:, 0] != 0) | (u[:, 1] != 0)
    for _ in range(_ROUNDS):
        bent = False
        for i in np.flatnonzero(moving):
            for j in range(len(u)):
                if j != i:
                    distance, nx, ny = away_from(rest[i, 0], rest[i, 1], rest[j], rest[j])
                    lack = _lack(
                        u[i, 0] - u[j, 0], u[i, 1] - u[j, 1], nx, ny, distance - least[i, j]
                    )
                    # Each gives way only for as long as it is itself closing, so nobody is pushed.
                    lack = min(
                        lack, _lack(u[i, 0], u[i, 1], nx, ny, min(distance - least[i, j], 0))
                    )
                    bent |= _push(u[i], nx, ny, lack / 2 if moving[j] else lack)
            room = robots[i].radius + CLEARANCE * robots[i].tolerance
            for wall in walls:
                distance, nx, ny = away_from(rest[i, 0], rest[i, 1], wall[0], wall[1])
                bent |= _push(u[i], nx, ny, _lack(u[i, 0], u[i, 1], nx, ny, distance - room))
        if not bent:
            break
    return u


@njit(cache=True)
def _lack(ux: float, uy: float, nx: float, ny: float, spare: float) -> float:
    """How much speed along n the velocity u lacks, with `spare` room in the opposite direction."""
    return min(-spare / _APPROACH, _VEER * math.fabs(ux * ny - uy * nx)) - (ux * nx + uy * ny)


@njit(cache=True)
def _push(u: Floats, nx: float, ny: float, lack: float) -> bool:
    if lack > 0:
        u[0] += lack * nx
        u[1] += lack * ny
    return lack > 0
