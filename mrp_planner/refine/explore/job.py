"""One optimisation that is worth doing, and why."""

import enum
from dataclasses import dataclass, field

from mrp_core.arrays import Floats
from mrp_core.plans.plan import Plan
from mrp_planner.refine.aim import Aim
from mrp_planner.refine.explore.homotopy import HomotopyClass


class Purpose(enum.IntEnum):
    """Why a job is done. The agenda draws up the first five, and the rest are random."""

    OPEN = 0  # the preferred point of a class, from its best seed
    ORDER = 1  # a class's optimum for one order in which robots give way
    END = 2  # one robot earlier, at the cost of others
    GAP = 3  # a point between two of one class, or a seed on the front made better
    MIRROR = 4  # the image of a plan that gained
    RESTART = 5  # a new rough seed
    REROUTE = 6  # a plan with one robot on another route, or setting off at another time
    CROSS = 7  # some robots from one plan, and the rest from another
    FLIP = 8  # a plan with two robots passing on the other side
    TRADE = 9  # a point near a plan, at which one robot is earlier
    REWEIGH = 10  # a plan with other weights


@dataclass(frozen=True, eq=False)
class Job:
    """Optimise `seed` towards `aim`, in the hope of the arrival times `hope`."""

    purpose: Purpose
    seed: Plan
    aim: Aim
    hope: Floats
    within: HomotopyClass = field(default_factory=HomotopyClass)
