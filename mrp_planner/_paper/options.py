"""Changing the `solver` keys of a scenario that has been read."""

from dataclasses import replace

from mrp_base._schema import validate
from mrp_planner._scenario.scenario import Scenario
from mrp_planner._scenario.schema import Solver


def with_solver(scenario: Scenario, **keys: object) -> Scenario:
    """A copy of `scenario` with these keys. Raises InputError."""
    solver = validate(Solver, {**scenario.solver.model_dump(), **keys}, "")
    return replace(scenario, _file=scenario._file.model_copy(update={"solver": solver}))
