"""Compiling the control kernels, or loading them from numba's cache."""

import functools

import numpy as np

from mrp_controller.avoidance import Avoidance
from mrp_controller.fleet import Fleet
from mrp_controller.monitor import Monitor
from mrp_controller.prediction import Predictor
from mrp_controller.settings import ControllerSettings
from mrp_controller.tracker import Tracker
from mrp_core.plans.plan import Plan
from mrp_core.scenario.load import load_scenario


@functools.cache
def load_kernels() -> None:
    """Take one step of a tiny run, so that nothing compiles while robots move."""
    robot = {"name": "a", "radius": 1, "max_speed": 1, "start": [0, 0]}
    scenario = load_scenario(
        {
            "safety_distance": 1,
            "workspace": {"free": [{"circle": [0, 0, 9]}]},
            "robots": [{**robot, "goal": {"circle": [2, 0, 1]}}],
        }
    )
    fleet = Fleet(scenario, ControllerSettings())
    plan = Plan(np.ones(1), np.array([0.0, 1.0]), np.array([[[0.0, 0.0]], [[1.0, 0.0]]]))
    predictor = Predictor(fleet)
    predictor.observe(0, 0.0, 0.0, 0.0, 0.0)
    fresh = predictor.update(0.0)
    velocities, _ = Tracker(plan, fleet).guide(predictor.rest, 0.0)
    velocities = Avoidance(fleet).bend(velocities, predictor.rest)
    Monitor(fleet).filter(velocities, predictor.poses, predictor.rest, fresh)
