"""Compiling or loading every kernel of the `safe` scheme, before its clock starts."""

import functools

import numpy as np

from mrp_core.plans.check import Checker
from mrp_core.plans.plan import TimedPath
from mrp_core.scenario.load import load_scenario
from mrp_core.scenario.scenario import Scenario
from mrp_planner.compiling import meanwhile
from mrp_planner.crowd.lockstep import in_lockstep
from mrp_planner.safe import whole_front
from mrp_planner.search.reroute import reroute
from mrp_planner.search.team import Team
from mrp_planner.solo.route import solo_times


@functools.cache
def warm_up() -> None:
    """Load the kernels. If they must be compiled, another process does half of them."""
    with meanwhile(warm_up_the_rest):
        scenario = _swap()
        still = [TimedPath.still(start) for start in scenario.starts]
        checker = Checker(scenario)
        checker.passes(checker.timed_paths(reroute(scenario, still, [0, 1], work=10)))


def warm_up_the_rest() -> None:
    """The kernels other than those of search."""
    whole_front.warm_up()
    solo_times(_swap())
    in_lockstep(Team(_swap()), 0, 10, np.zeros(1, np.uint8))


@functools.cache
def _swap() -> Scenario:
    body = {"radius": 1, "max_speed": 1}
    robots = [
        {"name": str(x), "start": [x, 0], "goal": {"circle": [-x, 0, 1]}, **body} for x in (-3, 3)
    ]
    floor = {"free": [{"box": [-5, -4, 5, 4]}], "obstacles": [{"box": [-1, -1, 1, 1]}]}
    return load_scenario({"safety_distance": 0, "workspace": floor, "robots": robots})
