"""The finer grid that takes a robot from one hop short of its goal into it.

Under assumption A9 a robot there meets no other, so Algorithm 1 is run for it alone, where its
fixed point is the count of steps to the goal. Only nodes inside the goal count as arrived: with the
paper's rule, the finer grid would have a last hop of its own.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely

from mrp_core.arrays import Floats
from mrp_core.geometry.plane import length
from mrp_core.scenario.load import TOLERANCE
from mrp_core.scenario.scenario import Scenario
from mrp_planner.paper.dynamics import SetValuedDynamics, set_valued_dynamics
from mrp_planner.paper.grid import near, positions
from mrp_planner.paper.nearest import NodeTree
from mrp_planner.paper.resolution import Resolution
from mrp_planner.paper.sizes import graph_bytes
from mrp_planner.run import Run
from mrp_planner.solo.free_region import generous_area

_FINER = np.array([2, 4, 8])
_CANDIDATES = 16
_COVER = 2.0  # coarse cells


@dataclass(frozen=True, eq=False)
class LastHop:
    """One robot's moves on the finer grid. `h` is the spacing of the coarse one."""

    moves: SetValuedDynamics
    h: float

    @staticmethod
    def build(scenario: Scenario, i: int, coarse: Resolution, run: Run) -> "LastHop":
        """Robot i's grid on the states whose nearest coarse node may be within one hop."""
        goal, reach = scenario.goals[i], coarse.hop(i) + 2 * coarse.h
        within = goal.buffer(reach).intersection(generous_area(scenario, i))
        for h in coarse.h / _FINER:  # the first with a node well inside the goal
            xy = positions(scenario, i, h, within, run)
            deep = shapely.intersects_xy(goal.buffer(-4 * h), xy)
            xy = xy[near(scenario.robots[i].goal, xy, reach) & ~deep]
            # Aiming a cell deep, a robot has crossed the line before its nearest node has arrived.
            if (arrived := shapely.intersects_xy(goal.buffer(-0.9 * h), xy)).any():
                break
        else:
            arrived = near(scenario.robots[i].goal, xy, TOLERANCE)
        fine = Resolution.of(scenario, coarse.bounds, h)
        run.require_memory(graph_bytes(scenario, i, fine, len(xy)))
        return LastHop(set_valued_dynamics(scenario, i, xy, arrived, fine, run), coarse.h)

    def velocities(self, xy: Floats, others: Floats, apart: Floats) -> Floats | None:
        """[K, 2] U^p at the node nearest to `xy`, or None if the goal is out of its reach.

        Without A9, the `others` [J, 2] may be close. Moves that end within `apart` [J] of one,
        and nearer to it than now, are left out. If that is all of them, the robot waits.
        """
        graph = self.moves.graph
        if not len(graph):
            return None
        gaps, nodes = self._tree.nearest(xy, _CANDIDATES)
        nodes = nodes[(gaps <= _COVER * self.h) & ~graph.goal[nodes]]
        if not len(nodes) or graph.solo_steps[nodes[0]] == np.inf:
            return None
        moves = np.arange(graph.first[nodes[0]], graph.first[nodes[0] + 1])
        moves = moves[graph.solo_steps[graph.successors[moves]] < graph.solo_steps[nodes[0]]]
        room = length(graph.xy[graph.successors[moves], None] - others)
        moves = moves[(room >= np.minimum(apart, length(xy - others))).all(axis=1)]
        choices = np.unique(self.moves.choices[moves])
        return self.moves.controls[choices] if len(choices) else np.zeros((1, 2))

    @cached_property
    def _tree(self) -> NodeTree:
        return NodeTree(self.moves.graph.states, self.moves.periods)
