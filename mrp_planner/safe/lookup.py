"""Nearest-neighbour lookup: from any positions onto a lattice or a refined plan, by a checked move.

The joining move is straight, and all robots make it together. It never takes a robot nearer to a
wall or to another robot than the rules allow, or than it already is.
"""

import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import shapely

from mrp_core.arrays import Bools, Floats, Ints
from mrp_core.geometry.plane import length, nearest_to_origin, segments, within_headings
from mrp_core.plans.check import TOLERANCE, Checker, least_gaps
from mrp_core.plans.front import minimal
from mrp_core.plans.plan import Plan
from mrp_planner.lattice.lattice import Lattice

_REACH = 1.5  # the longest joining move, in safety distances, beyond a lattice's own step
_JOINT_NODES = (2_000, 100_000)  # tried near the team; the second only if the first finds nothing
_PHASES = 100  # points of a refined plan at which it may be joined
_MOST_OPTIONS = 32


@dataclass(frozen=True)
class _Option:
    """A way on: about how long each robot will take, and a call that works out its plan."""

    times: Floats
    plan: Callable[[], Plan]


class Lookup:
    """The ways on from the [N, 2] positions `xy`. If `strict`, joins keep the heading ranges."""

    def __init__(self, checker: Checker, xy: Floats, *, strict: bool = False) -> None:
        self._checker, self._xy, self._strict = checker, xy, strict
        self._scenario = scenario = checker.scenario
        self._reach = _REACH * scenario.separations.max()
        self._apart = least_gaps(scenario, xy)
        now = shapely.distance(shapely.points(xy), scenario.walls)
        self._room = np.minimum(scenario.radii + scenario.wall_margin, now) - TOLERANCE / 2
        self._on_floor = bool(shapely.contains_xy(scenario.floor, *xy.T).all())

    def plans(
        self,
        lattices: Sequence[Lattice],
        guides: Sequence[Plan] = (),
        choose: Callable[[Floats], int] | None = None,
    ) -> list[Plan]:
        """The Pareto options by way of any of `lattices`, or of the trajectories `guides`.

        If they are too many, a spread of them is given, with the row that `choose` picks.
        """
        if not self._on_floor:
            return []
        options = [option for guide in guides for option in self._onto_plan(guide)]
        for joint_nodes in _JOINT_NODES:
            options += [o for lattice in lattices for o in self._onto_lattice(lattice, joint_nodes)]
            if options:
                times = np.array([option.times for option in options])
                best = minimal(times)
                picks = np.linspace(0, len(best) - 1, min(len(best), _MOST_OPTIONS)).astype(int)
                picks = np.union1d(picks, [choose(times[best]) if choose else 0])
                plans = [options[k].plan() for k in best[picks]]
                return [plans[k] for k in minimal(np.array([plan.times for plan in plans]))]
        return []

    def _onto_plan(self, plan: Plan) -> Iterator[_Option]:
        """The quickest checked join to a point of `plan`."""
        phases = np.union1d(np.linspace(0, plan.t[-1], _PHASES), plan.t)
        targets = plan.at(phases)
        near = length(targets - self._xy).max(axis=1) <= self._reach
        phases, targets = phases[near], targets[near]
        clear = np.ones(len(phases), bool)
        for i, j in itertools.combinations(range(len(self._xy)), 2):
            clear &= self._pair_clear(i, j, targets[:, i], targets[:, j])
        phases, targets = phases[clear], targets[clear]
        durations = (length(targets - self._xy) / self._scenario.max_speeds).max(axis=1)
        for k in np.argsort((durations - phases).round(6), kind="stable"):
            if all(self._robot_clear(i, end[None])[0] for i, end in enumerate(targets[k])):
                t = np.r_[phases[k], plan.t[plan.t > phases[k] + 1e-9]]
                times = durations[k] + np.maximum(plan.times - phases[k], 0.0)
                yield _Option(times, partial(self._joined, t - t[0], plan.at(t)))
                return

    def _onto_lattice(self, lattice: Lattice, joint_nodes: int) -> Iterator[_Option]:
        """The Pareto-best checked joins to the joint nodes nearest to the team."""
        count, speeds = len(self._xy), self._scenario.max_speeds
        each = max(2, min(int(joint_nodes ** (1 / count)), joint_nodes // 100))
        nodes, ends = [], []
        for i, tree in enumerate(lattice.trees):
            reach = self._reach + speeds[i] * lattice.dt
            near = tree.query(self._xy[i], each, distance_upper_bound=reach)[1]
            near = near[near < tree.n]
            nodes.append(near[self._robot_clear(i, tree.data[near])])
            ends.append(tree.data[nodes[i]])
        ids = lattice.values.front_of[np.ix_(*nodes)]
        pick = np.argwhere(ids)
        for i, j in itertools.combinations(range(count), 2):
            pick = pick[self._pair_clear(i, j, ends[i][:, None], ends[j])[pick[:, i], pick[:, j]]]
        joint = np.column_stack([nodes[i][pick[:, i]] for i in range(count)])
        owner, ticks = lattice.values.vectors(ids[tuple(pick.T)])
        durations = (length(lattice.positions(joint) - self._xy) / speeds).max(axis=1)
        times = durations[owner, None] + ticks * lattice.dt
        for k in minimal(times):
            yield _Option(times[k], partial(self._via_lattice, lattice, joint[owner[k]], ticks[k]))

    def _robot_clear(self, i: int, ends: Floats) -> Bools:
        """Whether robot i may go straight to each of `ends` [n, 2]."""
        walls, steps = self._scenario.walls, ends - self._xy[i]
        clear = ~shapely.dwithin(walls, segments(self._xy[i], ends), max(self._room[i], 0.0))
        if self._strict:
            clear &= within_headings(steps, self._scenario.robots[i].headings)
        return clear

    def _pair_clear(self, i: int, j: int, ends_i: Floats, ends_j: Floats) -> Bools:
        """Whether robots i and j stay apart on their way to these ends."""
        nearest = nearest_to_origin(self._xy[i] - self._xy[j], ends_i - ends_j)
        return length(nearest) >= self._apart[i, j]

    def _via_lattice(self, lattice: Lattice, node: Ints, ticks: Ints) -> Plan:
        path = lattice.follow(node, ticks)
        return self._joined(lattice.dt * np.arange(len(path)), lattice.positions(path))

    def _joined(self, t: Floats, xy: Floats) -> Plan:
        duration = (length(xy[0] - self._xy) / self._scenario.max_speeds).max()
        if duration < 1e-9:
            return self._checker.timed(t, np.concatenate([self._xy[None], xy[1:]]))
        return self._checker.timed(np.r_[0.0, t + duration], np.concatenate([self._xy[None], xy]))
