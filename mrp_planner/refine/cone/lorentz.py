"""Algebra in the cone {u: u_0 >= |(u_1, u_2)|}, on triples. J is diag(1, -1, -1)."""

import numpy as np

from mrp_core.compiled import subroutine

Triple = tuple[float, float, float]


@subroutine
def determinant(u: Triple) -> float:
    """u' J u, which is positive inside the cone."""
    return u[0] * u[0] - u[1] * u[1] - u[2] * u[2]


@subroutine
def scaling(s: Triple, z: Triple) -> tuple[Triple, float]:
    """Nesterov and Todd's W = eta * boost(w), for which W z = W^-1 s. Returns w and eta."""
    size_s, size_z = np.sqrt(determinant(s)), np.sqrt(determinant(z))
    ratio = size_s / size_z
    by = 1.0 / np.sqrt(2 * size_s * size_s + 2 * ratio * (s[0] * z[0] + s[1] * z[1] + s[2] * z[2]))
    w = (by * (s[0] + ratio * z[0]), by * (s[1] - ratio * z[1]), by * (s[2] - ratio * z[2]))
    return w, np.sqrt(ratio)


@subroutine
def boosted(w: Triple, sign: float, factor: float, u: Triple) -> Triple:
    """factor * boost(w) u, or with the inverse boost if `sign` is -1."""
    along = sign * (w[1] * u[1] + w[2] * u[2])
    shift = sign * (u[0] + along / (1.0 + w[0]))
    return (
        factor * (w[0] * u[0] + along),
        factor * (u[1] + shift * w[1]),
        factor * (u[2] + shift * w[2]),
    )


@subroutine
def corrector(s: Triple, z: Triple, ds: Triple, dz: Triple, mu: float) -> Triple:
    """W (lambda \\ (mu e - W^-1 ds o W dz)), where lambda = W z and o is the Jordan product."""
    w, eta = scaling(s, z)
    at, a, b = boosted(w, 1.0, eta, z), boosted(w, -1.0, 1.0, ds), boosted(w, 1.0, 1.0, dz)
    r0 = mu - a[0] * b[0] - a[1] * b[1] - a[2] * b[2]
    r1, r2 = -a[0] * b[1] - b[0] * a[1], -a[0] * b[2] - b[0] * a[2]
    q0 = (at[0] * r0 - at[1] * r1 - at[2] * r2) / determinant(at)
    return boosted(w, 1.0, eta, (q0, (r1 - q0 * at[1]) / at[0], (r2 - q0 * at[2]) / at[0]))


@subroutine
def overshoot(u: Triple, du: Triple) -> float:
    """One over the step along du that takes u out of the cone; at most 0 if none does."""
    c, b = determinant(u), u[0] * du[0] - u[1] * du[1] - u[2] * du[2]
    return (np.sqrt(max(b * b - determinant(du) * c, 0.0)) - b) / c
