"""Seeded families of problems for small teams: junctions, rooms, and swaps through a door."""

import math
from typing import Any

import numpy as np


def junction(seed: int, robots: int) -> dict[str, Any]:
    """Two roads crossing at 60 to 120 degrees, with one robot on each of `robots` arms.

    Each keeps to the right, and either goes straight on or turns left, to an exit of its own.
    """
    rng = np.random.default_rng([seed, robots])
    first = rng.uniform(0, 90)
    second = first + rng.uniform(60, 120)
    arms = [first, second, first + 180, second + 180]
    team = []
    entries, exits = rng.permutation(4)[:robots], np.zeros(0, int)
    while len(set(exits)) < robots:
        exits = (entries + rng.choice([2, 3], robots)) % 4
    for arm, exit_arm in zip(entries, exits, strict=True):
        speed = round(rng.uniform(0.2, 0.32), 3)
        # Faster robots start further out, so that all reach the junction at about one time.
        start = _place(arms[arm], speed * rng.uniform(4.2, 4.8), rng.uniform(0.15, 0.28))
        goal = _strip(arms[exit_arm], 1.3, 1.8, -0.5, 0.0)
        towards = math.degrees(math.atan2(*(np.mean(goal, axis=0) - start)[::-1]))
        team.append(
            {
                "name": f"robot{len(team) + 1}",
                "radius": round(rng.uniform(0.15, 0.2), 3),
                "max_speed": speed,
                "heading_deg": [round(towards - 85, 1), round(towards + 85, 1)],
                "start": start,
                "goal": {"polygon": goal},
            }
        )
    return {
        "name": f"junction{robots}-{seed}",
        "safety_distance": round(rng.uniform(0.42, 0.58), 3),
        "workspace": {"free": [{"polygon": _strip(a, -1.8, 1.8, -0.5, 0.5)} for a in arms[:2]]},
        "robots": team,
    }


def door(seed: int) -> dict[str, Any]:
    """Two rooms, whose two robots each change places through a door for one."""
    rng = np.random.default_rng([seed, 0])
    middle, half = round(rng.uniform(-0.4, 0.4), 3), round(rng.uniform(0.25, 0.38), 3)
    team = []
    for side in (-1, 1):
        for lane, goal_lane in zip((-1, 1), rng.permutation([-1, 1]), strict=True):
            start = [side * rng.uniform(0.9, 2.0), lane * rng.uniform(0.3, 0.9)]
            goal = [-side * rng.uniform(1.2, 2.0), goal_lane * rng.uniform(0.35, 0.9), 0.1]
            team.append(
                {
                    "name": f"robot{len(team) + 1}",
                    "radius": round(rng.uniform(0.16, 0.2), 3),
                    "max_speed": round(rng.uniform(0.4, 0.6), 3),
                    "start": np.round(start, 3).tolist(),
                    "goal": {"circle": np.round(goal, 3).tolist()},
                }
            )
    wall = [{"box": [-0.1, -1.4, 0.1, middle - half]}, {"box": [-0.1, middle + half, 0.1, 1.4]}]
    return {
        "name": f"door-{seed}",
        "safety_distance": round(rng.uniform(0.45, 0.55), 3),
        "workspace": {"free": [{"box": [-2.5, -1.4, 2.5, 1.4]}], "obstacles": wall},
        "robots": team,
    }


def room(seed: int, robots: int, obstacles: int = 0) -> dict[str, Any]:
    """Robots round a circle, each of which crosses to the far side, among pillars and boxes."""
    rng = np.random.default_rng([seed, robots, obstacles])
    team = []
    for k in range(robots):
        angle = 360 * (k + rng.uniform(-0.2, 0.2)) / robots
        team.append(
            {
                "name": f"robot{k + 1}",
                "radius": round(rng.uniform(0.15, 0.2), 3),
                "max_speed": round(rng.uniform(0.45, 0.55), 3),
                "start": _place(angle, 2.2, 0),
                "goal": {"circle": [*_place(angle + rng.uniform(-10, 10), -2.2, 0), 0.1]},
            }
        )
    shapes = []
    for _ in range(obstacles):
        (x, y), (a, b) = rng.uniform(-1.1, 1.1, 2).tolist(), rng.uniform(0.1, 0.3, 2).tolist()
        is_round = rng.random() < 0.5
        shapes.append({"circle": [x, y, a]} if is_round else {"box": [x - a, y - b, x + a, y + b]})
    return {
        "name": f"room{robots}-{seed}",
        "safety_distance": round(rng.uniform(0.42, 0.58), 3),
        "workspace": {"free": [{"box": [-3, -3, 3, 3]}], "obstacles": shapes},
        "robots": team,
    }


def _place(angle_deg: float, along: float, left: float) -> list[float]:
    cos, sin = math.cos(math.radians(angle_deg)), math.sin(math.radians(angle_deg))
    return [round(along * cos - left * sin, 4), round(along * sin + left * cos, 4)]


def _strip(
    angle_deg: float, near: float, far: float, right: float, left: float
) -> list[list[float]]:
    corners = ((near, right), (far, right), (far, left), (near, left))
    return [_place(angle_deg, *corner) for corner in corners]
