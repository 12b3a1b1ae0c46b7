"""Where a new path may take over from the one that a robot is driving."""

import math
from typing import NamedTuple

import numpy as np

from mrp_core.arrays import Floats, Records
from mrp_traffic.planning.situation import Schedule, Situation

_LONG_WAIT = 0.3  # seconds


class Splice(NamedTuple):
    """The route stays as it is up to the waypoint `fixed`, and the new path begins at `end`.

    What lies between is room to round the corner. The robot is at `end` by `time`, and at `xy`.
    gear: 1 if it comes there forwards, -1 if backwards, and 0 if it turns on the spot.
    """

    fixed: int
    end: int
    time: float
    xy: tuple[float, float]
    heading: float
    stands: bool
    gear: float


class NewPath(NamedTuple):
    """samples: rows (t, x, y), and heading if the team has them, from the splice to the goal."""

    splice: Splice
    samples: Floats


def splice_for(now: Situation, schedule: Schedule, i: int, not_before: float = -math.inf) -> Splice:
    """The first that robot i cannot reach while it is being planned, nor before that time."""
    reached, vehicle = int(schedule.authorities["reached"][i]), now.vehicles[i]
    own, soon = schedule.routes.span(i, reached), now.time + now.horizon
    path, times = schedule.routes.waypoints[own], schedule.timetable.times[own]
    fixed = end = int(schedule.authorities["end"][i]) - reached
    waits = np.diff(times) - path["duration"][1:] > _LONG_WAIT
    if now.driving and not now.immobilised[i]:
        # It is granted nothing past a place where it must wait for longer than the horizon.
        later = soon + _LONG_WAIT + vehicle["headway"]
        stops = end + np.flatnonzero((waits & (times[1:] > later))[end:])
        stop, arcs = int(stops[0]) if len(stops) else len(path) - 1, path["arc"]
        stop = max(min(stop, int(schedule.authorities["limit"][i]) - reached), end)
        if now.horizon:
            then = min(int(np.searchsorted(times, soon)), len(path) - 1)
            granted = arcs[then] + vehicle["authority_length"]
            fixed = max(fixed, _first_stop(path, granted, stop))
        rounding = min(2 * vehicle["radius"], vehicle["authority_length"] / 2)
        end = max(_first_stop(path, arcs[fixed] + rounding, stop), fixed)
    end = max(end, int(np.searchsorted(times, not_before, "right")) - 1)
    here, before = path[end], path[max(end - 1, 0)]
    heading = math.atan2(here["y"] - before["y"], here["x"] - before["x"])
    heading, gear = heading if end else float(now.progress["heading"][i]), 1.0
    if vehicle["oriented"]:
        is_driven = math.dist(here.item()[:2], before.item()[:2]) > 1e-6
        gear = math.copysign(is_driven, math.cos(heading - here["heading"]))
        heading = float(here["heading"])
    return Splice(
        reached + fixed,
        reached + end,
        float(max(times[end], soon, not_before, now.time + now.pauses[i] * now.immobilised[i])),
        (float(here["x"]), float(here["y"])),
        heading,
        end in (0, len(path) - 1) or bool(waits[end]),
        gear,
    )


def _first_stop(path: Records, arc: float, last: int) -> int:
    """The first waypoint from `arc` on at which a robot may stand, or `last` if that is sooner."""
    return int(np.flatnonzero((path["arc"] >= arc) & ~path["no_stopping"]).min(initial=last))
