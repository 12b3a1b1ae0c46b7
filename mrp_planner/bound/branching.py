"""Dividing a branch at a conflict. Every plan of the branch is in one of the parts.

There are three steps. Two events come in one order or the other. An angle is below some value or
above it. And an angle that goes from one sector to another takes every value between them, so there
is an event at which the vector lies on that *ray*.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

from mrp_core.arrays import Bools, Floats, Record
from mrp_planner.bound.branch import END, FIRST_ARRIVAL, HOLE, START, WIDEST, Branch
from mrp_planner.bound.conflicts import INSIDE, TOO_FAR, angles_about
from mrp_planner.bound.relaxation import NOBODY, Relaxation

_SPACING = 0.6 * math.pi  # of the rays that lead a vector round the far side of a hole
_WEDGE = 0.5 * math.pi  # that is cut from a sector which says nothing of places
_SAME = 1e-6  # radians


class _Sector(NamedTuple):
    event: int
    low: float
    high: float
    row: int = -1  # in the branch, if it is there


def parts_of(
    relaxation: Relaxation, branch: Branch, before: Bools, conflict: Record
) -> list[Branch]:
    """The parts, of which there is one if the conflict leads to an event of every plan, or none."""
    early, late = int(conflict["early"]), int(conflict["late"])
    if conflict["kind"] == TOO_FAR:
        return [branch.ordered(early, late), branch.ordered(late, early)]
    winding = _Winding(relaxation, branch, before, int(conflict["hole"]))
    if conflict["kind"] == INSIDE:
        return winding.push_out(early, conflict["angle"])
    return winding.go_round(early, late, conflict["angle"], conflict["share"])


class _Winding:
    """What one branch knows of the angle about one hole."""

    def __init__(self, relaxation: Relaxation, branch: Branch, before: Bools, hole: int) -> None:
        self._relaxation, self._branch, self._before, self._hole = relaxation, branch, before, hole
        record = relaxation.arrays.holes[hole]
        self._end = FIRST_ARRIVAL + int(record["robot"]) if record["other"] == NOBODY else END
        self._goal = float(record["low"]), float(record["high"])
        x, y, self._corners = relaxation.arrays.corners[record["first"] : record["last"]].T
        self._points = x + 1j * y
        self._angles = angles = angles_about(relaxation.arrays, branch, hole).tolist()
        self._times = branch.motion[:, 0].tolist()
        self._sectors = {
            START: _Sector(START, angles[START] - 1e-9, angles[START] + 1e-9),
            self._end: _Sector(self._end, -math.inf, math.inf),
        }
        for row in np.flatnonzero(branch.sectors[:, HOLE] == hole).tolist():
            _, event, low, high, *_ = branch.sectors[row].tolist()
            self._sectors[int(event)] = _Sector(int(event), low, high, row)

    def push_out(self, event: int, corner: float) -> list[Branch]:
        """Divide the sector of an event that is in the hole, at the nearest corner within it."""
        sector, angle = self._sector(event), self._angles[event]
        corners = _near(self._corners, angle)
        corners = corners[
            inside := (sector.low + _SAME < corners) & (corners < sector.high - _SAME)
        ]
        if not len(corners):
            return []
        if sector.high - sector.low <= WIDEST:
            rims = [self._relaxation.rim(self._hole, a) * np.exp(1j * a) for a in sector[1:3]]
            beyond = ((self._points[inside] - rims[0]) * np.conj(rims[1] - rims[0])).imag
            return self._split(sector, corners[beyond.argmin()].item())
        return self._split(sector, corners[abs(corners - _near(corner, angle)).argmin()].item())

    def go_round(self, early: int, late: int, corner: float, share: float) -> list[Branch]:
        """Take the next step towards an event on the ray through a corner that has been cut."""
        angles, times = self._angles, self._times
        ray = float(_near(corner, angles[early]))
        way = math.copysign(1.0, ray - angles[early])
        known = sorted(self._sectors.values(), key=lambda sector: times[sector.event])
        last = [s for s in known if times[s.event] <= times[early] or s.event == START][-1]
        next_ = next((s for s in known if times[s.event] >= times[late]), self._sector(late))
        ends = []
        for sector, event, side in ((last, early, -way), (next_, late, way)):
            if not self._may_be_beyond(sector, ray, side):
                sector = self._sector(event)
            if not self._may_be_beyond(sector, ray, side):
                return self._reconcile(last, next_)
            if sector.low + _SAME < ray < sector.high - _SAME:
                return self._split(sector, ray)
            ends.append(sector.event)
        if not self._before[ends[0], ends[1]]:
            return self._order(*ends)
        motion = self._branch.motion
        guess = motion[early] + share * (motion[late] - motion[early])
        return [self._with_rays(self._branch, ends[0], ends[1], [ray], guess[None])]

    def _sector(self, event: int) -> _Sector:
        return self._sectors.get(event) or _Sector(event, -math.inf, math.inf)

    def _may_be_beyond(self, sector: _Sector, ray: float, side: float) -> bool:
        """Whether the motion is on that side of the ray then, where the sector allows it to be."""
        furthest = sector.high if side > 0 else sector.low
        return min(side * (self._angles[sector.event] - ray), side * (furthest - ray)) > _SAME

    def _order(self, a: int, b: int) -> list[Branch]:
        if a == b or self._before[a, b] or self._before[b, a]:
            return []
        return [self._branch.ordered(a, b), self._branch.ordered(b, a)]

    def _reconcile(self, last: _Sector, next_: _Sector) -> list[Branch]:
        """The motion goes round the other side of the hole from what two sectors say."""
        if not self._before[last.event, next_.event]:
            return self._order(last.event, next_.event)
        if (led := self._led(self._branch, last, next_, 1)) is not self._branch:
            return [led]
        wide = max(last, next_, key=lambda sector: sector.high - sector.low)
        return self.push_out(wide.event, self._angles[wide.event]) if wide.high > wide.low else []

    def _split(self, sector: _Sector, ray: float) -> list[Branch]:
        """One part for each side of the ray. Next to it, a sector is narrow enough to bind."""
        pieces: list[_Sector] = []
        for piece in (sector._replace(high=ray), sector._replace(low=ray)):
            cut = ray + _WEDGE * (1 if piece.low == ray else -1)
            narrowed = self._in_goal(piece)
            if narrowed.high - narrowed.low > WIDEST and ray in (narrowed.low, narrowed.high):
                pieces += map(self._in_goal, (piece._replace(high=cut), piece._replace(low=cut)))
            else:
                pieces.append(narrowed)
        return [self._with(piece) for piece in pieces if piece.low <= piece.high]

    def _in_goal(self, sector: _Sector) -> _Sector:
        """The same sector, less angles that the goals rule out, if it is that of the end."""
        (first, last), low, high = self._goal, sector.low, sector.high
        if sector.event == self._end and math.isfinite(first):
            if math.isfinite(low):
                low = max(low, first + math.tau * math.ceil((low - last) / math.tau))
            if math.isfinite(high):
                high = min(high, last + math.tau * math.floor((high - first) / math.tau))
        return sector._replace(low=low, high=high)

    def _with(self, sector: _Sector) -> Branch:
        """The branch with this sector, and with rays that lead to it and on from it."""
        branch, before, event = self._branch, self._before, sector.event
        kept = np.delete(branch.sectors, sector.row, 0) if sector.row >= 0 else branch.sectors
        branch = branch._replace(sectors=np.concatenate([kept, [self._row(sector)]]))
        known = sorted(self._sectors.values(), key=lambda other: self._times[other.event])
        angle = self._angles[event]
        least = int(not sector.low - 1 < angle < sector.high + 1)
        known = [
            o for o in known if math.isfinite(o.low if angle > sector.high else o.high) or not least
        ]
        if earlier := [other for other in known if before[other.event, event]]:
            branch = self._led(branch, earlier[-1], sector, least)
        if later := [other for other in known if before[event, other.event]]:
            branch = self._led(branch, sector, later[0], least)
        return branch

    def _led(self, branch: Branch, one: _Sector, other: _Sector, least: int) -> Branch:
        """The branch with rays spread over the angles between two sectors, if there are any."""
        first, last = (one.high, other.low) if one.high < other.low else (one.low, other.high)
        if not (one.high + _SAME < other.low or one.low > other.high + _SAME):
            return branch
        count = max(math.ceil(abs(last - first) / _SPACING) - 1, least)
        shares = np.arange(1, count + 1) / (count + 1)
        a, b = branch.motion[one.event], branch.motion[other.event]
        rays, guesses = (first + shares * (last - first)).tolist(), a + shares[:, None] * (b - a)
        return self._with_rays(branch, one.event, other.event, rays, guesses) if count else branch

    def _with_rays(
        self, branch: Branch, early: int, late: int, rays: list[float], guesses: Floats
    ) -> Branch:
        events = range(len(branch.motion), len(branch.motion) + len(rays))
        rows = list(
            map(self._row, itertools.starmap(_Sector, zip(events, rays, rays, strict=True)))
        )
        sectors = np.concatenate([branch.sectors, rows])
        motion = np.concatenate([branch.motion, guesses])
        return Branch(sectors, branch.order, motion).ordered(early, *events, late)

    def _row(self, sector: _Sector) -> list[float]:
        event, low, high, _ = sector
        rims = [
            self._relaxation.rim(self._hole, a) if high - low <= WIDEST else 0.0
            for a in (low, high)
        ]
        return [self._hole, event, low, high, *rims]


def _near(angles: float | Floats, to: float) -> Floats:
    """The same directions, each with the whole turns that bring it nearest to `to`."""
    return angles + math.tau * np.round((to - angles) / math.tau)
