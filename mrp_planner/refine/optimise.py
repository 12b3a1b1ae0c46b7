"""Improving one motion towards one aim, without changing who passes whom.

`optimise` is a pure function of plain data, and holds the GIL for next to none of its time.
"""

import numpy as np

from mrp_core.arrays import Floats, Ints
from mrp_core.geometry.plane import arc_lengths, direction, length, within_headings
from mrp_core.plans.plan import Plan
from mrp_planner.refine import unicycle
from mrp_planner.refine.descent import descend
from mrp_planner.refine.problem import TrajectoryProblem

_NEVER = np.zeros(1, np.uint8)


def optimise(problem: TrajectoryProblem, halt: Ints = _NEVER) -> Plan | None:
    """The best plan found for the problem's robots, or None if all overlap. It is not yet checked.

    halt: [1] the work ends soon after another thread sets this.
    """
    motion, arrival = descend(
        problem.limits,
        problem.motion,
        problem.arrival,
        problem.rivals,
        problem.cost_tolerance,
        halt,
    )
    if not len(motion):
        return None
    t, poses = _without_rounding(problem, motion)
    times = np.ceil(t[arrival] * 1000 + 1e-6 * (arrival > 0)) / 1000
    distinct = np.diff(t, prepend=-1.0) > 1e-11 * max(t[-1], 1.0)
    t, xy, theta = t[distinct], poses[distinct, :, :2], poses[distinct, :, 2]
    if problem.limits.robots["turn_rate"].any():
        return Plan(times, *unicycle.along_arcs(problem, t, xy, theta))
    return Plan(times, t, xy)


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
        driving = abs(arc_lengths(poses[:, i, 2], poses[:, i, :2])) / robots["speed"][i]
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
