"""The ground that each robot may come to be on, which the others must keep clear of.

It is up to three chains of capsules: the sweep of its command; the same from where it is reckoned
to be, if that differs; and the sweep of an earlier command that reaches further, in case the later
ones were lost.
"""

from typing import NamedTuple

import numpy as np
from numba import njit

from mrp_controller.wheels.safety.capsules import bound, copy, length_of, trim
from mrp_controller.wheels.safety.sweep import (
    MOST_POINTS,
    as_reckoned,
    braking_time,
    hold_time,
    sweep,
)
from mrp_core.arrays import Floats, Ints, Record
from mrp_core.compiled import subroutine
from mrp_core.geometry.nearby import WallIndex

SEEN, RECKONED, EARLIER, KINDS = range(4)
# Room to work in: the first two kinds for a command on trial and for a stop, and then one more.
TRIAL, STOP, SPARE = -5, -3, -1


class Ground(NamedTuple):
    """Robot i's chain of kind k is number KINDS i + k.

    points, counts: [C, MOST_POINTS, 4] and [C] the chains. boxes: [C, 4] their bounds.
    kept: [N, 2] the times between which each robot's earlier command may act.
    """

    points: Floats
    counts: Ints
    boxes: Floats
    kept: Floats


def no_ground(robots: int) -> Ground:
    """That of so many robots, before any command."""
    chains = KINDS * robots - TRIAL
    points, boxes = np.zeros((chains, MOST_POINTS, 4)), np.zeros((chains, 4))
    return Ground(points, np.zeros(chains, np.int64), boxes, np.zeros((robots, 2)))


@njit(inline="always")  # a subroutine cannot return an array
def chain(ground: Ground, c: int) -> Floats:
    """[K, 4] the points of chain c."""
    return ground.points[c, : ground.counts[c]]


@njit(inline="always")
def wall_chain(ground: Ground, walls: WallIndex, k: int) -> Floats:
    """[2, 4] wall k as a chain of no width. It is the spare one, until the next call."""
    wall = ground.points[SPARE, :2]
    wall[0, 0], wall[0, 1], wall[0, 2] = walls.a[k, 0], walls.a[k, 1], 0.0
    wall[1, 0], wall[1, 1], wall[1, 2] = walls.b[k, 0], walls.b[k, 1], 0.0
    bound(wall, ground.boxes[SPARE])
    return wall


@subroutine
def lay_out(robot: Record, track: Record, v: float, w: float, ground: Ground, c: int) -> None:
    """Make chain c the sweep of (v, w), and the next chain the reckoned one, if that is needed."""
    ground.counts[c], ground.counts[c + 1] = sweep(robot, track, v, w, ground.points[c]), 0
    bound(chain(ground, c), ground.boxes[c])
    if track.ambiguous:
        ground.counts[c + 1] = as_reckoned(track, chain(ground, c), ground.points[c + 1])
        bound(chain(ground, c + 1), ground.boxes[c + 1])


@subroutine
def copy_chain(ground: Ground, source: int, c: int) -> None:
    """Make chain c the same as the chain `source`."""
    ground.counts[c] = copy(chain(ground, source), ground.points[c])
    bound(chain(ground, c), ground.boxes[c])


@subroutine
def extent(ground: Ground, c: int) -> float:
    """How far chain c reaches along x or y, from its first point."""
    if not ground.counts[c]:
        return 0.0
    box, x, y = ground.boxes[c], ground.points[c, 0, 0], ground.points[c, 0, 1]
    return max(x - box[0], y - box[1], box[2] - x, box[3] - y)


@subroutine
def give_up_earlier(robot: Record, track: Record, ground: Ground, i: int, now: float) -> None:
    """Free what robot i has passed of its earlier sweep, or all once it cannot be acting on it."""
    c = KINDS * i + EARLIER
    if not ground.kept[i, 0] <= now < ground.kept[i, 1]:
        ground.counts[c] = 0
    elif ground.counts[c] and not track.ambiguous:
        ground.counts[c] = trim(
            chain(ground, c), (track.x, track.y, track.heading), robot.body.swing
        )
    bound(chain(ground, c), ground.boxes[c])


@subroutine
def keep_if_further(
    robot: Record, track: Record, command: Floats, ground: Ground, i: int, now: float
) -> None:
    """Make robot i's new sweep its earlier one, unless that still reaches further."""
    new, c = KINDS * i + SEEN, KINDS * i + EARLIER
    swing = robot.body.swing
    is_further = length_of(chain(ground, new), swing) >= length_of(chain(ground, c), swing)
    if is_further and (command[0] or swing * command[1]):
        copy_chain(ground, new, c)
        lasts = track.delay + hold_time(robot, track) + braking_time(robot, command[0], command[1])
        ground.kept[i, 0], ground.kept[i, 1] = now, now + lasts + 2 * robot.motor_lag
