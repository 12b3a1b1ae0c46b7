"""A plan, to and from the form that /mrp/plan carries."""

import numpy as np

from mrp_core.plans.plan import Plan, TimedPath, shared_clock
from mrp_ros.status import FollowedPath, FollowedPlan, to_times

_SMALL_TEAM = 8
_MOST_POSITIONS = 5_000  # on one clock; the control loop waits while they are written


def to_followed(plan: Plan | None, robots: list[str]) -> FollowedPlan:
    """The message for `plan`, to a micrometre: on one clock, unless that would be large."""
    if plan is None:
        return FollowedPlan()
    times, count = to_times(plan.times), len(robots)
    if count <= _SMALL_TEAM or count * len(shared_clock(plan.paths)) <= _MOST_POSITIONS:
        t, xy = plan.t.tolist(), plan.xy.round(6).tolist()
        return FollowedPlan(robots=robots, times=times, t=t, xy=xy)
    paths = [FollowedPath(t=path.t.tolist(), xy=path.xy.round(6).tolist()) for path in plan.paths]
    return FollowedPlan(robots=robots, times=times, paths=paths)


def from_followed(followed: FollowedPlan, robots: list[str]) -> Plan | None:
    """The plan in the message, if it has a whole one for these robots."""
    times, count = np.array(followed.times, float), len(robots)
    if followed.robots != robots or len(times) != count:
        return None
    if len(paths := followed.paths) == count and all(0 < len(p.t) == len(p.xy) for p in paths):
        return Plan.from_paths(times, [TimedPath(np.array(p.t), np.array(p.xy)) for p in paths])
    if followed.t and [len(row) for row in followed.xy] == [count] * len(followed.t):
        return Plan(times, np.array(followed.t), np.array(followed.xy))
    return None
