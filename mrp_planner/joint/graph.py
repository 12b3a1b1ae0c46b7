"""One robot's discretised dynamics. Obstacles and models end here: kernels see only graphs."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from mrp_core.arrays import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class RobotGraph:
    """The grid X_i^p and the set-valued dynamics on it.

    states: [n, d] nodes, with the position in the first two columns.
    goal: [n] whether the robot counts as arrived there.
    first, successors: one step takes node x to any of successors[first[x]:first[x + 1]].
    """

    states: Floats
    goal: Bools
    first: Ints
    successors: Ints

    @staticmethod
    def from_moves(states: Floats, goal: Bools, tails: Ints, heads: Ints) -> "RobotGraph":
        """The graph with a move from each of `tails` to each of `heads`, in a stable order."""
        first = np.r_[0, np.cumsum(np.bincount(tails, minlength=len(states)))]
        successors = heads[np.argsort(tails, kind="stable")]
        return RobotGraph(states, goal, first.astype(np.int64), successors.astype(np.int32))

    def __len__(self) -> int:
        return len(self.states)

    @property
    def xy(self) -> Floats:
        """[n, 2] positions."""
        return self.states[:, :2]

    @property
    def tails(self) -> Ints:
        """For each entry of `successors`, the node that the move leaves."""
        return np.repeat(np.arange(len(self), dtype=np.int32), np.diff(self.first))

    def reversed(self) -> "RobotGraph":
        """The same graph with every move turned round, so that it lists predecessors."""
        return RobotGraph.from_moves(self.states, self.goal, self.successors, self.tails)

    def cost_to_goal(self, costs: Floats) -> Floats:
        """[n] least total of the moves' `costs` on the way to a goal node, or infinity."""
        if not self.goal.any():
            return np.full(len(self), np.inf)
        moves = scipy.sparse.csr_matrix(
            (costs, self.successors, self.first), (len(self), len(self))
        )
        return scipy.sparse.csgraph.dijkstra(
            moves.T, indices=np.flatnonzero(self.goal), min_only=True
        )

    @cached_property
    def solo_steps(self) -> Floats:
        """[n] steps to the goal with no other robot about, or infinity."""
        return self.cost_to_goal(np.ones(len(self.successors)))
