"""Where two routes come too near each other, and so who must wait for whom.

Take the plane of pairs (a, b), of a waypoint of each robot. Those that are too near form regions,
and on each region one robot goes first: the one that the timed paths have there first. The other
may then have none of its waypoints in the region until the first is past all those near it. So no
two authorities ever come too near (Hönig et al. 2019; Čáp et al. 2016).
"""

import math
from typing import Any, NamedTuple

import numpy as np

from mrp_core.arrays import Bools, Floats, Ints, Record, Records
from mrp_core.compiled import allocating, subroutine
from mrp_core.geometry.nearby import SegmentGrid, grid_of, near
from mrp_core.geometry.sweeps import Sweep, gap_between_sweeps, segment, sweep_of
from mrp_traffic.precedence.nearness import Outline, next_near, outline_of
from mrp_traffic.vehicle import separation, spacing

_COMFORT = 0.6  # of the tracking margins, which a robot that waits leaves clear if it can
_PARTING = 0.25  # the slope at which robots that begin too near must regain their distance
_LONGEST_BLOCK, _AMPLE = 12, 0.4  # waypoints under one constraint; the seconds to spare for each

# The waypoints from `low` to `high` of one robot, which are all too near waypoint b of the other.
# Runs that touch have the same `root`, which has the region's `depth` and `lead` at its deepest.
_RUN = np.dtype(
    [
        *((name, np.int64) for name in ("b", "low", "high", "root", "forced")),
        *((name, float) for name in ("depth", "lead")),
    ]
)
_ONE_FIRST, _OTHER_FIRST = 1, 2


class Side(NamedTuple):
    """One robot of a pair. Its waypoints are those from `first` up to `end` of the team's array.

    granted: the last of them in its authority. leaves: whether it is stranded, and so will go on.
    """

    robot: int
    base: int
    first: int
    granted: int
    end: int
    leaves: bool
    spread: float


class _Work(NamedTuple):
    """xy: the one robot's waypoints, which `grid` and `outline` index. The rest is scratch."""

    vehicles: Records
    waypoints: Records
    times: Floats
    xy: Floats
    grid: SegmentGrid
    outline: Outline
    runs: Records
    needs: Ints


@allocating
def find_constraints(
    vehicles: Records, waypoints: Records, times: Floats, routes: Records, authorities: Records,
    changed: Bools, squeezed: Bools,
) -> tuple[Ints, Ints]:  # fmt: skip
    """The constraints between the `changed` [N] routes and all others, as [C, 4] unsorted rows.

    times: at which each waypoint is planned to be reached, which only decide the order.
    squeezed: [N] robots that are given no more room than safety needs.
    Also returns [K, 3] each two robots of which neither can go first, and a waypoint of the place.
    """
    found, clashes, longest = [(0, 0, 0, 0)] * 0, [(0, 0, 0)] * 0, 0
    widest = 0.0
    for i in range(len(routes)):
        widest = max(widest, _half_width(vehicles[i], routes[i]))
        longest = max(longest, routes[i].last - authorities[i].reached + 1)
    runs, needs = np.empty(2 * longest, _RUN), np.zeros((2, longest), np.int64)
    for i in range(len(routes)):
        if not changed[i] or routes[i].absent:
            continue
        one = _side(routes, authorities, i)
        xy, reach = np.empty((one.end - one.first, 2)), widest + _half_width(vehicles[i], routes[i])
        for a in range(len(xy)):
            xy[a, 0], xy[a, 1] = waypoints[one.first + a].x, waypoints[one.first + a].y
        grid, outline = grid_of(xy, xy, reach, reach / 2), outline_of(xy, reach)
        for j in range(len(routes)):
            other = _side(routes, authorities, j)
            if (changed[j] and j >= i) or routes[j].absent:
                continue
            while True:
                work = _Work(vehicles, waypoints, times, xy, grid, outline, runs, needs)
                count, clash = _order(work, one, other, squeezed[i] or squeezed[j])
                if count < len(runs):
                    break
                runs = np.empty(2 * len(runs), _RUN)
            if clash >= 0:
                clashes.append((i, j, clash))
            elif count:
                _list_constraints(work, vehicles[i], one, other, needs[0], found)
                _list_constraints(work, vehicles[j], other, one, needs[1], found)
    constraints, places = np.empty((len(found), 4), np.int32), np.empty((len(clashes), 3), np.int64)
    for k, row in enumerate(found):
        constraints[k, 0], constraints[k, 1], constraints[k, 2], constraints[k, 3] = row
    for k, place in enumerate(clashes):
        places[k, 0], places[k, 1], places[k, 2] = place
    return constraints, places


@subroutine
def _half_width(vehicle: Record, route: Record) -> float:
    """At least its share of the distance that any pair must keep."""
    return separation(vehicle, vehicle) / 2 + spacing(vehicle) + vehicle.margin + route.spread


@subroutine
def _side(routes: Records, authorities: Records, i: int) -> Side:
    route, base = routes[i], routes[i].base
    first, granted = base + authorities[i].reached, base + authorities[i].end
    return Side(i, base, first, granted, base + route.last + 1, route.stranded, route.spread)


@subroutine
def _order(work: _Work, one: Side, other: Side, squeezed: bool) -> tuple[int, int]:
    """Set needs[0] and needs[1]: for each waypoint of each, one that the other must reach first.

    Returns the number of runs, and a waypoint at which neither robot can go first, or -1.
    """
    mine, theirs, runs = work.vehicles[one.robot], work.vehicles[other.robot], work.runs
    least = separation(mine, theirs) + mine.margin + theirs.margin + one.spread + other.spread
    if not (mine.body.swing or theirs.body.swing):  # so between waypoints too
        least = math.hypot(least, (spacing(mine) + spacing(theirs)) / 2)
    roomy = least + _COMFORT * (mine.tracking_margin + theirs.tracking_margin)
    count, clash = _find_regions(work, one, other, least), -1
    if count == len(runs):
        return count, clash
    for run in runs[:count]:
        if run.forced == _ONE_FIRST | _OTHER_FIRST:
            clash = one.first + run.low
    for k in range(count if clash < 0 else 0):
        run, root = runs[k], runs[_root(runs, k)]
        if root.forced == _OTHER_FIRST or (not root.forced and root.lead < 0):
            work.needs[0, run.low] = max(work.needs[0, run.low], run.b + 1)
        else:
            b = run.b - other.first
            work.needs[1, b] = max(work.needs[1, b], one.first + run.high + 1)
    if count and clash < 0 and not squeezed:
        _set_back(work, one, other, work.needs[0], roomy)
        _set_back(work, other, one, work.needs[1], roomy)
    if count and clash < 0:
        _wait_outside(work, one, work.needs[0])
        _wait_outside(work, other, work.needs[1])
    return count, clash


@subroutine
def _wait_outside(work: _Work, own: Side, needs: Ints) -> None:
    """Move each place to wait back out of a no-stopping zone, as at a box junction."""
    for a in range(own.end - 1, own.granted + 1, -1):
        k = a - own.first
        if needs[k] and work.waypoints[a - 1].no_stopping:
            needs[k - 1] = max(needs[k - 1], needs[k])


@subroutine
def _set_back(work: _Work, own: Side, other: Side, needs: Ints, room: float) -> None:
    """Move each place to wait back to where the other has `room` to pass at speed."""
    for k in range(own.end - own.first):
        if needs[k]:
            b, a = needs[k] - 1, own.first + k
            while a - 1 > own.granted:
                if (
                    work.waypoints[a - 1].cusp
                    or _square(work, own, a - 1, other, b, room) >= room * room
                ):
                    break
                a -= 1
            needs[a - own.first] = max(needs[a - own.first], needs[k])


@subroutine
def _between_authorities(work: _Work, one: Side, other: Side, enough: float) -> float:
    """Their least distance, if that is not `enough`."""
    square = math.inf
    for b in range(other.first, other.granted + 1):
        for k in work.grid.items[near(work.grid, work.waypoints[b].x, work.waypoints[b].y)]:
            if one.first + k <= one.granted:
                square = min(square, _square(work, one, one.first + k, other, b, enough))
    return math.sqrt(square)


@subroutine
def _square(work: _Work, one: Side, a: int, other: Side, b: int, enough: float) -> float:
    """Of the distance between two waypoints, as far as it is below `enough`.

    If either robot is no disc, each waypoint stands for the step that leads to it. The distance is
    then their `separation`, and the room by which their bodies and centres keep the rules.
    """
    p = work.waypoints[a]
    q = work.waypoints[b]
    mine = work.vehicles[one.robot]
    theirs = work.vehicles[other.robot]
    square, steps = (p.x - q.x) ** 2 + (p.y - q.y) ** 2, spacing(mine) + spacing(theirs)
    if not (mine.body.swing or theirs.body.swing) or square > (enough + steps) ** 2:
        return square
    ours, its = _step(work, mine, one, a), _step(work, theirs, other, b)
    more = separation(mine, theirs) - mine.safety_gap
    distance = more + gap_between_sweeps(
        mine.body, ours, theirs.body, its, 1.001 * enough - more, False
    )
    if mine.safety_distance:
        ours, its = segment(ours.begin[:2], ours.end[:2]), segment(its.begin[:2], its.end[:2])
        centres = gap_between_sweeps(mine.body, ours, theirs.body, its, math.inf, False)
        distance = min(distance, centres + separation(mine, theirs) - mine.safety_distance)
    return max(distance, 0.0) ** 2


@subroutine
def _step(work: _Work, vehicle: Record, own: Side, a: int) -> Sweep:
    p, q = work.waypoints[max(a - 1, own.first)], work.waypoints[a]
    before: Any = np.float64(p.heading)  # waypoints keep it in single precision
    after: Any = np.float64(q.heading)
    return sweep_of(vehicle.body, (p.x, p.y, before), (q.x, q.y, after))


@subroutine
def _find_regions(work: _Work, one: Side, other: Side, apart: float) -> int:
    """Fill in the runs of waypoints that are nearer than `apart`, and return how many there are.

    Robots whose authorities are nearer than that already need keep no more as they part.
    """
    waypoints, xy, runs, count, previous = work.waypoints, work.xy, work.runs, 0, 0
    at_first = _between_authorities(work, one, other, apart) - 1e-9
    are_discs = not (work.vehicles[one.robot].body.swing or work.vehicles[other.robot].body.swing)
    b = next_near(work.outline, waypoints, other.first, other.end)
    while b < other.end:
        x, y, begun = waypoints[b].x, waypoints[b].y, count
        beyond = waypoints[b].arc - waypoints[other.granted].arc
        for k in work.grid.items[near(work.grid, x, y)]:
            a, square, least = one.first + k, (xy[k, 0] - x) ** 2 + (xy[k, 1] - y) ** 2, apart
            if not are_discs:
                square = _square(work, one, a, other, b, apart)
            if at_first < apart:
                gone = min(waypoints[a].arc - waypoints[one.granted].arc, beyond)
                least = min(apart, at_first + _PARTING * max(gone, 0.0))
            if square >= least * least:
                continue
            if count == begun or runs[count - 1].high != k - 1:
                if count == len(runs) - 1:
                    return len(runs)
                run = runs[count]
                run.b, run.low, run.root, run.forced, run.depth = b, k, count, 0, math.inf
                count += 1
            run = runs[count - 1]
            run.high = k
            depth = (
                square if are_discs else square + 1e-6 * ((xy[k, 0] - x) ** 2 + (xy[k, 1] - y) ** 2)
            )
            if depth < run.depth:
                run.depth, run.lead = depth, _lead(work.times, one, a, other, b)
            if a <= one.granted or (b + 1 == other.end and not other.leaves):
                run.forced |= _ONE_FIRST
            if b <= other.granted or (a + 1 == one.end and not one.leaves):
                run.forced |= _OTHER_FIRST
        for new in range(begun, count):
            for old in range(previous, begun):
                if (
                    runs[old].b == b - 1
                    and max(runs[old].low - runs[new].high, runs[new].low - runs[old].high) <= 1
                ):
                    _join(runs, old, new)
        b, previous = next_near(work.outline, waypoints, b + 1, other.end), begun
    return count


@subroutine
def _lead(times: Floats, one: Side, a: int, other: Side, b: int) -> float:
    """Seconds by which the one is at its waypoint a before the other is at b, by mid-stay."""
    mine = times[a] + times[min(a + 1, one.end - 1)]
    theirs = times[b] + times[min(b + 1, other.end - 1)]
    return (theirs - mine) / 2


@subroutine
def _root(runs: Records, k: int) -> int:
    while runs[k].root != k:
        runs[k].root = runs[runs[k].root].root
        k = runs[k].root
    return k


@subroutine
def _join(runs: Records, one: int, other: int) -> None:
    one, other = _root(runs, one), _root(runs, other)
    root, joined = runs[one], runs[other]
    joined.root, root.forced = one, root.forced | joined.forced
    if joined.depth < root.depth:
        root.depth, root.lead = joined.depth, joined.lead


@allocating
def _list_constraints(
    work: _Work, vehicle: Record, own: Side, other: Side, needs: Ints,
    found: list[tuple[int, int, int, int]],
) -> None:  # fmt: skip
    """Add what `needs` says to `found`, less what follows from the rest, and clear it."""
    most, block = 0, -1
    for k in range(own.end - own.first):
        passed, needs[k] = needs[k], 0
        if passed > most:
            most, spare = passed, vehicle.headway + _AMPLE * (k - block)
            if (
                0 <= block > k - _LONGEST_BLOCK
                and passed < other.end
                and work.times[passed] + spare < work.times[own.first + block]
            ):
                found.pop()
            else:
                block = k
            found.append(
                (own.robot, own.first + block - own.base, other.robot, passed - other.base)
            )
