"""The safety monitor: last before the wheels, and able only to slow or stop.

It knows nothing of plans. Each robot may close on a wall or another robot only so fast that,
were it told to stop `REACTION` seconds from now, it would come to rest short of it. The other
robot may be anywhere from where it was last seen to where it should come to rest, so one that is
held or hidden is still there. Moving apart and turning on the spot are always allowed.
"""

import math

import numpy as np
from numba import njit

from mrp_base._arrays import Bools, Floats, Ints
from mrp_controller._fleet import Fleet, away_from

REACTION = 0.06  # seconds by which a command may outlast the typical delay
SEPARATION = 0.915  # of the safety distance: the 90% that is promised, and room for noise
CLEARANCE = 0.5  # tolerances between a body and anything else

NOTHING, WALL = -1, -2


class Monitor:
    """Filters commands. It keeps no memory, so robots resume as soon as the way is clear.

    stopped_by: [N] what stopped each robot in the last step: a robot's index, WALL or NOTHING.
    """

    def __init__(self, fleet: Fleet) -> None:
        self._fleet = fleet
        self._least = least_distances(fleet, SEPARATION, CLEARANCE)
        self._reaction = max(REACTION, 2 / fleet.settings.rate)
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
            self._reaction,
            self.stopped_by,
        )


def least_distances(fleet: Fleet, separation: float, clearance: float) -> Floats:
    """[N, N] that share of the safety distance, but with bodies that many tolerances apart."""
    radii, room = fleet.robots["radius"], clearance * fleet.robots["tolerance"]
    touching = np.add.outer(radii, radii) + np.maximum.outer(room, room)
    return np.maximum(separation * fleet.scenario.separations, touching)


@njit(cache=True)
def _filter(
    commands: Floats,
    poses: Floats,
    rest: Floats,
    fresh: Bools,
    robots: np.ndarray,
    least: Floats,
    walls: Floats,
    reaction: float,
    stopped_by: Ints,
) -> Floats:
    safe, steps = np.zeros_like(commands), np.zeros_like(commands)
    for i in range(len(robots)):
        v, w = commands[i]
        if fresh[i] and math.isfinite(v + w):
            safe[i, 0] = min(max(v, -robots[i].max_speed), robots[i].max_speed)
            safe[i, 1] = min(max(w, -robots[i].max_turn_rate), robots[i].max_turn_rate)
            heading = rest[i, 2] + safe[i, 1] * reaction / 2
            steps[i, 0] = safe[i, 0] * reaction * math.cos(heading)
            steps[i, 1] = safe[i, 0] * reaction * math.sin(heading)
    for i, robot in enumerate(robots):
        share, cause = 1.0, NOTHING
        for wall in walls:
            distance, nx, ny = away_from(rest[i, 0], rest[i, 1], wall[0], wall[1])
            room = max(distance - robot.radius - CLEARANCE * robot.tolerance, 0.0)
            closing = -(nx * steps[i, 0] + ny * steps[i, 1])
            if share * closing > room:
                share, cause = room / closing, WALL
        for j in range(len(robots)):
            distance, nx, ny = away_from(rest[i, 0], rest[i, 1], poses[j], rest[j])
            room = max(distance - least[i, j], 0.0)
            closing = -(nx * steps[i, 0] + ny * steps[i, 1])
            if j != i and closing > 0:
                closing += max(nx * steps[j, 0] + ny * steps[j, 1], 0.0)
                if share * closing > room:
                    share, cause = room / closing, j
        safe[i, 0] *= share
        stopped_by[i] = NOTHING
        if share < 1 and abs(safe[i, 0]) < robot.min_speed:
            safe[i, 0], stopped_by[i] = 0.0, cause
    return safe
