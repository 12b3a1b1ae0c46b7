"""One step of sequential convex programming: the best motion that passes as the present one does.

The unknowns are every sample's time t_k and positions p_k. Robots go straight between samples,
so a half-plane that holds both ends of an interval holds all of it, and the constraints

    |p_k+1 - p_k| <= v (t_k+1 - t_k)        speed, a second-order cone
    n . (p_k+1 - p_k) >= 0                  heading range
    n . p >= b at both ends                 walls, and the goal once arrived
    n . (p_i - p_j) >= sigma at both ends   separation

are safe in continuous time. The normals n come from the present motion. Separation may be broken at
a high price, so a seed that collides is pushed apart. Lengths are in safety distances from the
robots' mean start, and times in what the fastest robot needs for one safety distance.
"""

import itertools
import math

import numpy as np

from mrp_core.arrays import Floats, Ints
from mrp_core.geometry.plane import heading_normals, length, nearest_to_origin
from mrp_planner.refine import unicycle
from mrp_planner.refine.cone_program import ConeProgram
from mrp_planner.refine.half_planes import enclose
from mrp_planner.refine.problem import HAIR, Aim, Motion, World

_OVERLAP_PRICE = 30.0
_HAIR_PRICE = 10.0  # lower, or robots in a passage that only just fits them would overlap instead
_SMOOTHING = 1e-3  # keeps robots with time to spare from wandering


def convex_step(
    world: World, motion: Motion, aim: Aim, seconds: float, trust: float = 0.0
) -> tuple[Motion, float] | None:
    """The improved motion and its total overlap in safety distances; None if the solver fails.

    trust: how far, in radians, a unicycle's headings may move.
    """
    step = _Step(world, motion)
    step.minimise(aim)
    step.limit_speeds()
    overlap = step.keep_apart()
    for i in range(len(world.walls)):
        step.limit_heading(i)
        step.avoid_walls(i)
        step.stay_in_goal(i, exactly=aim.caps is not None)
    headings = {
        i: unicycle.constrain(step.program, world, motion, i, step.t, step.p[:, i], trust)
        for i in world.unicycles
    }
    x = step.program.solve(seconds)
    if x is None:
        return None
    t, xy = x[step.t] * world.tick, x[step.p] * world.sigma + step.origin
    xy[0], theta = motion.xy[0], motion.theta.copy()
    for i, variables in headings.items():
        theta[1:, i] = x[variables[1:]]
    improved = Motion(np.maximum.accumulate(t - t[0]), xy, theta, motion.arrival)
    return improved, float(np.maximum(x[overlap] - 1.2 * HAIR, 0.0).sum())


class _Step:
    def __init__(self, world: World, motion: Motion) -> None:
        self.world, self.motion, self.scenario = world, motion, world.scenario
        self.origin = motion.xy[0].mean(axis=0)
        self.sags = unicycle.sags(world, motion) / world.sigma
        self.speeds = self.scenario.max_speeds / self.scenario.max_speeds.max()
        self.program = ConeProgram()
        self.t = self.program.variables(len(motion.t))
        self.p = self.program.variables(*motion.xy.shape)
        self.program.require_zero([(1.0, self.t[:1, None])])
        self.program.require_zero([(1.0, self.p[0, ..., None])], -self._scaled(motion.xy[0]))

    def minimise(self, aim: Aim) -> None:
        program, arrivals = self.program, self.t[self.motion.arrival]
        program.add_cost(aim.weights, arrivals)
        if aim.reference is not None and aim.stretch is not None:
            worst = program.variables(1)
            program.add_cost(1.0, worst)
            terms = [(aim.stretch[:, None], worst), (-1.0, arrivals[:, None])]
            program.require_positive(terms, aim.reference / self.world.tick)
        if aim.caps is not None:
            program.require_positive(
                [(-1.0, arrivals[:, None])], aim.caps / self.world.tick + HAIR / 10
            )
        intervals = np.maximum(np.diff(self.motion.t) / self.world.tick, 0.05)
        weights = _SMOOTHING / intervals[:, None, None] / self.speeds[:, None] ** 2
        program.add_squared_differences(weights, self.p[:-1], self.p[1:])
        program.add_squared_differences(_SMOOTHING / intervals, self.t[:-1], self.t[1:])

    def limit_speeds(self) -> None:
        times = np.broadcast_to(self.t[:, None, None], (*self.p.shape[:2], 1))
        samples = np.concatenate([times, self.p], axis=2)[..., None]
        scale = np.column_stack([self.speeds, np.ones((len(self.speeds), 2))])[..., None]
        self.program.require_discs([(scale, samples[1:]), (-scale, samples[:-1])])

    def keep_apart(self) -> Ints:
        """Returns the variables that measure each interval's overlap."""
        program, xy = self.program, self.motion.xy
        overlap = program.variables(len(self.t) - 1, 1)
        program.add_cost(_OVERLAP_PRICE, overlap)
        program.require_positive([(1.0, overlap)])
        for i, j in itertools.combinations(range(xy.shape[1]), 2):
            gap = xy[:, i] - xy[:, j]
            normal = nearest_to_origin(gap[:-1], gap[1:])
            # Dead on, neither side is nearer: keep to the right.
            dead_on = length(normal) < 1e-9 * self.world.sigma
            normal[dead_on] = np.diff(gap, axis=0)[dead_on][:, ::-1] * [1, -1] + 1e-12
            normal /= length(normal)[:, None]
            needed = self.scenario.separations[i, j] / self.world.sigma + HAIR
            k, sample = _ends(np.arange(len(normal)))
            terms = [
                (normal[k], self.p[sample, i]),
                (-normal[k], self.p[sample, j]),
                (1.0, overlap[k]),
            ]
            program.require_positive(terms, -needed - self.sags[k, i] - self.sags[k, j])
        return overlap

    def limit_heading(self, i: int) -> None:
        low, sweep = self.scenario.robots[i].headings
        ends, begins = self.p[1:, i, None], self.p[:-1, i, None]
        if sweep >= math.tau - 1e-9:
            return
        if sweep >= math.pi - 1e-9:  # not convex: take the half of it nearest to each step
            steps = np.diff(self.motion.xy[:, i], axis=0)
            middle, spare = low + sweep / 2, max(sweep - math.pi, 0.0) / 2
            off = (np.arctan2(steps[:, 1], steps[:, 0]) - middle + math.pi) % math.tau - math.pi
            angle = middle + np.clip(off, -spare, spare)
            normals = np.column_stack([np.cos(angle), np.sin(angle)])[:, None]
        elif sweep < 1e-9:
            across, _, along = heading_normals((low, sweep))
            self.program.require_zero([(across, ends), (-across, begins)])
            normals = along
        else:
            normals = heading_normals((low, sweep))[:2]
        self.program.require_positive([(normals, ends), (-normals, begins)])

    def avoid_walls(self, i: int) -> None:
        # The hair may be given up, as it must be by a robot that can only run along a wall.
        given_up = self.program.variables(1)
        self.program.add_cost(HAIR * _HAIR_PRICE, given_up)
        self.program.require_positive([(np.array([[1.0], [-1.0]]), given_up)], [0.0, 1.0])
        normal, sample, offset = self._enclosure(self.motion.xy[:, i], self.world.walls[i], 0)
        terms = [(normal, self.p[sample, i]), (HAIR, given_up)]
        sags = np.r_[self.sags[:, i], 0.0]
        margin = 2 * HAIR + np.maximum(sags[sample - 1], sags[sample])
        self.program.require_positive(terms, -offset - margin)

    def stay_in_goal(self, i: int, *, exactly: bool) -> None:
        first, circle = int(self.motion.arrival[i]), self.scenario.robots[i].goal.circle
        if circle and not exactly:  # one cone, just inside the many sides of its polygon
            inner = length(self.world.goals[i].mean(axis=1) - circle[:2]).min() / self.world.sigma
            parked = np.arange(max(first, 1), len(self.t))
            radius = inner - HAIR * (1 + (parked > first))
            centre = np.broadcast_to(self._scaled(np.array(circle[:2])), (len(parked), 2))
            pick = np.array([[0.0, 0.0], [1.0, 0.0], [0.0, 1.0]])
            self.program.require_discs([(pick, self.p[parked, i, None])], np.c_[radius, -centre])
            return
        path = np.vstack([self.motion.xy[first:, i], self.motion.xy[-1, i]])
        normal, sample, offset = self._enclosure(path, self.world.goals[i], first)
        inside = offset + HAIR * (1 + (sample > first))
        self.program.require_positive([(normal, self.p[sample, i])], -inside)

    def _enclosure(self, path: Floats, walls: Floats, first: int) -> tuple[Floats, Ints, Floats]:
        """Distinct rows n . p_sample >= offset that hold `path`, which begins at sample `first`."""
        planes = enclose(np.ascontiguousarray(path), walls)
        row, sample = _ends(planes[:, 0].astype(int) + first)
        normal = planes[row, 1:3]
        offset = (planes[row, 3] - normal @ self.origin) / self.world.sigma
        sample = np.minimum(sample, len(self.t) - 1)
        # Neighbouring intervals often share a wall, and fewer rows solve faster.
        key = sample + 1j * (np.arctan2(normal[:, 1], normal[:, 0]) + math.e * offset).round(10)
        distinct = np.unique(key, return_index=True)[1]
        return normal[distinct], sample[distinct], offset[distinct]

    def _scaled(self, xy: Floats) -> Floats:
        return (xy - self.origin) / self.world.sigma


def _ends(intervals: Ints) -> tuple[Ints, Ints]:
    """Both ends of `intervals`, less the fixed start: which interval, and which sample."""
    which = np.tile(np.arange(len(intervals)), 2)
    samples = np.r_[intervals, intervals + 1]
    return which[samples > 0], samples[samples > 0]
