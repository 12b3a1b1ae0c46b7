"""Giving some robots new routes, and putting them in order with the rest."""

from collections.abc import Mapping

import numpy as np

from mrp_core.arrays import Bools, Floats, Ints, Record, Records
from mrp_core.compiled import kernel
from mrp_traffic.routes import CONSTRAINT, WAYPOINT, Routes

_SPARE = 4096  # waypoints


def with_paths(
    routes: Routes, times: Floats, reached: Ints, new: Mapping[int, tuple[Record, Records, Floats]]
) -> tuple[Routes, Floats]:
    """`routes` and the `times` of their waypoints, with `new` ones for some robots.

    Each is a ROUTE record, whose `first` is the number of the first of its waypoints; those
    waypoints; and their times. The constraints are left as they were.
    """
    more = sum(len(waypoints) for _, waypoints, _ in new.values())
    if routes.used + more > min(len(routes.waypoints), len(times)):
        routes, times = _packed(routes, times, reached, more)
    of, used = routes.of.copy(), routes.used
    for i, (route, waypoints, planned) in new.items():
        of[i], own = route, slice(used, used + len(waypoints))
        of["base"][i], of["last"][i] = used - route["first"], route["first"] + len(waypoints) - 1
        routes.waypoints[own], times[own], used = waypoints, planned, own.stop
    return routes._replace(of=of, used=used), times


def _packed(routes: Routes, times: Floats, reached: Ints, more: int) -> tuple[Routes, Floats]:
    """The same in a new array, without what is passed or replaced, and with room for `more`."""
    of, counts = routes.of.copy(), routes.of["last"] + 1 - reached
    size, used = 2 * (int(counts.sum()) + more) + _SPARE, 0
    waypoints, moved = np.zeros(size, WAYPOINT), np.empty(size)
    for i, count in enumerate(counts.tolist()):
        old, new = routes.span(i, reached[i]), slice(used, used + count)
        waypoints[new].view(np.uint8)[:] = routes.waypoints[old].view(np.uint8)
        moved[new], of["base"][i], used = times[old], used - reached[i], new.stop
    of["first"] = reached
    return routes._replace(waypoints=waypoints, used=used, of=of), moved


def with_constraints(routes: Routes, reached: Ints, changed: Bools, rows: Ints) -> Routes:
    """`routes`, with the [C, 4] `rows` in place of all that concerns the `changed` [N] robots."""
    new = rows[np.lexsort((rows[:, 1], rows[:, 0]))].view(CONSTRAINT).ravel()
    merged = np.empty(len(routes.constraints) + len(new), CONSTRAINT)
    starts = np.empty_like(routes.starts)
    _merge(routes.constraints, new, reached, changed, merged, starts)
    return routes._replace(constraints=merged[: starts[-1]], starts=starts)


@kernel
def _merge(
    old: Records, new: Records, reached: Ints, changed: Bools, merged: Records, starts: Ints
) -> None:
    """Those of the `old` that have been met are dropped too."""
    o = n = count = 0
    for i in range(len(reached)):
        starts[i] = count
        while True:
            has_old = o < len(old) and old[o].robot == i
            has_new = n < len(new) and new[n].robot == i
            if has_old and not (has_new and new[n].waypoint < old[o].waypoint):
                merged[count], j, o = old[o], old[o].other, o + 1
                count += not (changed[i] or changed[j] or merged[count].passed <= reached[j])
            elif has_new:
                merged[count], count, n = new[n], count + 1, n + 1
            else:
                break
    starts[len(reached)] = count
