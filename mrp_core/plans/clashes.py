"""Which paths come too near each other, exactly, in continuous time."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mrp_core.arrays import Floats, Ints
from mrp_core.compiled import kernel, subroutine
from mrp_core.geometry.approach import least_square
from mrp_core.plans.body_clashes import first_clash
from mrp_core.scenario.scenario import Scenario

_MOST_SPANS = 48


class _Paths(NamedTuple):
    """samples: [S, 3], those of path a from first[a] on. Time is cut into M spans.

    at: [n, M] the sample that each has last passed as a span begins.
    boxes: [n, 4, M] the least x and y, and the greatest, that it has in each span.
    """

    samples: Floats
    first: Ints
    at: Ints
    boxes: Floats


def clashes(ones: Sequence[Floats], others: Sequence[Floats], apart: Floats) -> Floats:
    """[C, 3] rows (a, b, distance) for each ones[a] and others[b] that come within apart[a, b].

    A path is [k, 3] samples (t, x, y). It is straight between them, and still after the last.
    """
    gaps = np.array(apart, float)
    if gaps.size:
        one, other = _packed(ones), _packed(others)
        count = min(len(one[0]) // len(ones), len(others) // 2, _MOST_SPANS) or 1
        times = np.linspace(0, max(one[0][:, 0].max(), other[0][:, 0].max()), count + 1)
        times[-1] = np.inf
        _lower(_spanned(*one, times), _spanned(*other, times), times, gaps)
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


def _packed(paths: Sequence[Floats]) -> tuple[Floats, Ints]:
    samples = np.ascontiguousarray(np.concatenate(paths)[:, :3], float)
    return samples, np.cumsum([0, *map(len, paths)])


def _spanned(samples: Floats, first: Ints, times: Floats) -> _Paths:
    count, spans = len(first) - 1, len(times) - 1
    paths = _Paths(samples, first, np.empty((count, spans), np.int64), np.empty((count, 4, spans)))
    _fill_boxes(paths, times)
    return paths


@kernel
def _fill_boxes(paths: _Paths, times: Floats) -> None:
    samples = paths.samples
    for a in range(len(paths.at)):
        k, last, box = paths.first[a], paths.first[a + 1] - 1, paths.boxes[a]
        x, y = samples[k, 1], samples[k, 2]
        for m in range(len(times) - 1):
            paths.at[a, m], box[0, m], box[1, m], box[2, m], box[3, m] = k, x, y, x, y
            is_within = True
            while is_within:
                is_within = k < last and samples[k + 1, 0] <= times[m + 1]
                k += is_within
                x, y = _moving(samples, k, last, samples[k, 0] if is_within else times[m + 1])[:2]
                box[0, m], box[1, m] = min(box[0, m], x), min(box[1, m], y)
                box[2, m], box[3, m] = max(box[2, m], x), max(box[3, m], y)


@kernel
def _lower(one: _Paths, other: _Paths, times: Floats, gaps: Floats) -> None:
    """Lower each of `gaps` to the least distance of its pair, where that is less."""
    for a in range(gaps.shape[0]):
        for b in range(gaps.shape[1]):
            p, q, gap = one.boxes[a], other.boxes[b], gaps[a, b]
            for span in range(len(times) - 1 if gap > 0 else 0):
                across = max(p[0, span] - q[2, span], q[0, span] - p[2, span])
                if max(across, p[1, span] - q[3, span], q[1, span] - p[3, span]) >= gap:
                    continue
                k, last_k = one.at[a, span], one.first[a + 1] - 1
                m, last_m, now = other.at[b, span], other.first[b + 1] - 1, times[span]
                while now < times[span + 1]:
                    while k < last_k and one.samples[k + 1, 0] <= now:
                        k += 1
                    while m < last_m and other.samples[m + 1, 0] <= now:
                        m += 1
                    x, y, ux, uy, until = _moving(one.samples, k, last_k, now)
                    bx, by, wx, wy, other_until = _moving(other.samples, m, last_m, now)
                    until = min(until, other_until)
                    square = least_square(x - bx, y - by, ux - wx, uy - wy, until - now)
                    gap, now = math.sqrt(square) if square < gap * gap else gap, until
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
