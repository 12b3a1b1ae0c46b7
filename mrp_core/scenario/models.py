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
    if robot.model.can.rolls:
        return _rolling(robot, scenario.start_heading(i))
    if robot.model.type == "double_integrator":
        return _double_integrator(robot)
    if robot.model.type == "custom" and robot.name not in scenario.models:
        raise InputError(
            f"{scenario.source}: robots[{robot.name}].model: custom dynamics are given in "
            "Python, with Scenario.with_model"
        )
    return scenario.models.get(robot.name)


def _rolling(robot: Robot, heading: float) -> Model:
    """x' = v cos(theta), y' = v sin(theta), and theta' = omega; or for a car, v kappa."""
    speed, radius = robot.max_speed, robot.model.turning_radius
    turn = 1 / radius if radius else robot.model.max_turn_rate
    return Model(
        f=lambda x, u: (u[0] * np.cos(x[2]), u[0] * np.sin(x[2]), u[0] * u[1] if radius else u[1]),
        controls=[(-speed if robot.model.reverse else 0.0, speed), (-turn, turn)],
        axes=[Axis(-math.pi, math.pi, start=heading, periodic=True)],
        uniform=True,
        bound=math.hypot(speed, speed * turn if radius else turn),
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
