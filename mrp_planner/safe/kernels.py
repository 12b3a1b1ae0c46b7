"""Compiling or loading the kernels of the `safe` scheme, while its clock stands still."""

import functools

import numpy as np

from mrp_core.arrays import Floats
from mrp_core.geometry.nearby import WallIndex
from mrp_core.plans.body_clashes import first_at_wall, first_clash
from mrp_core.plans.check import Checker
from mrp_core.scenario.load import load_scenario
from mrp_core.scenario.scenario import Scenario
from mrp_planner.compiling import meanwhile
from mrp_planner.roadmap.sweeping import ROW
from mrp_planner.run import Run
from mrp_planner.search.first_plan import FirstPlan
from mrp_planner.search.moves import survey_together
from mrp_planner.search.neighbourhoods import COST_WEIGHT, meetings
from mrp_planner.search.shortener import shorten
from mrp_planner.search.team import Team
from mrp_planner.search.walk import Round, walk
from mrp_planner.solo.route import solo_times


def warm_up(scenario: Scenario | None = None) -> None:
    """Load the kernels that a first plan needs, for such a team or else for discs."""
    if scenario and scenario.has_headings:
        _warm_up_poses()
    else:
        _warm_up_discs()


@functools.cache
def _warm_up_poses() -> None:
    from mrp_planner.safe.sample_front import SampleFront  # noqa: F401

    scenario, halt = _swap(cars=True), np.zeros(1, np.uint8)
    team, paths = _search_once(scenario)
    shorten(team, paths, [0], 1, 0, halt)
    first_clash(paths[0], paths[1], scenario.bodies, scenario.bodies, 0.0)
    first_at_wall(paths[0], scenario.bodies, WallIndex.of(scenario.floor, 1.0), 0.0)


def _search_once(scenario: Scenario) -> tuple[Team, list[Floats]]:
    team, checker, halt = Team(scenario), Checker(scenario), np.zeros(1, np.uint8)
    solo_times(scenario)
    survey_together(team.problem(0), np.zeros(ROW, np.int64), np.empty(1000, np.int32), halt)
    paths = FirstPlan(team, [None] * 2, [0, 1], halt).attempt() or []
    checker.passes(checker.timed_paths(team.timed_paths(paths)))
    walk(team, paths, [Round(np.ones(2, COST_WEIGHT), np.arange(2), 0, 1)], halt)
    meetings(team.reserved(paths), 0, paths[0][:0], 0.0, np.empty((0, 3)), np.empty(2))
    return team, paths


@functools.cache
def _warm_up_discs() -> None:
    """While these kernels compile, another process does those of fronts."""
    with meanwhile(warm_up_fronts) as compiling:
        _search_once(_swap())
        if compiling():
            warm_up_crowds()


@functools.cache
def warm_up_fronts() -> None:
    """Load the kernels of lattices and refinement, and the libraries that they need."""
    from mrp_planner.joint.graph import RobotGraph
    from mrp_planner.lattice.iteration import fixed_point
    from mrp_planner.refine.descent import descend
    from mrp_planner.refine.problem import OBSTACLE, ROBOT, Limits
    from mrp_planner.safe import sample_front, small_groups, whole_front  # noqa: F401

    moves = np.array([0, 1]), np.array([0, 0])
    graph = RobotGraph.from_moves(np.eye(2), np.array([True, False]), *moves)
    with Run(threads=1) as run:
        fixed_point([graph, graph], np.zeros((2, 2)), run)
    robots, obstacles, halt = np.zeros(1, ROBOT), np.zeros(0, OBSTACLE), np.ones(1, np.uint8)
    limits = Limits(robots, np.ones((1, 1)), obstacles, np.zeros((0, 4)), 1.0, 1.0, 0.0)
    descend(limits, np.zeros((2, 4)), np.ones(1, np.int64), np.zeros((0, 1)), 0.0, halt)


@functools.cache
def warm_up_crowds() -> None:
    """Load the kernels of plans in lockstep."""
    from mrp_planner.crowd.lockstep import in_lockstep

    in_lockstep(Team(_swap()), 0, 10, np.zeros(1, np.uint8))


@functools.cache
def _swap(*, cars: bool = False) -> Scenario:
    body = {
        "radius": 1,
        "max_speed": 1,
        "model": {"type": "car", "turning_radius": 0.1} if cars else None,
    }
    robots = [
        {"name": str(x), "start": [x, 0], "goal": {"circle": [-x, 0, 1]}, **body} for x in (-3, 3)
    ]
    floor = {"free": [{"box": [-5, -4, 5, 4]}], "obstacles": [{"box": [-1, -1, 1, 1]}]}
    return load_scenario({"safety_distance": 0, "workspace": floor, "robots": robots})
