"""The models that a scenario file can name."""

import math

import numpy as np

from mrp_core.dynamics.model import Axis, Model
from mrp_core.errors import InputError
from mrp_core.scenario.scenario import Scenario
from mrp_core.scenario.schema import Robot


def model_of(scenario: Scenario, i: int) -> Model | None:
    """Robot i's dynamics. None is the speed-and-heading model, whose moves are straight lines."""
    robot = scenario.robots[i]
    if robot.model.type == "unicycle":
        return _unicycle(robot)
    if robot.model.type == "double_integrator":
        return _double_integrator(robot)
    if robot.model.type == "custom" and robot.name not in scenario.models:
        raise InputError(
            f"{scenario.source}: robots[{robot.name}].model: custom dynamics are given in "
            "Python, with Scenario.with_model"
        )
    return scenario.models.get(robot.name)


def _unicycle(robot: Robot) -> Model:
    """x' = v cos(theta), y' = v sin(theta), theta' = omega."""
    speed, turn = robot.max_speed, robot.model.max_turn_rate
    if robot.start_heading_deg is None:
        dx, dy = np.subtract(robot.goal.geometry().centroid.coords[0], robot.start)
        heading = math.atan2(dy, dx)
    else:
        heading = math.radians(robot.start_heading_deg)
    return Model(
        f=lambda x, u: (u[0] * np.cos(x[2]), u[0] * np.sin(x[2]), u[1]),
        controls=[(-speed if robot.model.reverse else 0.0, speed), (-turn, turn)],
        axes=[Axis(-math.pi, math.pi, start=heading, periodic=True)],
        uniform=True,
        bound=math.hypot(speed, turn),
        lipschitz=speed,
    )


def _double_integrator(robot: Robot) -> Model:
    """p' = v, v' = a, with |a| <= max_acceleration, starting at rest."""
    speed, push = robot.max_speed, robot.model.max_acceleration or 0.0
    return Model(
        f=lambda x, u: (x[2], x[3], u[0], u[1]),
        controls=[(-push, push)] * 2,
        control_norm=push,
        axes=[Axis(-speed, speed)] * 2,
        uniform=True,
        bound=math.hypot(speed, speed, push),
        lipschitz=1.0,
    )
