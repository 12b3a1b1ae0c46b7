"""Who is in the way, on a grid that has no plan."""

import itertools
from collections.abc import Sequence

import numpy as np

from mrp_core.scenario.scenario import Scenario
from mrp_planner.lattice.grid import node_separations
from mrp_planner.lattice.iteration import fixed_point
from mrp_planner.lattice.moves import LatticeMoves
from mrp_planner.run import Run


def in_the_way(scenario: Scenario, moves: Sequence[LatticeMoves], run: Run) -> str:
    """The fewest robots that have no plan on these graphs, as a clause."""
    names = scenario.names
    if stuck := [name for name, robot in zip(names, moves, strict=True) if robot.start < 0]:
        return f"{' and '.join(stuck)} cannot reach the goal on this grid, even alone"
    apart = node_separations(moves, scenario.separations)
    for size in range(2, min(len(names), 4)):
        for part in map(list, itertools.combinations(range(len(names)), size)):
            values, _ = fixed_point([moves[i].graph for i in part], apart[np.ix_(part, part)], run)
            if not values.front_of[tuple(moves[i].start for i in part)]:
                return f"{' and '.join(names[i] for i in part)} are in each other's way"
    return f"{' and '.join(names)} are in each other's way"
