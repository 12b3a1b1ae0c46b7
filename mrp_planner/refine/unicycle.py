"""Unicycles in the convex step.

With constant controls over an interval a unicycle follows an arc. If it turns by 2a about the mean
heading m, and covers the signed distance s, then

    p_k+1 - p_k = s sinc(a) (cos m, sin m),    |s| <= v dt,    |2a| <= omega dt.

Only the first is not linear, and only in the headings. So it is linearised within a trust region on
them, which shrinks to nothing: the last step holds the headings fixed, and is exact.
"""

from typing import Any

import numpy as np

from mrp_core.arrays import Floats
from mrp_core.compiled import subroutine
from mrp_core.geometry.plane import arc_lengths, unit_chords
from mrp_core.plans.plan import Trajectory, interpolate
from mrp_planner.refine.cone.program import POSITIVE, SQUARE, add
from mrp_planner.refine.problem import TrajectoryProblem

TRUSTS = (*(0.5 * 0.8**n for n in range(14)), 0.01, 0.002, 0.0)  # radians, step by step
_PIECES = 4  # samples written for each interval, so that straight lines draw the arcs well


@subroutine
def longest_chord(motion: Floats, i: int, k: int) -> float:
    """The length of robot i's move from sample k for which room is kept."""
    dx = motion[k + 1, 3 * i] - motion[k, 3 * i]
    dy = motion[k + 1, 3 * i + 1] - motion[k, 3 * i + 1]
    return 1.2 * np.sqrt(dx * dx + dy * dy) + 0.02


@subroutine
def sag(motion: Floats, i: int, k: int) -> float:
    """How far robot i may be from that chord: the tolerance added to every margin."""
    turn = abs(motion[k + 1, 3 * i + 2] - motion[k, 3 * i + 2])
    return turn and longest_chord(motion, i, k) * turn / 7.9  # a shade over an eighth


@subroutine
def follow_arcs(
    program: Floats, robot: Any, motion: Floats, i: int, trust: float, price: float
) -> None:
    """Tie robot i's positions to its headings, which may move by `trust` radians."""
    width = motion.shape[1]
    for k in range(len(motion) - 1):
        p, t = k * width + 3 * i, k * width + width - 1
        q, then = p + width, t + width
        before, after = motion[k, 3 * i + 2], motion[k + 1, 3 * i + 2]
        cos, sin = np.cos((before + after) / 2), np.sin((before + after) / 2)
        chord = cos * (motion[k + 1, 3 * i] - motion[k, 3 * i])
        chord += sin * (motion[k + 1, 3 * i + 1] - motion[k, 3 * i + 1])
        for sign in (1.0, -1.0):
            c, s, swing = sign * cos, sign * sin, -sign * chord / 2
            constant = -swing * (before + after)
            add(
                program, POSITIVE, price, constant,
                (q, -s), (q + 1, c), (p, s), (p + 1, -c), (p + 2, swing), (q + 2, swing),
            )  # fmt: skip
            rate = robot.turn_rate
            add(
                program,
                POSITIVE,
                price,
                0.0,
                (then, rate),
                (t, -rate),
                (q + 2, sign),
                (p + 2, -sign),
            )
            add(program, POSITIVE, price, trust - sign * after, (q + 2, sign))
            one_way = sign > 0 and not robot.reverses
            if one_way or not trust:
                most = 0.0 if one_way else longest_chord(motion, i, k)
                add(program, POSITIVE, price, most, (q, c), (q + 1, s), (p, -c), (p + 1, -s))
        add(program, SQUARE, 1e-3, 0.0, (q + 2, 1.0), (p + 2, -1.0))


def along_arcs(problem: TrajectoryProblem, t: Floats, xy: Floats, theta: Floats) -> Trajectory:
    """The trajectory with unicycles driven along their arcs, and then holding still.

    t: [K] seconds. xy: [K, N, 2] and theta: [K, N], in the scenario's units.
    """
    fine = np.interp(np.arange((len(t) - 1) * _PIECES + 1) / _PIECES, np.arange(len(t)), t)
    path = interpolate(t, xy, np.r_[fine, t[-1]])
    robots, states, controls = problem.limits.robots, {}, {}
    for i in np.flatnonzero(robots["turn_rate"]).tolist():
        arcs = arc_lengths(theta[:, i], xy[:, i])
        arcs = arcs if robots["reverses"][i] else np.maximum(arcs, 0.0)
        u = np.column_stack([arcs, np.diff(theta[:, i])]) / np.diff(t)[:, None]
        controls[i] = np.vstack([np.repeat(u, _PIECES, axis=0), np.zeros(2)])
        heading = interpolate(t, theta[:, i], np.r_[fine, t[-1]])
        steps = unit_chords(heading) * np.r_[np.repeat(arcs / _PIECES, _PIECES), 0.0][:, None]
        path[:, i] = np.cumsum(np.vstack([xy[0, i], steps]), axis=0)
        states[i] = np.column_stack([path[:, i], heading])
    return np.r_[fine, t[-1] + problem.tick / 100], path, states, controls
