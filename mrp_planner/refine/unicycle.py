"""Unicycles in the convex step.

With constant controls over an interval a unicycle follows an arc. If it turns by 2a about the mean
heading m, and covers the signed distance s, then

    p_k+1 - p_k = s sinc(a) (cos m, sin m),    |s| <= v dt,    |2a| <= omega dt.

Only the first is not linear, and only in the headings. So it is linearised within a trust region on
them, which shrinks to nothing: the last step holds the headings fixed, and is exact.
"""

import numpy as np

from mrp_core.arrays import Floats, Ints
from mrp_core.geometry.plane import length
from mrp_core.plans.plan import Trajectory, interpolate
from mrp_core.scenario.schema import Robot
from mrp_planner.refine.cone_program import ConeProgram
from mrp_planner.refine.problem import Motion, World

TRUSTS = (*(0.5 * 0.8**n for n in range(14)), 0.01, 0.002, 0.0)  # radians, step by step
MOST_TURN = 0.3  # radians in one interval
_PIECES = 4  # samples written for each interval, so that straight lines draw the arcs well


def longest_arcs(world: World, motion: Motion) -> Floats:
    """[K, N] the length of arc for which room is kept in each interval."""
    return 1.2 * length(np.diff(motion.xy, axis=0)) + 0.02 * world.sigma


def sags(world: World, motion: Motion) -> Floats:
    """[K, N] how far each robot may be from its chord: the tolerance added to every margin."""
    return longest_arcs(world, motion) * abs(np.diff(motion.theta, axis=0)) / 8


def constrain(
    program: ConeProgram, world: World, motion: Motion, i: int, t: Ints, p: Ints, trust: float
) -> Ints:
    """Tie robot i's positions `p` to its dynamics. Returns the variables of its headings."""
    robot, now = world.scenario.robots[i], motion.theta[:, i]
    theta, s = program.variables(len(now), 1), program.variables(len(now) - 1, 1)
    fixed = len(now) if trust == 0 else 1
    program.require_zero([(1.0, theta[:fixed])], -now[:fixed])
    chord, arcs = _chords(now), _arcs(now, motion.xy[:, i]) / world.sigma
    swing = arcs[:, None] * chord[:, ::-1] * [-0.5, 0.5]  # how the chord moves with each heading
    terms = [(1.0, p[1:, :, None]), (-1.0, p[:-1, :, None]), (-chord[..., None], s[:, None])]
    terms += [(-swing[..., None], ends[:, None]) for ends in (theta[:-1], theta[1:])]
    program.require_zero(terms, swing * (now[:-1] + now[1:])[:, None])

    def over_interval(rate: float) -> list[tuple[float, Ints]]:
        return [(rate * world.tick, t[1:, None]), (-rate * world.tick, t[:-1, None])]

    speed, backwards = robot.max_speed / world.sigma, bool(robot.model.reverse)
    for sign in (1.0, -1.0):
        program.require_positive([*over_interval(speed * (sign > 0 or backwards)), (-sign, s)])
        turn = [(-sign, theta[1:]), (sign, theta[:-1])]
        program.require_positive([*over_interval(robot.model.max_turn_rate), *turn])
        if trust:
            program.require_positive([(-sign, theta[1:])], trust + sign * now[1:])
        else:
            program.require_positive([(-sign, s)], longest_arcs(world, motion)[:, i] / world.sigma)
    program.add_squared_differences(1e-3, theta[:-1], theta[1:])
    return theta[:, 0]


def least_durations(robot: Robot, theta: Floats, xy: Floats) -> Floats:
    """[K] the seconds that each of a unicycle's arcs needs."""
    driving = abs(_arcs(theta, xy)) / robot.max_speed
    return np.maximum(driving, abs(np.diff(theta)) / robot.model.max_turn_rate)


def along_arcs(world: World, t: Floats, xy: Floats, theta: Floats) -> Trajectory:
    """The trajectory with unicycles driven along their arcs, and then holding still."""
    fine = np.interp(np.arange((len(t) - 1) * _PIECES + 1) / _PIECES, np.arange(len(t)), t)
    path = interpolate(t, xy, np.r_[fine, t[-1]])
    states, controls = {}, {}
    for i in world.unicycles:
        arcs = _arcs(theta[:, i], xy[:, i])
        arcs = arcs if world.scenario.robots[i].model.reverse else np.maximum(arcs, 0.0)
        u = np.column_stack([arcs, np.diff(theta[:, i])]) / np.diff(t)[:, None]
        controls[i] = np.vstack([np.repeat(u, _PIECES, axis=0), np.zeros(2)])
        heading = interpolate(t, theta[:, i], np.r_[fine, t[-1]])
        steps = _chords(heading) * np.r_[np.repeat(arcs / _PIECES, _PIECES), 0.0][:, None]
        path[:, i] = np.cumsum(np.vstack([xy[0, i], steps]), axis=0)
        states[i] = np.column_stack([path[:, i], heading])
    return np.r_[fine, t[-1] + world.tick / 100], path, states, controls


def _chords(theta: Floats) -> Floats:
    """[K, 2] where an arc of unit length leads, between each two headings."""
    mean = (theta[:-1] + theta[1:]) / 2
    return np.sinc(np.diff(theta) / (2 * np.pi))[:, None] * np.c_[np.cos(mean), np.sin(mean)]


def _arcs(theta: Floats, xy: Floats) -> Floats:
    """[K] the signed distance s driven in each interval."""
    chord = _chords(theta)
    return (np.diff(xy, axis=0) * chord).sum(axis=1) / (chord * chord).sum(axis=1)
