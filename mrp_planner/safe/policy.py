"""The `safe` policy: each group's lattices and refined plans, and the team's front."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from mrp_core.arrays import Floats
from mrp_core.errors import InputError
from mrp_core.geometry.plane import length
from mrp_core.plans.check import TOLERANCE, Checker
from mrp_core.plans.front import times_of
from mrp_core.plans.plan import Plan
from mrp_core.plans.preference import Preference
from mrp_core.scenario.scenario import Scenario
from mrp_planner.lattice.lattice import Lattice
from mrp_planner.policy import Policy
from mrp_planner.safe.combinations import TeamFront
from mrp_planner.safe.lookup import Lookup, least_gaps

# These can stop and turn on the spot, so they can make any straight joining move.
_CAN_REJOIN = ("speed_heading", "unicycle")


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

    def plans_from(self, xy: Floats) -> list[Plan]:
        xy, scenario = np.array(xy, float), self.scenario
        if xy.shape != scenario.starts.shape:
            raise InputError(f"xy: must have the shape {scenario.starts.shape}, found {xy.shape}")
        if not np.isfinite(xy).all():
            return []
        if length(xy - scenario.starts).max() <= TOLERANCE:
            return list(self.plans)
        if any(robot.model.type not in _CAN_REJOIN for robot in scenario.robots):
            return []
        fronts = [
            Lookup(checker, xy[list(group.members)]).plans(group.lattices, group.guides)
            for group, checker in zip(self.groups, self._checkers, strict=True)
        ]
        members, evenly = [g.members for g in self.groups], Preference.parse("sum", scenario.names)
        apart = least_gaps(scenario, xy) - TOLERANCE
        return list(TeamFront(members, evenly, self.solo_times, apart, most=32).update(fronts))

    @cached_property
    def _checkers(self) -> list[Checker]:
        return [Checker(self.scenario.subset(group.members)) for group in self.groups]

    def _content(self) -> dict[str, Any]:
        groups = [
            {
                "members": group.members,
                "lattices": [lattice.content for lattice in group.lattices],
                "guides": [_stored(plan) for plan in group.guides],
            }
            for group in self.groups
        ]
        return {"plans": [_stored(plan) for plan in self.plans], "groups": groups}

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


def _stored(plan: Plan) -> dict[str, Any]:
    motion = {"t": plan.t, "xy": plan.xy, "states": {**plan.states}, "controls": {**plan.controls}}
    return {"times": plan.times, **motion}


def _restored(stored: dict[str, Any], robots: int) -> Plan:
    states, controls = ({int(i): x for i, x in stored[k].items()} for k in ("states", "controls"))
    plan = Plan(stored["times"], stored["t"], stored["xy"], states, controls)
    if plan.xy.shape != (len(plan.t), robots, 2) or plan.times.shape != (robots,):
        raise ValueError("a plan does not fit its team")
    return plan
