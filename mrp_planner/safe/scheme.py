"""The `safe` scheme as the anytime loop sees it."""

import functools
import itertools
import math
from collections.abc import Iterator, Sequence

from mrp_core.arrays import Floats
from mrp_core.errors import NoPlanError
from mrp_core.plans.check import TOLERANCE, Checker
from mrp_core.plans.front import Front
from mrp_core.scenario.load import load_scenario
from mrp_core.scenario.scenario import Scenario
from mrp_planner.compiling import meanwhile
from mrp_planner.run import Run, Settings
from mrp_planner.safe import whole_front
from mrp_planner.safe.combinations import MOST_COMBINATIONS, TeamFront
from mrp_planner.safe.groups import Partition, partitions
from mrp_planner.safe.policy import Group, SafePolicy
from mrp_planner.safe.whole_front import WholeFront
from mrp_planner.search.priorities import plans_by_priority
from mrp_planner.snapshot import Stage
from mrp_planner.solo.impossible import refuse_impossible
from mrp_planner.solo.task import Task

POLICY = SafePolicy


@functools.cache
def warm_up() -> None:
    """Compile or load the kernels."""
    with meanwhile(whole_front.warm_up):
        list(plans_by_priority(load_scenario("crossing2")))


def stages(scenario: Scenario, settings: Settings, run: Run) -> Iterator[Stage]:
    """Solve the groups in turn, a step at a time. They merge only if one has no plan."""
    run.report("finding each robot's own route")
    solo_times = run.unless_over(functools.partial(refuse_impossible, scenario))
    robots = range(len(scenario.robots))
    tasks = [run.unless_over(functools.partial(Task.of, scenario, i)) for i in robots]
    for partition in partitions(scenario, tasks):
        searches = [
            WholeFront(
                Front(
                    Checker(scenario.subset(members)),
                    settings.preference.of(members),
                    solo_times[list(members)],
                ),
                [tasks[i] for i in members],
                partition.detour,
                settings,
                run,
            )
            for members in partition.groups
        ]
        yield from _rounds(scenario, solo_times, partition, searches, settings, run)
        if all(search.front.plans for search in searches):
            return
        run.held = 0.0
    reasons = [search.why_no_plan() for search in searches if not search.front.plans]
    raise NoPlanError("; ".join([*reasons, *run.notes]))


def _rounds(
    scenario: Scenario,
    solo_times: Floats,
    partition: Partition,
    searches: Sequence[WholeFront],
    settings: Settings,
    run: Run,
) -> Iterator[Stage]:
    members, apart = list(partition.groups), scenario.separations - TOLERANCE
    team = TeamFront(members, settings.preference, solo_times, apart)
    for steps in itertools.zip_longest(*(search.steps() for search in searches)):
        done = [step for step in steps if step]
        front = team.update([search.front.plans for search in searches])
        groups = tuple(
            Group(m, s.lattices, s.front.plans) for m, s in zip(members, searches, strict=True)
        )
        _add_notes(searches, run)
        policy = SafePolicy(scenario, solo_times, front, groups) if front else None
        h = min((step.h for step in done if step.h), default=None)
        yield Stage(h, sum(s.nodes for s in done), policy, sum(s.seconds for s in done))
        run.check()


def _add_notes(searches: Sequence[WholeFront], run: Run) -> None:
    bounds = [search.detour for search in searches if search.bounded]
    bound = min(bounds, default=0.0)
    bounded = (
        "this front was computed under a detour bound: the lattices kept robots "
        f"{f'within {bound:.3g} of' if bound else 'on'} their own shortest routes"
    )
    run.note(bounded if bounds else None, topic="detour")
    if (
        searches[1:]
        and math.prod(len(search.front.plans) for search in searches) > MOST_COMBINATIONS
    ):
        run.note(f"the front is a sample of the combinations of {len(searches)} groups' own fronts")
