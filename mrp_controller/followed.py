"""A plan, to and from the form that /mrp/plan carries."""

import numpy as np

from mrp_core.plans.plan import Plan
from mrp_ros.status import FollowedPlan, to_times


def to_followed(plan: Plan | None, robots: list[str]) -> FollowedPlan:
    """The message for `plan`, to a micrometre."""
    if plan is None:
        return FollowedPlan()
    times = to_times(plan.times)
    return FollowedPlan(robots=robots, times=times, t=plan.t.tolist(), xy=plan.xy.round(6).tolist())


def from_followed(followed: FollowedPlan, robots: list[str]) -> Plan | None:
    """The plan in the message, if it has one for these robots."""
    if followed.robots != robots or not followed.t:
        return None
    return Plan(np.array(followed.times, float), np.array(followed.t), np.array(followed.xy))
