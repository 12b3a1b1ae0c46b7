"""Robots with bodies, and a judge of their motion that shares no code with mrp's own check."""

import itertools

import numpy as np
import shapely
from shapely import affinity

from mrp_planner import load_scenario

CAR = {"body": {"box": [-0.1, -0.15, 0.45, 0.15]}, "model": {"type": "car", "turning_radius": 0.6}}
REVERSING = {**CAR, "model": {**CAR["model"], "reverse": True}}
BOX = {"body": {"box": [-0.45, -0.3, 0.45, 0.3]}}
OMNI = {"radius": 0.2, "model": {"type": "double_integrator", "max_acceleration": 1.5}}


def robot(name, kind, start, goal, size=0.1, spare=10):
    """`start` is x, y and degrees. So is `goal`, or it is x and y alone."""
    keys = {
        "name": name,
        "max_speed": 1.0,
        "start": start[:2],
        "start_heading_deg": start[2],
        **kind,
    }
    facing = {"goal_heading_deg": [goal[2] - spare, goal[2] + spare]} if goal[2:] else {}
    return {**keys, **facing, "goal": {"circle": [*goal[:2], size]}}


def lot(*robots, obstacles=(), size=(8, 6), **keys):
    workspace = {"free": [{"box": [0, 0, *size]}], "obstacles": [{"box": box} for box in obstacles]}
    return load_scenario(
        {"safety_gap": 0.05, "workspace": workspace, "robots": list(robots), **keys}
    )


def aisle(degrees=0):
    """A box 0.6 wide must pass an aisle 0.8 wide, which lies at this angle, and then dock."""

    def turned(geometry):
        return shapely.get_coordinates(affinity.rotate(geometry, degrees, (0, 0))).tolist()

    halls = shapely.box(0, 0, 3, 5), shapely.box(2, 2.1, 6, 2.9), shapely.box(5, 0, 8, 5)
    start, goal = turned(shapely.multipoints([(1, 1), (7, 4)]))
    amr = robot("amr", BOX, [*start, 90 + degrees], [*goal, 180 + degrees], 0.05, 3)
    workspace = {"free": [{"polygon": turned(hall)[:-1]} for hall in halls]}
    return load_scenario({"safety_gap": 0, "workspace": workspace, "robots": [amr]})


def placed(robot, poses):
    """Its shape at each of `poses` [K, 3]. A circle is drawn just inside itself."""
    shape = robot.body.geometry() if robot.body else shapely.Point(0, 0).buffer(robot.radius, 32)
    x, y = shapely.get_coordinates(shape).T
    cos, sin = np.cos(poses[:, 2:]), np.sin(poses[:, 2:])
    return shapely.polygons(np.dstack([cos * x - sin * y, sin * x + cos * y]) + poses[:, None, :2])


def least_room(scenario, poses):
    """Between any two bodies and from the walls, over `poses` [K, N, 3]. Overlap is -1."""

    def room(a, b):
        overlaps = shapely.intersects(
            shapely.buffer(a[shapely.intersects(a, b)], -1e-5), b[shapely.intersects(a, b)]
        )
        return -1.0 if overlaps.any() else shapely.distance(a, b).min(initial=np.inf)

    shapes = [placed(one, poses[:, i]) for i, one in enumerate(scenario.robots)]
    gaps = [np.inf]
    for i, j in itertools.combinations(range(len(shapes)), 2):
        apart = np.hypot(*(poses[:, i, :2] - poses[:, j, :2]).T)
        near = apart < scenario.robots[i].radius + scenario.robots[j].radius + 0.3
        gaps.append(room(shapes[i][near], shapes[j][near]))
    walls = np.full(len(poses), scenario.floor.boundary)
    return min(gaps), min(room(own, walls) for own in shapes)


def sampled(paths, count=600):
    """[count, N, 3] poses along [k, 4] paths of time, x, y and heading."""
    t = np.linspace(0, max(path[-1, 0] for path in paths), count)
    return np.stack(
        [np.column_stack([np.interp(t, p[:, 0], c) for c in p.T[1:]]) for p in paths], 1
    )
