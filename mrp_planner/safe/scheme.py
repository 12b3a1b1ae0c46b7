"""The `safe` scheme: search first, then whole fronts for small groups, or a sample for the rest."""

import functools
import math
from collections.abc import Iterator

import shapely

from mrp_core.errors import InputError, NoPlanError
from mrp_core.plans.check import Checker
from mrp_core.plans.front import Front
from mrp_core.scenario.scenario import Scenario
from mrp_planner.run import Interrupted, Run, Settings
from mrp_planner.safe.groups import MAX_GROUP, may_split
from mrp_planner.safe.kernels import warm_up
from mrp_planner.safe.policy import SafePolicy
from mrp_planner.safe.sample_front import SampleFront
from mrp_planner.safe.small_groups import SmallGroups
from mrp_planner.search.drive import SEARCHABLE
from mrp_planner.snapshot import Method, Stage
from mrp_planner.solo.impossible import refuse_impossible

__all__ = ["POLICY", "stages", "warm_up"]

POLICY = SafePolicy

_WHOLE_FRONT = 4  # robots in a group, beyond which lattices are too coarse to be worth their time
_MOST_CORNERS = 3_000  # of a floor whose free regions are quick to draw
_ATTEMPTS = (2, 8)  # at a first plan: before lattices have their turn, and in all with no budget


def stages(scenario: Scenario, settings: Settings, run: Run) -> Iterator[Stage]:
    """Every method hands its plans to one front. A stage is yielded whenever that has improved."""
    run.report("finding each robot's own route")
    solo_times = run.unless_over(functools.partial(refuse_impossible, scenario))
    front = Front(Checker(scenario), settings.preference, solo_times)
    if any(robot.model.type not in SEARCHABLE for robot in scenario.robots):
        yield from _by_lattices_alone(front, settings, run)
        return
    search = SampleFront(front, settings, run)
    try:
        yield from _by_search_first(front, search, settings, run)
    except Interrupted:
        if front.plans or not search.first.obstacle:
            raise
        raise NoPlanError(f"{search.first.obstacle}: no way was found {run.ending}") from None


def _by_search_first(
    front: Front, search: SampleFront, settings: Settings, run: Run
) -> Iterator[Stage]:
    def stage(method: Method) -> Stage:
        return Stage(None, 0, SafePolicy.of(front), method=method)

    if found := search.find_first(_ATTEMPTS[0]):
        yield stage("search")
    if groups := _small_groups(front, settings, run):
        if found and search.seed():
            yield stage("search")
        yield from groups.stages()
        return
    if not found:
        if not search.find_first(math.inf if math.isfinite(run.budget) else _ATTEMPTS[1]):
            obstacle = search.first.obstacle or "the robots block each other"
            raise NoPlanError(f"{obstacle}: no way was found; a budget lets search go on")
        yield stage("search")
    yield from map(stage, search.steps())


def _small_groups(front: Front, settings: Settings, run: Run) -> SmallGroups | None:
    """The team as groups for lattices, unless it or its floor is too large for them."""
    scenario, asked = front.checker.scenario, bool(settings.resolutions)
    largest = MAX_GROUP if asked else _WHOLE_FRONT
    if (asked or shapely.get_num_coordinates(scenario.floor) <= _MOST_CORNERS) and may_split(
        scenario, front.plans, largest
    ):
        groups = SmallGroups(front, largest, settings, run)
        if groups.partitions:
            return groups
    if asked:
        run.note(f"resolutions are not used, since over {MAX_GROUP} robots can meet")
    return None


def _by_lattices_alone(front: Front, settings: Settings, run: Run) -> Iterator[Stage]:
    scenario = front.checker.scenario
    groups = SmallGroups(front, MAX_GROUP, settings, run)
    if not groups.partitions:
        robot = next(robot for robot in scenario.robots if robot.model.type not in SEARCHABLE)
        raise InputError(
            f"{scenario.source}: robots[{robot.name}].model: {robot.model.type} dynamics need "
            f"lattices, which take at most {MAX_GROUP} robots that can meet; remove some, or keep "
            "them apart with region or a small solver.detour"
        )
    yield from groups.stages()
