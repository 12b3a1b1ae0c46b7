"""Naming a plan's way of passing: who goes first, and on which side of whom and of what."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
import shapely

from mrp_core.arrays import Floats
from mrp_core.geometry.plane import polygons
from mrp_core.plans.plan import Plan
from mrp_core.scenario.scenario import Scenario

_MOST_HOLES = 32  # the largest are told apart; on a map, the rest are specks


@dataclass(eq=False)
class HomotopyClass:
    """What is known of one way of passing.

    refined: its own front. aimed_at: the hopes of the jobs that are now filling its gaps.
    rough: its best rough seeds that are untried, and tries: how many were tried.
    orders: those in which robots give way in its seeds.
    best_seed: the least cost of a seed with no collision.
    """

    refined: list[Plan] = field(default_factory=list)
    aimed_at: list[Floats] = field(default_factory=list)
    rough: list[Plan] = field(default_factory=list)
    tries: int = 0
    orders: set[bytes] = field(default_factory=set)
    best_seed: float = math.inf


class HomotopyClasses:
    """Two plans are homotopic if one can be bent into the other without a collision.

    That shows in how often each robot winds round each other robot, and round each obstacle.
    """

    def __init__(self, scenario: Scenario) -> None:
        rings = [ring for part in polygons(scenario.floor) for ring in part.interiors]
        holes = shapely.polygons(np.array(rings, object))
        holes = holes[np.argsort(-shapely.area(holes), kind="stable")[:_MOST_HOLES]]
        inside = shapely.point_on_surface([*scenario.goals, *holes])
        self._ends = shapely.get_coordinates(inside) @ np.array([1, 1j])
        i, j = np.triu_indices(len(self._ends), 1)
        self._pairs = i[i < len(scenario.robots)], j[i < len(scenario.robots)]
        self._known: dict[bytes, HomotopyClass] = {}

    def __len__(self) -> int:
        return len(self._known)

    def __iter__(self) -> Iterator[HomotopyClass]:
        return iter(self._known.values())

    def of(self, plan: Plan) -> HomotopyClass:
        """The class of `plan`, which may be a new one."""
        t = np.sort(np.concatenate([path.t for path in plan.paths]))
        places = np.repeat(self._ends[:, None], len(t) + 1, axis=1)  # common ends make turns whole
        for i, path in enumerate(plan.paths):
            places[i, :-1] = np.interp(t, path.t, path.xy[:, 0] + 1j * path.xy[:, 1])
        apart = places[self._pairs[0]] - places[self._pairs[1]]
        swept = np.angle(apart[:, 1:] * apart[:, :-1].conj()).sum(axis=1)
        direct = np.angle(apart[:, -1] * apart[:, 0].conj() * np.exp(-0.01j))  # never a half turn
        windings = np.rint((swept - direct) / math.tau).astype(np.int8)
        if (key := windings.tobytes()) not in self._known:
            self._known[key] = HomotopyClass()
        return self._known[key]
