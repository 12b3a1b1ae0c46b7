"""One level of the multigrid: its step, its size, its graphs and its margins."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import shapely

from mrp_core.arrays import Floats
from mrp_core.geometry.plane import SLACK, length
from mrp_planner.lattice.curved_moves import axis_values, curved_moves, least_step
from mrp_planner.lattice.moves import LatticeMoves, spacing, straight_moves
from mrp_planner.run import Run
from mrp_planner.solo.task import Task


@dataclass(frozen=True)
class Grid:
    """Spacing h, the seconds `dt` that a move lasts, and how far robots may leave their routes."""

    h: float
    dt: float
    detour: float = math.inf

    @staticmethod
    def of(tasks: Sequence[Task], sigma: float, h: float, detour: float) -> "Grid":
        """The grid whose moves reach about sqrt(sigma / h) cells.

        Longer moves have more directions but need a wider margin. This balance shrinks both errors
        as h does, like the paper's rule that h / epsilon tends to zero.
        """
        cells = min(max(1, math.floor(math.sqrt(sigma / h) + 0.2)), 5)
        if any(task.model for task in tasks):
            cells += cells % 2
        speeds = [task.robot.max_speed for task in tasks]
        dt = max(cells * h / max(speeds), h / 2 / min(speeds))  # a slow robot gets at least h / 2
        for task in tasks:
            if task.model:
                dt = least_step(task, task.model, h, dt)
        return Grid(h, dt, detour)

    def estimated_nodes(self, task: Task) -> float:
        """About how many nodes the robot has, before dead ends are dropped."""
        cell, area = spacing(task, self.h, self.dt), task.corridor(self.detour)
        places = area.area / cell / cell + area.length / cell / 4 + 1
        if task.model:
            return places * math.prod(map(len, axis_values(task, task.model, self.h, self.dt)))
        return places + task.distances[-1] / (task.robot.max_speed * self.dt)

    def moves(self, task: Task, run: Run) -> LatticeMoves:
        """The robot's graph."""
        if task.model:
            return curved_moves(task, task.model, self.h, self.dt, self.detour, run)
        return straight_moves(task, self.h, self.dt, self.detour, run)


def node_separations(moves: Sequence[LatticeMoves], separations: Floats) -> Floats:
    """[N, N] distances at nodes that keep robots `separations` apart between nodes too.

    If two robots are sqrt(sigma^2 + (L / 2)^2) apart at both ends of a step in which their relative
    position moves straight by at most L, they are sigma apart throughout. Curved moves add their
    bulges to sigma.
    """
    steps = [_outermost_steps(robot) for robot in moves]
    bulges = [robot.curves.bulge if robot.curves else 0.0 for robot in moves]
    apart = np.zeros_like(separations)
    for i, j in itertools.combinations(range(len(moves)), 2):
        relative = length(steps[i][:, None] - steps[j]).max()
        sigma = separations[i, j] + bulges[i] + bulges[j]
        apart[i, j] = apart[j, i] = math.hypot(sigma, relative / 2) - SLACK
    return apart


def _outermost_steps(moves: LatticeMoves) -> Floats:
    """The corners of the convex hull of a robot's steps, among which the longest L is found."""
    graph = moves.graph
    steps = graph.xy[graph.successors] - graph.xy[graph.tails]
    return shapely.get_coordinates(shapely.linestrings(np.vstack([steps, steps[:1]])).convex_hull)
