"""Anytime Pareto-optimal planning for a team of robots. `__all__` is the whole public API."""

from mrp_core.dynamics.model import Axis, Model
from mrp_core.errors import InputError, MrpError, NoPlanError
from mrp_core.plans.plan import Plan
from mrp_core.scenario.load import load_scenario
from mrp_core.scenario.scenario import Scenario
from mrp_planner.anytime import solve
from mrp_planner.judge.verdicts import check_plan
from mrp_planner.policy import Policy
from mrp_planner.schemes import load_policy
from mrp_planner.snapshot import Snapshot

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
    "check_plan",
    "load_policy",
    "load_scenario",
    "solve",
]
