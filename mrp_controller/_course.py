"""A plan prepared for following: evenly sampled, led into the goals, its reversals marked."""

import math
from dataclasses import dataclass

import numpy as np

from mrp_base._arrays import Bools, Floats
from mrp_controller._fleet import Fleet
from mrp_planner._geometry import length
from mrp_planner._plan import Plan

TICK = 0.02  # seconds between samples

_CUSP = math.radians(100)  # a sharper corner is driven to, not cut


@dataclass(frozen=True)
class Course:
    """Each robot's path, sampled every TICK.

    xy: [N, K, 2] positions. arc: [N, K] distance along the path. cusp: [N, K] where it turns back.
    """

    xy: Floats
    arc: Floats
    cusp: Bools

    @staticmethod
    def of(plan: Plan, fleet: Fleet) -> "Course":
        """The course of `plan`."""
        t = TICK * np.arange(math.ceil(plan.t[-1] / TICK) + 2)
        xy = np.ascontiguousarray(plan.at(t).swapaxes(0, 1))
        for i, arrival in enumerate(plan.times):
            # Plans end on the very edge of a goal, where noise would decide who has arrived.
            arrived = t >= min(arrival, t[-1])
            points, which = np.unique(xy[i, arrived] @ (1, 1j), return_inverse=True)
            xy[i, arrived] = fleet.into_goal(i, np.stack([points.real, points.imag], 1))[which]
        arc = np.cumsum(length(np.diff(xy, axis=1, prepend=xy[:, :1])), axis=1)
        spans = np.maximum(fleet.robots["tolerance"], TICK * fleet.robots["max_speed"])
        return Course(xy, arc, np.array(list(map(_cusps, xy, arc, spans))))


def _cusps(xy: Floats, arc: Floats, span: float) -> Bools:
    """[K] the tips of sharp corners, judged over `span` each way so that jitter makes none."""
    points = xy @ (1, 1j)
    chord = abs(np.interp(arc + span, arc, points) - np.interp(arc - span, arc, points))
    sharp = (chord < 2 * span * math.cos(_CUSP / 2)) & (span < arc) & (arc < arc[-1] - span)
    return sharp & (chord <= np.roll(chord, 1)) & (chord < np.roll(chord, -1))
