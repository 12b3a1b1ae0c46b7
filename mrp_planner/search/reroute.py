"""New paths for some robots of a team under way, in milliseconds, and the same every time."""

from collections.abc import Collection, Sequence

import numpy as np
import shapely

from mrp_core.errors import NoPlanError
from mrp_core.geometry.plane import length
from mrp_core.plans.check import Checker
from mrp_core.plans.plan import TimedPath
from mrp_core.plans.preference import Preference
from mrp_core.scenario.scenario import Scenario
from mrp_planner.search.first_plan import FirstPlan
from mrp_planner.search.team import Team
from mrp_planner.search.walk import Round, arrivals, cost_weights, walk

_FEW = 16  # more robots than this are planned on the coarsest roadmaps


def reroute(
    scenario: Scenario,
    paths: Sequence[TimedPath],
    robots: Sequence[int],
    *,
    fixed: Collection[int] = (),
    prefer: str = "sum",
    work: int = 5_000,
    attempts: int = 2,
) -> tuple[TimedPath, ...]:
    """`paths`, with `robots` planned afresh from their first samples to their goals.

    Others are moved only if they are in the way, and the `fixed` never. Paths that are kept come
    back as the same objects, and are taken on trust. A robot that stands nearer to a wall or to
    another than the rules allow gets no nearer as it leaves.

    work: moves, of about a microsecond each, spent on each new path once there is a plan.
    attempts: at a plan, by each means. Raises NoPlanError, which names who is in the way.
    """
    starts, halt = np.array([path.xy[0] for path in paths], float), np.zeros(1, np.uint8)
    if off := [i for i in robots if not shapely.contains_xy(scenario.floor, *starts[i])]:
        raise NoPlanError(f"{scenario.names[off[0]]} is in a wall or off the floor")
    facings = np.array([np.nan if p.states is None else p.states[0, -1] for p in paths])
    team, old = Team(scenario, starts, facings), [path.samples for path in paths]
    level = min(int(len(robots) <= _FEW), team.levels - 1)
    first = FirstPlan(team, old, robots, halt, set(fixed), level)
    while (new := first.attempt()) is None:
        if first.attempts >= 2 * attempts:
            raise NoPlanError(first.obstacle or "no plan was found from where the robots are")
    moved = [i for i, path in enumerate(new) if path is not old[i] and i not in fixed]
    if len(moved) > 1 and work:
        times = arrivals(new)
        solo = length(np.array([path[-1, 1:] for path in new]) - starts) / scenario.max_speeds
        solo[moved] = team.solo_times(level, moved, halt)
        weights = cost_weights(Preference.parse(prefer, scenario.names), times, solo, moved)
        better = walk(
            team, new, [Round(weights, np.array(moved), level, work * len(moved))], halt
        ).paths
        new = [better.get(i, path) for i, path in enumerate(new)]
    found = tuple(team.timed_path(i, new[i]) if i in moved else p for i, p in enumerate(paths))
    if fault := next(Checker(scenario, paths).motion_faults(found), None):
        raise NoPlanError(f"no safe way was found from where the robots are: {fault}")
    return found
