"""Anytime Pareto-optimal planning for a team of robots. `__all__` is the whole public API."""

from mrp_base._errors import InputError, MrpError, NoPlanError
from mrp_planner._dynamics.model import Axis, Model
from mrp_planner._plan import Plan
from mrp_planner._scenario.load import load_scenario
from mrp_planner._scenario.scenario import Scenario

__all__ = [
    "Axis",
    "InputError",
    "Model",
    "MrpError",
    "NoPlanError",
    "Plan",
    "Scenario",
    "load_scenario",
]
