"""Small problems, and a check of plans that shares no code with the planner's own."""

import itertools
import math

import numpy as np
import shapely

from mrp_planner import load_scenario, solve


def robot(name, start, goal, radius=0.1, max_speed=0.5, **more):
    goal = goal if isinstance(goal, dict) else {"circle": [*goal, 0.15]}
    return {
        "name": name,
        "radius": radius,
        "max_speed": max_speed,
        "start": start,
        "goal": goal,
        **more,
    }


def room(robots, box=(0, 0, 3, 2), obstacles=(), safety_distance=0.4, **more):
    workspace = {"free": [{"box": list(box)}], "obstacles": list(obstacles)}
    return {"safety_distance": safety_distance, "workspace": workspace, "robots": robots, **more}


def swap(**more):
    return room([robot("a", [0.5, 1], [2.5, 1]), robot("b", [2.5, 1], [0.5, 1])], **more)


def best(source, **options):
    scenario = load_scenario(source) if isinstance(source, dict | str) else source
    *_, last = solve(scenario, **options)
    return last


def depth(shape, points):
    """How far inside `shape` each point is; negative outside. Circles are exact."""
    if shape.circle:
        return shape.circle[2] - np.hypot(*(points - shape.circle[:2]).T)
    polygon = shapely.box(*shape.box) if shape.box else shapely.Polygon(shape.polygon)
    sign = np.where(shapely.contains_xy(polygon, *points.T), 1, -1)
    return sign * shapely.distance(shapely.points(points), polygon.boundary)


def assert_achieved(scenario, plan, start=None):
    """Sample `plan` densely and hold it to every rule. With `start`, headings are free."""
    tolerance = 2e-6
    t = np.union1d(np.linspace(0, plan.t[-1], 1500), plan.t)
    xy = np.stack(
        [[np.interp(t, plan.t, axis) for axis in path.T] for path in plan.xy.swapaxes(0, 1)]
    )
    xy = xy.swapaxes(1, 2)
    assert plan.t[0] == 0 and (np.diff(plan.t) > 0).all()
    np.testing.assert_allclose(plan.xy[0], scenario.starts if start is None else start, atol=1e-6)
    for (i, a), (j, b) in itertools.combinations(enumerate(scenario.robots), 2):
        needed = max(scenario.safety_distance, a.radius + b.radius)
        gaps = np.hypot(*(xy[i] - xy[j]).T)
        assert gaps.min() >= min(needed, gaps[0]) - tolerance
    for i, (one, path) in enumerate(zip(scenario.robots, xy, strict=True)):
        steps = np.diff(plan.xy[:, i], axis=0)
        assert (np.hypot(*steps.T) <= one.max_speed * np.diff(plan.t) + tolerance).all()
        assert shapely.contains_xy(scenario.floor, *path.T).all()
        clearance = shapely.distance(shapely.points(path), scenario.floor.boundary)
        assert clearance.min() >= min(one.radius + scenario.wall_margin, clearance[0]) - tolerance
        assert depth(one.goal, path[t >= min(plan.times[i], t[-1])]).min() >= -tolerance
        if start is None and one.region:
            assert np.max([depth(shape, path) for shape in one.region], axis=0).min() >= -tolerance
        if start is None and one.heading_deg:
            low, high = one.heading_deg
            for dx, dy in steps[np.hypot(*steps.T) > 1e-6]:
                assert (math.degrees(math.atan2(dy, dx)) - low + 0.01) % 360 <= (
                    high - low
                ) % 360 + 0.02


def assert_sound(policy):
    assert len(policy.plans) == len(policy.times) > 0
    for plan, times in zip(policy.plans, policy.times, strict=True):
        assert (plan.times == times).all()
        assert (times >= policy.solo_times - 1e-5).all()
        assert_achieved(policy.scenario, plan)
    for a, b in itertools.permutations(policy.times, 2):
        assert not (a <= b).all()


def covers(front, others, factor=1.0):
    return all(
        (np.asarray(front) <= factor * np.asarray(p) + 1e-9).all(axis=1).any() for p in others
    )
