"""The set F(x) of a model that is known only by its f, from samples of its controls."""

import math
from collections.abc import Iterator

import numpy as np

from mrp_core.arrays import Floats, Ints
from mrp_core.dynamics.model import Model
from mrp_core.geometry.plane import length, within_headings
from mrp_core.scenario.load import TOLERANCE
from mrp_core.scenario.scenario import Scenario
from mrp_planner.paper.grid import periods_of
from mrp_planner.paper.nearest import NodeTree
from mrp_planner.paper.resolution import Resolution, sample_rates

_MOST_CONTROLS = 1024
_CHUNK = 100_000  # pairs of a control and a node at a time

Found = tuple[Ints, Ints, Ints]  # the tails, heads and controls of moves, by tail and then head


class SampledDynamics:
    """Robot i's dynamics on one grid.

    controls: [K, m] a lattice on U, so fine that neighbours end a step about h / 2 apart.
    top_speed: an estimate of its largest speed over the floor.
    """

    def __init__(self, scenario: Scenario, i: int, model: Model, resolution: Resolution) -> None:
        self._model, self._resolution = model, resolution
        self._headings, self._periods = scenario.robots[i].headings, periods_of(scenario, i)
        x, u, rates = sample_rates(scenario, model)
        self.top_speed = float(length(rates.T).max())
        most = int(_MOST_CONTROLS ** (1 / len(u)) - 1) // 2
        lines = []
        for k, (low, high) in enumerate(model.controls):
            lowest = model.admissible(np.where(np.arange(len(u))[:, None] == k, low, u))
            change = np.linalg.norm(model.rates(x, lowest) - rates, axis=0).max()
            half = min(math.ceil(resolution.eps * change / resolution.h), most)
            lines.append(np.linspace(low, high, 2 * max(half, 1) + 1))
        lattice = np.array(np.meshgrid(*lines, indexing="ij")).reshape(len(lines), -1)
        self.controls: Floats = np.unique(model.admissible(lattice).T, axis=0)

    def moves(self, states: Floats, travelling: Ints) -> Iterator[Found]:
        """The moves among `states` [n, d] from the nodes `travelling`, a few nodes at a time."""
        resolution, count = self._resolution, len(self.controls)
        tree = NodeTree(states, self._periods)
        ball = (2 * resolution.alpha / resolution.h) ** states.shape[1] / 2
        size = max(int(_CHUNK / (count * ball)), 1)
        for begin in range(0, len(travelling), size):
            tails = travelling[begin : begin + size].repeat(count)
            choices = np.arange(len(tails)) % count
            rates = self._model.rates(states[tails].T, self.controls[choices].T).T
            allowed = np.flatnonzero(within_headings(rates[:, :2], self._headings))
            aims = (states[tails] + resolution.eps * rates)[allowed]
            aim, heads, miss = tree.pairs(aims, resolution.alpha + TOLERANCE)
            aim = allowed[aim]
            moves = tails[aim] * len(states) + heads
            by_miss = np.argsort(miss)
            best = by_miss[np.unique(moves[by_miss], return_index=True)[1]]
            yield tails[aim[best]], heads[best], choices[aim[best]]
