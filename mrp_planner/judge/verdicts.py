"""Checking a plan from any source against its scenario."""

import math
import os
from dataclasses import dataclass
from pathlib import Path

from mrp_core.arrays import Floats
from mrp_core.errors import InputError
from mrp_core.plans.check import TOLERANCE, Checker, Fault
from mrp_core.plans.plan import Plan
from mrp_core.scenario.scenario import Scenario
from mrp_planner.judge.reading import read_plans


@dataclass(frozen=True, eq=False)
class PlanCheck:
    """times: [N] the true arrival times, with infinity for never. faults: in order of time.

    unchecked: a sentence on each kind of rule that the plan says too little for.
    """

    times: Floats
    faults: tuple[Fault, ...]
    unchecked: tuple[str, ...]


def check_plan(
    scenario: Scenario, plan: Plan | str | os.PathLike[str], *, tolerance: float = TOLERANCE
) -> list[PlanCheck]:
    """Check a plan in continuous time. A plan file gives a result for each point of its front.

    plan: a `Plan`, a plan file, or a CSV file with the columns robot, t, x, y and perhaps heading.
    tolerance: the length by which a rule may be broken, such as the rounding of a file's numbers.

    Raises InputError if the file cannot be read.
    """
    if not 0 <= tolerance < math.inf:
        raise InputError(f"tolerance: must be a finite length of 0 or more, found {tolerance}")
    checker = Checker(scenario, tolerance=max(tolerance, TOLERANCE), is_foreign=True)
    return [
        PlanCheck(
            checker.timed_paths(one.paths).times,
            tuple(sorted(checker.faults(one), key=lambda fault: fault.time)),
            _unchecked(scenario, one),
        )
        for one in ([plan] if isinstance(plan, Plan) else read_plans(Path(plan), scenario))
    ]


def _unchecked(scenario: Scenario, plan: Plan) -> tuple[str, ...]:
    notes: dict[str, list[str]] = {}
    for robot, path in zip(scenario.robots, plan.paths, strict=True):
        if robot.model.type == "custom" and (
            robot.name not in scenario.models or path.controls is None
        ):
            notes.setdefault("dynamics of your own were not checked", []).append(robot.name)
        elif robot.model.can.rolls and path.states is None and not robot.is_oriented:
            notes.setdefault("with no headings, turning was not checked", []).append(robot.name)
    return tuple(
        f"{text} for {names[0]}" + f" and {len(names) - 1} more" * (len(names) > 1)
        for text, names in notes.items()
    )
