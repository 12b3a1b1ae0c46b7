"""Whether a body's move is clear of the walls, and when it is clear of the reservations.

A move is driven as chords that each turn by less than a plan's step may. A robot that lacks room at
its start need only get no nearer as it leaves.
"""

import math
from typing import NamedTuple

from mrp_core.arrays import Floats, Record
from mrp_core.compiled import subroutine
from mrp_core.geometry.approach import least_square, while_within
from mrp_core.geometry.cells import cell_at, cells_near, rows_near
from mrp_core.geometry.nearby import WallIndex
from mrp_core.geometry.sweeps import Pose, gap_between_sweeps, gap_to_walls, segment, sweep_of
from mrp_core.geometry.zones import Zones, speed_limit
from mrp_core.kinematics import along_arc
from mrp_core.plans.check import MOST_TURN
from mrp_planner.roadmap.walls import GRAZE, Walls, clear
from mrp_planner.search.hybrid.curves import duration
from mrp_planner.search.moves import may_head
from mrp_planner.search.reservations import VX, VY, H, ReservationTable, T, X, Y, padding

_LEAVING = 3.0  # radii of travel
_GRAZING = 0.1  # of the comfort, which keeps the cost of no room to spare finite
_MOST_DELAYS = 64  # of one move, before it goes back in the queue


class Scene(NamedTuple):
    """Robot i, with its ROBOT and STEERING records, and what is in its way.

    fences: as the roadmaps have them. lacks: as in `PoseLabels`.
    """

    i: int
    limits: Record
    robot: Record
    walls: WallIndex
    fences: Walls
    zones: Zones
    table: ReservationTable
    lacks: Floats


class Move(NamedTuple):
    """One piece, from a pose that the robot has come to by so much `travel`."""

    pose: Pose
    length: float
    turn: float
    travel: float


@subroutine
def chords(turn: float) -> int:
    """How many a piece is driven as."""
    return int(abs(turn) / (0.999 * MOST_TURN)) + 1


@subroutine
def pose_on(move: Move, share: float) -> Pose:
    """After that share of the move."""
    x, y, heading = move.pose
    return along_arc(x, y, heading, share * move.length, share * move.turn)


@subroutine
def discomfort(scene: Scene, move: Move, comfort: float) -> float:
    """Infinity if a wall, its region or its heading range bars the move.

    Otherwise the mean square of the `comfort` that it lacks, over the room that it has to spare.
    """
    body, limits, count, total = scene.table.bodies[scene.i], scene.limits, chords(move.turn), 0.0
    is_leaving = move.travel < _LEAVING * body.radius + limits.reentry
    least = scene.robot.wall_room - scene.lacks[-1] * is_leaving - GRAZE
    wanted, a = scene.robot.wall_room + comfort, move.pose
    for k in range(count):
        b = pose_on(move, (k + 1) / count)
        room = gap_to_walls(
            scene.walls, body, sweep_of(body, a, b), wanted if comfort else least, least
        )
        if room < least:
            return math.inf
        dx = b[0] - a[0]
        dy = b[1] - a[1]
        owner = -1 if limits.reentry and is_leaving else limits.body
        if move.length and not (
            may_head(limits, dx, dy, math.hypot(dx, dy))
            and clear(scene.fences, owner, 0.0, a[0], a[1], b[0], b[1])
        ):
            return math.inf
        if comfort:
            total += ((wanted - room) / (room - least + _GRAZING * comfort)) ** 2
        a = b
    return total / count


@subroutine
def driving_time(scene: Scene, move: Move) -> float:
    """The seconds that the move takes, within the rules of the zones. Infinity if one bars it."""
    robot, radius, a = scene.robot, scene.limits.radius, move.pose
    count = chords(move.turn) if move.length and len(scene.zones.of) else 0
    limit, leaving = robot.speed, move.travel < _LEAVING * radius
    for k in range(count):
        b = pose_on(move, (k + 1) / count)
        limit = min(
            limit, speed_limit(scene.zones, radius, robot.speed, leaving, a[0], a[1], b[0], b[1])
        )
        a = b
    return max(duration(robot, move.length, move.turn), abs(move.length) / limit)


@subroutine
def note_lacks(scene: Scene, pose: Pose) -> None:
    """Set the scene's `lacks` for a robot that starts at `pose`."""
    table, begin, lacks = scene.table, scene.table.begins[scene.i], scene.lacks
    for j in range(len(lacks)):
        lacks[j] = 0.0
    room, slab = scene.robot.wall_room, table.slabs[cell_at(table.cells, pose[0], pose[1])]
    body = table.bodies[scene.i]
    lacks[-1] = room - gap_to_walls(scene.walls, body, sweep_of(body, pose, pose), room, -math.inf)
    for passage in table.passages[slab.first : slab.first + slab.count]:
        if passage.t0 <= begin <= passage.t1:
            there = _pose_at(table.paths[passage.robot], passage.k, begin)
            lacks[passage.robot] = -_spare(scene, passage.robot, pose, pose, there, there, True)


@subroutine
def free_from(scene: Scene, move: Move, seconds: float, leave: float) -> float:
    """`leave`, if the move, which takes `seconds`, may begin then. Else a later time to try."""
    count = chords(move.turn)
    for _ in range(_MOST_DELAYS):
        a, delay = move.pose, 0.0
        for k in range(count):
            b, begin = pose_on(move, (k + 1) / count), leave + seconds * k / count
            delay, a = _delay(scene, a, b, begin, begin + seconds / count, move.travel), b
            if delay:
                break
        leave += delay
        if not 0 < delay < math.inf:
            break
    return leave


@subroutine
def visit(
    scene: Scene, pose: Pose, travel: float, since: float, until: float, last: bool
) -> tuple[float, float, int]:
    """The first or `last` passage between two times that hits the robot if it stands at `pose`.

    Returns when that one comes near, when it has gone, and who it is; or -1 for nobody.
    """
    table, found = scene.table, (math.inf, -math.inf, -1)
    slab = table.slabs[cell_at(table.cells, pose[0], pose[1])]
    for n in range(slab.count):
        passage = table.passages[slab.first + (slab.count - 1 - n if last else n)]
        if passage.t1 + table.headway < since or (
            passage.t1 <= found[1] if last else passage.t0 - table.headway >= found[0]
        ):
            continue
        j, k = int(passage.robot), passage.k
        other, apart = table.paths[j], max(table.sigma, table.radii[scene.i] + table.radii[j])
        low, high = while_within(
            other[k, X] - pose[0], other[k, Y] - pose[1], other[k, VX], other[k, VY],
            other[k + 1, T] - other[k, T], apart,
        )  # fmt: skip
        low = max(other[k, T] + low, since - padding(table, scene.i, since))
        high = min(other[k, T] + high, until + padding(table, scene.i, until))
        if low <= high:
            a, b = _pose_at(other, k, low), _pose_at(other, k, high)
            if _spare(scene, j, pose, pose, a, b, False) < _allowed(scene, j, travel):
                low, high = low - padding(table, scene.i, low), high + padding(table, scene.i, high)
                if high > found[1] if last else low < found[0]:
                    found = low, high, j
    return found


@subroutine
def _delay(scene: Scene, a: Pose, b: Pose, begin: float, end: float, travel: float) -> float:
    """0 if the chord from a to b is clear between these times, or else how much later to try."""
    table = scene.table
    lead = padding(scene.table, scene.i, end)
    lag = padding(scene.table, scene.i, begin)
    for row in rows_near(table.cells, a[1], b[1], 0.0):
        for cell in cells_near(table.cells, row, a[0], a[1], b[0], b[1], 0.0):
            slab = table.slabs[cell]
            for passage in table.passages[slab.first : slab.first + slab.count]:
                if passage.key > end + lead:
                    break
                low, high = max(passage.t0, begin - lag), min(passage.t1, end + lead)
                if low > high:
                    continue
                j, other, k = int(passage.robot), table.paths[passage.robot], passage.k
                c, d, p, q = _pose_at(other, k, low), _pose_at(other, k, high), a, b
                if not lead:  # then only what the two do at the very same time counts
                    span = max(end - begin, 1e-300)
                    p = _between(a, b, (low - begin) / span)
                    q = _between(a, b, (high - begin) / span)
                if _spare(scene, j, p, q, c, d, not lead) < _allowed(scene, j, travel):
                    stands = c == d and not other[k, VX] and not other[k, VY]
                    return max(scene.robot.moment, other[k + 1, T] - end if stands else 0.0)
    return 0.0


@subroutine
def _allowed(scene: Scene, j: int, travel: float) -> float:
    """The least room to spare that the robot may have from robot j."""
    return -GRAZE - scene.lacks[j] * (travel < _LEAVING * scene.table.bodies[scene.i].radius)


@subroutine
def _spare(scene: Scene, j: int, a: Pose, b: Pose, c: Pose, d: Pose, in_step: bool) -> float:
    """By how much the robot, from a to b, is too near to robot j, from c to d: 0 or less."""
    table, i = scene.table, scene.i
    discs, ux, uy = table.radii[i] + table.radii[j], b[0] - a[0], b[1] - a[1]
    slack = 0.0 if in_step else math.hypot(ux, uy)
    square = least_square(a[0] - c[0], a[1] - c[1], ux + c[0] - d[0], uy + c[1] - d[1], 1.0)
    if square >= (max(table.sigma, discs) + slack) ** 2:
        return 0.0
    mine, theirs = table.bodies[i], table.bodies[j]
    one = sweep_of(mine, a, b)
    other = sweep_of(theirs, c, d)
    gap = discs - mine.radius - theirs.radius
    spare = gap_between_sweeps(mine, one, theirs, other, gap, in_step) - gap
    if square < (table.sigma + slack) ** 2:
        one, other, gap = segment(a[:2], b[:2]), segment(c[:2], d[:2]), table.sigma
        spare = min(spare, gap_between_sweeps(mine, one, theirs, other, gap, in_step) - gap)
    return spare


@subroutine
def _between(a: Pose, b: Pose, share: float) -> Pose:
    return a[0] + share * (b[0] - a[0]), a[1] + share * (b[1] - a[1]), a[2] + share * (b[2] - a[2])


@subroutine
def _pose_at(path: Floats, k: int, time: float) -> Pose:
    """At a time in the segment from sample k, which may last for ever."""
    a, b, span = path[k], path[k + 1], path[k + 1, T] - path[k, T]
    share = (time - a[T]) / span if 0 < span < math.inf else 0.0
    return _between((a[X], a[Y], a[H]), (b[X], b[Y], b[H]), share)
