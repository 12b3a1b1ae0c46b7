"""The safety monitor: last before the wheels, and able only to slow or stop.

It knows nothing of plans, and works on rest poses, which already allow for delay and braking.
A gap with room r to spare may close no faster than r / APPROACH. Another robot may be anywhere
from where it was last seen to where it should come to rest, and may stop dead, so one that is
held or hidden is still there. Moving apart and turning on the spot are always allowed.
"""

import math

import numpy as np
from numba import njit

from mrp_controller.fleet import Fleet, away_from
from mrp_core.arrays import Bools, Floats, Ints

APPROACH = 0.16  # seconds: about twice the delay that a slow link adds to the typical one
HEADWAY = 0.05  # seconds, if the robot ahead is moving off as fast as this one follows
SEPARATION = 0.92  # of the safety distance: the 90% that is promised, and room for noise
CLEARANCE = 0.5  # tolerances between a body and anything else

NOTHING, WALL = -1, -2


class Monitor:
    """Filters commands. It keeps no memory, so robots resume as soon as the way is clear.

    stopped_by: [N] what stopped each robot in the last step: a robot's index, WALL or NOTHING.
    """

    def __init__(self, fleet: Fleet) -> None:
        self._fleet = fleet
        self._least = fleet.least_distances(SEPARATION, CLEARANCE)
        self._slack = max(1 / fleet.settings.rate - 0.02, 0.0)  # slow steps are more delay
        self.stopped_by = np.full(len(fleet.robots), NOTHING)

    def filter(self, commands: Floats, poses: Floats, rest: Floats, fresh: Bools) -> Floats:
        """The safe part of `commands` [N, 2], given measured and rest poses [N, 3]."""
        return _filter(
            commands,
            poses,
            rest,
            fresh,
            self._fleet.robots,
            self._least,
            self._fleet.walls_near(rest[:, :2]),
            APPROACH + self._slack,
            HEADWAY + self._slack,
            self.stopped_by,
        )


@njit(cache=True)
def _filter(
    commands: Floats,
    poses: Floats,
    rest: Floats,
    fresh: Bools,
    robots: np.ndarray,
    least: Floats,
    walls: Floats,
    approach: float,
    headway: float,
    stopped_by: Ints,
) -> Floats:
    safe, u = np.zeros_like(commands), np.zeros_like(commands)
    for i in range(len(robots)):
        v, w = commands[i]
        if fresh[i] and math.isfinite(v + w):
            safe[i, 0] = min(max(v, -robots[i].max_speed), robots[i].max_speed)
            safe[i, 1] = min(max(w, -robots[i].max_turn_rate), robots[i].max_turn_rate)
            heading = rest[i, 2] + safe[i, 1] * headway / 2
            u[i, 0] = safe[i, 0] * math.cos(heading)
            u[i, 1] = safe[i, 0] * math.sin(heading)
    for i, robot in enumerate(robots):
        share, cause = 1.0, NOTHING
        for wall in walls:
            distance, nx, ny = away_from(rest[i, 0], rest[i, 1], wall[0], wall[1])
            limit = max(distance - robot.radius - CLEARANCE * robot.tolerance, 0.0) / approach
            closing = -(nx * u[i, 0] + ny * u[i, 1])
            if share * closing > limit:
                share, cause = limit / closing, WALL
        for j in range(len(robots)):
            distance, nx, ny = away_from(rest[i, 0], rest[i, 1], poses[j], rest[j])
            room = max(distance - least[i, j], 0.0)
            closing, oncoming = -(nx * u[i, 0] + ny * u[i, 1]), nx * u[j, 0] + ny * u[j, 1]
            if j != i and closing > 0:
                limit = room / approach * closing / (closing + max(oncoming, 0.0))  # its own part
                limit = min(limit + max(-oncoming, 0.0), room / headway)
                if share * closing > limit:
                    share, cause = limit / closing, j
        safe[i, 0] *= share
        stopped_by[i] = NOTHING
        if share < 1 and abs(safe[i, 0]) < robot.min_speed:
            safe[i, 0], stopped_by[i] = 0.0, cause
    return safe
