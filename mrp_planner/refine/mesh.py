"""Placing a motion's samples: close together where robots are, and never cutting a corner."""

import numpy as np

from mrp_core.arrays import Bools, Floats, Ints
from mrp_core.geometry.plane import length, nearest_to_origin
from mrp_core.plans.plan import interpolate
from mrp_planner.refine.half_planes import clearance
from mrp_planner.refine.problem import HAIR, Motion, World
from mrp_planner.refine.unicycle import MOST_TURN

_AT_CONTACT = 0.2  # how far two touching robots may move relative to each other, in sigmas
_LEAST_INTERVALS = 12
_MOST_INTERVALS = 300


def remesh(world: World, t: Floats, xy: Floats, theta: Floats, times: Floats, rank: Ints) -> Motion:
    """The same motion with even samples, and one for each robot's arrival at `times` [N].

    The order of arrivals is fixed within a convex step. Robots that arrive together are ordered
    by `rank`, so that the caller can let them swap.
    """
    order = np.argsort(times, kind="stable")
    together = np.cumsum(np.diff(times[order], prepend=0.0) > 1e-4 * world.tick)
    moments = np.array([times[order][together == k].max() for k in together])
    order = order[np.lexsort((rank[order], together))]

    knots = np.union1d(t[t < moments[-1]], moments)
    poses = interpolate(t, np.dstack([xy, theta]), knots)
    longest = max(moments[-1], world.tick) / _LEAST_INTERVALS
    kept = _thinned(world, knots, poses, np.isin(knots, moments), longest)
    knots, poses = knots[kept], poses[kept]

    repeats = moments[1:][np.diff(moments) == 0]
    samples = np.sort(np.r_[_divided(world, knots, poses, longest), repeats])
    samples = np.resize(samples, max(len(samples), 2))
    arrival = np.empty(len(times), int)
    among_equals = np.arange(len(times)) - np.searchsorted(moments, moments)
    arrival[order] = np.searchsorted(samples, moments) + among_equals
    poses = interpolate(knots, poses, samples)
    return Motion(samples, poses[..., :2], poses[..., 2], arrival)


def _thinned(world: World, t: Floats, poses: Floats, fixed: Bools, longest: float) -> Ints:
    """Which samples to keep: not those whose neighbours are near and can be joined straight."""
    span, kept = _span(world, poses, poses, longest), [0]
    for k in range(1, len(t) - 1):
        before, after = t[k] - t[kept[-1]], t[k + 1] - t[k]
        short = before + after <= span[k] or min(before, after) < 0.01 * span[k]
        if fixed[k] or not short or not _can_join(world, poses[kept[-1]], poses[k + 1]):
            kept.append(k)
    return np.unique([*kept, len(t) - 1])


def _divided(world: World, t: Floats, poses: Floats, longest: float) -> Floats:
    """The times `t`, with more inside each interval that is too long or turns too far."""
    pieces = np.maximum(
        np.diff(t) / _span(world, poses[:-1], poses[1:], longest),
        abs(np.diff(poses[..., 2], axis=0)).max(axis=1) / MOST_TURN,
    )
    pieces = np.ceil(pieces * min(1.0, _MOST_INTERVALS / max(pieces.sum(), 1.0)) - 0.4).clip(1)
    return np.interp(np.arange(pieces.sum() + 1), np.r_[0, pieces.cumsum()], t)


def _span(world: World, begin: Floats, end: Floats, longest: float) -> Floats:
    """[K] seconds that an interval should last, by how near robots come during it."""
    scenario, begin, end = world.scenario, begin[..., :2], end[..., :2]
    i, j = np.triu_indices(begin.shape[1], 1)
    gap = length(nearest_to_origin(begin[:, i] - begin[:, j], end[:, i] - end[:, j]))
    room = np.maximum(gap - scenario.separations[i, j], 0.0) + _AT_CONTACT * world.sigma
    room[gap < scenario.separations[i, j] * (1 - 1e-4)] /= 2  # an overlap may need a finer bend
    return (room / (scenario.max_speeds[i] + scenario.max_speeds[j])).min(axis=1, initial=longest)


def _can_join(world: World, begin: Floats, end: Floats) -> bool:
    return bool(abs(end - begin)[:, 2].max() <= MOST_TURN) and all(
        clearance(p, q, walls) >= 0.9 * HAIR * world.sigma
        for p, q, walls in zip(begin, end, world.walls, strict=True)
    )
