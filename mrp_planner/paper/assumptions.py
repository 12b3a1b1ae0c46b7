"""Whether a scenario and its grids meet the assumptions of the paper's convergence theorem."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

from mrp_core.scenario.load import TOLERANCE
from mrp_core.scenario.scenario import Scenario
from mrp_planner.paper.resolution import Resolution, nested
from mrp_planner.solo.free_region import free_area


@dataclass(frozen=True)
class Verdict:
    """One assumption: its name, what it asks, and each place where it fails."""

    name: str
    statement: str
    failures: Sequence[str]


def verdicts(scenario: Scenario, grids: Sequence[Resolution]) -> list[Verdict]:
    """Nesting, A6 to A9 and the update window, for `grids` in the order that they are solved."""
    pairs = list(itertools.pairwise(grids))
    gamma = discount(scenario, grids)
    return [
        Verdict(
            "nested",
            "each grid contains the one before",
            [f"{b.h:g} does not divide {a.h:g}" for a, b in pairs if not nested(a.h, b.h)],
        ),
        Verdict(
            "A6",
            "eps > 2 h",
            [f"at h = {grid.h:g}, eps is {grid.eps:.3g}" for grid in grids if not grid.ticks],
        ),
        Verdict(
            "A7",
            "eps and h / eps fall from grid to grid",
            [
                f"from h = {a.h:g} to {b.h:g}"
                for a, b in pairs
                if not (b.eps < a.eps and b.h / b.eps < a.h / a.eps)
            ],
        ),
        Verdict(
            "A8",
            "alpha is at least the h of the grid before",
            [
                f"at h = {b.h:g}, alpha is {b.alpha:.3g} < {a.h:g}"
                for a, b in pairs
                if b.alpha < a.h - TOLERANCE
            ],
        ),
        Verdict(
            "A9",
            "no robot can come within sigma + M eps + h of another's goal",
            _intruders(scenario, grids[0]),
        ),
        Verdict(
            "window",
            f"exp(-sum of n kappa) < 1 over all the grids; it is at most {gamma:.3g}",
            ["no step costs any time"] * (gamma >= 1),
        ),
    ]


def discount(scenario: Scenario, grids: Sequence[Resolution]) -> float:
    """gamma for one update window of all `grids`, with n_p = `solver.sweeps`, or else 1."""
    return math.exp(-(scenario.solver.sweeps or 1) * sum(grid.kappa for grid in grids))


def _intruders(scenario: Scenario, coarsest: Resolution) -> list[str]:
    names = scenario.names
    areas = [free_area(scenario, j) for j in range(len(names))]
    found = []
    for i, j in itertools.permutations(range(len(names)), 2):
        gap = scenario.goals[i].distance(areas[j])
        needed = scenario.separations[i, j] + coarsest.hop(i)
        if gap <= needed:
            found.append(
                f"{names[j]} can be {gap:.3g} from the goal of {names[i]}, not over {needed:.3g}"
            )
    return found
