"""Placing a motion's samples: close together where robots are, and never cutting a corner."""

import numpy as np

from mrp_base._arrays import Floats, Ints
from mrp_planner._geometry import length, nearest_to_origin
from mrp_planner._plan import interpolate
from mrp_planner._refine.half_planes import clearance
from mrp_planner._refine.problem import HAIR, Motion, World

_AT_CONTACT = 0.2  # how far two touching robots may move relative to each other, in sigmas
_LEAST_INTERVALS = 12
_MOST_INTERVALS = 300


def remesh(world: World, t: Floats, xy: Floats, times: Floats, rank: Ints) -> Motion:
    """The same motion with even samples, and one for each robot's arrival at `times` [N].

    The order of arrivals is fixed within a convex step. Robots that arrive together are ordered
    by `rank`, so that the caller can let them swap.
    """
    tick = world.sigma / world.scenario.max_speeds.max()
    order = np.argsort(times, kind="stable")
    together = np.cumsum(np.diff(times[order], prepend=0.0) > 1e-4 * tick)
    moments = np.array([times[order][together == k].max() for k in together])
    order = order[np.lexsort((rank[order], together))]

    def span(begin: Floats, end: Floats) -> Floats:
        return np.minimum(_interval(world, begin, end), max(moments[-1], tick) / _LEAST_INTERVALS)

    knots = np.union1d(t[t < moments[-1]], moments)
    points = interpolate(t, xy, knots)
    knots = _thinned(world, knots, points, np.isin(knots, moments), span(points, points))
    points = interpolate(t, xy, knots)
    pieces = np.diff(knots) / span(points[:-1], points[1:])
    pieces = np.ceil(pieces * min(1.0, _MOST_INTERVALS / max(pieces.sum(), 1.0)) - 0.4).clip(1)
    index = np.interp(np.arange(pieces.sum() + 1), np.r_[0, pieces.cumsum()], np.arange(len(knots)))
    samples = np.interp(index, np.arange(len(knots)), knots)

    repeats = moments[1:][np.diff(moments) == 0]
    samples = np.sort(np.r_[samples, repeats, moments[-1:][: len(samples) == 1]])
    arrival = np.empty(len(times), int)
    arrival[order] = (
        np.searchsorted(samples, moments)
        + np.arange(len(times))
        - np.searchsorted(moments, moments)
    )
    return Motion(samples, interpolate(knots, points, samples), arrival)


def _interval(world: World, begin: Floats, end: Floats) -> Floats:
    """[K] seconds that an interval should last, by how near robots come during it."""
    scenario = world.scenario
    i, j = np.triu_indices(begin.shape[1], 1)
    gap = length(nearest_to_origin(begin[:, i] - begin[:, j], end[:, i] - end[:, j]))
    room = np.maximum(gap - scenario.separations[i, j], 0.0) + _AT_CONTACT * world.sigma
    room[gap < scenario.separations[i, j] * (1 - 1e-4)] /= 2  # an overlap may need a finer bend
    return (room / (scenario.max_speeds[i] + scenario.max_speeds[j])).min(axis=1, initial=np.inf)


def _thinned(world: World, t: Floats, xy: Floats, fixed: np.ndarray, span: Floats) -> Floats:
    """The times `t`, less those whose neighbours are near in time and can be joined straight."""
    kept = [0]
    for k in range(1, len(t) - 1):
        last = kept[-1]
        short = (
            t[k + 1] - t[last] <= span[k] or min(t[k] - t[last], t[k + 1] - t[k]) < 0.01 * span[k]
        )
        if fixed[k] or not short or not _can_skip(world, xy[last], xy[k + 1]):
            kept.append(k)
    return t[np.unique([*kept, len(t) - 1])]


def _can_skip(world: World, begin: Floats, end: Floats) -> bool:
    least = 0.9 * HAIR * world.sigma
    return all(clearance(p, q, w) >= least for p, q, w in zip(begin, end, world.walls, strict=True))
