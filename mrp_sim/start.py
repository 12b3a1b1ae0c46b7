"""Where simulated robots stand before a run."""

import math
from collections.abc import Iterator

import numpy as np
import shapely

from mrp_core.arrays import Floats
from mrp_core.errors import MrpError
from mrp_core.geometry.body import cores
from mrp_core.geometry.plane import SLACK, direction, length, nearest_to_origin, segments
from mrp_core.plans.plan import Plan
from mrp_core.scenario.scenario import Scenario
from mrp_core.scenario.shapes import union
from mrp_planner.policy import Policy
from mrp_sim.disturbances import Disturbances
from mrp_traffic.goal import start_headings

_TRIES, _STATES = 20_000, 2_000
_ELBOW_ROOM = 0.08  # swings that a hand leaves round a body


def start_poses(scenario: Scenario, plan: Plan | None = None) -> Floats:
    """[N, 3] the starts, facing `start_heading_deg`, or along the first move, or at the goal."""
    return np.column_stack([scenario.starts, start_headings(scenario, plan)])


def disturbed_starts(
    policy: Policy, plan: Plan | None, disturbances: Disturbances, rng: np.random.Generator
) -> Floats:
    """[N, 3] the start poses of one trial."""
    poses = start_poses(policy.scenario, plan)
    count = len(poses)
    if disturbances.start_anywhere:
        return np.column_stack([_covered(policy, rng), rng.uniform(-math.pi, math.pi, count)])
    turns = math.radians(disturbances.start_heading_deg) * rng.uniform(-1, 1, count)
    scenario, xy, headings = policy.scenario, poses[:, :2], poses[:, 2]
    for i in range(count):
        spare = _ELBOW_ROOM * scenario.bodies["swing"][i]
        for share in (1.0, 0.5, 0.25, 0.1):  # a body is turned only as far as it has room to
            turned = headings + share * turns[i] * (np.arange(count) == i)
            if not spare or has_room(scenario, xy, i, xy[i], spare, turned):
                headings[:] = turned
                break
        for _ in range(_TRIES // 100):
            offset = disturbances.start_offset * math.sqrt(rng.uniform())
            place = poses[i, :2] + offset * direction(rng.uniform(0, math.tau))
            if has_room(scenario, xy, i, place, spare, headings):
                poses[i, :2] = place
                break
    return poses


def has_room(
    scenario: Scenario,
    xy: Floats,
    i: int,
    place: Floats,
    spare: float = 0.0,
    headings: Floats | None = None,
) -> bool:
    """Whether a hand could slide robot i to `place`, and leave it a safe way from the others.

    With `headings` [N], bodies have their true shapes, and only the place itself is judged.
    """
    others = np.arange(len(xy)) != i
    if headings is not None and scenario.has_headings:
        poses, bodies = np.column_stack([xy, headings]), scenario.bodies
        poses[i, :2] = place
        shapes = np.array([cores(body, pose) for body, pose in zip(bodies, poses, strict=True)])
        room = (
            shapely.distance(shapes[i], [*shapes[others], scenario.walls]) - bodies["rounding"][i]
        )
        needs = np.r_[bodies["rounding"][others] + scenario.safety_gap, 0.0] + spare
        is_apart = length(place - xy[others]) >= scenario.safety_distance + spare
        return bool(
            (room >= needs).all()
            and is_apart.all()
            and shapely.intersects_xy(scenario.floor, *place)
        )
    passing = length(nearest_to_origin(xy[i] - xy[others], place - xy[others]))
    return bool(
        (passing > scenario.radii[others] + scenario.radii[i] - SLACK).all()
        and (length(place - xy[others]) >= scenario.separations[i, others] + spare).all()
        and not scenario.walls.dwithin(segments(xy[i], place), scenario.radii[i] - SLACK)
        and not scenario.walls.dwithin(shapely.Point(place), scenario.radii[i] + spare - SLACK)
    )


def free_places(
    scenario: Scenario, i: int, rng: np.random.Generator, *, anywhere: bool = False
) -> Iterator[Floats]:
    """Uniform draws from where robot i may stand: in its `region`, unless `anywhere`."""
    robot = scenario.robots[i]
    area = scenario.floor if anywhere or not robot.region else union(robot.region)
    low, high = np.reshape(area.bounds, (2, 2))
    for _ in range(_TRIES):
        xy = rng.uniform(low, high, (64, 2))
        xy = xy[shapely.intersects_xy(area, *xy.T) & shapely.intersects_xy(scenario.floor, *xy.T)]
        room = robot.radius + scenario.wall_margin
        yield from xy[~shapely.dwithin(scenario.walls, shapely.points(xy), room)]
    raise MrpError(f"{robot.name} finds no room on the floor")


def _covered(policy: Policy, rng: np.random.Generator) -> Floats:
    """[N, 2] random safe positions from which `policy` has a way to the goals."""
    scenario = policy.scenario
    places = [free_places(scenario, i, rng) for i in range(len(scenario.robots))]
    xy = np.zeros((len(places), 2))
    for _ in range(_STATES):
        for i, own in enumerate(places):
            clear = (p for p in own if (length(xy[:i] - p) >= scenario.separations[i, :i]).all())
            xy[i] = next(clear)
        if policy.plans_from(xy) or policy.velocities(xy, rng) is not None:
            return xy
    raise MrpError(f"start_anywhere: the policy covers none of {_STATES:,} random states")
