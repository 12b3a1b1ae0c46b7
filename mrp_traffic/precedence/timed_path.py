"""A robot's route and its times, as the few samples that a search or a picture needs."""

import math

import numpy as np

from mrp_core.arrays import Floats, Ints, Records
from mrp_core.compiled import kernel

_WAIT = 0.05  # seconds: a shorter one is taken as slow motion


def timed_samples(
    waypoints: Records, times: Floats, across: float, along: float, swing: float, most: int
) -> Floats:
    """[k, 4] rows (t, x, y, heading) within `across` of the path, and `along` of its place then.

    Both are raised until k is no more than `most`. swing: that of its BODY.
    """
    samples, stack = np.empty((2 * len(waypoints), 4)), np.empty(2 * len(waypoints), np.int64)
    while (count := _thin(waypoints, times, across, along, swing, samples, stack)) > most:
        across, along = 2 * across, 2 * along
    return samples[:count].copy()


@kernel
def _thin(
    waypoints: Records,
    times: Floats,
    across: float,
    along: float,
    swing: float,
    samples: Floats,
    stack: Ints,
) -> int:
    """Douglas and Peucker's method, on the waypoints and the ends of the waits at them."""
    count = 0
    for k in range(len(waypoints)):
        leave = times[k + 1] - waypoints[k + 1].duration if k + 1 < len(waypoints) else times[k]
        for again in range(1 + (leave > times[k] + _WAIT)):
            samples[count, 0] = leave if again else times[k]
            samples[count, 1], samples[count, 2] = waypoints[k].x, waypoints[k].y
            samples[count, 3], count = waypoints[k].heading, count + 1
    kept, low, depth, stack[0] = 1, 0, int(count > 1), count - 1
    while depth:
        high, worst, split = stack[depth - 1], 1.0, 0
        t, x, y = samples[kept - 1, 0], samples[kept - 1, 1], samples[kept - 1, 2]
        dt, dx, dy = samples[high, 0] - t, samples[high, 1] - x, samples[high, 2] - y
        size, heading = math.sqrt(dx * dx + dy * dy), samples[kept - 1, 3]
        turn = samples[high, 3] - heading
        for k in range(low + 1, high):
            share = (samples[k, 0] - t) / dt
            ex, ey = samples[k, 1] - x - share * dx, samples[k, 2] - y - share * dy
            error = (ex * ex + ey * ey) / along**2
            if size > across:
                error = max(error, ((ex * dy - ey * dx) / (size * across)) ** 2)
            if swing:  # the hull of a long turn is far larger than its sweep
                off = max(
                    abs(samples[k, 3] - heading - share * turn), abs(turn) * share * (1 - share)
                )
                error = max(error, (swing * off / across) ** 2)
            if error > worst:
                worst, split = error, k
        if split:
            stack[depth], depth = split, depth + 1
        else:
            for column in range(4):
                samples[kept, column] = samples[high, column]
            kept, low, depth = kept + 1, high, depth - 1
    return kept
