"""Running the paper's policy on the paper's own model, whose heading turns at once."""

import numpy as np

from mrp_core.arrays import Floats
from mrp_planner.policy import Policy


def rollout(policy: Policy, seed: int, period: float, limit: float) -> tuple[Floats, Floats]:
    """Times [K] and positions [K, N, 2] from the start, with a new draw every `period` seconds.

    It ends when all robots are in their goals, or the state is not covered, or after `limit`.
    """
    rng, scenario = np.random.default_rng(seed), policy.scenario
    path = [scenario.starts]
    while len(path) * period <= limit and not scenario.in_goals(path[-1]).all():
        velocities = policy.velocities(path[-1], rng)
        if velocities is None:
            break
        path.append(path[-1] + period * velocities)
    return period * np.arange(len(path)), np.array(path)
