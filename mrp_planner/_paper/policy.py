"""The paper's feedback policy: a uniform draw from U^p at the nearest node."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from mrp_base._arrays import Floats, Ints
from mrp_planner._graph import RobotGraph
from mrp_planner._paper.dynamics import Moves
from mrp_planner._paper.grid import near
from mrp_planner._paper.last_hop import LastHop
from mrp_planner._paper.nearest import NodeTree, nearest_safe
from mrp_planner._paper.values import Values
from mrp_planner._pareto import minimal
from mrp_planner._policy import Policy
from mrp_planner._scenario.scenario import Scenario

_COVER = 2.0  # a state is covered if a node of S^p is within this many cells for each robot
_REMEMBERED = 256  # control sets


class PaperPolicy(Policy):
    """The outcome of one grid. U^p(x) is not stored, but found from v_n-1 when it is asked for.

    moves: each robot's dynamics. previous: v_n-1. step: (eps_p, kappa_p / h, horizon / h).
    last_hops: each robot's finer grid; none unless all have the speed-and-heading model.
    """

    scheme = "paper"

    def __init__(
        self,
        scenario: Scenario,
        times: Floats,
        solo_times: Floats,
        moves: Sequence[Moves],
        previous: Values,
        step: tuple[float, int, int],
        last_hops: Sequence[LastHop],
    ) -> None:
        super().__init__(scenario, times, solo_times)
        self._moves, self._previous, self._last_hops = moves, previous, last_hops
        self._eps, self._ticks, self._horizon = step
        self._sets: dict[tuple[int, ...], Floats] = {}

    def _optimal_moves(self, node: tuple[int, ...]) -> tuple[Ints, Floats]:
        """The joint moves [K, N] from `node` that attain a vector of v_n, and v_n [P, N] in ticks.

        A move is an index into each robot's `graph.successors`.
        """
        graphs, values = [one.graph for one in self._moves], self._previous
        begins = [graph.first[x] for graph, x in zip(graphs, node, strict=True)]
        ends = [
            g.successors[g.first[x] : g.first[x + 1]] for g, x in zip(graphs, node, strict=True)
        ]
        block = values.table[np.ix_(*ends)]
        fronts = np.unique(block)
        rows, owner = values.vectors_of(fronts)
        ticks = values.ticks[rows] + self._ticks
        ticks[ticks > self._horizon] = np.inf
        ticks[:, [graph.goal[x] for graph, x in zip(graphs, node, strict=True)]] = 0
        front = ticks[minimal(ticks)]
        attains = (ticks[:, None] == front).all(axis=2).any(axis=1)
        return np.argwhere(np.isin(block, fronts[owner[attains]])) + begins, front

    def _control_set(self, node: tuple[int, ...]) -> Floats:
        """[K, sum of m_i] U^p: for each optimal move the robots' controls in turn, without repeats.

        A parked robot's control is zero. It is empty if no travelling robot can arrive.
        """
        if node not in self._sets:
            if len(self._sets) >= _REMEMBERED:
                self._sets.clear()
            joint, front = self._optimal_moves(node)
            parked = np.array([m.graph.goal[x] for m, x in zip(self._moves, node, strict=True)])
            if not (parked.all() or np.isfinite(front[:, ~parked]).any()):
                joint = joint[:0]
            parts = [
                m.controls[m.choices[joint[:, i]]] * (not parked[i])
                for i, m in enumerate(self._moves)
            ]
            self._sets[node] = _distinct(np.hstack(parts))
        return self._sets[node]

    def _velocities(self, xy: Floats, rng: np.random.Generator) -> Floats | None:
        if not self._last_hops or not np.isfinite(xy).all():
            return None
        robots = self.scenario.robots
        home = [near(robot.goal, xy[i, None], 0.0)[0] for i, robot in enumerate(robots)]
        if all(home):
            return np.zeros((len(robots), 2))
        found = nearest_safe(self._trees, self._previous.table, list(xy))
        if found is None or found[1] > _COVER * self._previous.h * math.sqrt(len(robots)):
            return None
        node = found[0]
        controls = self._control_set(node)
        if not len(controls):
            return None
        velocities = rng.choice(controls).reshape(-1, 2).copy()
        for i, hop in enumerate(self._last_hops):
            if home[i]:
                velocities[i] = 0
            elif self._moves[i].graph.goal[node[i]]:
                others = np.arange(len(robots)) != i
                options = hop.velocities(xy[i], xy[others], self.scenario.separations[i, others])
                if options is None:
                    return None
                velocities[i] = rng.choice(_distinct(options))
        return velocities

    @cached_property
    def _trees(self) -> list[NodeTree]:
        return [NodeTree(one.graph.states, one.periods) for one in self._moves]

    def _content(self) -> dict[str, Any]:
        values = self._previous.compacted()
        return {
            "times": self.times,
            "moves": [_moves_content(one) for one in self._moves],
            "values": vars(values),
            "step": [self._eps, self._ticks, self._horizon],
            "last_hops": [{"moves": _moves_content(x.moves), "h": x.h} for x in self._last_hops],
        }

    @classmethod
    def _from_content(
        cls, scenario: Scenario, solo_times: Floats, content: dict[str, Any]
    ) -> "PaperPolicy":
        moves = [_moves_from(one) for one in content["moves"]]
        hops = [LastHop(_moves_from(one["moves"]), float(one["h"])) for one in content["last_hops"]]
        values, times, team = Values(**content["values"]), content["times"], len(scenario.robots)
        if not (
            values.table.shape == tuple(len(one.graph) for one in moves)
            and len(moves) == times.shape[1] == values.ticks.shape[1] == team
            and len(hops) in (0, team)
            and values.table.max() < len(values.first) - 1
            and _is_index(values.first, len(values.ticks))
        ):
            raise ValueError
        eps, ticks, horizon = content["step"]
        return cls(scenario, times, solo_times, moves, values, (eps, ticks, horizon), hops)


def _distinct(rows: Floats) -> Floats:
    """The rows that differ by more than rounding, in a fixed order."""
    # Sorting one number a row is many times quicker than sorting the rows.
    keys = rows.round(9) @ np.sqrt(np.arange(rows.shape[1]) + math.pi)
    return rows[np.unique(keys, return_index=True)[1]]


def _moves_content(moves: Moves) -> dict[str, Any]:
    graph = moves.graph
    # As offsets, the successors repeat from node to node, and so compress well.
    arrays = graph.states, graph.goal, graph.first, graph.successors - graph.tails
    return {**vars(moves), "graph": arrays}


def _moves_from(content: dict[str, Any]) -> Moves:
    states, goal, first, offsets = content["graph"]
    if not (len(states) == len(goal) == len(first) - 1 and _is_index(first, len(offsets))):
        raise ValueError
    successors = RobotGraph(states, goal, first, offsets).tails + offsets
    moves = Moves(**{**content, "graph": RobotGraph(states, goal, first, successors)})
    in_range = (
        (successors >= 0) & (successors < len(states)) & (moves.choices < len(moves.controls))
    )
    if not in_range.all():
        raise ValueError
    return moves


def _is_index(first: Ints, count: int) -> bool:
    """Whether `first` cuts `count` items into consecutive lists."""
    return bool(first[0] == 0 and first[-1] == count and (np.diff(first) >= 0).all())
