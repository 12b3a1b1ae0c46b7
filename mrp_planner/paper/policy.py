"""The paper's feedback policy: a uniform draw from U^p at the nearest node."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from mrp_core.arrays import Bools, Floats, Ints
from mrp_core.plans.front import minimal
from mrp_core.scenario.scenario import Scenario
from mrp_planner.joint.graph import RobotGraph
from mrp_planner.paper.dynamics import SetValuedDynamics
from mrp_planner.paper.last_hop import LastHop
from mrp_planner.paper.nearest import NodeTree, nearest_safe
from mrp_planner.paper.values import ValueFunction
from mrp_planner.policy import Policy

_COVER = 2.0  # a robot is covered within this many cells of its grid, or within its radius
_REMEMBERED = 256  # control sets


class PaperPolicy(Policy):
    """The outcome of one grid. U^p(x) is not stored, but found from v_n-1 when it is asked for.

    moves: each robot's dynamics. previous: v_n-1. ticks: kappa_p / h.
    last_hops: each robot's finer grid; none unless all have the speed-and-heading model.
    """

    scheme = "paper"

    def __init__(
        self,
        scenario: Scenario,
        times: Floats,
        solo_times: Floats,
        moves: Sequence[SetValuedDynamics],
        previous: ValueFunction,
        ticks: int,
        last_hops: Sequence[LastHop],
    ) -> None:
        super().__init__(scenario, times, solo_times)
        self._moves, self._previous, self._last_hops = moves, previous, last_hops
        self._ticks = ticks
        self._sets: dict[tuple[int, ...], Ints] = {}

    def _optimal_moves(self, node: tuple[int, ...]) -> tuple[Bools, Floats]:
        """Which joint moves from `node` attain a vector of v_n, and v_n [P, N] in ticks.

        The first has an axis for each robot, with an entry for each of its moves.
        """
        values, graphs = self._previous, [one.graph for one in self._moves]
        ends = [graph.successors[_span(graph, x)] for graph, x in zip(graphs, node, strict=True)]
        block = values.table[np.ix_(*ends)]
        fronts = np.unique(block)
        ticks, owner = values.ticks(fronts)
        ticks += self._ticks
        ticks[ticks > values.horizon] = np.inf
        ticks[:, self._parked(node)] = 0
        front = ticks[minimal(ticks)]
        attains = (ticks[:, None] == front).all(axis=2).any(axis=1)
        return np.isin(block, fronts[owner[attains]], kind="table"), front

    def _control_set(self, node: tuple[int, ...]) -> Ints:
        """U^p, as flat indices into the product of the robots' `controls`.

        It is empty if no robot that travels can arrive. A parked robot's entry means nothing.
        """
        if node not in self._sets:
            if len(self._sets) >= _REMEMBERED:
                self._sets.clear()
            optimal, front = self._optimal_moves(node)
            parked = self._parked(node)
            useful = parked.all() or np.isfinite(front[:, ~parked]).any()
            joint = np.zeros((), np.int64)
            for one, x in zip(self._moves, node, strict=True):
                joint = joint[..., None] * len(one.controls) + one.choices[_span(one.graph, x)]
            joint = np.sort(joint[optimal & useful])
            self._sets[node] = joint[np.diff(joint, prepend=-1) != 0]
        return self._sets[node]

    def velocities(self, xy: Floats, rng: np.random.Generator) -> Floats | None:
        if not self._last_hops or not np.isfinite(xy).all():
            return None
        scenario, velocities = self.scenario, np.zeros((len(xy), 2))
        home = scenario.in_goals(xy)
        if home.all():
            return velocities
        reach = np.maximum(_COVER * self._previous.h, scenario.radii)
        node = nearest_safe(
            self._trees, self._previous.table, list(xy), np.where(home, np.inf, reach)
        )
        if node is None or not len(controls := self._control_set(node)):
            return None
        drawn = controls[rng.integers(len(controls))]
        choices = np.unravel_index(drawn, [len(one.controls) for one in self._moves])
        for i in np.flatnonzero(~home).tolist():
            if self._moves[i].graph.goal[node[i]]:
                others = np.arange(len(xy)) != i
                options = self._last_hops[i].velocities(
                    xy[i], xy[others], scenario.separations[i, others]
                )
                if options is None:
                    return None
                velocities[i] = options[rng.integers(len(options))]
            else:
                velocities[i] = self._moves[i].controls[choices[i]]
        return velocities

    def _parked(self, node: tuple[int, ...]) -> Bools:
        return np.array([one.graph.goal[x] for one, x in zip(self._moves, node, strict=True)])

    @cached_property
    def _trees(self) -> list[NodeTree]:
        return [NodeTree(one.graph.states, one.periods) for one in self._moves]

    def _content(self) -> dict[str, Any]:
        values = self._previous.compacted()
        return {
            "times": self.times,
            "moves": [_moves_content(one) for one in self._moves],
            "values": vars(values),
            "ticks": self._ticks,
            "last_hops": [{"moves": _moves_content(x.moves), "h": x.h} for x in self._last_hops],
        }

    @classmethod
    def from_content(
        cls, scenario: Scenario, solo_times: Floats, content: dict[str, Any]
    ) -> "PaperPolicy":
        moves = [_moves_from(one) for one in content["moves"]]
        hops = [LastHop(_moves_from(one["moves"]), float(one["h"])) for one in content["last_hops"]]
        values = ValueFunction(**content["values"])
        times = content["times"]
        team = len(scenario.robots)
        if not (
            values.table.shape == tuple(len(one.graph) for one in moves)
            and len(moves) == times.shape[1] == team
            and len(hops) in (0, team)
            and values.table.max() < len(values.first) - 1
            and _is_index(values.first, len(values.words))
        ):
            raise ValueError
        return cls(scenario, times, solo_times, moves, values, int(content["ticks"]), hops)


def _span(graph: RobotGraph, node: int) -> slice:
    return slice(graph.first[node], graph.first[node + 1])


def _moves_content(moves: SetValuedDynamics) -> dict[str, Any]:
    graph = moves.graph
    # As offsets, the successors repeat from node to node, and so compress well.
    arrays = graph.states, graph.goal, graph.first, graph.successors - graph.tails
    return {**vars(moves), "graph": arrays}


def _moves_from(content: dict[str, Any]) -> SetValuedDynamics:
    states, goal, first, offsets = content["graph"]
    if not (len(states) == len(goal) == len(first) - 1 and _is_index(first, len(offsets))):
        raise ValueError
    successors = RobotGraph(states, goal, first, offsets).tails + offsets
    moves = SetValuedDynamics(**{**content, "graph": RobotGraph(states, goal, first, successors)})
    in_range = (
        (successors >= 0) & (successors < len(states)) & (moves.choices < len(moves.controls))
    )
    if not in_range.all():
        raise ValueError
    return moves


def _is_index(first: Ints, count: int) -> bool:
    """Whether `first` cuts `count` items into consecutive lists."""
    return bool(first[0] == 0 and first[-1] == count and (np.diff(first) >= 0).all())
