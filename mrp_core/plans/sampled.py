"""Whether a robot could drive through a path's samples, when no controls are given."""

import math
from collections.abc import Iterator

import numpy as np

from mrp_core.arrays import Bools
from mrp_core.geometry.plane import cross, length, unit_chords
from mrp_core.plans.plan import TimedPath
from mrp_core.scenario.schema import Robot

_SLIP = math.radians(0.5)  # between a step and its mean heading
_ROUNDING = 1e-3  # of a limit


def sample_faults(
    robot: Robot, path: TimedPath, start_heading: float, tolerance: float
) -> Iterator[tuple[str, float]]:
    """Each way in which the samples break the robot's model, and when they first do."""
    for fault, steps in _broken(robot, path, start_heading, tolerance):
        if steps.any():
            yield fault, float(path.t[steps.argmax()])


def _broken(
    robot: Robot, path: TimedPath, start_heading: float, tolerance: float
) -> Iterator[tuple[str, Bools]]:
    model, steps, dt = robot.model, np.diff(path.xy, axis=0), np.diff(path.t)
    if model.max_acceleration:  # between two mean velocities, the first and last of which are 0
        velocities, spans = np.pad(steps / dt[:, None], [(1, 1), (0, 0)]), np.pad(dt, 1)
        rounding = np.pad(2 * tolerance / dt, 1)
        most = model.max_acceleration * (1 + _ROUNDING) * (spans[1:] + spans[:-1]) / 2
        changes = length(np.diff(velocities, axis=0))
        yield "accelerates too hard", changes > most + rounding[1:] + rounding[:-1]
    elif model.can.rolls and path.states is None:
        yield "has no headings", np.array([robot.is_oriented])
    elif model.can.rolls:
        headings, angle = path.timed_poses[:, 3], tolerance / robot.radius
        chords, turns = unit_chords(headings), abs(np.diff(headings))
        sizes = length(chords)
        along, across = (steps * chords).sum(axis=1) / sizes, cross(chords, steps) / sizes
        is_askew = abs(math.remainder(headings[0] - start_heading, math.tau)) > _ROUNDING + angle
        yield "does not begin at its start heading", np.array([is_askew])
        yield "slides sideways", abs(across) > _SLIP * abs(along) + 2 * tolerance
        yield "reverses", (along < -2 * tolerance) & (not model.reverse)
        if model.turning_radius:
            most = (abs(along) / sizes + 2 * tolerance) / model.turning_radius
            yield "turns inside its turning radius", turns > most * (1 + _ROUNDING) + 2 * angle
        else:
            yield "turns too fast", turns > model.max_turn_rate * dt * (1 + _ROUNDING) + 2 * angle
