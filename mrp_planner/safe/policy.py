"""The `safe` policy: each group's lattices and refined plans, and the team's front."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from mrp_core.arrays import Floats
from mrp_core.errors import InputError, NoPlanError
from mrp_core.geometry.plane import length
from mrp_core.plans.check import TOLERANCE, Checker, least_gaps
from mrp_core.plans.front import Front, times_of
from mrp_core.plans.plan import Plan, TimedPath
from mrp_core.plans.preference import Preference
from mrp_core.scenario.scenario import Scenario
from mrp_planner.lattice.lattice import Lattice
from mrp_planner.policy import Policy
from mrp_planner.safe.combinations import TeamFront
from mrp_planner.safe.lookup import Lookup
from mrp_planner.search.reroute import reroute
from mrp_planner.versions import format_for

_MOST_GUIDED = 16  # a larger team is seldom near a plan all at once, so it always searches


@dataclass(frozen=True)
class Group:
    """Feedback for the robots `members`: lattices, and trajectories that they may join anywhere."""

    members: tuple[int, ...]
    lattices: tuple[Lattice, ...]
    guides: tuple[Plan, ...]


class SafePolicy(Policy):
    """A policy whose every time is achieved by a checked trajectory."""

    scheme = "safe"

    def __init__(
        self,
        scenario: Scenario,
        solo_times: Floats,
        plans: tuple[Plan, ...],
        groups: tuple[Group, ...],
    ) -> None:
        super().__init__(scenario, times_of(plans), solo_times, plans)
        self.groups = groups

    @staticmethod
    def of(front: Front) -> "SafePolicy":
        """The policy of a team that has a front, but no lattices."""
        return SafePolicy.of_plans(front.checker.scenario, front.solo_times, front.plans)

    @staticmethod
    def of_plans(scenario: Scenario, solo_times: Floats, plans: tuple[Plan, ...]) -> "SafePolicy":
        """The same for plans that have been checked."""
        everyone = tuple(range(len(scenario.robots)))
        group = Group(everyone, (), plans if len(everyone) <= _MOST_GUIDED else ())
        return SafePolicy(scenario, solo_times, plans, (group,))

    def plans_from(self, xy: Floats, prefer: str = "sum") -> list[Plan]:
        xy, scenario = np.array(xy, float), self.scenario
        if xy.shape != scenario.starts.shape:
            raise InputError(f"xy: must have the shape {scenario.starts.shape}, found {xy.shape}")
        if not np.isfinite(xy).all():
            return []
        if length(xy - scenario.starts).max() <= TOLERANCE:
            return list(self.plans)
        if scenario.has_headings or not all(robot.model.can.pivots for robot in scenario.robots):
            return []
        preference, groups = Preference.parse(prefer, scenario.names), self.groups
        fronts = [
            Lookup(checker, xy[list(group.members)]).plans(
                group.lattices, group.guides, self._chooser(preference, group.members)
            )
            for group, checker in zip(groups, self._checkers, strict=True)
        ]
        members, apart = [group.members for group in groups], least_gaps(scenario, xy) - TOLERANCE
        team = TeamFront(members, preference, self.solo_times, apart, most=32)
        return list(team.update(fronts)) or self._searched(xy, prefer)

    def _chooser(self, preference: Preference, members: Sequence[int]) -> Callable[[Floats], int]:
        return partial(preference.of(members).choose, solo=self.solo_times[list(members)])

    def _searched(self, xy: Floats, prefer: str) -> list[Plan]:
        still = [TimedPath.still(point) for point in xy]
        try:
            paths = reroute(self.scenario, still, range(len(xy)), prefer=prefer, attempts=3)
        except NoPlanError:
            return []
        return [Checker(self.scenario).timed_paths(paths)]

    def __getstate__(self) -> dict[str, Any]:
        """For a worker. The checkers cannot travel, and are made again."""
        return {key: value for key, value in vars(self).items() if key != "_checkers"}

    @cached_property
    def _checkers(self) -> list[Checker]:
        return [Checker(self.scenario.subset(group.members)) for group in self.groups]

    @cached_property
    def _in_format_1(self) -> bool:
        return format_for(self.scenario, self.plans) == 1

    def _content(self) -> dict[str, Any]:
        groups = [
            {
                "members": group.members,
                "lattices": [lattice.content for lattice in group.lattices],
                "guides": [_stored(plan, one_clock=self._in_format_1) for plan in group.guides],
            }
            for group in self.groups
        ]
        return {
            "plans": [_stored(plan, one_clock=self._in_format_1) for plan in self.plans],
            "groups": groups,
        }

    @classmethod
    def from_content(
        cls, scenario: Scenario, solo_times: Floats, content: dict[str, Any]
    ) -> Policy:
        groups = tuple(
            Group(
                tuple(group["members"]),
                tuple(Lattice.from_content(lattice) for lattice in group["lattices"]),
                tuple(_restored(plan, len(group["members"])) for plan in group["guides"]),
            )
            for group in content["groups"]
        )
        count = len(scenario.robots)
        plans = tuple(_restored(plan, count) for plan in content["plans"])
        if not plans or sorted(i for group in groups for i in group.members) != list(range(count)):
            raise ValueError("the groups or plans do not fit the team")
        return cls(scenario, solo_times, plans, groups)


def _stored(plan: Plan, *, one_clock: bool) -> dict[str, Any]:
    """A plan on `one_clock`, if asked, and path by path, unless that would say the same."""
    stored: dict[str, Any] = {"times": plan.times}
    if one_clock:
        stored |= {
            "t": plan.t,
            "xy": plan.xy,
            "states": {**plan.states},
            "controls": {**plan.controls},
        }
    if plan.has_own_clocks or not one_clock:
        paths = list(enumerate(plan.paths))
        stored["paths"] = {
            "samples": np.concatenate([path.samples for path in plan.paths]),
            "ends": np.cumsum([len(path.t) for path in plan.paths]),
            "states": {i: path.states for i, path in paths if path.states is not None},
            "controls": {i: path.controls for i, path in paths if path.controls is not None},
        }
    return stored


def _restored(stored: dict[str, Any], robots: int) -> Plan:
    motion = stored.get("paths", stored)
    states, controls = ({int(i): x for i, x in motion[k].items()} for k in ("states", "controls"))
    if "paths" in stored:
        parts = enumerate(np.split(motion["samples"], motion["ends"][:-1]))
        paths = [TimedPath(s[:, 0], s[:, 1:], states.get(i), controls.get(i)) for i, s in parts]
        plan = Plan.from_paths(stored["times"], paths)
    else:
        plan = Plan(stored["times"], stored["t"], stored["xy"], states, controls)
    fits = len(plan.paths) == robots and plan.times.shape == (robots,)
    if not fits or not all(len(p.t) and p.xy.shape == (len(p.t), 2) for p in plan.paths):
        raise ValueError("a plan does not fit its team")
    return plan
