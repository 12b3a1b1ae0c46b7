"""Proving how good a front is: which bound to work on, and what the bounds find."""

import functools
import math

import numpy as np

from mrp_core.plans.check import Checker
from mrp_core.plans.front import Front
from mrp_core.plans.plan import Plan
from mrp_core.plans.preference import Preference
from mrp_core.scenario.load import load_scenario
from mrp_planner.bound.branch import END, Branch
from mrp_planner.bound.costs import Coverage, PreferredCost
from mrp_planner.bound.groups import GROUP, Groups
from mrp_planner.bound.relaxation import Relaxation, Site
from mrp_planner.bound.tree import BRANCH_BYTES, Tree
from mrp_planner.refine.aim import Aim
from mrp_planner.refine.optimise import optimise
from mrp_planner.refine.pose import Poser
from mrp_planner.run import Proof
from mrp_planner.snapshot import Bound
from mrp_planner.solo.route import solo_times

_ENOUGH, _ENOUGH_OF_A_FRONT = 5e-4, 1e-3  # gaps, unless others are asked for
_FRONT_SHARE = 0.25  # of the work, while the preference's own gap is open
_TIE_BREAK, _AT_LEISURE = 0.01, 10.0  # the weight and the stretch of a time that is free
_NEARLY_A_PLAN = 0.1  # the depth of its worst conflict
_FIRST_PATIENCE = 8.0  # motions between two that are refined; it grows while they gain nothing


class Prover:
    """Bounds the plans of `front`, which may get better meanwhile, and offers it any that it finds.

    memory: bytes that its branches may take.
    """

    def __init__(self, front: Front, proof: Proof, seed: int = 0, memory: float = 4e9) -> None:
        self._front, self._proof, self._most_open = front, proof, memory / BRANCH_BYTES
        scenario, preference, solo = front.checker.scenario, front.preference, front.solo_times
        self._site, self._heard, self._steps = Site(scenario, solo), front.times[:0], 0
        self._costs, self._coverage = PreferredCost(preference, solo), None
        self._searches: list[Tree | Groups] = []
        if len(solo) > GROUP:
            self._searches.append(Groups(self._site, preference, front.preferred, seed))
        if len(solo) <= GROUP + 2:
            self._relaxation = relaxation = Relaxation(self._site, range(len(solo)))
            tree = functools.partial(Tree, relaxation, on_motion=self._refine)
            self._searches.append(tree(self._costs))
            wants_front = proof.front_gap is not None or proof.gap is None
            if len(solo) <= GROUP and wants_front:
                self._coverage = tree(Coverage(len(solo)))
        is_exact = scenario.is_plain and all(
            r.model.type == "speed_heading" for r in scenario.robots
        )
        self._poser = Poser(scenario) if is_exact else None
        self._patience, self._waited = _FIRST_PATIENCE, 0

    @property
    def bound(self) -> Bound:
        """What has been proved so far."""
        self._listen()
        front, covered = self._front, self._coverage.bound if self._coverage else 0.0
        return Bound(
            front.preference.text,
            front.preference.scale * max(search.bound for search in self._searches),
            front.preference.scale * self._costs.ceiling,
            float(front.solo_times.max()) * front.preference.over_solo,
            1 / covered - 1 if covered and front.plans else None,
        )

    @property
    def is_satisfied(self) -> bool:
        """Whether some gap was asked for, and all that were are proved."""
        bound, (gap, front_gap) = self.bound, self._proof
        found = bound.gap, math.inf if bound.front_gap is None else bound.front_gap
        met = [
            one <= most
            for one, most in zip(found, (gap, front_gap), strict=True)
            if most is not None
        ]
        return bool(met) and all(met)

    def work(self, steps: int) -> bool:
        """Take up to so many steps. Returns whether more could prove more, of these plans."""
        bound, (gap, front_gap) = self.bound, self._proof
        searches = self._searches if bound.gap > (_ENOUGH if gap is None else gap) else []
        searches = [search for search in searches if self._may_go_on(search)]
        if (coverage := self._coverage) and self._may_go_on(coverage):
            is_open = coverage.bound < 1 / (
                1 + (_ENOUGH_OF_A_FRONT if front_gap is None else front_gap)
            )
            share = _FRONT_SHARE if front_gap is None else 1 - _FRONT_SHARE
            is_turn = int(share * (self._steps + 1)) > int(share * self._steps)
            searches = [coverage] if is_open and (is_turn or not searches) else searches
        self._steps += 1
        for _ in range(math.ceil(steps / len(searches)) if searches else 0):
            for search in searches:
                search.step()
        return bool(searches)

    def _may_go_on(self, search: Tree | Groups) -> bool:
        return not (
            search.is_done or (isinstance(search, Tree) and search.size > self._most_open / 3)
        )

    def _listen(self) -> None:
        if (times := self._front.times) is not self._heard:
            self._heard = times
            self._costs.hear(times)
            for search in filter(None, (*self._searches, self._coverage)):
                search.costs.hear(times)
                search.is_done &= isinstance(search, Groups)

    def _refine(self, branch: Branch, aim: Aim, depth: float) -> None:
        """A motion that is nearly a plan, and is better than any, may well lead to a better one."""
        self._waited += 1
        if not self._poser or depth > _NEARLY_A_PLAN or (depth and self._waited < self._patience):
            return
        front, relaxation = self._front, self._relaxation
        motion = np.delete(branch.motion, END, axis=0)
        t, first = np.unique(np.maximum(motion[:, 0], 0.0) * relaxation.tick, return_index=True)
        xy = relaxation.origin + relaxation.unit * motion[first, 1:].reshape(len(t), -1, 2)
        seed = Plan(np.maximum(branch.times, 0.0) * relaxation.tick, t, xy)
        stretch = np.where(aim.stretch > 0, aim.stretch, _AT_LEISURE * aim.stretch.any())
        aim = Aim(np.maximum(aim.weights, _TIE_BREAK), aim.reference, stretch)
        plan = optimise(self._poser.pose(seed, aim))
        has_gained = plan is not None and front.offer(front.checker.timed(plan.t, plan.xy))
        self._patience, self._waited = _FIRST_PATIENCE if has_gained else 1.5 * self._patience, 0
        self._listen()


@functools.cache
def warm_up() -> None:
    """Compile or load the kernels of proofs."""
    robots = [
        {
            "name": str(x),
            "radius": 1,
            "max_speed": 1,
            "start": [x, 0],
            "goal": {"circle": [-x, 0, 1]},
        }
        for x in (-3, 3)
    ]
    floor = {"free": [{"box": [-5, -4, 5, 4]}]}
    scenario = load_scenario({"safety_distance": 0, "workspace": floor, "robots": robots})
    front = Front(Checker(scenario), Preference.parse("sum", scenario.names), solo_times(scenario))
    Prover(front, Proof(0.0, None)).work(3)
