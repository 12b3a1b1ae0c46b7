"""Improving one motion towards one aim, without changing who passes whom.

`optimise` is a pure function of plain data, and holds the GIL for next to none of its time.
"""

import functools
import math

import numpy as np

from mrp_core.arrays import Floats, Ints
from mrp_core.geometry.plane import direction, length, within_headings
from mrp_core.plans.plan import Plan
from mrp_planner.refine import unicycle
from mrp_planner.refine.aim import Aim
from mrp_planner.refine.convex_step import convex_step
from mrp_planner.refine.mesh import remesh
from mrp_planner.refine.problem import OBSTACLE, ROBOT, Limits, TrajectoryProblem

_NEVER = np.zeros(1, np.uint8)
_MOST_STEPS = 30
_SETTLED = 2e-4  # a step that gains less than this share of the cost has stalled
_TO_COME = 2.0  # about this many times its last gain may be still to come, for each robot
_COARSE, _FINE, _FINEST = 0.2, 0.1, 0.03  # meshes: at first, at last, and to squeeze by
# Factors on the price of overlap. A hard push at first would throw a rough seed far off.
_GENTLE, _STRICTEST = 0.15, 1000.0


def optimise(problem: TrajectoryProblem, halt: Ints = _NEVER) -> Plan | None:
    """The best plan found for the problem's robots, or None if all overlap. It is not yet checked.

    halt: [1] the work ends soon after another thread sets this.
    """
    descend = _under_trust if problem.limits.robots["turn_rate"].any() else _until_settled
    best = descend(problem, halt)
    if best is None:
        return None
    motion, arrival = best
    t, poses = _without_rounding(problem, motion)
    times = np.ceil(t[arrival] * 1000 + 1e-6 * (arrival > 0)) / 1000
    distinct = np.diff(t, prepend=-1.0) > 1e-11 * max(t[-1], 1.0)
    t, xy, theta = t[distinct], poses[distinct, :, :2], poses[distinct, :, 2]
    if problem.limits.robots["turn_rate"].any():
        return Plan(times, *unicycle.along_arcs(problem, t, xy, theta))
    return Plan(times, t, xy)


@functools.cache
def warm_up() -> None:
    """Compile or load the kernels."""
    robots, obstacles = np.zeros(1, ROBOT), np.zeros(0, OBSTACLE)
    robots["speed"] = robots["weight"] = robots["goal_radius"] = 1.0
    limits = Limits(robots, np.ones((1, 1)), obstacles, np.zeros((0, 4)), 1.0, 1.0, 0.0)
    convex_step(limits, *remesh(limits, np.zeros((2, 4)), np.ones(1, np.int64), 1.0), 0.0, 1.0, 1.0)


def _until_settled(problem: TrajectoryProblem, halt: Ints) -> tuple[Floats, Ints] | None:
    """Convex steps, on ever finer meshes, until they gain nothing. Any without overlap will do."""
    limits, motion, arrival = problem.limits, problem.motion, problem.arrival
    aim = Aim(*(limits.robots[name] for name in ("weight", "reference", "stretch")))
    best, least_cost, least_overlap, stalls = None, math.inf, math.inf, 0
    fineness, strictness, far = _COARSE, _GENTLE, math.inf
    for step in range(_MOST_STEPS):
        motion, arrival, near = remesh(limits, motion, arrival, fineness)
        result = (
            None if halt[0] else convex_step(limits, motion, arrival, near, 0.0, strictness, far)
        )
        if result is None:
            break
        before, far = motion[arrival, -1], 0.25 + 0.75 * abs(result[0] - motion).max()
        (motion, overlap), times = result, result[0][arrival, -1]
        if overlap > 5 * limits.margin:
            gained, least_overlap = overlap < 0.8 * least_overlap, min(overlap, least_overlap)
            fineness = max(0.7 * fineness, _FINEST)
            if strictness < 1:
                gained, strictness = True, min(3 * strictness, 1.0)
            elif overlap < 0.02:  # where robots only just fit, no finite price is enough
                strictness = min(5 * strictness, _STRICTEST)
        else:
            cost = float(aim.cost(times))
            scale = times @ aim.weights + times @ aim.stretch / len(times)
            gained, least_overlap = cost < least_cost - _SETTLED * scale, math.inf
            stalls += fineness <= _FINE  # one stall on the fine mesh is enough
            fineness = min(fineness, max(0.7 * fineness, _FINE))
            if cost < least_cost:
                best, least_cost = (motion, arrival), cost
        at_best = times - _TO_COME * np.maximum(before - times, 0.0)
        beaten = step > 0 and (problem.rivals <= at_best).all(axis=1).any()
        if (stalls := 0 if gained else stalls + 1) >= 2 or (beaten and best):
            break
    return best


def _under_trust(problem: TrajectoryProblem, halt: Ints) -> tuple[Floats, Ints] | None:
    """Convex steps in a shrinking trust region. Only the last obeys a unicycle's dynamics."""
    limits, motion, arrival = problem.limits, problem.motion, problem.arrival
    for step, trust in enumerate(unicycle.TRUSTS):
        if step <= len(unicycle.TRUSTS) // 2:  # merging arcs bends them, which takes room to mend
            motion, arrival, near = remesh(limits, motion, arrival, _FINE)
        result = (
            None if halt[0] else convex_step(limits, motion, arrival, near, trust, 3.0, math.inf)
        )
        if result is None:
            return None
        motion, overlap = result
    return None if overlap > 5 * limits.margin else (motion, arrival)


def _without_rounding(problem: TrajectoryProblem, motion: Floats) -> tuple[Floats, Floats]:
    """Seconds [K] and poses [K, N, 3], with the solver's rounding out of headings and speeds."""
    robots, durations = problem.limits.robots, np.diff(motion[:, -1])
    poses = motion[:, :-1].reshape(len(motion), -1, 3).copy()
    steps = np.diff(poses[..., :2], axis=0)
    for i in np.flatnonzero(robots["sweep"] < 2 * np.pi - 1e-9):
        steps[:, i] = _into_range(steps[:, i], (robots["low"][i], robots["sweep"][i]))
    poses[1:, :, :2] = poses[0, :, :2] + np.cumsum(steps, axis=0)
    needed = length(steps) / robots["speed"]
    for i in np.flatnonzero(robots["turn_rate"]):
        driving = abs(unicycle.arc_lengths(poses[:, i, 2], poses[:, i, :2])) / robots["speed"][i]
        needed[:, i] = np.maximum(driving, abs(np.diff(poses[:, i, 2])) / robots["turn_rate"][i])
    poses[..., :2] = problem.origin + problem.sigma * poses[..., :2]
    t = np.cumsum(np.concatenate([[0.0], np.maximum(durations, needed.max(axis=1))]))
    return t * problem.tick, poses


def _into_range(steps: Floats, headings: tuple[float, float]) -> Floats:
    """`steps` [K, 2], with those outside the heading range projected onto its nearer limit."""
    within = within_headings(steps, headings)
    if within.all():
        return steps
    limits = np.array([direction(headings[0]), direction(sum(headings))])
    along = np.maximum(steps @ limits.T, 0.0)
    projected = along.max(axis=1, keepdims=True) * limits[along.argmax(axis=1)]
    return np.where(within[:, None], steps, projected)
