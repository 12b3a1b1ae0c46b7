"""Which version a policy or plan file needs. Format 1 has every plan on one clock, as well."""

from collections.abc import Iterable

from mrp_core.plans.plan import Plan, shared_clock
from mrp_core.scenario.scenario import Scenario

_MOST_ROBOTS, _LARGEST_GROUP, _MOST_SHAPES = 64, 8, 2_000  # the limits of format 1
_MOST_POSITIONS = 100_000


def format_for(scenario: Scenario, plans: Iterable[Plan]) -> int:
    """The oldest format whose readers could open the file. Bodies, gaps and places need 3."""
    is_new = (robot.is_oriented or robot.goal_heading_deg for robot in scenario.robots)
    if scenario.file.safety_gap is not None or scenario.zones or scenario.stations or any(is_new):
        return 3
    workspace = scenario.file.workspace
    shapes = max(len(workspace.free), len(workspace.obstacles))
    small = len(scenario.robots) <= _MOST_ROBOTS and shapes <= _MOST_SHAPES
    return 1 if small and all(fits_one_clock(scenario, plan) for plan in plans) else 2


def fits_one_clock(scenario: Scenario, plan: Plan) -> bool:
    """Whether files hold `plan` on one clock: if that is small, or the team is in small groups."""
    count = len(plan.times)
    if count <= _LARGEST_GROUP or count * len(shared_clock(plan.paths)) <= _MOST_POSITIONS:
        return True
    from mrp_planner.safe.groups import may_split  # slow to import, and seldom needed

    return may_split(scenario, [plan], _LARGEST_GROUP)
