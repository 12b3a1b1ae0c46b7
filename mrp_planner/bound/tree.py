"""Branch and bound, best first, so that the bound is true at every step and only rises."""

import heapq
import itertools
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mrp_core.arrays import Floats, Records
from mrp_planner.bound.branch import Branch
from mrp_planner.bound.branching import parts_of
from mrp_planner.bound.conflicts import TOO_FAR, conflicts_of, waiting
from mrp_planner.bound.costs import Costs
from mrp_planner.bound.program import Solver
from mrp_planner.bound.relaxation import NOBODY, Relaxation
from mrp_planner.refine.aim import Aim

BRANCH_BYTES = 8_000  # about

_FINEST = 2e-4  # the depth of a conflict that is not worth a branch
_MOST_EVENTS = 100
_NEAR = 0.3  # of the way from a branch's least cost to the ceiling: a cost that will do as its aim
# Factors on the depth of a conflict. What concerns one robot is settled before the tree is large.
_OF_ONE_ROBOT, _LATER, _LAST = 10.0, 0.33, 0.02
_GRAZE = 0.02  # a depth in a wall that costs next to nothing
_SLACK = 0.02  # of the greatest weight


class _Node(NamedTuple):
    """aim: that of its motion, or None if it cannot be divided."""

    bound: float
    serial: int
    branch: Branch
    certificates: Floats
    aim: Aim | None


class Tree:
    """Bounds the `costs` over every plan of a relaxation. `programs` counts those solved.

    on_motion: is given each branch that is about to be divided, its aim, and its deepest conflict.
    """

    def __init__(
        self,
        relaxation: Relaxation,
        costs: Costs,
        on_motion: Callable[[Branch, Aim, float], None] = lambda *_: None,
    ) -> None:
        self.costs, self.programs = costs, 0
        self._relaxation, self._on_motion = relaxation, on_motion
        self._solver, self._serials = Solver(relaxation.arrays), itertools.count(0, -1)
        solo = relaxation.arrays.robots["solo"] * relaxation.tick
        alone = np.column_stack([np.eye(len(solo)), solo])
        self._open, self.is_done = list[_Node](), False
        self._push(0.0, Branch.root(relaxation.arrays), alone, Aim(*np.zeros((3, len(solo)))))

    @property
    def size(self) -> int:
        """How many branches are open."""
        return len(self._open)

    @property
    def bound(self) -> float:
        """No plan has a lower cost."""
        return min(self._open[0].bound, self.costs.ceiling) if self._open else self.costs.ceiling

    def step(self) -> None:
        """Work on the branch with the least bound. `is_done` says if that cannot rise just now."""
        self.is_done = self.bound >= self.costs.ceiling
        if self.is_done:
            return
        node, costs = heapq.heappop(self._open), self.costs
        bounds = costs.bounds(node.certificates).max(axis=0)
        least, aim = float(bounds.min()), costs.aim(int(bounds.argmin()))
        near = np.flatnonzero(bounds <= least + _NEAR * (costs.ceiling - least)).tolist()
        if least > node.bound:  # the costs have changed
            self._push(node.bound, node.branch, node.certificates, node.aim or replace(aim))
        elif node.aim is None:
            self.is_done = True
            heapq.heappush(self._open, node)
        elif not any(costs.aim(k) is node.aim for k in near):
            self._solve(node, node.branch, aim)
        elif parts := self._parts(node, node.aim):
            for part in parts:
                self._solve(node, part, aim)
        elif node.aim is not aim:
            self._solve(node, node.branch, aim)
        else:
            heapq.heappush(self._open, node._replace(aim=None))

    def _solve(self, parent: _Node, branch: Branch, aim: Aim) -> None:
        tick, self.programs = self._relaxation.tick, self.programs + 1
        branch, certificate = self._solver.solve(
            branch, replace(aim, reference=aim.reference / tick)
        )
        certificate[-1] *= tick
        self._push(parent.bound, branch, np.vstack([parent.certificates, certificate]), aim)

    def _push(self, least: float, branch: Branch, certificates: Floats, aim: Aim | None) -> None:
        bounds = self.costs.bounds(certificates)
        if (bound := max(float(bounds.max(axis=0).min()), least)) < self.costs.ceiling:
            best = certificates[np.unique(bounds.argmax(axis=0))]
            heapq.heappush(self._open, _Node(bound, next(self._serials), branch, best, aim))

    def _parts(self, node: _Node, aim: Aim) -> list[Branch]:
        relaxation, branch = self._relaxation, node.branch
        before, present = branch.structure(relaxation.arrays)
        conflicts = conflicts_of(relaxation.arrays, branch, before, present)
        conflicts = conflicts[conflicts["depth"] > _FINEST]
        self._on_motion(branch, aim, conflicts["depth"].max(initial=0.0))
        for k in np.argsort(-self._priorities(conflicts, node, aim)).tolist():
            parts = parts_of(relaxation, branch, before, conflicts[k])
            if parts and max(len(part.motion) for part in parts) <= _MOST_EVENTS:
                return parts
        return []

    def _priorities(self, conflicts: Records, node: _Node, aim: Aim) -> Floats:
        """The depth of each, with factors that affect only how soon the bound rises."""
        weights = node.certificates[-1, :-1]  # which say whose times hold the cost up
        depth, robot, other = conflicts["depth"], conflicts["robot"], conflicts["other"]
        is_order = conflicts["kind"] == TOO_FAR
        own = np.where(is_order, _OF_ONE_ROBOT, np.clip(depth / _GRAZE, 1.0, _OF_ONE_ROBOT))
        factors = np.where(other == NOBODY, own, 1.0)
        other = np.where(other == NOBODY, robot, other)
        is_free, has_slack = aim.weights + aim.stretch == 0, weights <= _SLACK * weights.max()
        factors[is_free[robot] | is_free[other]] *= _LAST
        factors[has_slack[robot] & has_slack[other]] *= _LATER
        if len(self._relaxation.arrays.passages):  # the headways have paid for much of these
            waits = waiting(self._relaxation.arrays, node.branch)[
                conflicts["late"][:, None], np.c_[robot, other]
            ]
            factors[waits.any(axis=1) & ~is_order] *= _LATER**2
            factors[self._relaxation.facing[robot, other]] *= _LATER
        return depth * factors
