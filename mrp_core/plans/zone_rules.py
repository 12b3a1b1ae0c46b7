"""Which steps of a path break the rules of a zone."""

from collections.abc import Iterator, Sequence

import numpy as np
import shapely

from mrp_core.arrays import Bools, Floats
from mrp_core.geometry.plane import length, prepared, segments, within_headings
from mrp_core.scenario.places import Zone


class ZoneRules:
    """Judges steps that go deeper than `depth` into one of `zones`.

    slack: the length by which a step may be too long, and up to which it is no move at all.
    angle: by which it may be off a one-way range.
    """

    def __init__(self, zones: Sequence[Zone], depth: float, slack: float, angle: float) -> None:
        self._slack, self._angle = slack, angle
        self._zones = [
            (zone, prepared(zone.shape.geometry().buffer(-depth, join_style="mitre")))
            for zone in zones
            if zone.has_rules
        ]

    def broken(self, t: Floats, xy: Floats, *, wholly: bool = False) -> Iterator[tuple[str, Bools]]:
        """Each fault of the path `xy` [K, 2] at the times `t`, and [K - 1] in which steps.

        wholly: whether a step counts only if both its ends are in the zone.
        """
        tails, heads = xy[:-1], xy[1:]
        steps, low, high = heads - tails, np.minimum(tails, heads), np.maximum(tails, heads)
        sizes = length(steps)
        moves = sizes > self._slack
        for zone, area in self._zones:
            box = np.reshape(area.bounds, (2, 2))
            near = ((high >= box[0]) & (low <= box[1])).all(axis=1)
            faults = {
                "is too fast in": sizes > (zone.max_speed or np.inf) * np.diff(t) + self._slack,
                "goes the wrong way in": moves
                & ~within_headings(steps, zone.headings, self._angle),
                "stops in": ~moves & zone.no_stopping,
            }
            for text, bad in faults.items():
                if len(k := np.flatnonzero(bad & near)):
                    inside = np.zeros(len(steps), bool)
                    inside[k] = shapely.intersects_xy(area, *tails[k].T)
                    if wholly:
                        inside[k] &= shapely.intersects_xy(area, *heads[k].T)
                    elif len(k := k[moves[k]]):
                        inside[k] |= shapely.intersects(area, segments(tails[k], heads[k]))
                    if inside.any():
                        yield f"{text} the zone {zone.name}", inside
