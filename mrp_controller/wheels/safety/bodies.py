"""How far apart two robots are on their chains, whatever their bodies.

The answer is a distance between centres, as for discs: it is below the pair's `separation` just
when the two break a rule. From a wall, it is below the robot's radius just when they touch.
"""

import math

from mrp_controller.wheels.safety.capsules import clear_along, gap_at_end, gap_between
from mrp_core.arrays import Floats, Record
from mrp_core.compiled import subroutine
from mrp_core.geometry.sweeps import Sweep, gap_between_sweeps, sweep_of
from mrp_traffic.vehicle import separation

_FAR = 1e6  # metres


@subroutine
def apart(
    robot: Record, one: Floats, neighbour: Record, other: Floats, is_wall: bool, enough: float,
    too_little: float,
) -> float:  # fmt: skip
    """That of the chain `one` from the neighbour's `other`, or `enough` if that is less.

    It may end at the first place that is nearer than `too_little`.
    """
    if _are_discs(robot, neighbour, is_wall):
        return gap_between(one, other, enough)
    needed, rule = (
        (robot.radius, 0.0) if is_wall else (separation(robot, neighbour), robot.safety_gap)
    )
    if robot.safety_distance and not is_wall:
        centres = gap_between(one, other, _FAR) if len(one) > 1 else gap_at_end(one, other)
        enough = min(enough, centres + needed - robot.safety_distance)
    for p in range(max(len(one) - 2, 0), -1, -1):  # the far end is most often the nearest
        piece = one[p : p + 2]
        for q in range(len(other) - 1):
            far = other[q : q + 2]
            radii = max(piece[0, 2], piece[-1, 2]) + max(far[0, 2], far[1, 2])
            if _least_square(piece, far) < (enough + radii) ** 2 and enough + radii > 0:
                mine = _sweep(robot.body, piece, False)
                theirs, most = _sweep(neighbour.body, far, is_wall), enough - needed + rule
                gap = gap_between_sweeps(robot.body, mine, neighbour.body, theirs, most, False)
                enough = gap + needed - rule if gap < most else enough
                if enough < too_little:
                    return enough
    return enough


@subroutine
def apart_at_end(
    robot: Record, one: Floats, neighbour: Record, other: Floats, is_wall: bool,
    enough: float,
) -> float:  # fmt: skip
    """The same for the last point of `one`."""
    if _are_discs(robot, neighbour, is_wall):
        return min(gap_at_end(one, other), enough)
    return apart(robot, one[len(one) - 1 :], neighbour, other, is_wall, enough, -math.inf)


@subroutine
def _least_square(piece: Floats, far: Floats) -> float:
    """At most the square of the distance between the centre lines of two capsules."""
    return clear_along(piece, far, 0) ** 2 + clear_along(piece, far, 1) ** 2


@subroutine
def _are_discs(robot: Record, neighbour: Record, is_wall: bool) -> bool:
    return not robot.body.swing and (is_wall or not neighbour.body.swing)


@subroutine
def _sweep(body: Record, piece: Floats, is_wall: bool) -> Sweep:
    """Of a body along one capsule, and padded as that is."""
    a, b = piece[0], piece[-1]
    corners, begin, end, pad, _ = sweep_of(body, (a[0], a[1], a[3]), (b[0], b[1], b[3]))
    if is_wall:
        return Sweep(0, begin, end, 0.0, 0.0)
    return Sweep(corners, begin, end, pad + min(a[2], b[2]), b[2] - a[2])
