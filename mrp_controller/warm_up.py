"""Compiling the control kernels, or loading them from numba's cache."""

import functools

import numpy as np

from mrp_controller.controller import Controller
from mrp_core.drive import Drive
from mrp_core.errors import MrpError
from mrp_core.scenario.load import load_scenario
from mrp_core.scenario.scenario import Scenario
from mrp_planner.safe.kernels import warm_up, warm_up_crowds


def load_kernels(scenario: Scenario | None = None) -> None:
    """Load all that this team needs, or any team of discs, so that none compiles as robots move."""
    _take_a_few_steps(has_headings=bool(scenario and scenario.has_headings))


@functools.cache
def _take_a_few_steps(*, has_headings: bool) -> None:
    body = (
        {"body": {"box": [-1, -1, 1, 1]}, "start_heading_deg": 0} if has_headings else {"radius": 1}
    )
    scenario = load_scenario(
        {
            "safety_distance": 1,
            "workspace": {"free": [{"box": [-5, -5, 5, 5]}]},
            "robots": [
                {"name": name, **body, "max_speed": 1, "start": [0, y], "goal": goal}
                for name, y, goal in (
                    ("a", 2, {"box": [2, -3, 3, 0]}),
                    ("b", -2, {"box": [2, 0, 3, 3]}),
                )
            ],
        }
    )
    warm_up(scenario)
    if not has_headings:
        warm_up_crowds()  # for when a repair is hard
    controller = Controller(scenario, drives=[Drive(1, 2), Drive(1, 2, path_error=0.1)])
    controller.start()
    for now in (-1.5, -1.0, -0.5, 0.0, 0.1, 0.2):
        controller.observe_all(np.column_stack([scenario.starts, np.zeros(2)]), now)
        controller.go_to("a", 2.5, max(now, 0.0) - 2)
        controller.step(now)
    for event in controller.take_events():
        if event.kind == "refused":  # as every goal would be, if a kernel cannot be compiled
            raise MrpError(event.message)
