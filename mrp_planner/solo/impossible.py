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
    refuse_shared_goals(scenario)
    return refuse_unreachable(scenario, solo_times(scenario))


def refuse_shared_goals(scenario: Scenario) -> None:
    """Raise NoPlanError if two robots cannot both be in their goals."""
    corners = [shapely.get_coordinates(r.goal.geometry(outer=True)) for r in scenario.robots]
    (x, y), names = np.array([ring[0] for ring in corners]).T, scenario.names
    is_near = (x[:, None] - x) ** 2 + (y[:, None] - y) ** 2 < scenario.least_separations**2
    for i, j in np.argwhere(np.triu(is_near, 1)):
        a, b, needed = names[i], names[j], scenario.least_separations[i, j]
        if (furthest := length(corners[i][:, None] - corners[j]).max()) < needed - SLACK:
            x, y = np.vstack([corners[i][1:], corners[j][1:]]).mean(axis=0).round(9) + 0.0
            raise NoPlanError(
                f"impossible: {a} and {b} share a goal near ({x:.4g}, {y:.4g}): parked there they "
                f"are at most {furthest:.3g} apart, and {needed:.4g} is required",
                impossible=True,
                robots=(i, j),
            )


def refuse_unreachable(scenario: Scenario, times: Floats) -> Floats:
    """The [N] solo `times`. Raises NoPlanError if one is infinite."""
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
