"""Improving one plan towards one aim, without changing who passes whom."""

import math

import numpy as np

from mrp_core.arrays import Floats, Ints
from mrp_core.geometry.plane import direction, length, within_headings
from mrp_core.plans.plan import Plan, Trajectory
from mrp_planner.refine import unicycle
from mrp_planner.refine.convex_step import convex_step
from mrp_planner.refine.mesh import remesh
from mrp_planner.refine.problem import Aim, Motion, World
from mrp_planner.run import Run

_MOST_STEPS = 40
_SETTLED = 5e-5  # a step that gains less than this share of the times has stalled


def optimise(world: World, seed: Plan, aim: Aim, run: Run, hasty: bool) -> Trajectory | None:
    """The best motion found that has no overlap, or if `hasty` the first. It is not yet checked."""
    theta = np.zeros(seed.xy.shape[:2])
    for i, states in seed.states.items():
        theta[:, i] = states[:, 2]
    weightiest_first = np.argsort(np.argsort(-aim.weights, kind="stable"))
    times = np.minimum(seed.times, seed.t[-1])
    motion = remesh(world, seed.t, seed.xy, theta, times, weightiest_first)
    if world.unicycles:
        best = _under_trust(world, motion, aim, run)
    else:
        best = _until_settled(world, motion, aim, run, hasty)
    return None if best is None else _without_rounding(world, best)


def _until_settled(world: World, motion: Motion, aim: Aim, run: Run, hasty: bool) -> Motion | None:
    """Convex steps until two in a row gain nothing. Each one without overlap is a usable plan."""
    best, least_cost, last_overlap, stalls = None, math.inf, math.inf, 0
    for _ in range(_MOST_STEPS):
        result = None if run.over else convex_step(world, motion, aim, run.remaining)
        if result is None:
            break
        motion, overlap = result
        times = motion.t[motion.arrival]
        if overlap:
            gained, last_overlap = overlap < 0.9 * last_overlap, overlap
        else:
            cost = float(aim.cost(times))
            gained = cost < least_cost - _SETTLED * (times @ aim.weights + times.max())
            if cost < least_cost:
                best, least_cost = motion, cost
        if (stalls := 0 if gained else stalls + 1) == 2 or (hasty and best):
            break
        motion = _remeshed(world, motion)
    return best


def _under_trust(world: World, motion: Motion, aim: Aim, run: Run) -> Motion | None:
    """Convex steps in a shrinking trust region. Only the last obeys a unicycle's dynamics."""
    for step, trust in enumerate(unicycle.TRUSTS):
        result = None if run.over else convex_step(world, motion, aim, run.remaining, trust)
        if result is None:
            return None
        motion, overlap = result
        if step < len(unicycle.TRUSTS) // 2:  # merging samples bends arcs, which takes room to mend
            motion = _remeshed(world, motion)
    return None if overlap else motion


def _remeshed(world: World, motion: Motion) -> Motion:
    swapped: Ints = -motion.arrival  # robots that arrive together try the other order
    return remesh(world, motion.t, motion.xy, motion.theta, motion.t[motion.arrival], swapped)


def _without_rounding(world: World, motion: Motion) -> Trajectory:
    """`motion` with the solver's rounding taken out of its headings and speeds."""
    steps, durations = np.diff(motion.xy, axis=0), np.diff(motion.t)
    for i, robot in enumerate(world.scenario.robots):
        steps[:, i] = _into_range(steps[:, i], robot.headings)
        needed = length(steps[:, i]) / robot.max_speed
        if i in world.unicycles:
            needed = unicycle.least_durations(robot, motion.theta[:, i], motion.xy[:, i])
        durations = np.maximum(durations, needed)
    distinct = np.r_[True, durations > 1e-11 * max(durations.sum(), 1.0)]
    t = np.cumsum(np.r_[0.0, durations])[distinct]
    xy = np.cumsum(np.concatenate([motion.xy[:1], steps]), axis=0)[distinct]
    if world.unicycles:
        return unicycle.along_arcs(world, t, xy, motion.theta[distinct])
    return t, xy, {}, {}


def _into_range(steps: Floats, headings: tuple[float, float]) -> Floats:
    """`steps` [K, 2], with those outside the heading range projected onto its nearer limit."""
    limits = np.array([direction(headings[0]), direction(sum(headings))])
    along = np.maximum(steps @ limits.T, 0.0)
    projected = along.max(axis=1, keepdims=True) * limits[along.argmax(axis=1)]
    return np.where(within_headings(steps, headings)[:, None], steps, projected)
