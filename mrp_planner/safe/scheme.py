"""The `safe` scheme: search first, then whole fronts for small groups, or a sample for the rest."""

import functools
import math
from collections.abc import Generator, Iterator

from mrp_core.background import abandonable
from mrp_core.errors import InputError, NoPlanError
from mrp_core.plans.check import Checker
from mrp_core.plans.front import Front
from mrp_core.scenario.scenario import Scenario
from mrp_planner.run import Interrupted, Run, Settings
from mrp_planner.safe.first_stage import FirstStage
from mrp_planner.safe.kernels import warm_up, warm_up_fronts
from mrp_planner.safe.policy import SafePolicy
from mrp_planner.snapshot import Method, Stage
from mrp_planner.solo.impossible import refuse_shared_goals, refuse_unreachable
from mrp_planner.solo.route import solo_search

__all__ = ["POLICY", "stages", "warm_up"]

POLICY = SafePolicy

_ATTEMPTS = (4, 14)  # at a first plan: before lattices have their turn, and in all with no budget


def stages(scenario: Scenario, settings: Settings, run: Run) -> Iterator[Stage]:
    """Every method hands its plans to one front. A stage is yielded whenever that has improved."""
    if not scenario.is_plain and not all(robot.model.can.known for robot in scenario.robots):
        raise InputError(
            f"{scenario.source}: robots: dynamics of your own are planned on lattices, which take "
            "no bodies, cars, goal headings or zones"
        )
    run.report("finding each robot's own route")
    run.unless_over(functools.partial(refuse_shared_goals, scenario))
    solo = abandonable(run.unless_over(functools.partial(solo_search, scenario)))
    checker, first = Checker(scenario), None
    if all(robot.model.can.known for robot in scenario.robots):
        first = FirstStage(checker, run)
        first.attempt()  # while another core finds the solo times
    front = Front(checker, settings.preference, refuse_unreachable(scenario, run.result(solo)))
    found: Generator[Stage, None, None] = _stages(front, first, settings, run)
    if settings.proof is not None:
        from mrp_planner.safe.proving import with_proof  # slow to import

        found = with_proof(found, front, settings.proof, run)
    try:
        yield from found
    except Interrupted:
        # Until each means has had a whole turn, it is only time that has been short.
        if front.plans or not first or first.search.attempts < 3 or not first.search.obstacle:
            raise
        raise NoPlanError(f"{first.search.obstacle}: no way was found {run.ending}") from None


def _stages(
    front: Front, first: FirstStage | None, settings: Settings, run: Run
) -> Generator[Stage, None, None]:
    def stage(method: Method) -> Stage:
        return Stage(None, 0, SafePolicy.of(front), method=method)

    if first and first.find(front, _ATTEMPTS[0]):
        yield stage("search")
    run.check()
    if is_plain := front.checker.scenario.is_plain:
        run.load(warm_up_fronts)
    # These take half a second to import, which the first plan should not wait for.
    from mrp_planner.safe.sample_front import SampleFront
    from mrp_planner.safe.small_groups import small_groups

    if is_plain and (groups := small_groups(front, settings, run, required=not first)):
        if first and first.paths and SampleFront(front, first, settings, run).seed():
            yield stage("search")
        yield from groups.stages()
    elif first:
        if not first.paths:
            if not first.find(front, math.inf if math.isfinite(run.budget) else _ATTEMPTS[1]):
                obstacle = first.search.obstacle or "the robots block each other"
                raise NoPlanError(f"{obstacle}: no way was found; a budget lets search go on")
            yield stage("search")
        yield from map(stage, SampleFront(front, first, settings, run).steps())
