"""Pareto fronts of plans."""

from collections.abc import Iterable

import numpy as np

from mrp_base._arrays import Floats
from mrp_planner._pareto import minimal
from mrp_planner._plan import Plan


def pareto_front(plans: Iterable[Plan]) -> tuple[Plan, ...]:
    """The plans that no other dominates, in order of their times. Of equals, the first stays."""
    plans = list(plans)
    return tuple(plans[k] for k in minimal(times_of(plans))) if plans else ()


def times_of(plans: Iterable[Plan]) -> Floats:
    """[P, N] the plans' arrival times."""
    return np.array([plan.times for plan in plans])
