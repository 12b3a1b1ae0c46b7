"""Changing the `solver` keys of a scenario that has been read."""

from dataclasses import replace

from mrp_core.files.schema import validate
from mrp_core.scenario.scenario import Scenario
from mrp_core.scenario.schema import Solver


def with_solver(scenario: Scenario, **keys: object) -> Scenario:
    """A copy of `scenario` with these keys. Raises InputError."""
    solver = validate(Solver, {**scenario.solver.model_dump(), **keys}, "")
    return replace(scenario, file=scenario.file.model_copy(update={"solver": solver}))
