"""The whole team's paths and their precedence graph, as one value that is never changed.

A robot's waypoints are numbered on from one route to the next. A new route that grows out of the
old one keeps the numbers of what it shares with it, so progress and authority carry over.
"""

from typing import NamedTuple

import numpy as np

from mrp_core.arrays import Ints, Records

WAYPOINT = np.dtype(
    [
        *((name, float) for name in ("x", "y", "arc")),
        ("heading", np.float32),  # of an oriented robot; it is not wrapped
        ("speed", np.float32),  # the limit there
        ("duration", np.float32),  # of the step that leads there, if nothing is in the way
        ("cusp", bool),  # the path ends or turns back here, so the robot stops
        ("no_stopping", bool),  # no authority ends here
    ],
    align=True,
)

ROUTE = np.dtype(
    [
        ("id", np.int64),
        ("base", np.int64),  # its waypoint k is at base + k in the team's array
        *((name, np.int64) for name in ("first", "last")),
        ("arrival", np.int64),  # the waypoint from which it stays in its goal
        ("parking", float),  # how far from the last it may stand
        ("heading", float),  # in which it ends, or NaN for any
        ("spare", float),  # the angle by which it may miss that
        ("spread", float),  # how far from its waypoints it may be, beyond its margin
        ("stranded", bool),  # the route ends short of the goal, until a new one is found
        ("absent", bool),  # the robot is not on the floor, and holds no ground
    ],
    align=True,
)

# `robot` may not have `waypoint` until `other` has reached `passed`. One past the last waypoint of
# a stranded robot stands for its leaving.
CONSTRAINT = np.dtype([(name, np.int32) for name in ("robot", "waypoint", "other", "passed")])

AUTHORITY = np.dtype(
    [
        ("reached", np.int64),  # the ground before this waypoint is free again
        ("end", np.int64),  # the waypoint that it may drive up to, and must be able to stand at
        ("limit", np.int64),  # the last that it may be granted, short of a closure
        ("waits_for", np.int64),  # the robot that must pass before it gets more, or -1
        ("cursor", np.int64),  # its first constraint that may not yet be met
    ]
)


class Routes(NamedTuple):
    """waypoints: WAYPOINT records, of which the first `used` are taken. Later routes are appended.

    of: [N] ROUTE records.
    constraints: CONSTRAINT records by robot and waypoint. Robot i's begin at starts[i] [N + 1].
    """

    waypoints: Records
    used: int
    of: Records
    constraints: Records
    starts: Ints

    @staticmethod
    def none(count: int) -> "Routes":
        """For robots that are nowhere yet."""
        of = np.zeros(count, ROUTE)
        of["last"] = -1
        return Routes(
            np.zeros(0, WAYPOINT), 0, of, np.zeros(0, CONSTRAINT), np.zeros(count + 1, np.int64)
        )

    def span(self, i: int, first: int, last: int | None = None) -> slice:
        """Where robot i's waypoints from `first` to `last`, or to the end, are in the array."""
        route = self.of[i]
        return slice(
            route["base"] + first, route["base"] + (route["last"] if last is None else last) + 1
        )
