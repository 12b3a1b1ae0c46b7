"""Which paths come too near each other, exactly, in continuous time."""

import math
from collections.abc import Sequence

import numpy as np

from mrp_core.arrays import Floats, Ints
from mrp_core.compiled import kernel, subroutine
from mrp_core.geometry.approach import least_square
from mrp_core.plans.body_clashes import first_clash
from mrp_core.scenario.scenario import Scenario


def clashes(ones: Sequence[Floats], others: Sequence[Floats], apart: Floats) -> Floats:
    """[C, 3] rows (a, b, distance) for each ones[a] and others[b] that come within apart[a, b].

    A path is [k, 3] samples (t, x, y). It is straight between them, and still after the last.
    """
    gaps = np.array(apart, float)
    if gaps.size:
        _lower(*_packed(ones), *_packed(others), gaps)
    a, b = np.nonzero(gaps < apart)
    return np.column_stack([a, b, gaps[a, b]])


def of_bodies(
    found: Floats,
    ones: Sequence[Floats],
    others: Sequence[Floats],
    scenario: Scenario,
    slack: float,
) -> Floats:
    """Those of the clashes `found` between covering discs, in which the true bodies clash too.

    found: [C, 3] rows (i, j, distance), for robot i on ones[i] and robot j on others[j]. Where the
    bodies decide, the distance becomes the room between them. Paths are [k, 4], with headings.
    """
    kept, bodies, gap = [], scenario.bodies, scenario.safety_gap - slack
    for (i, j), distance in zip(found[:, :2].astype(int).tolist(), found[:, 2], strict=True):
        if distance < scenario.safety_distance - slack or not bodies["swing"][[i, j]].any():
            kept.append((i, j, distance))
        elif (clash := first_clash(ones[i], others[j], bodies[i:], bodies[j:], gap))[0] < math.inf:
            kept.append((i, j, max(clash[1], 0.0)))
    return np.reshape(kept, (-1, 3))


def _packed(paths: Sequence[Floats]) -> tuple[Floats, Ints, Floats]:
    """[S, 3] all the samples, [n + 1] where each path's begin, and [n, 5] its box and top speed."""
    samples, first = np.concatenate(paths), np.cumsum([0, *map(len, paths)])
    samples = np.ascontiguousarray(samples[:, :3])
    steps = np.diff(samples, axis=0, append=samples[-1:])
    steps[first[1:] - 1] = 1, 0, 0
    facts = np.column_stack([-samples[:, 1:], samples[:, 1:], np.hypot(*steps.T[1:]) / steps[:, 0]])
    return samples, first, np.maximum.reduceat(facts, first[:-1])


@kernel
def _lower(
    one: Floats, one_first: Ints, one_box: Floats, other: Floats, other_first: Ints,
    other_box: Floats, gaps: Floats,
) -> None:  # fmt: skip
    """Lower each of `gaps` to the least distance of its pair, where that is less."""
    for a in range(gaps.shape[0]):
        for b in range(gaps.shape[1]):
            p, q, gap = one_box[a], other_box[b], gaps[a, b]
            if gap <= 0 or -min(p[0] + q[2], p[2] + q[0], p[1] + q[3], p[3] + q[1]) >= gap:
                continue
            k = one_first[a]
            last_k = one_first[a + 1] - 1
            m = other_first[b]
            last_m = other_first[b + 1] - 1
            now = 0.0
            while now < math.inf:
                while k < last_k and one[k + 1, 0] <= now:
                    k += 1
                while m < last_m and other[m + 1, 0] <= now:
                    m += 1
                x, y, ux, uy, until = _moving(one, k, last_k, now)
                bx, by, wx, wy, other_until = _moving(other, m, last_m, now)
                x, y, until = x - bx, y - by, min(until, other_until)
                square = least_square(x, y, ux - wx, uy - wy, until - now)
                gap = math.sqrt(square) if square < gap * gap else gap
                # Until they could have closed the distance at top speed, there is nothing to see.
                now = max(until, now + (math.sqrt(x * x + y * y) - gap) / (p[4] + q[4] + 1e-300))
            gaps[a, b] = gap


@subroutine
def _moving(
    path: Floats, k: int, last: int, now: float
) -> tuple[float, float, float, float, float]:
    """The position and velocity at `now`, which is after sample k, and when that velocity ends."""
    if k == last:
        return path[k, 1], path[k, 2], 0.0, 0.0, math.inf
    rate, since = 1 / (path[k + 1, 0] - path[k, 0]), now - path[k, 0]
    vx, vy = (path[k + 1, 1] - path[k, 1]) * rate, (path[k + 1, 2] - path[k, 2]) * rate
    return path[k, 1] + vx * since, path[k, 2] + vy * since, vx, vy, path[k + 1, 0]
