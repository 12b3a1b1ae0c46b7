"""Why there is no plan: proofs that none exists, and who is in the way on a grid."""

import itertools
from collections.abc import Sequence

import numpy as np
import shapely

from mrp_base._arrays import Floats
from mrp_base._errors import NoPlanError
from mrp_planner._geometry import SLACK, length
from mrp_planner._route import solo_times
from mrp_planner._run import Run
from mrp_planner._safe.grid import node_separations
from mrp_planner._safe.iteration import fixed_point
from mrp_planner._safe.moves import Moves
from mrp_planner._scenario.scenario import Scenario


def refuse_impossible(scenario: Scenario) -> Floats:
    """Raise NoPlanError if it can be proved that no plan exists. Returns the [N] solo times."""
    corners = [
        shapely.get_coordinates(r.goal.geometry(outer=True).convex_hull) for r in scenario.robots
    ]
    for (i, a), (j, b) in itertools.combinations(enumerate(scenario.names), 2):
        needed = scenario.separations[i, j]
        if length(corners[i][0] - corners[j][0]) >= needed:
            continue
        if (furthest := length(corners[i][:, None] - corners[j]).max()) < needed - SLACK:
            x, y = np.vstack([corners[i][1:], corners[j][1:]]).mean(axis=0).round(9) + 0.0
            raise NoPlanError(
                f"impossible: {a} and {b} share a goal near ({x:.4g}, {y:.4g}): parked there they "
                f"are at most {furthest:.3g} apart, and {needed:.4g} is required",
                impossible=True,
            )
    times = solo_times(scenario)
    for robot, time in zip(scenario.robots, times, strict=True):
        if np.isinf(time):
            limits = ["the walls", *["its region"] * bool(robot.region)]
            limits += ["its heading range"] * bool(robot.heading_deg)
            raise NoPlanError(
                f"impossible: {robot.name} cannot reach its goal even alone, given "
                + " and ".join(limits),
                impossible=True,
            )
    return times


def in_the_way(scenario: Scenario, moves: Sequence[Moves], run: Run) -> str:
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
