"""When each robot will reach each of its waypoints, if all go on as soon as they may.

That is the longest path to it in the precedence graph. Working it out also finds any cycle, which
would be a deadlock.
"""

import math
from typing import NamedTuple

import numpy as np

from mrp_core.arrays import Floats, Ints, Record, Records
from mrp_core.compiled import kernel, subroutine
from mrp_traffic.routes import Routes
from mrp_traffic.vehicle import headway_at, turning_time

_ROBOT = np.dtype(
    [
        *((name, np.int64) for name in ("known", "cursor", "wanted", "caller", "blocker")),
        *((name, float) for name in ("lag", "waiting")),
    ]
)
_IDLE = -2  # the `caller` of a robot that is not being worked on


class Timetable(NamedTuple):
    """times: of the waypoints, in their places in the team's array.

    waiting: [N] the seconds that each robot loses to others.
    cycle: the robots of a deadlock, in which case the rest means nothing.
    """

    times: Floats
    waiting: Floats
    cycle: list[int]


def timetable(
    vehicles: Records, routes: Routes, reached: Ints, progress: Records, now: float, pauses: Floats
) -> Timetable:
    """That of robots which have `reached` [N] these waypoints, and first stand for `pauses` [N]."""
    times, robots = np.empty(len(routes.waypoints)), np.zeros(len(reached), _ROBOT)
    robots["known"], robots["cursor"], robots["lag"] = reached, routes.starts[:-1], pauses
    robots["caller"] = _IDLE
    stuck = _longest_paths(vehicles, *routes, reached, progress, now, pauses, robots, times)
    cycle = []
    if stuck >= 0:
        cycle = [stuck]
        while cycle[-1] != robots["blocker"][stuck]:
            cycle.append(int(robots["caller"][cycle[-1]]))
    return Timetable(times, robots["waiting"], cycle)


@kernel
def _longest_paths(
    vehicles: Records, waypoints: Records, _: int, routes: Records, constraints: Records,
    starts: Ints, reached: Ints, progress: Records, now: float, pauses: Floats, robots: Records,
    times: Floats,
) -> int:  # fmt: skip
    """Depth first: a robot's times are known up to where they need another's that are not."""
    for i in range(len(routes)):
        first, end = routes[i].base + reached[i], routes[i].base + routes[i].last + 1
        times[first] = now
        robots[i].lag += _setting_off(vehicles[i], progress[i], waypoints[first:end])
    for root in range(len(routes)):
        i, robots[root].wanted, robots[root].caller = root, routes[root].last, -1
        while i >= 0:
            own, base, blocker = robots[i], routes[i].base, -1
            while own.known < own.wanted and blocker < 0:
                waypoint = waypoints[base + own.known + 1]
                alone = time = times[base + own.known] + waypoint.duration + own.lag
                c = own.cursor
                while c < starts[i + 1] and constraints[c].waypoint <= own.known + 1:
                    j, passed, c = constraints[c].other, constraints[c].passed, c + 1
                    if passed <= reached[j]:
                        continue
                    if passed > routes[j].last:
                        then = now + pauses[j]
                    elif passed <= robots[j].known:
                        then = times[routes[j].base + passed]
                    else:
                        blocker = j
                        if robots[j].caller != _IDLE:
                            own.blocker = j
                            return i
                        robots[j].wanted, robots[j].caller = passed, i
                        break
                    time = max(time, then + headway_at(vehicles[i], waypoint.speed))
                if blocker < 0:
                    own.known, own.cursor, own.lag = own.known + 1, c, 0.0
                    times[base + own.known] = time
                    own.waiting += time - alone
            if blocker >= 0:
                i = blocker
            else:
                i, own.caller = own.caller, _IDLE
    return -1


@subroutine
def _setting_off(vehicle: Record, progress: Record, path: Records) -> float:
    """The seconds that a robot loses in turning onto its path, and in getting up to its speed."""
    if len(path) < 2:
        return 0.0
    ahead = path[1 if path[1].cusp else 2]
    turn = math.atan2(ahead.y - path[0].y, ahead.x - path[0].x) - progress.heading
    turn = abs((turn + math.pi) % math.tau - math.pi)
    usual = (path[1].arc - path[0].arc) / path[1].duration
    lack = max(usual - abs(progress.speed), 0.0)
    speeding_up = lack * lack / (2 * vehicle.max_acceleration * usual)
    return speeding_up + turning_time(vehicle, turn * (not vehicle.oriented), progress.either_way)
