"""Planning again from where the robots are, after they have been pushed off their plan."""

import threading
from dataclasses import replace

import numpy as np

from mrp_core.arrays import Floats
from mrp_core.errors import NoPlanError
from mrp_core.plans.plan import Plan
from mrp_core.scenario.load import placement_faults
from mrp_planner.anytime import solve
from mrp_planner.policy import Policy
from mrp_planner.safe.policy import SafePolicy

_MOST_GUIDES = 200  # for each group, so that lookups stay quick however often it replans


def replan(
    policy: Policy,
    xy: Floats,
    *,
    prefer: str = "sum",
    budget: float = 3.0,
    stop: threading.Event | None = None,
) -> Policy:
    """`policy`, with plans refined from the [N, 2] positions `xy` for its lookup to find.

    The front at the scenario's own start is unchanged. Raises NoPlanError.
    """
    if not isinstance(policy, SafePolicy):
        raise NoPlanError(f"a {policy.scheme} policy cannot be planned again from another state")
    scenario, xy = policy.scenario, np.array(xy, float)
    if xy.shape != scenario.starts.shape or not np.isfinite(xy).all():
        raise NoPlanError("the robots' positions are not all known")
    reason = "no safe move leads from where the robots are to a state that has a plan"
    # The robots may stand where no plan may begin, such as inside a wall margin. Then the new
    # plans begin where their checked move onto the policy ends.
    joins = [plan.xy[min(1, len(plan.t) - 1)] for plan in policy.plans_from(xy)[:1]]
    for moved in map(scenario.starting_at, [xy, *joins]):
        if any(placement_faults(moved)):
            continue
        try:
            *_, last = solve(moved, budget=budget, prefer=prefer, stop=stop)
        except NoPlanError as error:
            reason = str(error)
            continue
        better = _with_guides(policy, last.policy.plans)
        if better.plans_from(xy):
            return better
    raise NoPlanError(reason)


def _with_guides(policy: SafePolicy, plans: tuple[Plan, ...]) -> SafePolicy:
    groups = []
    for group in policy.groups:
        members = list(group.members)
        own = tuple(Plan(plan.times[members], plan.t, plan.xy[:, members]) for plan in plans)
        groups.append(replace(group, guides=(*group.guides, *own)[-_MOST_GUIDES:]))
    return SafePolicy(policy.scenario, policy.solo_times, policy.plans, tuple(groups))
