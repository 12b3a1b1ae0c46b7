"""The finer grid that takes a robot from one hop short of its goal into it.

Under assumption A9 a robot there meets no other, so Algorithm 1 is run for it alone, where its
fixed point is the count of steps to the goal. Only nodes inside the goal count as arrived: with the
paper's rule, the finer grid would have a last hop of its own.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely

from mrp_base._arrays import Floats
from mrp_planner._area import generous_area
from mrp_planner._geometry import length
from mrp_planner._paper.dynamics import Moves, set_valued_dynamics
from mrp_planner._paper.grid import near, positions
from mrp_planner._paper.nearest import NodeTree
from mrp_planner._paper.resolution import Resolution
from mrp_planner._run import Run
from mrp_planner._scenario.load import TOLERANCE
from mrp_planner._scenario.scenario import Scenario

_FINER = 4
_CANDIDATES = 16


@dataclass(frozen=True, eq=False)
class LastHop:
    """One robot's moves on the finer grid, of spacing `h`."""

    moves: Moves
    h: float

    @staticmethod
    def build(scenario: Scenario, i: int, coarse: Resolution, run: Run) -> "LastHop":
        """Robot i's grid on the states whose nearest coarse node may be within one hop."""
        goal, area = scenario.robots[i].goal, generous_area(scenario, i)
        target = scenario.goals[i].intersection(area)
        h = coarse.h / _FINER
        while h > coarse.h / _FINER**2 and target.buffer(-h).is_empty:  # a small goal
            h /= 2
        reach = coarse.hop(i) + 2 * coarse.h
        xy = positions(scenario, i, h, scenario.goals[i].buffer(reach).intersection(area), run)
        deep = shapely.intersects_xy(scenario.goals[i].buffer(-4 * h), xy)
        xy = xy[near(goal, xy, reach) & ~deep]
        # Aim a cell deep if that can be done, so that the nearest node does not stop it outside.
        arrived = shapely.intersects_xy(scenario.goals[i].buffer(-0.9 * h), xy)
        arrived = arrived if arrived.any() else near(goal, xy, TOLERANCE)
        fine = Resolution.of(scenario, coarse.bounds, h)
        return LastHop(set_valued_dynamics(scenario, i, xy, arrived, fine, run), h)

    def velocities(self, xy: Floats, others: Floats, apart: Floats) -> Floats | None:
        """[K, 2] U^p at the node nearest to `xy`, or None if the goal is out of its reach.

        Without A9, the `others` [J, 2] may be close. Moves that end within `apart` [J] of one,
        and nearer to it than now, are left out. If that is all of them, the robot waits.
        """
        graph = self.moves.graph
        if not len(graph):
            return None
        gaps, nodes = self._tree.nearest(xy, _CANDIDATES)
        nodes = nodes[(gaps <= 4 * self.h) & ~graph.goal[nodes]]
        if not len(nodes) or graph.solo_steps[nodes[0]] == np.inf:
            return None
        moves = np.arange(graph.first[nodes[0]], graph.first[nodes[0] + 1])
        moves = moves[graph.solo_steps[graph.successors[moves]] < graph.solo_steps[nodes[0]]]
        room = length(graph.xy[graph.successors[moves], None] - others)
        moves = moves[(room >= np.minimum(apart, length(xy - others))).all(axis=1)]
        return self.moves.controls[self.moves.choices[moves]] if len(moves) else np.zeros((1, 2))

    @cached_property
    def _tree(self) -> NodeTree:
        return NodeTree(self.moves.graph.states, self.moves.periods)
