"""The quickest way from one pose to another on an empty floor.

A way is a few pieces (length, turn): a straight line, an arc, or a turn on the spot. A negative
length is backwards. For a car it is the curve of Reeds and Shepp (1990), or without reverse that of
Dubins (1957). A robot that pivots may also turn, drive straight and turn.
"""

import math

import numpy as np

from mrp_core.arrays import Floats, Record
from mrp_core.compiled import subroutine
from mrp_core.geometry.sweeps import Pose
from mrp_core.kinematics import wrapped

MOST_PIECES = 5

# The words, by how each piece steers: left is 1. The rest are these mirrored or driven in reverse.
_LSL, _LSR, _LRL, _LRSL, _LRSR, _LRLR, _LRSLR = range(7)
_STEERS = np.array(
    [
        [1, 0, 1, 0, 0], [1, 0, -1, 0, 0], [1, -1, 1, 0, 0], [1, -1, 0, 1, 0],
        [1, -1, 0, -1, 0], [1, -1, 1, -1, 0], [1, -1, 0, 1, -1],
    ],
    float,
)  # fmt: skip
_MIRRORED, _FLIPPED, _FROM_THE_END = 1, 2, 4
_QUARTER = math.pi / 2
_NIL = 1e-10

Lengths = tuple[float, float, float, float, float]  # in turning radii
Best = tuple[float, int, int, Lengths]  # a cost, the word, its symmetry and its lengths


@subroutine
def duration(robot: Record, length: float, turn: float) -> float:
    """The least seconds that a piece takes a STEERING robot."""
    return max(abs(length) / robot.speed, abs(turn) / robot.turn_rate)


@subroutine
def gear_of(length: float) -> float:
    """1 for forwards, -1 for backwards, and 0 on the spot."""
    return math.copysign(1.0, length) if length else 0.0


@subroutine
def halting(robot: Record, gear: float, length: float) -> float:
    """The seconds lost in a stop between `gear` and a piece. One that stands has the gear NaN."""
    return robot.halt if abs(gear_of(length) - gear) > 0.5 else 0.0


@subroutine
def seconds_for(robot: Record, gear: float, pieces: Floats) -> float:
    """What `pieces` [n, 2] take, from that gear."""
    total = 0.0
    for k in range(len(pieces)):
        total += duration(robot, pieces[k, 0], pieces[k, 1]) + halting(robot, gear, pieces[k, 0])
        gear = gear_of(pieces[k, 0])
    return total


@subroutine
def connect(
    robot: Record, start: Pose, gear: float, end: Pose, spare: float, radius: float, pieces: Floats
) -> int:
    """Write the way to `end` in `pieces` [2 MOST_PIECES, 2], and return how many it has.

    spare: the angle by which it may miss the end's heading. radius: of its arcs.
    """
    cos, sin, dx, dy = math.cos(start[2]), math.sin(start[2]), end[0] - start[0], end[1] - start[1]
    x, y, phi = dx * cos + dy * sin, dy * cos - dx * sin, wrapped(end[2] - start[2])
    heading = _easiest_heading(x / radius, y / radius, phi, spare, robot.reverse) if spare else phi
    halt = robot.halt * robot.speed / radius
    count = _write(_shortest(x / radius, y / radius, heading, robot.reverse, halt), radius, pieces)
    other = pieces[MOST_PIECES:]
    for back in range((1 + robot.reverse) * robot.pivots):
        distance = math.hypot(x, y)
        turn = wrapped(math.atan2(y, x) + back * math.pi) if distance > _NIL else 0.0
        n = _add(other, 0, 0.0, turn)
        n = _add(other, n, -distance if back else distance, 0.0)
        n = _add(other, n, 0.0, wrapped(_nearest(turn, phi, spare) - turn))
        if seconds_for(robot, gear, other[:n]) < seconds_for(robot, gear, pieces[:count]):
            count = 0
            for k in range(n):
                count = _add(pieces, count, other[k, 0], other[k, 1])
    return count


@subroutine
def _add(pieces: Floats, count: int, length: float, turn: float) -> int:
    pieces[count, 0], pieces[count, 1] = length, turn
    return count + (abs(length) + abs(turn) > _NIL)


@subroutine
def _nearest(heading: float, middle: float, spare: float) -> float:
    return middle + min(max(wrapped(heading - middle), -spare), spare)


@subroutine
def _easiest_heading(x: float, y: float, phi: float, spare: float, reverse: bool) -> float:
    """Within `spare` of phi, the nearest to that in which one arc and a line come to (x, y)."""
    least, best = math.inf, _nearest(0.0, phi, spare)
    for symmetry in range(2 + 2 * reverse if abs(x) + abs(y) > _NIL else 0):
        flip, mirror = _signs(symmetry)
        dx, dy = flip * x, mirror * y - 1
        if dx * dx + dy * dy >= 1:
            line = math.sqrt(dx * dx + dy * dy - 1)
            arc = _forwards(math.atan2(dy, dx) + math.atan2(1.0, line))
            heading = _nearest(flip * mirror * arc, phi, spare)
            cost = arc + line + abs(wrapped(heading - flip * mirror * arc))
            if cost < least:
                least, best = cost, heading
    return best


@subroutine
def _signs(symmetry: int) -> tuple[float, float]:
    return -1.0 if symmetry & _FLIPPED else 1.0, -1.0 if symmetry & _MIRRORED else 1.0


@subroutine
def _forwards(arc: float) -> float:
    """The same arc driven forwards. Rounding must not make a whole circle of none."""
    arc = wrapped(arc)
    return arc + math.tau if arc < -10 * _NIL else max(arc, 0.0)


@subroutine
def _shortest(x: float, y: float, phi: float, reverse: bool, halt: float) -> Best:
    """The best word to the pose (x, y, phi), at a turning radius of 1. Each cusp costs `halt`.

    A word begins on the left circle of the start, and ends on one of the end's. Its middle must
    span the distance rho between those centres, and its first arc turns that to their bearing.
    """
    best: Best = (math.inf, 0, 0, (0.0, 0.0, 0.0, 0.0, 0.0))
    cos, sin = math.cos(phi), math.sin(phi)
    for symmetry in range(8 if reverse else 2):
        (flip, mirror), is_plain = _signs(symmetry), symmetry < _FROM_THE_END
        a, b = (x, y) if is_plain else (x * cos + y * sin, x * sin - y * cos)
        a, b, p, s = flip * a, mirror * b, flip * mirror * phi, flip * mirror * sin
        rule = symmetry, reverse, halt

        square, bearing = (a - s) ** 2 + (b - 1 + cos) ** 2, math.atan2(b - 1 + cos, a - s)
        rho, bearing = math.sqrt(square), bearing if square > _NIL**2 else 0.0
        if is_plain:
            best = _better(best, _LSL, rule, (bearing, rho, p - bearing, 0.0, 0.0))
        if is_plain and rho <= 4:
            u = -2 * math.asin(rho / 4)
            t = bearing + u / 2 + math.pi
            best = _better(best, _LRL, rule, (t, u, p - t + u, 0.0, 0.0))
        if reverse and rho >= 2:
            u = math.sqrt(square - 4)
            t = bearing + math.atan2(u, -2.0)
            best = _better(best, _LRSL, rule, (t, -_QUARTER, 2 - u, p - _QUARTER - t, 0.0))

        square, bearing = (a + s) ** 2 + (b - 1 - cos) ** 2, math.atan2(b - 1 - cos, a + s)
        rho, u = math.sqrt(square), math.sqrt(max(square - 4, 0.0))
        if is_plain and rho >= 2 - _NIL:
            t = bearing + math.atan2(2.0, u)
            best = _better(best, _LSR, rule, (t, u, t - p, 0.0, 0.0))
        if reverse and rho >= 2:
            t = bearing + _QUARTER
            best = _better(best, _LRSR, rule, (t, -_QUARTER, 2 - rho, t + _QUARTER - p, 0.0))
        if reverse and is_plain and u >= 4:
            t = bearing + math.atan2(u, -2.0)
            best = _better(best, _LRSLR, rule, (t, -_QUARTER, 4 - u, -_QUARTER, t - p))
        if reverse and is_plain and rho <= 2:
            u = math.acos((2 + rho) / 4)
            t = bearing + _QUARTER + u
            best = _better(best, _LRLR, rule, (t, u, -u, t - 2 * u - p, 0.0))
        if reverse and is_plain and 4 <= square <= 20:
            u = -math.acos((20 - square) / 16)
            t = bearing - math.atan2(math.cos(u) - 2, math.sin(u))
            best = _better(best, _LRLR, rule, (t, u, u, t - p, 0.0))
    return best


@subroutine
def _better(best: Best, word: int, rule: tuple[int, bool, float], lengths: Lengths) -> Best:
    """`best`, or this word if that costs less."""
    symmetry, reverse, halt = rule
    cost = last = 0.0
    for k in range(MOST_PIECES):
        length = _driven(word, k, lengths[k], reverse)
        cost += abs(length) + halt * (length * last < -_NIL)
        last = length if abs(length) > _NIL else last
    # The flag goes with the symmetry, since `_write` must drive the arcs the same way round.
    return (cost, word, 2 * symmetry + reverse, lengths) if cost < best[0] - _NIL else best


@subroutine
def _driven(word: int, k: int, length: float, reverse: bool) -> float:
    if not _STEERS[word, k]:
        return length
    return wrapped(length) if reverse else _forwards(length)


@subroutine
def _write(best: Best, radius: float, pieces: Floats) -> int:
    _, word, flags, lengths = best
    (flip, mirror), count = _signs(flags >> 1), 0
    for n in range(MOST_PIECES):
        k = MOST_PIECES - 1 - n if flags >> 1 & _FROM_THE_END else n
        length = flip * _driven(word, k, lengths[k], flags & 1 > 0)
        count = _add(pieces, count, length * radius, length * mirror * _STEERS[word, k])
    return count
