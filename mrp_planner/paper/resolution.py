"""The constants of one grid: M, l, eps_p, alpha_p and kappa_p."""

import math
from dataclasses import dataclass

import numpy as np

from mrp_core.arrays import Floats
from mrp_core.dynamics.model import Model
from mrp_core.errors import InputError
from mrp_core.scenario.load import TOLERANCE
from mrp_core.scenario.models import model_of
from mrp_core.scenario.scenario import Scenario

_SAMPLES = 20_000
_NUDGE = 1e-5  # of an axis's range, for finite differences


@dataclass(frozen=True)
class Bounds:
    """Each robot's M_i = max |f_i| and the Lipschitz constant l_i of its F_i."""

    m: tuple[float, ...]
    lipschitz: tuple[float, ...]

    @staticmethod
    def of(scenario: Scenario) -> "Bounds":
        """The bounds that the robots' models give, and estimates of those that they do not."""
        m, lipschitz = zip(
            *(_robot_bounds(scenario, i) for i in range(len(scenario.robots))), strict=True
        )
        if not any(m):
            raise InputError(f"{scenario.source}: Model.f is zero everywhere: no robot can move")
        return Bounds(m, lipschitz)

    @property
    def m_plus(self) -> float:
        """M+ = sqrt(sum of M_i^2)."""
        return math.hypot(*self.m)

    @property
    def l_plus(self) -> float:
        """l+ = sqrt(sum of l_i^2)."""
        return math.hypot(*self.lipschitz)


@dataclass(frozen=True)
class Resolution:
    """The spacing h_p of a grid, its time step eps_p in seconds, and what follows from them."""

    h: float
    eps: float
    bounds: Bounds

    @staticmethod
    def of(scenario: Scenario, bounds: Bounds, h: float) -> "Resolution":
        """With eps = sqrt(h / M+) or sqrt(h), as `solver.eps_rule` says."""
        divisor = 1.0 if scenario.solver.eps_rule == "sqrt_h" else bounds.m_plus
        return Resolution(h, math.sqrt(h / divisor), bounds)

    @property
    def alpha(self) -> float:
        """alpha_p = 2 h + eps h l+ + eps^2 l+ M+: how far a step may stray."""
        h, eps, bounds = self.h, self.eps, self.bounds
        return 2 * h + eps * h * bounds.l_plus + eps**2 * bounds.l_plus * bounds.m_plus

    @property
    def ticks(self) -> int:
        """kappa_p / h: the least multiple of h in eps + 2 h B, which is what a step costs."""
        return max(math.ceil((self.eps - TOLERANCE) / self.h) - 2, 0)

    @property
    def kappa(self) -> float:
        """kappa_p, in seconds. It is positive just if eps > 2 h, which is assumption A6."""
        return self.ticks * self.h

    def hop(self, i: int) -> float:
        """M_i eps + h: this near its goal, robot i counts as arrived and stands still."""
        return self.bounds.m[i] * self.eps + self.h


def nested(coarse: float, fine: float) -> bool:
    """Whether the grid of spacing `fine` contains that of spacing `coarse`."""
    return math.isclose(coarse / fine, round(coarse / fine), rel_tol=1e-10)


def sample_rates(scenario: Scenario, model: Model) -> tuple[Floats, Floats, Floats]:
    """Seeded states [d, n] and controls [m, n], many on their bounds, and f [d, n] at them."""
    x0, y0, x1, y1 = scenario.floor.bounds
    states = [(x0, x1), (y0, y1), *((axis.low, axis.high) for axis in model.axes)]
    low, high = np.array([*states, *model.controls], float).T[..., None]
    share = np.random.default_rng(0).uniform(-0.5, 1.5, (len(low), _SAMPLES)).clip(0, 1)
    x, u = np.split(low + share * (high - low), [len(states)])
    u = model.admissible(u)
    rates = model.rates(x, u)
    if not np.isfinite(rates).all():
        raise InputError(f"{scenario.source}: Model.f is not finite everywhere within its bounds")
    return x, u, rates


def _robot_bounds(scenario: Scenario, i: int) -> tuple[float, float]:
    model = model_of(scenario, i)
    if model is None:
        return scenario.robots[i].max_speed, 0.0  # F_i is the same sector everywhere
    m, lipschitz = model.bound, model.lipschitz
    if m is None or lipschitz is None:
        x, u, rates = sample_rates(scenario, model)
        m = np.linalg.norm(rates, axis=0).max() if m is None else m
        lipschitz = _steepest(model, x, u, rates) if lipschitz is None else lipschitz
    if not (0 <= m < math.inf and 0 <= lipschitz < math.inf):
        key = f"{scenario.source}: robots[{scenario.names[i]}].model"
        raise InputError(f"{key}: bound and lipschitz must be finite, and not negative")
    return float(m), float(lipschitz)


def _steepest(model: Model, x: Floats, u: Floats, rates: Floats) -> float:
    """The largest spectral norm of df/dx over the samples, by differences towards the middle."""
    steps = _NUDGE * np.ptp(x, axis=1)[:, None] * np.where(x > x.mean(axis=1)[:, None], -1, 1)
    columns = [
        (model.rates(x + unit[:, None] * step, u) - rates) / step
        for unit, step in zip(np.eye(len(x)), steps, strict=True)
    ]
    return float(np.linalg.norm(np.transpose(columns), ord=2, axis=(1, 2)).max())
