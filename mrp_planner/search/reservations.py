"""The reservation table: paths as timed segments by cell, and when they are in another's way.

A robot at a + u s, for s from 0 to D after it departs, meets one at b + w r, for r from 0 to T,
where |a + u s - b - w r| < sigma. That is an ellipse in the rectangle of (s, r), so the departures
that meet the segment are one interval, whose ends are the extremes of r - s.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

from mrp_core.arrays import Bools, Floats, Ints, Records
from mrp_core.compiled import kernel, subroutine
from mrp_core.geometry.approach import least_square, while_within
from mrp_core.geometry.cells import Cells, cell_at, cells_near, rows_near
from mrp_core.scenario.scenario import Scenario
from mrp_planner.roadmap.walls import GRAZE

T, X, Y, H, VX, VY = range(6)  # the columns of a path. Only a team with headings has H
_PASSAGE = np.dtype(
    [("key", "f8"), ("t0", "f8"), ("t1", "f8"), ("robot", "i4"), ("k", "i4")], align=True
)
# A slab's stamp changes whenever its passages do, and no other table has the same one.
_SLAB = np.dtype([("stamp", "i8"), ("first", "i4"), ("count", "i4"), ("size", "i4")], align=True)
_FIRST_STAMPS = itertools.count(2**32, 2**32)


class ReservationTable(NamedTuple):
    """paths: [N, K, 6]. Robot i has samples[i] rows, and one more, whose time is when it vanishes.

    Each cell has a slab of `passages`: the segments that come near it, and when. Those that
    last longer than `brief` come first, and the rest in order of time. The slab after the last
    cell's counts what has been given out.

    radii: [N] of discs that cover the robots, with half the safety gap.
    smoothed: [N] whether each drives a moving average of its path, for which its radius has room.
    bodies: [N] their BODY records, or none if the team has no headings. Its paths are then given as
        [k, 3] rows (t, x, y), and otherwise as [k, 4].
    begins: [N] the time from which each robot is searched for.
    headway: seconds that it keeps clear before and after each passage of another, beyond the
        distance. They are taken up gradually from its beginning, since it may have less then.
    """

    paths: Floats
    samples: Ints
    radii: Floats
    smoothed: Bools
    bodies: Records
    begins: Floats
    sigma: float
    headway: float
    brief: float
    cells: Cells
    slabs: Records
    passages: Records

    @staticmethod
    def empty(
        scenario: Scenario, bounds: tuple[float, ...], radii: Floats, longest: int
    ) -> "ReservationTable":
        """No traffic yet in the box `bounds`, and room for paths of `longest` rows."""
        sigma = scenario.safety_distance
        cells = Cells.over(bounds, 2 * max(sigma, 2 * radii.max()))
        brief = 2.5 * cells.size / float(np.median(scenario.max_speeds))
        # Untouched pages cost nothing, so this is far more than any team needs.
        each = 16 * (longest + 4 * (cells.columns + cells.rows))
        passages = np.empty(min(len(radii) * each, 2**24), _PASSAGE)
        slabs = np.zeros(cells.columns * cells.rows + 1, _SLAB)
        slabs["stamp"] = next(_FIRST_STAMPS)
        smoothed = np.array([bool(robot.model.max_acceleration) for robot in scenario.robots])
        paths, samples = np.empty((len(radii), longest + 1, 6)), np.zeros(len(radii), np.int64)
        begins = np.zeros(len(radii))
        bodies = scenario.bodies[: None if scenario.has_headings else 0]
        return ReservationTable(
            paths,
            samples,
            radii,
            smoothed,
            bodies,
            begins,
            sigma,
            0.0,
            brief,
            cells,
            slabs,
            passages,
        )

    def path(self, i: int) -> Floats:
        """Robot i's samples."""
        return self.paths[i, : self.samples[i], : self.columns].copy()

    @property
    def columns(self) -> int:
        """How many each sample has."""
        return H + bool(len(self.bodies))


@kernel
def place(table: ReservationTable, i: int, path: Floats, until: float) -> None:
    """Give robot i the samples `path`, or none. It then stands still `until` that time."""
    own = table.paths[i]
    _file(table, i, False)
    table.samples[i] = len(path)
    for k in range(len(path)):
        after = min(k + 1, len(path) - 1)
        rate = 1 / (path[after, T] - path[k, T]) if after > k else 0.0
        for column in range(path.shape[1]):
            own[k, column] = own[k + 1, column] = path[k, column]  # so the last row stands still
        own[k, VX] = (path[after, X] - path[k, X]) * rate
        own[k, VY] = (path[after, Y] - path[k, Y]) * rate
    own[len(path), T] = until
    _file(table, i, len(path) > 0)


@kernel
def place_all(table: ReservationTable, robots: Ints, samples: Floats, first: Ints) -> None:
    """Give robots[n] the path samples[first[n] : first[n + 1]], unless it has that already."""
    for n, i in enumerate(robots):
        path = samples[first[n] : first[n + 1]]
        same = len(path) == table.samples[i] and table.paths[i, len(path), T] == math.inf
        for k in range(len(path) if same else 0):
            for column in range(path.shape[1]):
                same &= path[k, column] == table.paths[i, k, column]
        if not same:
            place(table, i, path, math.inf)


@subroutine
def _file(table: ReservationTable, i: int, adding: bool) -> None:
    """Add robot i's segments to the cells that they come near, or take them out."""
    cells, own, passages = table.cells, table.paths[i], table.passages
    pad = max(cells.size / 2, table.radii[i] + cells.size / 4)  # in case it has been enlarged
    for k in range(table.samples[i]):
        after = min(k + 1, table.samples[i] - 1)
        x, y, begin = own[k, X], own[k, Y], own[k, T]
        for row in rows_near(cells, y, own[after, Y], pad):
            for cell in cells_near(cells, row, x, y, own[after, X], own[after, Y], pad):
                slab = table.slabs[cell]
                if not adding:
                    kept = slab.first
                    for n in range(slab.first, slab.first + slab.count):
                        passages[kept] = passages[n]
                        kept += passages[n].robot != i
                    slab.stamp += slab.count != kept - slab.first
                    slab.count = kept - slab.first
                    continue
                low, high = _while_near(cells, cell, own[k], own[k + 1, T] - begin, pad)
                if low > high:
                    continue
                if slab.count == slab.size:
                    given = table.slabs[-1]
                    slab.size = max(4, 2 * slab.size)
                    if given.count + slab.size > len(passages):
                        raise MemoryError
                    for n in range(slab.count):
                        passages[given.count + n] = passages[slab.first + n]
                    slab.first = given.count
                    given.count += slab.size
                key = begin + low if high - low <= table.brief else -math.inf
                at = slab.first + slab.count
                # Ties go by robot, so that the order does not depend on what was here before.
                while at > slab.first and (passages[at - 1].key, passages[at - 1].robot) > (key, i):
                    passages[at] = passages[at - 1]
                    at -= 1
                new = passages[at]
                new.key = key
                new.t0, new.t1, new.robot, new.k = begin + low, begin + high, i, k
                slab.count += 1
                slab.stamp += 1


@subroutine
def _while_near(
    cells: Cells, cell: int, sample: Floats, duration: float, pad: float
) -> tuple[float, float]:
    row = cell // cells.columns
    x = cells.x + (cell - row * cells.columns + 0.5) * cells.size
    y = cells.y + (row + 0.5) * cells.size
    reach = pad + 0.7072 * cells.size
    return while_within(sample[X] - x, sample[Y] - y, sample[VX], sample[VY], duration, reach)


@subroutine
def _separation(
    table: ReservationTable, i: int, j: int, k: int, leaving: bool, x: float, y: float,
    ux: float, uy: float,
) -> float:  # fmt: skip
    """What i, which goes from (x, y) at the velocity u, keeps from segment k of j.

    While `leaving` its start, that is no more than it has. A smoothed robot is not on time, so it
    needs all its room, unless the first moves of both lead apart.
    """
    apart, other = max(table.sigma, table.radii[i] + table.radii[j]), table.paths[j]
    if leaving and (table.smoothed[i] or table.smoothed[j]):
        dx, dy = x - other[0, X], y - other[0, Y]
        is_first = k < 3 and other[k, X] == other[0, X] and other[k, Y] == other[0, Y]
        if table.smoothed[j] and k + 1 < table.samples[j] and not (other[k, VX] or other[k, VY]):
            k += 1  # it sets off in the last wait before its move
        parting = min(ux * dx + uy * dy, -other[k, VX] * dx - other[k, VY] * dy) >= -1e-12 * apart
        apart = 0.0 if is_first and parting else apart
    elif leaving:
        k, then = 0, table.begins[i]
        while k + 1 < table.samples[j] and other[k + 1, T] <= then:
            k += 1
        since = max(then - other[k, T], 0.0)
        dx, dy = other[k, X] + since * other[k, VX] - x, other[k, Y] + since * other[k, VY] - y
        apart = min(apart, math.sqrt(dx * dx + dy * dy))
    return apart - GRAZE


@subroutine
def padding(table: ReservationTable, i: int, time: float) -> float:
    """The headway that robot i keeps at this time."""
    return min(table.headway, max(time - table.begins[i], 0.0) / 2)


@subroutine
def visits(
    table: ReservationTable,
    i: int,
    x: float,
    y: float,
    at_start: bool,
    margin: float,
    found: Floats,
) -> int:
    """Put in `found` [n, 3] each (from, until, who) that robot i cannot stand at (x, y), in order.

    Others count from `margin` further off than they must keep. Returns n.
    """
    slab, count = table.slabs[cell_at(table.cells, x, y)], 0
    for n in range(slab.first, slab.first + slab.count):
        j, k = table.passages[n].robot, table.passages[n].k
        other = table.paths[j]
        apart = _separation(table, i, j, k, at_start, x, y, 0.0, 0.0) - GRAZE + margin
        begin, duration = other[k, T], other[k + 1, T] - other[k, T]
        low, high = while_within(
            other[k, X] - x, other[k, Y] - y, other[k, VX], other[k, VY], duration, apart
        )
        if apart > 0 and low <= high and begin + high >= table.begins[i]:
            low -= padding(table, i, begin + low)
            high += padding(table, i, begin + high)
            at = count
            while at > 0 and found[at - 1, 0] > begin + low:
                found[at, 0], found[at, 1] = found[at - 1, 0], found[at - 1, 1]
                found[at, 2] = found[at - 1, 2]
                at -= 1
            found[at, 0], found[at, 1], found[at, 2] = begin + low, begin + high, j
            count += 1
    return count


@subroutine
def wait_for_traffic(
    table: ReservationTable, i: int, ax: float, ay: float, bx: float, by: float, duration: float,
    departure: float, leaving: bool,
) -> float:  # fmt: skip
    """`departure` if robot i may then go from a to b. Else a later time, before which it cannot."""
    cells, ux, uy = table.cells, (bx - ax) / duration, (by - ay) / duration
    before, after, asked = table.headway, duration + table.headway, departure
    for row in rows_near(cells, ay, by, 0.0):
        for cell in cells_near(cells, row, ax, ay, bx, by, 0.0):
            n = table.slabs[cell].first
            stop = n + table.slabs[cell].count
            while n < stop and table.passages[n].key <= departure + after:
                passage = table.passages[n]
                n += 1
                if -math.inf < passage.key < departure - before - table.brief:
                    high = stop
                    while n < high:
                        middle = (n + high) >> 1
                        over = table.passages[middle].key < departure - before - table.brief
                        n, high = (middle + 1, high) if over else (n, middle)
                if (passage.t1 < departure - before) | (passage.t0 > departure + after):
                    continue
                other, k = table.paths[passage.robot], passage.k
                begin, end, wx, wy = other[k, T], other[k + 1, T], other[k, VX], other[k, VY]
                px, py, now = ax - other[k, X], ay - other[k, Y], max(begin, departure)
                apart = _separation(table, i, passage.robot, k, leaving, ax, ay, ux, uy)
                nearest = 0.0 if table.headway else least_square(
                    px + ux * (now - departure) - wx * (now - begin),
                    py + uy * (now - departure) - wy * (now - begin),
                    ux - wx, uy - wy, min(end, departure + duration) - now,
                )  # fmt: skip
                if apart > 0 and nearest < (apart - GRAZE / 4) ** 2:
                    lead = _longest_lead(px, py, ux, uy, duration, wx, wy, end - begin, apart)
                    if table.headway:
                        lag = _longest_lag(px, py, ux, uy, duration, wx, wy, end - begin, apart)
                        lead += padding(table, i, begin + lead)
                        if not -lag - padding(table, i, begin - lag) < departure - begin < lead:
                            continue
                    departure = max(begin + lead, departure + 1e-9 * (1 + departure))
                    if departure == math.inf:
                        return departure
            if departure > asked:  # which is often too late, so the rest of a long move can wait
                return departure
    return departure


@subroutine
def _longest_lag(
    px: float, py: float, ux: float, uy: float, mine: float, wx: float, wy: float, theirs: float,
    apart: float,
) -> float:  # fmt: skip
    """The greatest s - r, as below."""
    if wx == 0 and wy == 0:
        return while_within(px, py, ux, uy, mine, apart)[1]
    return _longest_lead(-px, -py, wx, wy, theirs, ux, uy, mine, apart)


@subroutine
def _longest_lead(
    px: float, py: float, ux: float, uy: float, mine: float, wx: float, wy: float, theirs: float,
    apart: float,
) -> float:  # fmt: skip
    """The greatest r - s with |p + u s - w r| <= apart, s in [0, mine] and r in [0, theirs]."""
    if wx == 0 and wy == 0:
        return theirs - while_within(px, py, ux, uy, mine, apart)[0]
    lead = -math.inf
    for end in (0.0, 1.0):
        s, r = end * mine, end * theirs
        lead = max(lead, while_within(px + ux * s, py + uy * s, -wx, -wy, theirs, apart)[1] - s)
        lead = max(lead, r - while_within(px - wx * r, py - wy * r, ux, uy, mine, apart)[0])
    turn, ex, ey = wx * uy - wy * ux, ux - wx, uy - wy
    if turn != 0:  # the ellipse's own extremes: the two just touch, abeam of their relative motion
        scale = apart / math.sqrt(ex * ex + ey * ey)
        for side in (-scale, scale):
            qx, qy = -ey * side - px, ex * side - py
            s, r = (wx * qy - wy * qx) / turn, (ux * qy - uy * qx) / turn
            if 0 <= s <= mine and 0 <= r <= theirs:
                lead = max(lead, r - s)
    return lead
