"""From a path of straight moves and waits to the states and controls that drive it."""

import math
from typing import Any

import numpy as np

from mrp_core.arrays import Floats
from mrp_core.geometry.plane import length
from mrp_core.plans.plan import TimedPath
from mrp_core.scenario.models import model_of
from mrp_core.scenario.scenario import Scenario

# These can stop and turn on the spot, so they can drive any path that leaves them time to turn.
SEARCHABLE = ("speed_heading", "unicycle")


def drive_limits(scenario: Scenario, i: int) -> tuple[float, float, bool]:
    """Where robot i faces at the start, how fast it can turn, and whether it can reverse."""
    choice, model = scenario.robots[i].model, model_of(scenario, i)
    if model is None or choice.type != "unicycle":
        return 0.0, math.inf, False
    return model.axes[0].start, choice.max_turn_rate, bool(choice.reverse)


def driven(robot: Any, t: Floats, xy: Floats) -> TimedPath:
    """A ROBOT's motion through `xy` [k, 2] at the times `t`. A unicycle turns while it waits."""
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
