"""Which robot takes which job."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from mrp_core.arrays import Floats

AGEING = 0.1  # seconds of travel that are worth spending for each second that a job has waited


def assign(starts: Floats, ages: Floats) -> list[tuple[int, int]]:
    """The pairs (robot, job) that begin the most jobs, with the least sum of times less ageing.

    starts: [R, J] the seconds before each robot could begin each job, or infinity if it cannot.
    ages: [J] how long each has waited. A job can lose only to those that begin sooner by more
        than AGEING times their difference in age, so none waits for ever.
    """
    costs = starts - AGEING * ages
    is_possible = np.isfinite(costs)
    never = 2 * abs(costs[is_possible]).sum() + 1
    pairs = zip(*linear_sum_assignment(np.where(is_possible, costs, never)), strict=True)
    return [(int(i), int(j)) for i, j in pairs if is_possible[i, j]]
