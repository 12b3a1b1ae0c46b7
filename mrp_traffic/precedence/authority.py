"""Movement authorities: the part of its route that each robot may drive now.

One grows as the precedence graph allows, and ground is freed only behind a robot that is reported
past it. Nothing here knows the time, so a late report can delay robots but not bring them together.
"""

from numba import njit

from mrp_core.arrays import Bools, Ints, Records


@njit(cache=True)
def grant(
    vehicles: Records, waypoints: Records, _: int, routes: Records, constraints: Records,
    starts: Ints, progress: Records, may_go: Bools, authorities: Records,
) -> None:  # fmt: skip
    """Take in each robot's `progress`, and extend the `authorities` of those that `may_go` [N]."""
    for i in range(len(routes)):
        own, report = authorities[i], progress[i]
        if report.route == routes[i].id:
            own.reached = max(own.reached, min(report.reached, own.end))
            if report.needs < own.end:
                own.end, own.cursor = max(report.needs, own.reached), starts[i]
    for i in range(len(routes)):
        own, base = authorities[i], routes[i].base
        horizon = waypoints[base + own.reached].arc + vehicles[i].authority_length
        own.waits_for = -1
        while may_go[i] and own.end < min(routes[i].last, own.limit):
            end = waypoints[base + own.end]
            if end.arc >= horizon and not end.no_stopping:  # such a zone is granted whole
                break
            if own.cursor == starts[i + 1] or constraints[own.cursor].waypoint > own.end + 1:
                own.end += 1
            elif (
                constraints[own.cursor].passed <= authorities[constraints[own.cursor].other].reached
            ):
                own.cursor += 1
            else:
                own.waits_for = constraints[own.cursor].other
                break


@njit(cache=True)
def are_kept(constraints: Records, starts: Ints, authorities: Records) -> bool:
    """Whether no robot's authority already goes past a constraint that is not yet met."""
    for i in range(len(authorities)):
        for constraint in constraints[starts[i] : starts[i + 1]]:
            if constraint.waypoint > authorities[i].end:
                break
            if constraint.passed > authorities[constraint.other].reached:
                return False
    return True
