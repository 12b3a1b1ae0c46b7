"""The safety monitor: last before the wheels, and able only to slow or stop.

It knows nothing of plans, and takes every command to be the last that its robot may hear. A command
passes if its sweep is clear of the walls, and keeps the safety distance from the ground of every
other robot. One that does not is slowed, or else the robot brakes along the arc that it is on,
which keeps it within the sweep of its last command.

A robot that is already too near something may do whatever brings it no nearer than a command to
stop would. So parting and turning on the spot are always allowed.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import njit

from mrp_controller.robots import WallIndex, from_wall, separation
from mrp_controller.safety.capsules import bound, copy, gap_at_end, gap_between, length_of, trim
from mrp_controller.safety.sweep import (
    DUE,
    MOST_POINTS,
    as_reckoned,
    braking_time,
    hold_time,
    sweep,
)
from mrp_core.arrays import Bools, Floats, Ints, Record, Records
from mrp_core.compiled import subroutine
from mrp_core.geometry.nearby import SegmentGrid, grid_of, near_box
from mrp_core.kinematics import ramped

NOTHING, WALL, RECKONING = -1, -2, -3

# A robot's ground is its sweep; the same from where it is reckoned to be, if that differs; and that
# of an earlier command which reaches further, in case the later ones were lost.
_SEEN, _RECKONED, _EARLIER, _KINDS = range(4)
# Room to work in: the first two kinds for a command on trial and for a stop, and one wall.
_TRIAL, _STOP, _WALL = -5, -3, -1

_CRAWL = 4.0  # tolerances a second
_HALVINGS = 5
_NO_NEARER = 1e-6  # metres


class _Ground(NamedTuple):
    """Robot i's chain of kind k is c = _KINDS i + k.

    points, counts: [C, MOST_POINTS, 3] and [C] the chains. boxes: [C, 4] their bounds.
    kept: [N, 2] the times between which each robot's earlier command may act.
    found, listed: room for `near_box`.
    """

    points: Floats
    counts: Ints
    boxes: Floats
    kept: Floats
    found: Ints
    listed: Bools


class Monitor:
    """Filters the commands of the robots whose `tracks` it is given.

    stopped_by: [N] what last stopped each robot: another's index, WALL or NOTHING. It is RECKONING
        if the robot has room where it is seen, but not where it is reckoned to be.
    """

    def __init__(self, robots: Records, tracks: Records, walls: WallIndex) -> None:
        count = len(robots)
        chains, most = _KINDS * count - _TRIAL, max(_KINDS * count, len(walls.a))
        self.stopped_by = np.full(count, NOTHING)
        ground = _Ground(
            np.zeros((chains, MOST_POINTS, 3)),
            np.zeros(chains, np.int64),
            np.zeros((chains, 4)),
            np.zeros((count, 2)),
            np.zeros(most, np.int64),
            np.zeros(most, bool),
        )
        self._known = robots, tracks, walls, ground, self.stopped_by

    def guard(self, wanted: Floats, now: float, dt: float) -> Floats:
        """The safe part of the `wanted` speeds and turn rates [N, 2], `dt` after the last ones."""
        return _guard(*self._known, wanted, now, dt)


@njit(cache=True)
def _guard(
    robots: Records,
    tracks: Records,
    walls: WallIndex,
    ground: _Ground,
    stopped_by: Ints,
    wanted: Floats,
    now: float,
    dt: float,
) -> Floats:
    count = len(robots)
    commands, firsts = np.empty((count, 2)), np.empty((_KINDS * count, 2))
    widest = longest = 0.0
    for i in range(count):
        robot, track, c = robots[i], tracks[i], _KINDS * i
        commands[i, 0], commands[i, 1] = _braking(robot, track, dt)
        _lay_out(robot, track, commands[i, 0], commands[i, 1], ground, c)
        _give_up_earlier(track, ground, i, now)
        for kind in range(_KINDS):
            first = ground.points[c + kind * (ground.counts[c + kind] > 0), 0]
            firsts[c + kind, 0], firsts[c + kind, 1] = first[0], first[1]
            longest = max(longest, _extent(ground, c + kind))
        widest = max(widest, separation(robot, robot))
    grid = grid_of(firsts, firsts, 1e-3 * widest)
    for i in range(count):
        robot, track, c, stopped_by[i] = robots[i], tracks[i], _KINDS * i, NOTHING
        v, w = wanted[i, 0], wanted[i, 1]
        if track.fresh and math.isfinite(v + w) and (v or w):
            reach, most = widest + longest, robot.max_speed
            if v and not track.confirmed:
                most, stopped_by[i] = _creep(robots, tracks, walls, ground, grid, reach, i)
            v, w = ramped(0.0, v, most), ramped(0.0, w, robot.max_turn_rate)
            cause = _fastest(robots, tracks, walls, ground, grid, reach, i, (v, w), dt, commands[i])
            if cause != NOTHING and abs(commands[i, 0]) < robot.min_speed:
                stopped_by[i] = cause
            longest = max(longest, _extent(ground, c), _extent(ground, c + _RECKONED))
    for i in range(count):
        _keep_if_further(robots[i], tracks[i], commands[i], ground, i, now)
    return commands


@subroutine
def _fastest(
    robots: Records,
    tracks: Records,
    walls: WallIndex,
    ground: _Ground,
    grid: SegmentGrid,
    reach: float,
    i: int,
    wanted: tuple[float, float],
    dt: float,
    command: Floats,
) -> int:
    """Change robot i's `command` [2] from braking to as much of `wanted` as passes, if any does.

    Returns what was last in its way.
    """
    robot, track, (v, w) = robots[i], tracks[i], wanted
    high = ramped(track.sent_v, v, robot.max_acceleration * dt)
    low = ramped(track.sent_v, 0.0, robot.max_acceleration * dt)
    turn_rate = ramped(track.sent_w, w, robot.max_turn_acceleration * dt)
    speed, cause = high, NOTHING
    _lay_out(robot, track, 0.0, 0.0, ground, _STOP)
    for attempt in range(_HALVINGS + 2):  # the most that it can reach; the least; then bisect
        _lay_out(robot, track, speed, turn_rate, ground, _TRIAL)
        obstacle = _obstacle(robots, walls, ground, grid, reach, i)
        if obstacle == NOTHING:
            command[0], command[1], low = speed, turn_rate, speed
        else:
            cause, high = obstacle, speed
        speed = (low + high) / 2 if attempt else low
        if attempt and abs(speed) < robot.min_speed:
            speed = math.copysign(robot.min_speed, high)
        if low == high or (attempt and not (low - speed) * (high - speed) < 0):
            break
    if cause == NOTHING:
        for kind in range(2):
            c = _KINDS * i + kind
            ground.counts[c] = copy(_chain(ground, _TRIAL + kind), ground.points[c])
            bound(_chain(ground, c), ground.boxes[c])
    else:
        _lay_out(robot, track, command[0], command[1], ground, _KINDS * i)
    return cause


@subroutine
def _braking(robot: Record, track: Record, dt: float) -> tuple[float, float]:
    """The command that brakes hardest along the last one's arc; or zero, if that has timed out."""
    seconds = braking_time(robot, track.sent_v, track.sent_w)
    if max(dt, track.silence) >= seconds or track.silence > robot.command_timeout + 1e-6:
        return 0.0, 0.0
    share = 1 - max(dt, track.silence) / seconds
    return share * track.sent_v, share * track.sent_w


@njit(inline="always")  # a subroutine cannot return an array
def _chain(ground: _Ground, c: int) -> Floats:
    return ground.points[c, : ground.counts[c]]


@subroutine
def _lay_out(robot: Record, track: Record, v: float, w: float, ground: _Ground, c: int) -> None:
    """Make chain c the sweep of (v, w), and the next chain the reckoned one, if that is needed."""
    ground.counts[c], ground.counts[c + 1] = sweep(robot, track, v, w, ground.points[c]), 0
    bound(_chain(ground, c), ground.boxes[c])
    if track.ambiguous:
        ground.counts[c + 1] = as_reckoned(track, _chain(ground, c), ground.points[c + 1])
        bound(_chain(ground, c + 1), ground.boxes[c + 1])


@subroutine
def _extent(ground: _Ground, c: int) -> float:
    """How far chain c reaches along x or y, from its first point."""
    if not ground.counts[c]:
        return 0.0
    box, x, y = ground.boxes[c], ground.points[c, 0, 0], ground.points[c, 0, 1]
    return max(x - box[0], y - box[1], box[2] - x, box[3] - y)


@subroutine
def _give_up_earlier(track: Record, ground: _Ground, i: int, now: float) -> None:
    """Free what robot i has passed of its earlier sweep, or all once it cannot be acting on it."""
    c = _KINDS * i + _EARLIER
    if not ground.kept[i, 0] <= now < ground.kept[i, 1]:
        ground.counts[c] = 0
    elif ground.counts[c] and not track.ambiguous:
        ground.counts[c] = trim(_chain(ground, c), track.x, track.y)
    bound(_chain(ground, c), ground.boxes[c])


@subroutine
def _keep_if_further(
    robot: Record, track: Record, command: Floats, ground: _Ground, i: int, now: float
) -> None:
    """Make robot i's new sweep its earlier one, unless that still reaches further."""
    new, c = _chain(ground, _KINDS * i), _KINDS * i + _EARLIER
    if command[0] and length_of(new) >= length_of(_chain(ground, c)):
        ground.counts[c] = copy(new, ground.points[c])
        lasts = track.delay + hold_time(robot, track) + braking_time(robot, command[0], command[1])
        ground.kept[i, 0], ground.kept[i, 1] = now, now + lasts + 2 * robot.motor_lag


@subroutine
def _obstacle(
    robots: Records, walls: WallIndex, ground: _Ground, grid: SegmentGrid, reach: float, i: int
) -> int:
    """What robot i's trial sweep comes too near to. Chains that matter begin within `reach`."""
    robot, found, listed, wall = robots[i], ground.found, ground.listed, ground.points[_WALL, :2]
    for kind in range(2 if ground.counts[_TRIAL + _RECKONED] else 1):
        trial, box = _chain(ground, _TRIAL + kind)[DUE + kind :], ground.boxes[_TRIAL + kind]
        stop = _chain(ground, _STOP + kind)[DUE + kind :]
        for k in found[: near_box(walls.grid, box, 0.0, found, listed)]:
            wall[0, 0], wall[0, 1] = walls.a[k, 0], walls.a[k, 1]
            wall[1, 0], wall[1, 1] = walls.b[k, 0], walls.b[k, 1]
            if _is_too_near(trial, stop, wall, robot.radius):
                return RECKONING if kind else WALL
        for c in found[: near_box(grid, box, reach, found, listed)]:
            j, other = c // _KINDS, ground.boxes[c]
            if j != i and ground.counts[c]:
                least = separation(robot, robots[j])
                clear = max(
                    box[0] - other[2], other[0] - box[2], box[1] - other[3], other[1] - box[3]
                )
                if clear < least and _is_too_near(trial, stop, _chain(ground, c), least):
                    return RECKONING if kind else j
    return NOTHING


@subroutine
def _is_too_near(trial: Floats, stop: Floats, other: Floats, least: float) -> bool:
    """Whether `trial` comes within `least` of `other`, and nearer than `stop` comes or ends."""
    gap = gap_between(trial, other, least)
    if gap >= least:
        return False
    stopped = gap_at_end(stop, other)
    if gap_at_end(trial, other) < min(least, stopped - _NO_NEARER):
        return True
    return gap < gap_between(stop, other, stopped) - _NO_NEARER


@subroutine
def _creep(
    robots: Records,
    tracks: Records,
    walls: WallIndex,
    ground: _Ground,
    grid: SegmentGrid,
    reach: float,
    i: int,
) -> tuple[float, int]:
    """A speed at which robot i could stop in time whichever way it really faces, or a crawl.

    But one that has jumped to where another robot may be gets none, and that robot is returned too.
    They may have been taken for each other, and then each would confirm the other's place.
    """
    robot, track, found, listed = robots[i], tracks[i], ground.found, ground.listed
    box, room = ground.boxes[_KINDS * i], walls.reach - robot.radius
    for k in found[: near_box(walls.grid, box, 0.0, found, listed)]:
        room = min(room, from_wall(walls, k, track.x, track.y)[0] - robot.radius)
    for c in found[: near_box(grid, box, reach + 2 * walls.reach, found, listed)]:
        j = c // _KINDS
        if j != i and ground.counts[c]:
            distance = gap_at_end(ground.points[_KINDS * i, :1], _chain(ground, c))
            if track.jumped and distance < robot.radius:
                return 0.0, j
            margins = robot.margin + robots[j].margin
            room = min(room, (distance + margins - separation(robot, robots[j])) / 2)
    doubt = math.hypot(track.reckoned_x - track.x, track.reckoned_y - track.y) * (not track.jumped)
    owed = track.unseen_length + abs(track.v) * robot.motor_lag
    room = max(room - robot.margin - owed - doubt, 0.0)
    # Solve v t + v^2 / (2 a) = room.
    t = hold_time(robot, track)
    speed = 2 * room / (t + math.sqrt(t * t + 2 * room / robot.max_acceleration))
    return min(max(speed, _CRAWL * robot.tolerance, robot.min_speed), robot.max_speed), NOTHING
