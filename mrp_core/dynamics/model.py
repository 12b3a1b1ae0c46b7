"""Dynamics x' = f(x, u): equation (1) of the paper."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from mrp_core.arrays import Floats
from mrp_core.errors import InputError


@dataclass(frozen=True)
class Axis:
    """A state after x and y: its bounds, its value at the start, and whether it wraps round.

    `values` is how many grid values it has. By default that grows as the grid gets finer.
    """

    low: float
    high: float
    start: float = 0.0
    periodic: bool = False
    values: int | None = None

    def __post_init__(self) -> None:
        if not (np.isfinite([self.low, self.high, self.start]).all() and self.low < self.high):
            raise InputError(f"{self}: needs finite numbers, with low < high")
        if not (self.periodic or self.low <= self.start <= self.high):
            raise InputError(f"{self}: start is outside the bounds")
        if self.values is not None and self.values < 2:
            raise InputError(f"{self}: needs at least 2 values")


@dataclass(frozen=True)
class Model:
    """A robot's dynamics x' = f(x, u), where x is (x, y, *axes).

    f: takes x [d, n] and u [m, n], a column for each of n cases, and returns the d rates.
        So `x[0]` and `u[1]` read as for one state, and numpy functions serve all the cases.
    controls: the (low, high) bounds of each of the m controls: the set U.
    control_norm: if given, U is also cut to the ball of this radius.
    axes: the states after x and y, whose bounds are the floor's.
    uniform: true if f does not depend on x and y, which makes its graph far quicker to build.
    bound, lipschitz: the paper's M_i and l_i. The `paper` scheme estimates those not given.
    """

    f: Callable[[Floats, Floats], Sequence[Floats | float] | Floats]
    controls: Sequence[tuple[float, float]]
    control_norm: float | None = None
    axes: Sequence[Axis] = ()
    uniform: bool = False
    bound: float | None = None
    lipschitz: float | None = None

    def __post_init__(self) -> None:
        try:
            low, high = np.array(self.controls, float).T
        except (TypeError, ValueError):
            raise InputError("Model.controls: must be a list of (low, high) pairs") from None
        if np.ndim(low) != 1 or not (np.isfinite([low, high]).all() and (low <= high).all()):
            raise InputError("Model.controls: each pair needs finite bounds, with low <= high")
        if self.control_norm is not None and not (
            self.control_norm > 0 and (low <= 0).all() and (high >= 0).all()
        ):
            raise InputError("Model.control_norm: must be positive, with 0 inside the bounds")

    def rates(self, x: Floats, u: Floats) -> Floats:
        """f for x [d, n] and u [m, n], as a [d, n] array."""
        rates = self.f(x, u)
        if len(rates) != len(x):
            raise InputError(f"Model.f: returned {len(rates)} rates for {len(x)} states")
        return np.array([np.broadcast_to(rate, x.shape[1:]) for rate in rates], float)

    def admissible(self, u: Floats) -> Floats:
        """Controls [m, ...] brought into U."""
        low, high = np.array(self.controls, float).T.reshape(2, -1, *[1] * (u.ndim - 1))
        u = np.clip(u, low, high)
        if self.control_norm is None:
            return u
        return u * (self.control_norm / np.maximum(np.linalg.norm(u, axis=0), self.control_norm))
