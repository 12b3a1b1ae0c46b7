"""The boundary of an area as arrays: its edges, and the corners that jut into it."""

import math
from typing import NamedTuple

import numpy as np
import shapely

from mrp_core.arrays import Floats, Ints
from mrp_core.geometry.plane import cross, length, rings

QUARTER_TURN = math.pi / 2


class Outline(NamedTuple):
    """edges: [E, 2, 2], each with the area on its left. corners: [V, 2].

    The normals that point from corner v into the area are the angles from begin[v] to
    begin[v] + sweep[v]. flank: [V] the shorter of its two edges. nooks: [W, 2, 2] each of the
    sharp corners that point outwards, and the step from it that is one unit from both its edges.
    """

    edges: Floats
    corners: Floats
    begin: Floats
    sweep: Floats
    flank: Floats
    nooks: Floats

    @staticmethod
    def of(area: shapely.Geometry) -> "Outline":
        """The outline of `area`."""
        closed = rings(area) or [np.empty((1, 2))]
        tail, head = (np.concatenate([r[k:][: len(r) - 1] for r in closed]) for k in (0, 1))
        after = head - tail
        sizes = np.array([len(ring) - 1 for ring in closed])
        previous = np.arange(len(tail)) - 1
        previous[(np.cumsum(sizes) - sizes)[sizes > 0]] += sizes[sizes > 0]
        juts = cross(after[previous], after) < 0
        left = after[:, ::-1] * [-1, 1] / length(after)[:, None]
        cosine = (left[previous] * left).sum(axis=1)
        nook = ~juts & (abs(cosine) < 0.9)
        steps = (left[previous] + left)[nook] / (1 + cosine[nook, None])
        nooks = np.stack([tail[nook], steps], axis=1)
        edges, before, after = np.stack([tail, head], axis=1), after[previous][juts], after[juts]
        begin = np.arctan2(after[:, 0], -after[:, 1])
        sweep = np.arctan2(cross(after, before), (after * before).sum(axis=1))
        flank = np.minimum(length(before), length(after))
        return Outline(edges, tail[juts], begin, sweep, flank, nooks)

    def fan(self, room: float, step: float, *, inside: bool) -> tuple[Ints, Floats, Floats]:
        """The polygons that stand in for the arcs of radius `room` round the corners.

        A side turns by at most `step` radians. Sides are chords if `inside`, and else tangents.
        Returns each vertex's corner [n] and position [n, 2], and its two sides' normals [n, 2, 2].
        """
        sides = np.maximum(np.ceil(self.sweep / step - 1e-9), 1).astype(np.int64)
        count = sides + inside
        corner = np.repeat(np.arange(len(count)), count)
        place = np.arange(len(corner)) - (np.cumsum(count) - count)[corner] + (0 if inside else 0.5)
        turn, begin = (self.sweep / sides)[corner], self.begin[corner]
        reach = room / (np.ones(len(turn)) if inside else np.cos(turn / 2))
        xy = self.corners[corner] + reach[:, None] * _unit(begin + place * turn)
        places = np.clip(place[:, None] + [-0.5, 0.5], 0, sides[corner, None])
        return corner, xy, _unit(begin[:, None] + places * turn[:, None])


def _unit(angles: Floats) -> Floats:
    return np.stack([np.cos(angles), np.sin(angles)], axis=-1)
