"""The cone program of a branch, and the certificate that its multipliers give.

With t_e the time of event e, and p_ie robot i's place then:

    |p_ib - p_ia| <= v_i (t_b - t_a), in its range of headings     where a comes before b
    p_ie is inside its fence, and in its goal from its arrival on
    at a passage, the robot is in its door, and a headway after any passage that comes before
    the vector from a hole's centre is in each sector's wedge, and beyond the chord of its rims

Adding these up with any multipliers gives w . T >= b for every plan of the branch. The solver only
suggests the multipliers, so no fault of its own can make that false.
"""

import math

import numpy as np

from mrp_core.arrays import Bools, Floats, Ints
from mrp_core.compiled import kernel, subroutine
from mrp_planner.bound.branch import (
    END,
    EVENT,
    FIRST_ARRIVAL,
    HIGH,
    HIGH_RIM,
    HOLE,
    LOW,
    LOW_RIM,
    START,
    WIDEST,
    Branch,
)
from mrp_planner.bound.relaxation import NOBODY, Arrays
from mrp_planner.refine.aim import Aim
from mrp_planner.refine.cone.interior_point import minimise
from mrp_planner.refine.cone.program import COLUMNS, CONE, COST, POSITIVE, add, combine

_PRICE = 200.0  # of breaking a constraint by one unit, by which an empty branch gets a high bound
_EAGER = 1e-3  # the weight of a time that counts for nothing, so that no robot dawdles
_FAR = 1.5  # units of slack beyond which a constraint is at first left out
_ROUNDING = 1e-7  # of the bound, and of one tick; far more than sums in double precision lose
_NEGLIGIBLE = 1e-5  # of the greatest weight


class Solver:
    """Solves the programs of one relaxation, from one thread at a time."""

    def __init__(self, arrays: Arrays) -> None:
        self._arrays, self._program = arrays, np.empty((64, COLUMNS))

    def solve(self, branch: Branch, aim: Aim) -> tuple[Branch, Floats]:
        """The branch with its best motion for `aim`, and the certificate: [N + 1] w and b.

        Times are in ticks. A certificate that is all zeros says nothing.
        """
        arrays = self._arrays
        (before, present) = branch.structure(self._arrays)
        motion = branch.motion
        x = np.concatenate([motion.ravel(), np.maximum(arrays.robots["solo"], branch.times), [0.0]])
        column = np.empty(len(x), np.int64)
        goal = aim.weights, aim.reference, aim.stretch
        _set_unknowns(present, np.argsort(motion[:, 0]), *goal, x, column)
        while True:
            last = _write(self._program, arrays, branch.sectors, before, present, *goal)
            if (rows := int(self._program[0, 0]) + 1) <= len(self._program):
                break
            self._program = np.empty((2 * rows, COLUMNS))
        multipliers, certificate = np.empty(rows), np.zeros(len(arrays.robots) + 1)
        x, _ = minimise(self._program, x, column, _FAR, multipliers)
        _certify(self._program, multipliers, last, arrays, present, np.empty(len(x)), certificate)
        if np.isfinite(x).all():
            motion = x[: motion.size].reshape(motion.shape).copy()
            _interpolate(present, np.argsort(motion[:, 0]), motion)
        return branch._replace(motion=motion), certificate


@kernel
def _set_unknowns(
    present: Bools,
    by_time: Ints,
    weights: Floats,
    reference: Floats,
    stretch: Floats,
    x: Floats,
    column: Ints,
) -> None:
    """Number the unknowns in order of time. The last is the worst of the robots' terms."""
    width, used = 1 + 2 * present.shape[1], 0
    for e in by_time:
        for c in range(width):
            is_free = e != START and (c == 0 or present[e, (c - 1) // 2])
            column[e * width + c] = used if is_free else -1
            used += is_free
    for i in range(len(weights)):
        column[len(present) * width + i] = used if weights[i] else -1
        used += weights[i] > 0
    column[-1] = -1
    for i in range(len(stretch)):
        if stretch[i]:
            column[-1] = used
            x[-1] = max(x[-1], (x[(FIRST_ARRIVAL + i) * width] - reference[i]) / stretch[i])


@subroutine
def _horizon(arrays: Arrays, events: int) -> float:
    """No event need be later: each leg can be driven at full speed, once the one before is done."""
    slowest = math.inf
    for robot in arrays.robots:
        slowest = min(slowest, robot.speed)
    return events * 6 * arrays.reach / slowest


@kernel
def _write(
    program: Floats, arrays: Arrays, sectors: Floats, before: Bools, present: Bools,
    weights: Floats, reference: Floats, stretch: Floats,
) -> int:  # fmt: skip
    """Returns the last row that holds for every plan. The rest are about the cost."""
    events, count = present.shape
    width = 1 + 2 * count
    program[0, 0] = 0
    for i in range(count):
        arrival = FIRST_ARRIVAL + i
        for b in range(1, events):
            if present[b, i]:
                _write_place(program, arrays, i, b * width, b == arrival or before[arrival, b])
                for a in range(events):
                    if present[a, i] and _is_just_before(before, present, i, a, b):
                        _write_leg(program, arrays, i, a * width, b * width)
    for k in range(len(arrays.passages)):
        passage, b = arrays.passages[k], FIRST_ARRIVAL + count + k
        _write_lines(
            program, arrays.lines[passage.first : passage.last], b * width + 1 + 2 * passage.robot
        )
        for m in range(len(arrays.passages)):
            a, headway = b - k + m, arrays.headways[m, k]
            if headway and before[a, b]:
                add(program, POSITIVE, _PRICE, -headway, (b * width, 1.0), (a * width, -1.0))
    for k in range(len(sectors)):
        if sectors[k, EVENT] != START and sectors[k, HIGH] - sectors[k, LOW] <= WIDEST:
            _write_sector(program, arrays, sectors[k], width)
    last, worst = int(program[0, 0]), events * width + count
    add(program, POSITIVE, _PRICE, _horizon(arrays, events), (END * width, -1.0))
    for i in range(count):
        arrival, paid = (FIRST_ARRIVAL + i) * width, events * width + i
        add(program, COST, _EAGER * (weights[i] > 0 or stretch[i] > 0), 0.0, (arrival, 1.0))
        if weights[i]:
            add(program, COST, weights[i], 0.0, (paid, 1.0))
            add(program, POSITIVE, _PRICE, 0.0, (paid, 1.0), (arrival, -1.0))
            add(program, POSITIVE, _PRICE, -arrays.robots[i].solo, (paid, 1.0))
        if stretch[i]:
            add(program, POSITIVE, _PRICE, reference[i], (worst, stretch[i]), (arrival, -1.0))
    add(program, COST, 1.0, 0.0, (worst, 1.0))
    return last


@subroutine
def _is_just_before(before: Bools, present: Bools, i: int, a: int, b: int) -> bool:
    is_next = before[a, b]
    for between in range(len(before) if is_next else 0):
        is_next &= not (present[between, i] and before[a, between] and before[between, b])
    return is_next


@subroutine
def _write_place(program: Floats, arrays: Arrays, i: int, time: int, has_arrived: bool) -> None:
    robot, x = arrays.robots[i], time + 1 + 2 * i
    _write_lines(
        program, arrays.lines[robot.fence : robot.headings if has_arrived else robot.goal], x
    )
    if has_arrived and robot.goal_radius:
        add(program, CONE, 0.0, robot.goal_radius, (x, 0.0))
        add(program, CONE, 0.0, -robot.goal_x, (x, 1.0))
        add(program, CONE, 0.0, -robot.goal_y, (x + 1, 1.0))


@subroutine
def _write_lines(program: Floats, lines: Floats, x: int) -> None:
    for k in range(len(lines)):
        add(program, POSITIVE, _PRICE, lines[k, 2], (x, lines[k, 0]), (x + 1, lines[k, 1]))


@subroutine
def _write_leg(program: Floats, arrays: Arrays, i: int, early: int, late: int) -> None:
    robot, a, b = arrays.robots[i], early + 1 + 2 * i, late + 1 + 2 * i
    add(program, CONE, 0.0, 0.0, (late, robot.speed), (early, -robot.speed))
    add(program, CONE, 0.0, 0.0, (b, 1.0), (a, -1.0))
    add(program, CONE, 0.0, 0.0, (b + 1, 1.0), (a + 1, -1.0))
    for k in range(robot.headings, robot.end):
        _write_difference(program, b, a, arrays.lines[k, 0], arrays.lines[k, 1], 0.0)


@subroutine
def _write_difference(program: Floats, p: int, q: int, nx: float, ny: float, c: float) -> None:
    """n . (p - q) + c >= 0, for the places whose x are these unknowns. A q below 0 is no place."""
    by, q = 1.0 * (q >= 0), max(q, 0)
    add(program, POSITIVE, _PRICE, c, (p, nx), (p + 1, ny), (q, -by * nx), (q + 1, -by * ny))


@subroutine
def _write_sector(program: Floats, arrays: Arrays, sector: Floats, width: int) -> None:
    hole, first = arrays.holes[int(sector[HOLE])], int(sector[EVENT]) * width + 1
    p, q = first + 2 * hole.robot, -1 if hole.other == NOBODY else first + 2 * hole.other
    ux, uy = math.cos(sector[LOW]), math.sin(sector[LOW])
    wx, wy = math.cos(sector[HIGH]), math.sin(sector[HIGH])
    near, far = sector[LOW_RIM], sector[HIGH_RIM]
    nx, ny = far * wy - near * uy, near * ux - far * wx
    if sector[HIGH] - sector[LOW] < 1e-6:
        nx, ny, near = ux, uy, min(near, far) * (1 - 1e-9)
    size = math.sqrt(nx * nx + ny * ny)
    nx, ny = nx / size, ny / size
    for x, y, c in ((-uy, ux, 0.0), (wy, -wx, 0.0), (nx, ny, -near * (nx * ux + ny * uy))):
        _write_difference(program, p, q, x, y, c - x * hole.x - y * hole.y)


@kernel
def _certify(
    program: Floats, multipliers: Floats, last: int, arrays: Arrays, present: Bools, sums: Floats,
    certificate: Floats,
) -> None:  # fmt: skip
    """Whatever the sum leaves of other unknowns is given its worst value within its range."""
    events, count = present.shape
    width, horizon = 1 + 2 * count, _horizon(arrays, events)
    bound, heaviest = -combine(program, multipliers, last, sums), 0.0
    for i in range(count):
        bound -= sums[1 + 2 * i] * arrays.robots[i].x + sums[2 + 2 * i] * arrays.robots[i].y
        heaviest = max(heaviest, sums[(FIRST_ARRIVAL + i) * width])
    for e in range(1, events):
        weight = max(sums[e * width], 0.0)
        if 0 <= e - FIRST_ARRIVAL < count and weight > _NEGLIGIBLE * heaviest:
            certificate[e - FIRST_ARRIVAL] = weight
        else:
            bound -= weight * horizon
        for c in range(1, width):
            bound -= abs(sums[e * width + c]) * arrays.reach
    certificate[count] = bound - _ROUNDING * (1 + abs(bound))
    for k in range(0 if math.isfinite(bound + heaviest) else count + 1):
        certificate[k] = 0.0


@kernel
def _interpolate(present: Bools, by_time: Ints, motion: Floats) -> None:
    """Give each robot a place at every event, on the straight line between its own."""
    for i in range(present.shape[1]):
        first = 0
        for k in range(1, len(by_time)):
            if present[by_time[k], i]:
                a, b = motion[by_time[first]], motion[by_time[k]]
                for e in by_time[first + 1 : k]:
                    share = (motion[e, 0] - a[0]) / max(b[0] - a[0], 1e-12)
                    for c in range(1 + 2 * i, 3 + 2 * i):
                        motion[e, c] = a[c] + share * (b[c] - a[c])
                first = k
