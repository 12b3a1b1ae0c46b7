"""Where simulated robots stand before a run."""

import functools
import math

import numpy as np
import shapely

from mrp_core.arrays import Floats
from mrp_core.errors import MrpError
from mrp_core.geometry.plane import SLACK, direction, length, nearest_to_origin, segments
from mrp_core.plans.plan import Plan
from mrp_core.scenario.scenario import Scenario
from mrp_planner.policy import Policy
from mrp_planner.solo.free_region import free_area
from mrp_sim.disturbances import Disturbances

_TRIES = 20_000


def start_poses(scenario: Scenario, plan: Plan | None = None) -> Floats:
    """[N, 3] the starts, facing `start_heading_deg`, or along the first move, or at the goal."""
    return np.array(
        [(*robot.start, _heading(scenario, plan, i)) for i, robot in enumerate(scenario.robots)]
    )


def disturbed_starts(
    policy: Policy, plan: Plan | None, disturbances: Disturbances, rng: np.random.Generator
) -> Floats:
    """[N, 3] the start poses of one trial."""
    poses = start_poses(policy.scenario, plan)
    count = len(poses)
    if disturbances.start_anywhere:
        return np.column_stack([_covered(policy, rng), rng.uniform(-math.pi, math.pi, count)])
    poses[:, 2] += math.radians(disturbances.start_heading_deg) * rng.uniform(-1, 1, count)
    for i in range(count):
        for _ in range(_TRIES // 100):
            offset = disturbances.start_offset * math.sqrt(rng.uniform())
            place = poses[i, :2] + offset * direction(rng.uniform(0, math.tau))
            if has_room(policy.scenario, poses[:, :2], i, place):
                poses[i, :2] = place
                break
    return poses


def has_room(scenario: Scenario, xy: Floats, i: int, place: Floats) -> bool:
    """Whether a hand could slide robot i to `place`, and leave it a safe way from the others."""
    others = np.arange(len(xy)) != i
    passing = length(nearest_to_origin(xy[i] - xy[others], place - xy[others]))
    return bool(
        (passing > scenario.radii[others] + scenario.radii[i] - SLACK).all()
        and (length(place - xy[others]) >= scenario.separations[i, others]).all()
        and not scenario.walls.dwithin(segments(xy[i], place), scenario.radii[i] - SLACK)
    )


def _covered(policy: Policy, rng: np.random.Generator) -> Floats:
    """[N, 2] a uniform draw from the safe states from which `policy` has a way to the goals."""
    scenario = policy.scenario
    areas = _free_areas(scenario)
    i, j = np.triu_indices(len(areas), 1)
    for _ in range(_TRIES):
        xy = np.array([_point_in(area, rng) for area in areas])
        if (length(xy[i] - xy[j]) >= scenario.separations[i, j]).all() and (
            policy.plans_from(xy) or policy.velocities(xy, rng) is not None
        ):
            return xy
    raise MrpError(f"start_anywhere: the policy covers none of {_TRIES:,} random states")


@functools.lru_cache(maxsize=1)
def _free_areas(scenario: Scenario) -> list[shapely.Geometry]:
    return [free_area(scenario, i) for i in range(len(scenario.robots))]


def _point_in(area: shapely.Geometry, rng: np.random.Generator) -> Floats:
    low, high = np.reshape(area.bounds, (2, 2))
    while True:
        points = rng.uniform(low, high, (64, 2))
        if len(inside := points[shapely.intersects_xy(area, *points.T)]):
            return inside[0]


def _heading(scenario: Scenario, plan: Plan | None, i: int) -> float:
    robot = scenario.robots[i]
    if robot.start_heading_deg is not None:
        return math.radians(robot.start_heading_deg)
    ahead = np.array(scenario.goals[i].centroid.coords)
    if plan is not None and robot.model.type != "unicycle":  # whose plan begins facing its goal
        moved = length(plan.xy[:, i] - robot.start) > robot.radius / 100
        ahead = np.concatenate([plan.xy[moved, i], ahead])
    dx, dy = ahead[0] - robot.start
    return math.atan2(dy, dx)
