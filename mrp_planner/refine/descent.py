"""Sequential convex programming: remesh, take a convex step, and again until nothing is gained."""

import numpy as np

from mrp_core.arrays import Floats, Ints
from mrp_core.compiled import allocating, subroutine
from mrp_planner.refine.cone.interior_point import minimise
from mrp_planner.refine.cone.program import COLUMNS
from mrp_planner.refine.contact import find_near
from mrp_planner.refine.convex_step import costs, set_unknowns, write_step
from mrp_planner.refine.mesh import remesh
from mrp_planner.refine.problem import Limits
from mrp_planner.refine.separation import LINK
from mrp_planner.refine.unicycle import TRUSTS

_MOST_STEPS = 40
_SETTLED = 2e-4  # a step that gains less than this share of the cost has stalled
_TO_COME = 2.0  # about this many times its last gain may be still to come, for each robot
_COARSE, _FINE, _FINEST = 0.2, 0.1, 0.03  # meshes: at first, at last, and to squeeze by
# Factors on the price of overlap. A hard push at first would throw a rough seed far off, and where
# robots only just fit past each other, no finite price is quite enough.
_GENTLE, _STRICTEST = 0.15, 1000.0


@allocating
def descend(
    limits: Limits,
    motion: Floats,
    first_arrival: Ints,
    rivals: Floats,
    cost_tolerance: float,
    halt: Ints,
) -> tuple[Floats, Ints]:
    """The best motion found that has no overlap, with its arrival. If none, it has no samples.

    rivals, cost_tolerance: as in TrajectoryProblem.
    With unicycles the steps are those of their trust regions, and only the last one counts.
    """
    robots, count, turning = limits.robots, len(limits.obstacles), False
    arrival, best, best_arrival = first_arrival.copy(), motion[:0], first_arrival
    for robot in robots:
        turning |= robot.turn_rate > 0
    near, taken = np.empty((len(robots), count + 1), np.int64), np.empty(count, np.int64)
    program, links = np.empty((24 * motion.size, COLUMNS)), np.empty(count, LINK)
    fineness, strictness = (_FINE, 3.0) if turning else (_COARSE, _GENTLE)
    least_cost = cost_at_restart = least_overlap = far = np.inf
    step = stalls = 0
    scale = 0.0
    while step < (len(TRUSTS) if turning else _MOST_STEPS) and stalls < 2 and not halt[0]:
        trust = TRUSTS[step] if turning else 0.0
        find_near(limits, motion, near, taken)
        if not turning or step <= len(TRUSTS) // 2:  # merging arcs takes room to mend
            motion = remesh(limits, near, motion, arrival, fineness)
        while True:
            write_step(program, limits, motion, arrival, near, trust, strictness, links)
            if program[0, 0] < len(program):
                break
            program = np.empty((2 * int(program[0, 0]), COLUMNS))
        x, column = np.empty(motion.size + 1), np.empty(motion.size + 1, np.int64)
        set_unknowns(robots, motion, arrival, trust, x, column)
        x, overlap = minimise(program, x, column, far, x[:0])
        if overlap == np.inf:
            break
        before, motion = motion, np.empty((len(motion), motion.shape[1]))
        far, step = 0.25 + 0.75 * _unpack(x, before, motion), step + 1
        if trust:
            continue

        if overlap > 5 * limits.margin:
            gained = overlap < 0.8 * least_overlap or strictness < 1
            least_overlap, fineness = min(overlap, least_overlap), max(0.7 * fineness, _FINEST)
            strictness = min(5 * strictness, _STRICTEST if overlap < 0.02 else max(strictness, 1.0))
        else:
            total, worst = costs(robots, motion, arrival)
            scale = total + motion[len(motion) - 1, motion.shape[1] - 1] * (robots[0].stretch > 0)
            settled = _SETTLED if strictness > 1 else max(cost_tolerance, _SETTLED)
            gained = total + worst < least_cost - settled * scale
            stalls += fineness <= _FINE or settled > 5 * _SETTLED  # then one stall is enough
            least_overlap, fineness = np.inf, min(fineness, max(0.7 * fineness, _FINE))
            if total + worst < least_cost:
                best, best_arrival, least_cost = motion, arrival.copy(), total + worst
        stalls = 0 if gained else stalls + 1
        to_come = _TO_COME * (4 if strictness > 1 else 1)  # a squeeze gains slowly, but for long
        if step > 1 and len(best) and _beaten(rivals, before, motion, arrival, to_come):
            break
        # In a squeeze the mesh grows so fine that the robots can hardly slide. Loosen it again.
        if stalls >= 2 and strictness > 1 and least_cost < cost_at_restart - 10 * _SETTLED * scale:
            fineness, strictness, cost_at_restart = _COARSE, 5 * _GENTLE, least_cost
            least_overlap, stalls = np.inf, 0
    return best, best_arrival


@subroutine
def _unpack(x: Floats, before: Floats, motion: Floats) -> float:
    """Set `motion` from the unknowns x. Returns the most that any has moved from `before`."""
    moved, width = 0.0, motion.shape[1]
    for k in range(len(motion)):
        for c in range(width):
            motion[k, c] = x[k * width + c]
            moved = max(moved, abs(motion[k, c] - before[k, c]))
    return moved


@subroutine
def _beaten(rivals: Floats, before: Floats, motion: Floats, arrival: Ints, to_come: float) -> bool:
    """Whether one of `rivals` is as good as the motion is likely to become."""
    clock = motion.shape[1] - 1
    for r in range(len(rivals)):
        beaten = True
        for i in range(len(arrival)):
            now, then = motion[arrival[i], clock], before[arrival[i], clock]
            beaten &= rivals[r, i] <= now - to_come * max(then - now, 0.0)
        if beaten:
            return True
    return False
