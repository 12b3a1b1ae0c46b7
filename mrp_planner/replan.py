"""Planning again from where the robots are, after they have been pushed off their plan."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from mrp_core.arrays import Floats
from mrp_core.errors import NoPlanError
from mrp_core.plans.plan import Plan
from mrp_core.scenario.load import placement_faults
from mrp_planner.anytime import solve
from mrp_planner.policy import Policy
from mrp_planner.safe.policy import SafePolicy

_MOST_STEPS = 50
_MOST_GUIDES = 600  # paths in each group, so that lookups stay quick however often it replans


def replan(policy: Policy, xy: Floats, *, budget: float = 3.0, **options: Any) -> Policy:
    """`policy`, with plans refined from the [N, 2] positions `xy` for its lookup to find.

    `options` are those of `solve`. The front at the scenario's own start is unchanged.
    Raises NoPlanError.
    """
    return with_guides(policy, guides_from(policy, xy, budget=budget, **options))


def guides_from(policy: Policy, xy: Floats, **options: Any) -> tuple[Plan, ...]:
    """Plans that a team at `xy` [N, 2] can join, by `solve` with these `options`."""
    if not isinstance(policy, SafePolicy):
        raise NoPlanError(f"a {policy.scheme} policy cannot be planned again from another state")
    if policy.scenario.has_headings:
        raise NoPlanError("a team that has headings cannot be planned again from places alone")
    # A copy, with indexes of its own, since the first search may still be using the original's.
    scenario, xy = replace(policy.scenario), np.array(xy, float)
    policy = SafePolicy(scenario, policy.solo_times, policy.plans, policy.groups)
    if xy.shape != scenario.starts.shape or not np.isfinite(xy).all():
        raise NoPlanError("the robots' positions are not all known")
    moved = scenario.starting_at(xy)
    if any(placement_faults(moved)):
        # No plan may begin here, as in a wall margin. So begin where a checked way out has led.
        ways = policy.plans_from(xy)[:1]
        later = (scenario.starting_at(way.at(t)) for way in ways for t in way.t[1:_MOST_STEPS])
        if not (legal := next((s for s in later if not any(placement_faults(s))), None)):
            raise NoPlanError("no safe move leads from where the robots are to a state with a plan")
        moved = legal
    *_, last = solve(moved, **options)
    return last.policy.plans


def with_guides(policy: Policy, plans: Sequence[Plan]) -> Policy:
    """`policy`, whose lookup also knows these `plans` of the whole team."""
    if not plans or not isinstance(policy, SafePolicy):
        return policy
    groups = []
    for group in policy.groups:
        own = [plan.of(group.members) for plan in plans]
        most = max(_MOST_GUIDES // len(group.members), 1)
        groups.append(replace(group, guides=(*group.guides, *own)[-most:]))
    return SafePolicy(policy.scenario, policy.solo_times, policy.plans, tuple(groups))
