"""A solved level, and the feedback policy that its values imply.

Controls are not stored. To realise a vector on a node's front, the team takes any joint move to a
node whose front holds that vector less one tick: the argmin of Algorithm 3, found when needed.
"""

import itertools
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy

from mrp_core.arrays import Floats, Ints
from mrp_core.files.container import Compressed
from mrp_core.geometry.plane import length
from mrp_core.plans.plan import Trajectory, interpolate
from mrp_planner.joint.graph import RobotGraph
from mrp_planner.joint.packing import Packing
from mrp_planner.lattice.moves import Curves, LatticeMoves
from mrp_planner.lattice.values import Values


@dataclass(frozen=True, eq=False)
class Lattice:
    """The robots' moves, each lasting `dt` seconds, and the front at every joint node."""

    dt: float
    robots: tuple[LatticeMoves, ...]
    values: Values

    @cached_property
    def trees(self) -> list["scipy.spatial.KDTree"]:
        """Each robot's node positions, for nearest-neighbour lookup."""
        return [scipy.spatial.KDTree(robot.graph.xy) for robot in self.robots]

    @property
    def start(self) -> Ints:
        """[N] the joint node at the start."""
        return np.array([robot.start for robot in self.robots])

    def positions(self, nodes: Ints) -> Floats:
        """[..., N, 2] where the joint nodes `nodes` [..., N] are."""
        return np.stack([r.graph.xy[nodes[..., i]] for i, r in enumerate(self.robots)], axis=-2)

    def successors(self, node: Ints) -> list[Ints]:
        """For each robot, where one move from the joint node `node` can lead."""
        graphs = [robot.graph for robot in self.robots]
        return [
            g.successors[g.first[x] : g.first[x + 1]] for g, x in zip(graphs, node, strict=True)
        ]

    def follow(self, node: Ints, ticks: Ints) -> Ints:
        """[K, N] the joint nodes by which the team realises `ticks`, a vector on `node`'s front."""
        path, packing = [node, node], Packing(len(node))
        while ticks.any():
            ticks = np.maximum(ticks - 1, 0)
            options = [
                heads[robot.graph.solo_steps[heads] <= left]
                for robot, heads, left in zip(
                    self.robots, self.successors(path[-1]), ticks, strict=True
                )
            ]
            efforts = [self._effort(i, path[-2][i], path[-1][i], x) for i, x in enumerate(options)]
            realises = self.values.holds(
                self.values.front_of[np.ix_(*options)], packing.pack(ticks)
            )
            effort = np.where(realises, sum(np.ix_(*efforts)), np.inf)
            best = np.unravel_index(np.argmin(effort), effort.shape)
            if not realises[best]:
                raise ValueError("the values are not a fixed point of these moves")
            path.append(np.array([x[k] for x, k in zip(options, best, strict=True)]))
        return np.array(path[1:])

    def trajectory(self, path: Ints) -> Trajectory:
        """Times, positions, states and controls along the joint nodes `path` [K, N]."""
        if any(robot.curves for robot in self.robots):  # end with the controls that hold still
            path = np.vstack([path, path[-1]])
        t, xy = self.dt * np.arange(len(path)), self.positions(path)
        states, controls = {}, {}
        for i, robot in enumerate(self.robots):
            if robot.curves:
                states[i], controls[i] = _along_curves(robot.graph, robot.curves, path[:, i])
        for i in states:
            fine = np.linspace(0, t[-1], len(states[i]))
            t, xy = fine, xy if len(xy) == len(fine) else interpolate(t, xy, fine)
            xy[:, i] = states[i][:, :2]
        return t, xy, states, controls

    def _effort(self, i: int, before: int, now: int, heads: Ints) -> Floats:
        """Among equally quick moves, prefer a short way, early progress and a steady course."""
        xy = self.robots[i].graph.xy
        steps = xy[heads] - xy[now]
        if self.robots[i].graph.goal[heads].all() and not self.robots[i].graph.goal[now]:
            # The further the last step goes into the goal, the sooner it crosses the line.
            shortest = steps[np.argmin(length(steps))]
            return 0.1 * length(steps) - steps @ shortest / max(length(shortest), 1e-12)
        swerve = length(steps - (xy[now] - xy[before]))
        return length(steps) + 1.3 * self._way_left[i][heads] + 0.1 * swerve + 1e-6 * (heads != now)

    @cached_property
    def _way_left(self) -> list[Floats]:
        graphs = [robot.graph for robot in self.robots]
        return [g.cost_to_goal(length(g.xy[g.successors] - g.xy[g.tails]) + 1e-5) for g in graphs]

    @cached_property
    def content(self) -> dict[str, Any]:
        """Its part of the policy file, compressed once for all the snapshots that it is in."""
        robots = [
            {"start": robot.start, "graph": _stored(robot.graph), "curves": _stored(robot.curves)}
            for robot in self.robots
        ]
        return {"dt": self.dt, "robots": robots, "values": _stored(self.values)}

    @staticmethod
    def from_content(content: dict[str, Any]) -> "Lattice":
        """The inverse of `content`."""
        robots = tuple(
            LatticeMoves(
                RobotGraph(**r["graph"]), r["start"], r["curves"] and Curves(**r["curves"])
            )
            for r in content["robots"]
        )
        values = Values(**content["values"])
        if values.front_of.shape != tuple(len(robot.graph) for robot in robots):
            raise ValueError("the values do not fit the graphs")
        if (values.earlier[1:] >= np.arange(1, len(values.earlier))).any() or values.earlier[0]:
            raise ValueError("a front is built on a later one")
        return Lattice(float(content["dt"]), robots, values)


def _stored(part: RobotGraph | Curves | Values | None) -> dict[str, Any] | None:
    if part is None:
        return None
    found = {name: getattr(part, name) for name in part.__dataclass_fields__}
    return {k: Compressed.of(v) if isinstance(v, np.ndarray) else v for k, v in found.items()}


def _along_curves(graph: RobotGraph, curves: Curves, nodes: Ints) -> tuple[Floats, Floats]:
    """The states and controls of one robot's moves through `nodes`. Angles run on unwrapped."""
    moves = [
        graph.first[x] + np.argmax(graph.successors[graph.first[x] : graph.first[x + 1]] == y)
        for x, y in itertools.pairwise(nodes)
    ]
    shapes = curves.of_move[np.array(moves, int)]
    steps = np.diff(curves.offsets[shapes], axis=1).reshape(-1, graph.states.shape[1])
    states = np.cumsum(np.vstack([graph.states[nodes[0]], steps]), axis=0)
    return states, curves.controls[shapes].reshape(-1, curves.controls.shape[2])
