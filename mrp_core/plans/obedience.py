"""Whether a path's controls really drive its model through its states."""

from collections.abc import Iterator

import numpy as np

from mrp_core.dynamics.model import Model
from mrp_core.dynamics.shooting import integrate
from mrp_core.plans.plan import TimedPath

_DRIFT = 1e-3  # over the whole path: of the body's radius, or of the span of another state
_ROUNDING = 1e-6


def dynamics_faults(
    model: Model, path: TimedPath, radius: float, *, any_start: bool = False
) -> Iterator[tuple[str, float]]:
    """How and when `path` breaks x' = f(x, u), u in U, its start state or its bounds."""
    x, u, steps = path.states, path.controls, len(path.t) - 1
    shapes = (steps + 1, 2 + len(model.axes)), (steps, len(model.controls))
    if x is None or u is None or (x.shape, u.shape) != shapes or not np.isfinite(x.sum() + u.sum()):
        yield "has no states and controls that fit its model", 0.0
        return
    low, high, start, periodic = (
        np.array([getattr(axis, key) for axis in model.axes])
        for key in ("low", "high", "start", "periodic")
    )
    scale, wraps = np.r_[radius, radius, high - low], np.r_[False, False, periodic] > 0

    def errors(difference: np.ndarray) -> np.ndarray:
        share = difference / scale
        return np.where(wraps, share - share.round(), share)

    def first(fault: str, is_bad: np.ndarray) -> Iterator[tuple[str, float]]:
        if is_bad.any():
            yield fault, path.t[is_bad.any(axis=1).argmax()]

    is_off = abs(x[:, :2] - path.xy) > _ROUNDING * radius
    yield from first("has states that are not at its positions", is_off)
    if not any_start and abs(errors(x[0] - np.r_[x[0, :2], start])).max() > _ROUNDING:
        yield "does not begin in its start state", 0.0
    beyond = np.maximum(low - x[:, 2:], x[:, 2:] - high) / scale[2:]
    yield from first("has a state that is out of bounds", beyond[:, ~wraps[2:]] > _ROUNDING)
    if not steps:
        return
    spans = np.ptp(np.array(model.controls, float), axis=1)
    is_out = abs(model.admissible(u.T).T - u) > _ROUNDING * spans
    yield from first("has a control that is out of bounds", is_out)
    reached = integrate(model, x[:-1].T, u.T[:, None], np.diff(path.t), 2)[-1].T
    drift = abs(np.cumsum(errors(reached - x[1:]), axis=0)).max(axis=1)
    if not (drift <= _DRIFT).all():
        yield "is not where its controls take it", path.t[1 + np.argmin(drift <= _DRIFT)]
    if abs(errors(x[-1] - x[-2])).max() > _DRIFT:
        yield "does not end on a control that holds it still", path.t[-1]
