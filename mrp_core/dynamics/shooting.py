"""Controls that take a model exactly from one state to another, for many pairs of states at once.

Each pair is a small bounded least-squares problem. There can be 100,000 of them, too many to hand
to a solver one by one, so they take Levenberg-Marquardt steps together.
"""

import numpy as np

from mrp_core.arrays import Bools, Floats
from mrp_core.dynamics.model import Model

SAMPLES = 6  # of each move; a whole number of them for each piece of constant control
_TOLERANCE = 1e-8  # on the end state, in grid cells
_ITERATIONS = 30


def control_samples(model: Model) -> Floats:
    """[m, c] controls spread over U, the gentlest first."""
    count = 9 if len(model.controls) <= 2 else 3
    grid = np.meshgrid(*(np.linspace(low, high, count) for low, high in model.controls))
    u = np.column_stack([np.zeros(len(grid)), np.reshape(grid, (len(grid), -1))])
    u = np.unique(model.admissible(u), axis=1)
    return u[:, np.argsort(np.linalg.norm(u, axis=0), kind="stable")]


def integrate(
    model: Model, x: Floats, u: Floats, dt: float | Floats, steps: int = SAMPLES
) -> Floats:
    """[steps + 1, d, n] Runge-Kutta states from x [d, n], under u [m, pieces, n], over `dt`."""
    path, k = [x], dt / steps
    for step in range(steps):
        held = u[:, step * u.shape[1] // steps]
        a = model.rates(x, held)
        b = model.rates(x + k / 2 * a, held)
        c = model.rates(x + k / 2 * b, held)
        x = x + k / 6 * (a + 2 * b + 2 * c + model.rates(x + k * c, held))
        path.append(x)
    return np.array(path)


def connect(
    model: Model, x: Floats, target: Floats, guess: Floats, dt: float, cells: Floats
) -> tuple[Floats, Bools]:
    """Controls [m, pieces, n] from x [d, n] to `target` [d, n] in `dt`, and [n] which get there.

    guess: [m, n] constant controls to start from. cells: [d] the size of a cell on each axis.
    """
    pieces = 1 if len(x) <= len(guess) else 3
    u = np.repeat(guess[:, None], pieces, axis=1)
    span = np.ptp(np.array(model.controls, float), axis=1)[:, None, None]

    def miss(u: Floats, cases: np.ndarray) -> Floats:
        return (integrate(model, x[:, cases], u, dt)[-1] - target[:, cases]) / cells[:, None]

    live = np.arange(x.shape[1])
    error = miss(u, live)
    damping = np.full(len(live), 1e-3)
    for _ in range(_ITERATIONS):
        live = np.flatnonzero((np.linalg.norm(error, axis=0) > _TOLERANCE) & (damping < 1e3))
        if not len(live):
            break
        now, r = u[:, :, live], error[:, live]
        nudges = 1e-7 * np.eye(span.size * pieces).reshape(-1, span.size, pieces, 1) * span
        jacobian = np.stack([(miss(now + nudge, live) - r).T / 1e-7 for nudge in nudges], axis=-1)
        step = _step(jacobian, r, damping[live]).reshape(now.shape)
        # Controls pressed against their bounds are held there, and the rest make up for them.
        pressed = abs(model.admissible(now + 1e-6 * step * span) - now) < 0.5e-6 * abs(step) * span
        jacobian *= ~pressed.reshape(-1, len(live)).T[:, None]
        trial = model.admissible(now + _step(jacobian, r, damping[live]).reshape(now.shape) * span)
        tried = miss(trial, live)
        gain = np.linalg.norm(tried, axis=0) / np.linalg.norm(r, axis=0)
        u[:, :, live[gain < 1]] = trial[:, :, gain < 1]
        error[:, live[gain < 1]] = tried[:, gain < 1]
        damping[live] = np.maximum(damping[live] * np.where(gain < 0.95, 0.1, 30.0), 1e-10)
    return u, np.linalg.norm(error, axis=0) <= _TOLERANCE


def _step(jacobian: Floats, error: Floats, damping: Floats) -> Floats:
    """[controls, n] the damped least-norm change that cancels `error` [d, n]."""
    normal = jacobian @ jacobian.swapaxes(1, 2) + damping[:, None, None] * np.eye(len(error))
    return -(jacobian.swapaxes(1, 2) @ np.linalg.solve(normal, error.T[..., None]))[..., 0].T
