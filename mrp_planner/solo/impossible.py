"""Proofs that no plan exists."""

import numpy as np
import shapely

from mrp_core.arrays import Floats
from mrp_core.errors import NoPlanError
from mrp_core.geometry.plane import SLACK, length
from mrp_core.scenario.scenario import Scenario
from mrp_planner.solo.route import solo_times


def refuse_impossible(scenario: Scenario) -> Floats:
    """Raise NoPlanError if it can be proved that no plan exists. Returns the [N] solo times."""
    corners = [shapely.get_coordinates(r.goal.geometry(outer=True)) for r in scenario.robots]
    one, names = np.array([ring[0] for ring in corners]), scenario.names
    for i, j in np.argwhere(np.triu(length(one[:, None] - one) < scenario.least_separations, 1)):
        a, b, needed = names[i], names[j], scenario.least_separations[i, j]
        if (furthest := length(corners[i][:, None] - corners[j]).max()) < needed - SLACK:
            x, y = np.vstack([corners[i][1:], corners[j][1:]]).mean(axis=0).round(9) + 0.0
            raise NoPlanError(
                f"impossible: {a} and {b} share a goal near ({x:.4g}, {y:.4g}): parked there they "
                f"are at most {furthest:.3g} apart, and {needed:.4g} is required",
                impossible=True,
                robots=(i, j),
            )
    times = solo_times(scenario)
    for i, (robot, time) in enumerate(zip(scenario.robots, times, strict=True)):
        if np.isinf(time):
            limits = ["the walls", *["its region"] * bool(robot.region)]
            limits += ["its heading range"] * bool(robot.heading_deg)
            raise NoPlanError(
                f"impossible: {robot.name} cannot reach its goal even alone, given "
                + " and ".join(limits),
                impossible=True,
                robots=(i,),
            )
    return times
