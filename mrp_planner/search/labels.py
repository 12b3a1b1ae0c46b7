"""The working memory of one thread's searches."""

from typing import NamedTuple

import numpy as np

from mrp_core.arrays import Floats, Ints, Records
from mrp_planner.roadmap.graph import MOST_NEIGHBOURS
from mrp_planner.roadmap.heap import MOVE
from mrp_planner.search.hybrid.steering import PoseLabels
from mrp_planner.search.moves import Problem

LONGEST_PATH = 1_000  # samples
MOST_VISITS = 100_000
_MOST_MOVES = 1_500_000  # in the queue, and also states

# A vertex's states are those from `first` to `last`, with room up to `end`. They are kept from one
# search to the next: for a robot of this radius and beginning, at this place, under this stamp.
_VERTEX = np.dtype(
    [("search", "i8"), ("stamp", "i8")]
    + [(name, "f8") for name in ("x", "y", "radius", "begin")]
    + [(name, "i4") for name in ("first", "last", "end")],
    align=True,
)
_STATE = np.dtype(
    [(name, "f8") for name in ("begin", "end", "arrival", "departure", "facing")]
    + [("parent", "i4"), ("vertex", "i4"), ("no_stopping", bool)],
    align=True,
)
_COUNTS = np.dtype([(name, "i8") for name in ("search", "states", "work", "limit")], align=True)


class Labels(NamedTuple):
    """The last path found is in `path` [K, 3 or 4].

    counts[0].work is the moves taken from queues so far. A search gives up when it reaches `limit`,
    or when halt[0] is set.
    """

    halt: Ints
    vertices: Records
    states: Records
    heap: Records
    counts: Records
    found: Ints
    visits: Floats
    distances: Floats
    path: Floats
    corners: Floats
    to_go: Floats
    poses: PoseLabels | None

    @staticmethod
    def for_problem(problem: Problem, halt: Ints) -> "Labels":
        """Enough for any robot of `problem`."""
        own = LONGEST_PATH + int((problem.robots["last"] - problem.robots["first"]).max())
        size = problem.to_go.shape[1] + own
        counts = np.zeros(1, _COUNTS)
        counts["limit"], counts["states"] = 2**62, MOST_VISITS  # the start's states come first
        poses = PoseLabels.for_team(len(problem.robots), own) if problem.steering else None
        return Labels(
            halt, np.zeros(size, _VERTEX), np.empty(_MOST_MOVES, _STATE),
            np.empty(_MOST_MOVES, MOVE), counts, np.empty(MOST_NEIGHBOURS + own, np.int32),
            np.empty((MOST_VISITS, 3)), np.empty(size, np.float32),
            np.empty((LONGEST_PATH, 3 + bool(poses))),
            np.empty((own, 3)), np.empty(own, np.float32), poses,
        )  # fmt: skip
