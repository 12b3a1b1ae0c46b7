"""Velocity projection, by which robots slide past what the monitor would stop them for.

The monitor can only brake, so a robot aimed a little inside a corner would else stand there. It is
for discs: an oriented robot cannot slide, and paths keep well clear of bodies.
"""

import math

import numpy as np
from numba import njit

from mrp_core.arrays import Floats, Records
from mrp_core.compiled import subroutine
from mrp_core.geometry.nearby import WallIndex, away_from, from_wall, grid_of, near
from mrp_traffic.vehicle import separation, widest_separation

_APPROACH = 0.1  # seconds: a gap may shrink by its spare room in this time
_VEER = 0.4  # the steepest slope at which a robot that is too near moves off
_ROOM = 0.003  # seconds of travel, kept beyond the margins
_ROUNDS = 3


@njit(cache=True)
def project_velocities(
    robots: Records, tracks: Records, walls: WallIndex, velocities: Floats
) -> None:
    """Project `velocities` [N, 2+] onto the half-planes n . u >= -(spare room) / time."""
    rest, fastest = np.empty((len(robots), 2)), 0.0
    for i in range(len(robots)):
        rest[i, 0], rest[i, 1] = tracks[i].rest_x, tracks[i].rest_y
        fastest = max(fastest, robots[i].max_speed)
    reach = widest_separation(robots) + fastest / 2
    grid = grid_of(rest, rest, reach, reach / 2)
    for i in range(len(robots)):
        robot, x, y = robots[i], rest[i, 0], rest[i, 1]
        ux, uy = velocities[i, 0], velocities[i, 1]
        room = robot.margin + 0.2 * robot.tolerance + _ROOM * math.hypot(ux, uy)
        for _ in range(_ROUNDS if (ux or uy) and not robot.oriented else 0):
            before = ux, uy
            for j in grid.items[near(grid, x, y)]:
                if j != i and not (robots[j].body.swing or tracks[j].absent):
                    other = tracks[j]  # if it is unseen, it may have stopped anywhere on its way
                    ax, ay = (other.rest_x, other.rest_y) if other.fresh else (other.x, other.y)
                    distance, nx, ny = away_from(x, y, ax, ay, other.rest_x, other.rest_y)
                    least = separation(robot, robots[j]) + robots[j].margin + room
                    ahead = nx * math.cos(other.rest_heading) + ny * math.sin(other.rest_heading)
                    if other.sent_v * ahead >= 0:  # one that is moving off is simply followed
                        ux, uy = _projected(ux, uy, nx, ny, distance - least)
            for k in walls.grid.items[near(walls.grid, x, y)]:
                distance, nx, ny = from_wall(walls, k, x, y)
                ux, uy = _projected(ux, uy, nx, ny, distance - robot.radius - room)
            if (ux, uy) == before:
                break
        velocities[i, 0], velocities[i, 1] = ux, uy


@subroutine
def _projected(ux: float, uy: float, nx: float, ny: float, spare: float) -> tuple[float, float]:
    """The velocity u, with the speed along n that `spare` room the other way calls for."""
    least = min(-spare / _APPROACH, _VEER * abs(ux * ny - uy * nx))
    lack = max(least - (ux * nx + uy * ny), 0.0)
    return ux + lack * nx, uy + lack * ny
