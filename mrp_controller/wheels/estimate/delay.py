"""Measuring the delay of commands on the run, by which of many delays best explains the motion.

More lag than the settings tell shows as delay too.
"""

import math

import numpy as np

from mrp_controller.wheels.estimate.response import rolled
from mrp_controller.wheels.estimate.track import DELAYED
from mrp_core.arrays import Floats, Record
from mrp_core.compiled import subroutine

MOST_EXCESS = 0.4  # seconds of untold delay, beyond which robots stop
LONGEST_WINDOW = 0.4  # seconds
CANDIDATES = 0.02 * np.arange(-10, 31)  # seconds, beyond the delay that the settings tell

_WINDOW = 0.095  # seconds of motion that are judged together
_HARMLESS = 0.08  # seconds of excess; more slows the robot in proportion
_MODEL_ERROR = 0.08  # of a motion
_SURE = 5  # windows in a row that must show too much
_DOUBT = 12.0  # the most that stands against a candidate, so that a change is soon believed


def first_costs(count: int) -> Floats:
    """[count, C] what stands against each candidate before anything has moved."""
    return np.tile(np.minimum(abs(CANDIDATES) / 0.025, 5.0), (count, 1))


@subroutine
def measure_delay(robot: Record, track: Record, history: Floats, costs: Floats) -> None:
    """Once a window has passed, weigh the candidates by it. Sets `delay`, `excess` and `pace`."""
    begin, end = track.window_stamp, track.stamp
    if 0 <= end - begin < _WINDOW:
        return
    moved = math.hypot(track.seen_x - track.window_x, track.seen_y - track.window_y)
    turned = track.window_turn
    track.window_stamp, track.window_turn = end, 0.0
    track.window_x, track.window_y = track.seen_x, track.seen_y
    noise = 2 * track.variance + (0.1 * robot.tolerance) ** 2
    turn_noise = 2 * track.heading_variance + 0.01**2
    # A robot that stands still may be held, which is no delay.
    if not 0 < end - begin < LONGEST_WINDOW or moved**2 / noise + turned**2 / turn_noise < 16:
        return
    noise += (_MODEL_ERROR * moved) ** 2
    turn_noise += (_MODEL_ERROR * turned) ** 2 + (_MODEL_ERROR * moved / robot.wheel_base / 3) ** 2
    least = math.inf
    for k in range(len(costs)):
        delay = max(robot.command_delay + CANDIDATES[k], 0.0)
        length, turn = rolled(history, begin - delay, end - delay)
        misfit = (abs(length) - moved) ** 2 / noise
        if not robot.omnidirectional:  # whose turns are not measured
            misfit += (turn + track.veer * length - turned) ** 2 / turn_noise
        costs[k] += math.log1p(misfit / 4)  # heavy tails, for shoves
        least = min(least, costs[k])
    total = excess = 0.0
    for k in range(len(costs)):
        costs[k] = min(costs[k] - least, _DOUBT)
        weight = math.exp(-2 * costs[k])
        total, excess = total + weight, excess + weight * CANDIDATES[k]
    track.delay = max(robot.command_delay + excess / total, 0.0)
    track.excess = max(excess / total, 0.0)
    track.pace = _HARMLESS / max(track.excess, _HARMLESS)
    track.late_windows = track.late_windows + 1 if track.excess > MOST_EXCESS else 0
    if track.late_windows > _SURE:
        track.fault = DELAYED
