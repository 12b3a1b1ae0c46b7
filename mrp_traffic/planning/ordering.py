"""Putting new routes in order with the rest, so that they cannot deadlock."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from mrp_core.arrays import Bools, Floats, Record
from mrp_core.errors import NoPlanError
from mrp_traffic.planning.situation import Schedule, Situation
from mrp_traffic.precedence.conflicts import find_constraints
from mrp_traffic.precedence.graph import with_constraints
from mrp_traffic.precedence.timetable import timetable
from mrp_traffic.routes import Routes

Misfits = dict[int, str]  # robots whose new paths cannot be driven, and why

_NAMED = 8


def put_in_order(
    now: Situation, schedule: Schedule, routes: Routes, times: Floats,
    ends: Mapping[int, int | None], misfits: Misfits, names: Sequence[str],
) -> tuple[Schedule, Misfits]:  # fmt: skip
    """`schedule` with `routes`, which are new for the robots of `ends`, and planned for `times`.

    One that cannot be put in order, or is among `misfits`, is cut off at its waypoint in `ends`.
    Raises NoPlanError if that is not enough.
    """
    count, reached = len(routes.of), schedule.reached
    changed, squeezed = _mask(count, list(ends)), np.zeros(count, bool)
    known = now.vehicles, routes.waypoints, times, routes.of, schedule.authorities
    while True:
        for i in misfits:
            routes.of["last"][i], routes.of["stranded"][i] = ends[i], True
        may_cut = {i for i, end in ends.items() if end is not None} - misfits.keys()
        rows, clashes = find_constraints(*known, changed, squeezed)
        routes, cut = with_constraints(routes, reached, changed, rows), Misfits()
        for *pair, waypoint in clashes.tolist():
            # Of a robot that stands and one that passes it, it is the second that lacks room.
            i, j = sorted(pair, key=lambda k: (k not in may_cut, reached[k] - routes.of["last"][k]))
            if i in may_cut and j not in cut:
                place = place_of(routes.waypoints[waypoint])
                cut[i] = f"{names[i]} cannot be driven past {names[j]} at {place}"
        if not cut:
            table = timetable(now.vehicles, routes, reached, now.progress, now.time, now.pauses)
            if not table.cycle:
                return replace(schedule, routes=routes, timetable=table), misfits
            ring = [i for i in table.cycle if i in may_cut]
            stuck = ", ".join(names[i] for i in table.cycle[:_NAMED])
            if not ring:
                raise NoPlanError(f"{stuck} would wait for each other")
            if not squeezed[ring].all():
                squeezed[ring], changed = True, _mask(count, ring)
                continue
            cut[ring[0]] = f"{stuck} have too little room to pass each other"
        misfits, changed = misfits | cut, _mask(count, list(cut))


def place_of(point: Record) -> str:
    """For a message."""
    return f"({point['x']:.2f}, {point['y']:.2f})"


def _mask(count: int, rows: Sequence[int]) -> Bools:
    mask = np.zeros(count, bool)
    mask[rows] = True
    return mask
