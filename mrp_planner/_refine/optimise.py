"""Improving one plan towards one aim, without changing who passes whom."""

import math

import numpy as np

from mrp_base._arrays import Floats, Ints
from mrp_planner._geometry import direction, length, within_headings
from mrp_planner._plan import Plan
from mrp_planner._refine.convex_step import convex_step
from mrp_planner._refine.mesh import remesh
from mrp_planner._refine.problem import HAIR, Aim, Motion, World
from mrp_planner._run import Run

_MOST_STEPS = 40
_SETTLED = 1e-4  # a step that gains less than this share of the times has stalled


def optimise(world: World, seed: Plan, aim: Aim, run: Run) -> tuple[Floats, Floats] | None:
    """Times and positions of the best motion found that has no overlap. It is yet to be checked."""
    t, xy, times = seed.t, seed.xy, np.minimum(seed.times, seed.t[-1])
    rank: Ints = np.argsort(np.argsort(-aim.weights, kind="stable"))
    best, least_cost, least_overlap, stalls = None, math.inf, math.inf, 0
    for _ in range(_MOST_STEPS):
        if run.over or stalls == 2:
            break
        result = convex_step(world, remesh(world, t, xy, times, rank), aim, run.remaining)
        if result is None:
            break
        motion, overlap = result
        t, xy, times = motion.t, motion.xy, motion.t[motion.arrival]
        rank = -motion.arrival  # robots that now arrive together swap their order
        cost = float(aim.cost(times))
        if overlap > 1.2 * HAIR:
            stalls, least_overlap = (stalls + 1) * (overlap > 0.9 * least_overlap), overlap
            continue
        stalls = (stalls + 1) * (
            cost > least_cost - _SETTLED * float(times @ aim.weights + times.max()) / 2
        )
        if cost < least_cost:
            best, least_cost = motion, cost
    return None if best is None else _exact(world, best)


def _exact(world: World, motion: Motion) -> tuple[Floats, Floats]:
    """`motion` with the solver's rounding taken out of its headings and speeds."""
    steps = np.diff(motion.xy, axis=0)
    for i, robot in enumerate(world.scenario.robots):
        low, sweep = robot.headings
        astray = ~within_headings(steps[:, i], robot.headings)
        limits = np.array([direction(low), direction(low + sweep)])
        along = np.maximum(steps[astray, i] @ limits.T, 0.0)
        steps[astray, i] = along.max(axis=1, keepdims=True) * limits[along.argmax(axis=1)]
    durations = np.maximum(
        np.diff(motion.t), (length(steps) / world.scenario.max_speeds).max(axis=1)
    )
    t, xy = (
        np.cumsum(np.r_[0.0, durations]),
        np.cumsum(np.concatenate([motion.xy[:1], steps]), axis=0),
    )
    distinct = np.r_[True, durations > 1e-12 * max(t[-1], 1.0)]
    return t[distinct], xy[distinct]
