"""Picking one point of a Pareto front."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mrp_core.arrays import Floats
from mrp_core.errors import InputError

_FORMS = "sum, makespan, fair, first:NAME or weights:A,B,..."


@dataclass(frozen=True)
class Preference:
    """A cost on arrival times: their weighted sum, or the worst of them.

    `worst` takes the largest time, after subtracting solo times if `over_solo`.
    Equal costs are settled by the plain sum.
    """

    text: str
    weights: tuple[float, ...]
    worst: bool = False
    over_solo: bool = False
    scale: float = 1.0  # the greatest weight as it was given; in `weights` that is 1

    @staticmethod
    def parse(text: str, names: Sequence[str]) -> "Preference":
        """Read `text` for a team with these names. Raises InputError."""
        kind, _, rest = text.partition(":")
        ones = (1.0,) * len(names)
        if text in ("sum", "makespan", "fair"):
            return Preference(text, ones, worst=text != "sum", over_solo=text == "fair")
        if kind == "first":
            if rest not in names:
                raise InputError(f"prefer: no robot {rest!r}; the robots are {', '.join(names)}")
            return Preference(text, tuple(float(name == rest) for name in names))
        if kind != "weights":
            raise InputError(f"prefer: {text!r} is not one of {_FORMS}")
        try:
            weights = tuple(float(weight) for weight in rest.split(","))
        except ValueError:
            weights = ()
        if len(weights) != len(names) or not all(0 <= w < math.inf for w in weights):
            raise InputError(f"prefer: {text!r} needs {len(names)} weights, none negative")
        if not any(weights):
            raise InputError(f"prefer: {text!r} needs a weight above zero")
        return Preference(text, tuple(w / max(weights) for w in weights), scale=max(weights))

    def cost(self, times: Floats, solo: Floats) -> Floats:
        """[...] costs in seconds of the vectors `times` [..., N], given [N] solo times."""
        if self.worst:
            return np.max(times - solo * self.over_solo, axis=-1)
        weights = np.array(self.weights)
        return np.where(weights > 0, times, 0.0) @ weights  # "never" is free at zero weight

    def choose(self, front: Floats, solo: Floats) -> int:
        """The index of the preferred row of `front` [P, N]."""
        never = np.isinf(front)
        total = np.where(never, 0.0, front).sum(axis=1)
        return int(np.lexsort((total, never.sum(axis=1), self.cost(front, solo).round(9)))[0])

    def of(self, members: Sequence[int]) -> "Preference":
        """The same preference within part of the team."""
        weights = tuple(self.weights[i] for i in members)
        weights = weights if any(weights) else (1.0,) * len(weights)
        return Preference(self.text, weights, self.worst, self.over_solo)
