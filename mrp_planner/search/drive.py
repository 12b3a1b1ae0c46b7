"""From a path of straight moves and waits to the states and controls that drive it.

A unicycle turns on the spot while it waits. A double integrator drives the path's moving average
over tau = 2 v / a, whose acceleration is at most a, and which stays within v tau / 4 of the path.
If it starts with less room than that, it rests after its first move, and so keeps to that line.
"""

import math
from typing import Any

import numpy as np
import shapely

from mrp_core.arrays import Floats
from mrp_core.geometry.plane import arc_lengths, length, polygons
from mrp_core.plans.plan import TimedPath, interpolate
from mrp_core.scenario.scenario import Scenario
from mrp_core.scenario.schema import Robot
from mrp_core.scenario.shapes import union
from mrp_planner.solo.free_region import eroded

_PIECES = 4  # samples of each parabola
_TRIES, _LEAST = 13, 2**-12  # inflations, each half the last; and the share that the least is


def inflations(scenario: Scenario) -> tuple[Floats, Floats]:
    """[N] how far each robot may be from its path, and [N] the speed at which that holds.

    It is up to half its radius, and less where it would not then get to its goal.
    """
    inflation, speeds = np.zeros(len(scenario.robots)), scenario.max_speeds.copy()
    for i, robot in enumerate(scenario.robots):
        if push := robot.model.max_acceleration:
            most = min(robot.radius / 2, speeds[i] ** 2 / (2 * push))
            if scenario.has_headings:  # a search among poses cannot rest after its first move
                most = min(most, max(0.99 * _spare_at_start(scenario, i), _LEAST * most))
            tried = most * np.geomspace(1, _LEAST, _TRIES)
            inflation[i] = next((by for by in tried if _gets_through(scenario, i, by)), tried[-1])
            speeds[i] = min(speeds[i], math.sqrt(2 * push * inflation[i]))
    return inflation, speeds


def _spare_at_start(scenario: Scenario, i: int) -> float:
    robot, starts = scenario.robots[i], scenario.starts
    here = shapely.Point(robot.start)
    gaps = length(starts - starts[i]) - scenario.least_separations[i]
    spare = [np.delete(gaps, i).min(initial=np.inf) / 2]
    spare.append(scenario.walls.distance(here) - robot.radius - scenario.wall_margin)
    return min(spare + ([union(robot.region).boundary.distance(here)] if robot.region else []))


def _gets_through(scenario: Scenario, i: int, by: float) -> bool:
    """Whether robot i, grown by so much, has a way from beside its start to its goal."""
    robot = scenario.robots[i]
    area = eroded(scenario.floor, robot.radius + scenario.wall_margin + by)
    area = area.intersection(union(robot.region).buffer(-by)) if robot.region else area
    parts = np.array(polygons(area), object)
    beside = parts[shapely.dwithin(parts, shapely.Point(robot.start), 2 * by)]
    return bool(shapely.intersects(beside, scenario.goals[i]).any())


def drive_limits(scenario: Scenario, i: int) -> tuple[float, float, bool]:
    """Where robot i faces at the start, how fast it can turn, and whether it can reverse."""
    model = scenario.robots[i].model
    if not model.can.rolls:
        return 0.0, math.inf, False
    return scenario.start_heading(i), model.max_turn_rate, bool(model.reverse)


def steered(robot: Robot, samples: Floats) -> TimedPath:
    """The motion of a unicycle or a car along the arcs between `samples` [k, 4], with headings."""
    samples = np.vstack(
        [samples, samples[-1] + [1e-3, 0, 0, 0]]
    )  # it ends on a control that holds it
    t, states, radius = samples[:, 0], samples[:, 1:], robot.model.turning_radius
    lengths, turns = arc_lengths(states[:, 2], states[:, :2]), np.diff(states[:, 2])
    per = np.where(lengths == 0, np.inf, lengths) if radius else np.diff(t)
    speed, most = robot.max_speed, 1 / radius if radius else robot.model.max_turn_rate
    low, high = (-speed * bool(robot.model.reverse), -most), (speed, most)  # for rounding
    controls = np.clip(np.column_stack([lengths / np.diff(t), turns / per]), low, high)
    return TimedPath(t, states[:, :2], states, controls)


def driven(robot: Any, t: Floats, xy: Floats) -> TimedPath:
    """A ROBOT's motion through `xy` [k, 2] at the times `t`."""
    if robot["ready"]:
        return _averaged(t, xy, robot["ready"])
    facing, turn_rate, reverse = robot["facing"], robot["turn_rate"], robot["reverse"]
    if math.isinf(turn_rate):
        return TimedPath(t, xy)
    t, xy = np.r_[t, t[-1] + 1e-3], np.vstack([xy, xy[-1]])  # it ends on a control that holds it
    steps = np.diff(xy, axis=0)
    speeds = length(steps) / np.diff(t)
    first = math.atan2(*steps[np.argmax(speeds > 0)][::-1])
    theta = np.full(len(t), first if math.isnan(facing) else facing)
    for k in np.flatnonzero(speeds):
        turn = math.remainder(math.atan2(steps[k, 1], steps[k, 0]) - theta[k], math.tau)
        if reverse and abs(turn) > math.pi / 2:
            turn, speeds[k] = math.remainder(turn, math.pi), -speeds[k]
        if k and not speeds[k - 1]:  # without a wait, the turn is only rounding
            theta[k:] += turn
    controls = np.column_stack([speeds, np.diff(theta) / np.diff(t)])
    return TimedPath(t, xy, np.column_stack([xy, theta]), controls)


def _averaged(t: Floats, xy: Floats, half: float) -> TimedPath:
    """The mean of a path over `half` seconds either way. It must first stand for that long."""
    knots = np.r_[
        0.0, t[-1] + 2 * half, (t[:, None] + np.linspace(-half, half, 2 * _PIECES + 1)).ravel()
    ]
    knots = np.unique(knots[knots >= 0])
    knots = knots[np.diff(knots, prepend=-1.0) > 1e-7 * half]
    velocity = (interpolate(t, xy, knots + half) - interpolate(t, xy, knots - half)) / (2 * half)
    spans = np.diff(knots)[:, None]
    path = np.cumsum(np.vstack([xy[0], (velocity[1:] + velocity[:-1]) / 2 * spans]), axis=0)
    return TimedPath(knots, path, np.hstack([path, velocity]), np.diff(velocity, axis=0) / spans)
