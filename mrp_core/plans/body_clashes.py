"""Whether bodies that turn come too near each other or a wall, in continuous time.

A path is [k, 4] samples (t, x, y, heading), linear between them and still after the last. A stretch
of it passes if its sweep does. If not it is halved, until it passes or a true pose fails.
"""

import math

from mrp_core.arrays import Floats, Record, Records
from mrp_core.compiled import kernel, subroutine
from mrp_core.geometry.nearby import WallIndex
from mrp_core.geometry.sweeps import Pose, gap_between_sweeps, gap_to_walls, sweep_of

_FINEST = 1e-9  # of a step: a stretch that fails though it is this short counts as a fault


@kernel
def first_clash(
    one: Floats, other: Floats, bodies: Records, others: Records, gap: float
) -> tuple[float, float]:
    """When the BODY bodies[0] first has under `gap` from others[0], and how much it then has.

    The time is infinite if it never does.
    """
    body, other_body, k, m, now = bodies[0], others[0], 0, 0, 0.0
    end = max(one[-1, 0], other[-1, 0]) + 1
    while now < end:
        while k + 1 < len(one) and one[k + 1, 0] <= now:
            k += 1
        while m + 1 < len(other) and other[m + 1, 0] <= now:
            m += 1
        until = min(
            one[k + 1, 0] if k + 1 < len(one) else end,
            other[m + 1, 0] if m + 1 < len(other) else end,
        )
        whole = step = until - now
        while now < until:
            then = min(now + step, until)
            a, b = _pose(one, k, now), _pose(other, m, now)
            mine = sweep_of(body, a, _pose(one, k, then))
            theirs = sweep_of(other_body, b, _pose(other, m, then))
            if gap_between_sweeps(body, mine, other_body, theirs, gap, True) >= gap:
                now, step = then, 2 * step
                continue
            a, b = _pose(one, k, then), _pose(other, m, then)
            room = gap_between_sweeps(
                body, sweep_of(body, a, a), other_body, sweep_of(other_body, b, b), gap, True
            )
            if room < gap or step < _FINEST * whole or now + step / 2 == now:
                return then, room
            step /= 2
    return math.inf, gap


@kernel
def first_at_wall(path: Floats, bodies: Records, walls: WallIndex, room: float) -> float:
    """When the BODY bodies[0] is first found to have under `room` from a wall; or infinity."""
    for k in range(len(path)):
        now = path[k, 0]
        until = path[k + 1, 0] if k + 1 < len(path) else now + 1
        whole = step = until - now
        while now < until:
            then = min(now + step, until)
            if _has_room(bodies[0], walls, _pose(path, k, now), _pose(path, k, then), room):
                now, step = then, 2 * step
                continue
            there = _pose(path, k, then)
            is_finest = step < _FINEST * whole or now + step / 2 == now
            if is_finest or not _has_room(bodies[0], walls, there, there, room):
                return then
            step /= 2
    return math.inf


@subroutine
def _has_room(body: Record, walls: WallIndex, a: Pose, b: Pose, room: float) -> bool:
    return gap_to_walls(walls, body, sweep_of(body, a, b), room, room) >= room


@subroutine
def _pose(path: Floats, k: int, t: float) -> Pose:
    """At a time t from sample k up to the next."""
    a, b = path[k], path[min(k + 1, len(path) - 1)]
    share = (t - a[0]) / (b[0] - a[0]) if k + 1 < len(path) else 0.0
    return a[1] + share * (b[1] - a[1]), a[2] + share * (b[2] - a[2]), a[3] + share * (b[3] - a[3])
