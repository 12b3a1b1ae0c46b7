"""Anytime Pareto-optimal planning for a team of robots. `__all__` is the whole public API."""

from mrp_base._errors import InputError, MrpError, NoPlanError
from mrp_planner._anytime import solve
from mrp_planner._dynamics.model import Axis, Model
from mrp_planner._plan import Plan
from mrp_planner._policy import Policy
from mrp_planner._scenario.load import load_scenario
from mrp_planner._scenario.scenario import Scenario
from mrp_planner._schemes import load_policy
from mrp_planner._stage import Snapshot

__all__ = [
    "Axis",
    "InputError",
    "Model",
    "MrpError",
    "NoPlanError",
    "Plan",
    "Policy",
    "Scenario",
    "Snapshot",
    "load_policy",
    "load_scenario",
    "solve",
]
