"""A branch: a set of plans, described by *events* that each of them contains.

An event is a moment, whose time and places are not known. Every branch has the start, each robot's
arrival, each passage through a door, and the end, which is the last arrival. Two kinds of fact
narrow it:

- One event comes no later than another.
- A *sector*: at an event, the angle about a hole lies in a range. The angle is followed
  continuously from the start, so it counts whole turns, and tells on which side a robot has passed.
"""

import math
from typing import NamedTuple

import numpy as np

from mrp_core.arrays import Bools, Floats, Ints
from mrp_core.compiled import kernel
from mrp_planner.bound.relaxation import NOBODY, Arrays

START, END, FIRST_ARRIVAL = 0, 1, 2
# The columns of a sector. Its rims are the distances of the hole's edge at its two angles.
HOLE, EVENT, LOW, HIGH, LOW_RIM, HIGH_RIM = range(6)
WIDEST = 0.9 * math.pi  # a wider sector says nothing of places


class Branch(NamedTuple):
    """sectors: [S, 6]. order: [O, 2] pairs of events, the earlier first.

    motion: [E, 1 + 2 N] the time of each event, and x and y of each robot then. It is no part of
        what the branch claims: only the best solution of its program, or a guess at that.
    """

    sectors: Floats
    order: Ints
    motion: Floats

    @staticmethod
    def root(arrays: Arrays) -> "Branch":
        """All plans."""
        robots = arrays.robots
        starts = np.column_stack([robots["x"], robots["y"]]).ravel()
        owners = arrays.passages["robot"]
        times = np.r_[0.0, robots["solo"].max(), robots["solo"], robots["solo"][owners] / 2]
        order = FIRST_ARRIVAL + np.column_stack([len(robots) + np.arange(len(owners)), owners])
        motion = np.column_stack([times, np.tile(starts, (len(times), 1))])
        return Branch(np.zeros((0, 6)), order, motion)

    @property
    def times(self) -> Floats:
        """[N] the arrival times in its motion."""
        return self.motion[FIRST_ARRIVAL : FIRST_ARRIVAL + self.motion.shape[1] // 2, 0]

    def ordered(self, *events: int) -> "Branch":
        """Those of its plans in which these events come one after the other."""
        pairs = np.array([events[:-1], events[1:]]).T
        return self._replace(order=np.concatenate([self.order, pairs]))

    def structure(self, arrays: Arrays) -> tuple[Bools, Bools]:
        """[E, E] which event is known to come before which, and [E, N] whose places each has."""
        count = len(self.motion)
        before = np.zeros((count, count), bool)
        present = np.zeros((count, len(arrays.robots)), bool)
        _fill(arrays, self.sectors, self.order, before, present)
        return before, present


@kernel
def _fill(arrays: Arrays, sectors: Floats, order: Ints, before: Bools, present: Bools) -> None:
    count = len(before)
    for e in range(count):
        before[START, e], before[e, END] = e != START, e != END
    for k in range(len(order)):
        before[order[k, 0], order[k, 1]] = True
    for via in range(FIRST_ARRIVAL, count):  # Warshall's closure
        for a in range(FIRST_ARRIVAL, count):
            if before[a, via]:
                for b in range(count):
                    before[a, b] |= before[via, b]
    for i in range(len(arrays.robots)):
        present[START, i] = present[END, i] = present[FIRST_ARRIVAL + i, i] = True
    for k in range(len(arrays.passages)):
        present[FIRST_ARRIVAL + len(arrays.robots) + k, arrays.passages[k].robot] = True
    for k in range(len(sectors)):
        hole, e = arrays.holes[int(sectors[k, HOLE])], int(sectors[k, EVENT])
        present[e, hole.robot] = True
        if hole.other != NOBODY:
            present[e, hole.other] = True
