"""Who goes first, in a plan."""

import numpy as np
from scipy.spatial import KDTree

from mrp_core.plans.plan import Plan
from mrp_core.scenario.scenario import Scenario

_SAMPLES = 200  # of each path


def right_of_way(scenario: Scenario, plan: Plan) -> list[int]:
    """An order of the robots, with each after those that pass its ground before it, if it can."""
    count, ends = len(plan.paths), np.array([path.t[-1] for path in plan.paths])
    t = np.linspace(0, ends, _SAMPLES, axis=1)
    xy = np.concatenate([path.at(own) for path, own in zip(plan.paths, t, strict=True)])
    pairs = KDTree(xy).query_pairs(float(scenario.least_separations.max()), output_type="ndarray")
    leads, (a, b) = np.zeros((count, count)), pairs.T
    np.add.at(leads, (a // _SAMPLES, b // _SAMPLES), np.sign(t.flat[b] - t.flat[a]))
    before, order = leads > leads.T, list[int]()
    while len(order) < count:
        waits = before.sum(axis=0) - before[order].sum(axis=0) + plan.times / (plan.times.max() + 1)
        waits[order] = np.inf
        order.append(int(waits.argmin()))
    return order
