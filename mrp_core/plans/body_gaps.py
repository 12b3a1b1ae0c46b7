"""The least room that bodies had, from each other and from walls, over many measured poses."""

import math

import numpy as np

from mrp_core.arrays import Floats, Records
from mrp_core.compiled import kernel, subroutine
from mrp_core.geometry.nearby import WallIndex
from mrp_core.geometry.sweeps import Sweep, gap_between_sweeps, gap_to_walls, sweep_of


def least_gaps(bodies: Records, poses: Floats, reach: float) -> tuple[Floats, Floats]:
    """[N, N] the least room between `bodies` [N] at `poses` [K, N, 3], and the k of each.

    It is exact, above the diagonal, for the closest pair and for all that come within `reach`.
    Bodies that overlap have less than 0.
    """
    gaps, when = np.full((len(bodies),) * 2, np.inf), np.zeros((len(bodies),) * 2)
    _lower_gaps(bodies, np.ascontiguousarray(poses), reach, gaps, when)
    return gaps, when


def wall_gaps(bodies: Records, poses: Floats, walls: WallIndex) -> Floats:
    """[N] the least room between each body and the walls, as far out as their index reaches."""
    gaps = walls.reach - bodies["radius"]
    _lower_wall_gaps(bodies, np.ascontiguousarray(poses), walls, gaps)
    return gaps


@subroutine
def _at(bodies: Records, poses: Floats, k: int, i: int) -> Sweep:
    pose = poses[k, i, 0], poses[k, i, 1], poses[k, i, 2]
    return sweep_of(bodies[i], pose, pose)


@kernel
def _lower_gaps(bodies: Records, poses: Floats, reach: float, gaps: Floats, when: Floats) -> None:
    least = math.inf
    for k in range(len(poses)):
        for i in range(len(bodies)):
            for j in range(i + 1, len(bodies)):
                enough = min(gaps[i, j], max(least, reach))
                dx, dy = poses[k, i, 0] - poses[k, j, 0], poses[k, i, 1] - poses[k, j, 1]
                if dx * dx + dy * dy < (enough + bodies[i].radius + bodies[j].radius) ** 2:
                    one, other = _at(bodies, poses, k, i), _at(bodies, poses, k, j)
                    gap = gap_between_sweeps(bodies[i], one, bodies[j], other, enough, True)
                    if gap < enough:
                        gaps[i, j], when[i, j], least = gap, k, min(least, gap)


@kernel
def _lower_wall_gaps(bodies: Records, poses: Floats, walls: WallIndex, gaps: Floats) -> None:
    for k in range(len(poses)):
        for i in range(len(bodies)):
            gaps[i] = gap_to_walls(walls, bodies[i], _at(bodies, poses, k, i), gaps[i], -math.inf)
