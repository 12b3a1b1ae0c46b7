"""Converting a problem of CL-CBS (Wen, Liu and Li, Robotics and Autonomous Systems 150, 2022)."""

import math
from pathlib import Path
from typing import Any

from pydantic import Field

from mrp_core.files.schema import ForeignSection, Number, Positive, validate

# Its problems say nothing of the cars. These are the figures of its paper and its own settings.
_BODY, _TURNING_RADIUS, _SPEED = [-1, -1, 2, 1], 3, 1
_OBSTACLE_RADIUS, _NO_OBSTACLE = 0.8, (-1, -1)
_GOAL_RADIUS, _GOAL_DEGREES = 0.1, 5
_VERGE = 3  # the map bounds the rear axle, so the floor must be larger for the body


class _Agent(ForeignSection):
    name: str | None = None
    start: tuple[Number, Number, Number]
    goal: tuple[Number, Number, Number]


class _Map(ForeignSection):
    dimensions: tuple[Positive, Positive]
    obstacles: tuple[tuple[Number, Number], ...] = ()


class _Problem(ForeignSection):
    agents: tuple[_Agent, ...] = Field(min_length=1)
    map: _Map


def is_problem(data: Any) -> bool:
    """Whether the content of a YAML file is meant as one."""
    return isinstance(data, dict) and "agents" in data and "environment" not in data


def convert(data: Any, path: Path) -> tuple[dict[str, Any], list[str]]:
    """The scenario's keys, and what was assumed."""
    problem = validate(_Problem, data, path)
    (width, height), robots = problem.map.dimensions, []
    for k, agent in enumerate(problem.agents):
        start, goal = (round(-math.degrees(pose[2]), 9) + 0.0 for pose in (agent.start, agent.goal))
        robots.append(
            {
                "name": agent.name or f"agent{k}",
                "body": {"box": list(_BODY)},
                "max_speed": _SPEED,
                "model": {"type": "car", "turning_radius": _TURNING_RADIUS, "reverse": True},
                "start": list(agent.start[:2]),
                "start_heading_deg": start,
                "goal": {"circle": [*agent.goal[:2], _GOAL_RADIUS]},
                "goal_heading_deg": [round(goal + way * _GOAL_DEGREES, 9) for way in (-1, 1)],
                "region": [{"box": [0, 0, width, height]}],
            }
        )
    points = [point for point in problem.map.obstacles if point != _NO_OBSTACLE]
    workspace = {
        "free": [{"box": [-_VERGE, -_VERGE, width + _VERGE, height + _VERGE]}],
        "obstacles": [{"circle": [*point, _OBSTACLE_RADIUS]} for point in points],
    }
    notes = [
        f"cars are 3 by 2, turn at a radius of {_TURNING_RADIUS}, reverse, and drive at {_SPEED}",
        "yaw is clockwise there, so each heading is minus the yaw",
        f"goals are circles of radius {_GOAL_RADIUS}, with {_GOAL_DEGREES} degrees each way",
        f"obstacles are circles of radius {_OBSTACLE_RADIUS}",
    ]
    keys = {"format": 1, "name": path.stem, "safety_gap": 0, "workspace": workspace}
    return keys | {"robots": robots}, notes
