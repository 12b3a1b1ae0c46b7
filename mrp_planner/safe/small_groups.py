"""The whole front of a team that falls into small groups: each group's, and their combinations."""

import functools
import itertools
import math
from collections.abc import Iterator, Sequence

from mrp_core.errors import InputError, NoPlanError
from mrp_core.plans.check import TOLERANCE, Checker
from mrp_core.plans.front import Front
from mrp_planner.run import Run, Settings
from mrp_planner.safe.combinations import MOST_COMBINATIONS, TeamFront
from mrp_planner.safe.groups import MAX_GROUP, Partition, largest_group, may_split, partitions
from mrp_planner.safe.policy import Group, SafePolicy
from mrp_planner.safe.whole_front import WholeFront
from mrp_planner.snapshot import Stage
from mrp_planner.solo.task import Task


def small_groups(
    front: Front, settings: Settings, run: Run, *, required: bool
) -> "SmallGroups | None":
    """The team as groups for lattices, unless it or its floor is too large for them.

    If they are `required`, for dynamics that nothing else can plan, that raises InputError.
    """
    scenario, asked = front.checker.scenario, bool(settings.resolutions)
    largest = largest_group(scenario, asked=asked or required)
    if required or may_split(scenario, front.plans, largest):
        groups = SmallGroups(front, largest, settings, run)
        if groups.partitions:
            return groups
    if required:
        name = next(robot.name for robot in scenario.robots if robot.model.type == "custom")
        raise InputError(
            f"{scenario.source}: robots[{name}].model: dynamics of your own need lattices, which "
            f"take at most {MAX_GROUP} robots that can meet; remove some, or keep them apart with "
            "region or a small solver.detour"
        )
    if asked:
        run.note(f"resolutions are not used, since over {MAX_GROUP} robots can meet")
    return None


class SmallGroups:
    """The ways to split the team of `front` into groups of at most `largest`, if there are any."""

    def __init__(self, front: Front, largest: int, settings: Settings, run: Run) -> None:
        self._front, self._settings, self._run = front, settings, run
        scenario = front.checker.scenario
        robots = range(len(scenario.robots))
        self._tasks = [run.unless_over(functools.partial(Task.of, scenario, i)) for i in robots]
        self.partitions = run.unless_over(lambda: list(partitions(scenario, self._tasks, largest)))

    def stages(self) -> Iterator[Stage]:
        """Solve the groups in turn, a step at a time. They merge only if one has no plan."""
        for partition in self.partitions:
            groups = [self._group(list(members), partition) for members in partition.groups]
            yield from self._rounds(partition, groups)
            if self._front.plans:
                return
            self._run.held = 0.0
        reasons = [group.why_no_plan() for group in groups if not group.front.plans]
        raise NoPlanError("; ".join([*reasons, *self._run.notes]))

    def _group(self, members: list[int], partition: Partition) -> WholeFront:
        front = team = self._front
        if len(partition.groups) > 1:
            checker = Checker(team.checker.scenario.subset(members))
            front = Front(checker, team.preference.of(members), team.solo_times[members])
            for plan in team.plans:
                front.offer(plan.of(members))
        tasks = [self._tasks[i] for i in members]
        return WholeFront(front, tasks, partition.detour, self._settings, self._run)

    def _rounds(self, partition: Partition, groups: Sequence[WholeFront]) -> Iterator[Stage]:
        front, members = self._front, list(partition.groups)
        scenario = front.checker.scenario
        apart = scenario.separations - TOLERANCE
        combined = TeamFront(members, front.preference, front.solo_times, apart)
        for steps in itertools.zip_longest(*(group.steps() for group in groups)):
            done = [step for step in steps if step]
            for plan in combined.update([g.front.plans for g in groups]) if groups[1:] else ():
                front.offer(plan)
            self._add_notes(groups)
            policy = None
            if front.plans:
                feedback = zip(members, groups, strict=True)
                own = tuple(Group(m, g.lattices, g.front.plans) for m, g in feedback)
                policy = SafePolicy(scenario, front.solo_times, front.plans, own)
            h = min((step.h for step in done if step.h), default=None)
            nodes, seconds = sum(s.nodes for s in done), sum(s.seconds for s in done)
            yield Stage(h, nodes, policy, seconds, "lattice" if h else "refinement")
            self._run.check()

    def _add_notes(self, groups: Sequence[WholeFront]) -> None:
        bounds = [group.detour for group in groups if group.bounded and group.lattices]
        bound = min(bounds, default=0.0)
        bounded = (
            "this front was computed under a detour bound: the lattices kept robots "
            f"{f'within {bound:.3g} of' if bound else 'on'} their own shortest routes"
        )
        self._run.note(bounded if bounds else None, topic="detour")
        if groups[1:] and math.prod(len(g.front.plans) for g in groups) > MOST_COMBINATIONS:
            count = len(groups)
            self._run.note(
                f"the front is a sample of the combinations of {count} groups' own fronts"
            )
