"""How much of its movement authority each robot that steers itself is sent, and when.

What it was sent is its ground, beside the sweeps of the robots on wheels. No plan is trusted, so
more is sent only if it is clear of the walls, and of all the others' ground.
"""

import math

import numpy as np
from numba import njit

from mrp_controller.followers.tracking import STANDING, standing_for
from mrp_controller.wheels.safety.bodies import apart, apart_at_end
from mrp_controller.wheels.safety.capsules import bound, gap_at_end, gap_between, gap_between_boxes
from mrp_controller.wheels.safety.ground import KINDS, RECKONED, TRIAL, Ground, chain, wall_chain
from mrp_controller.wheels.safety.monitor import NO_NEARER, NOTHING, WALL
from mrp_controller.wheels.safety.sweep import MOST_POINTS
from mrp_core.arrays import Bools, Ints, Record, Records
from mrp_core.compiled import subroutine
from mrp_core.geometry.nearby import WallIndex, near, nearest_wall
from mrp_core.kinematics import wrapped
from mrp_traffic.vehicle import separation

_RESEND, _SOONEST = 0.45, 0.15  # seconds between two messages
_LOW = 0.7  # of its authority length, below which a robot is sent more as soon as there is any
_MOST_TURN = math.radians(120)  # within one path, which so cannot come back near itself
_LONGEST_BACKING = 6.0  # radii
_REACTION = 1.0  # seconds for which a stray may drive on


@njit(cache=True)
def lay_ground(
    rows: Ints, robots: Records, tracks: Records, waypoints: Records, routes: Records,
    followers: Records, progress: Records, ground: Ground, under_way: bool,
) -> None:  # fmt: skip
    """Make each robot's ground the path that it was sent, and wherever else it has strayed to."""
    for i in rows:
        robot, track, own, report, c = robots[i], tracks[i], followers[i], progress[i], KINDS * i
        ground.counts[c] = ground.counts[c + RECKONED] = 0
        if track.absent:
            continue
        has_path = under_way and not (report.off_path or routes[i].absent)
        if has_path:
            first = routes[i].base + report.reached
            _lay_path(robot, waypoints[first : first + own.sent - report.reached + 1], ground, c)
        if track.stamp > -math.inf and (own.astray or own.lost or not has_path):
            c += RECKONED * has_path
            may_drive = robot.max_speed * _REACTION * (standing_for(track, own) < STANDING)
            for p in range(2):
                ground.points[c, p, 0], ground.points[c, p, 1] = track.x, track.y
                ground.points[c, p, 2] = _width(robot) + may_drive
            ground.counts[c] = 2
            bound(chain(ground, c), ground.boxes[c])


@njit(cache=True)
def decide(
    rows: Ints, robots: Records, tracks: Records, waypoints: Records, routes: Records,
    authorities: Records, followers: Records, progress: Records, ground: Ground, standing: Bools,
    walls: WallIndex, now: float, dt: float,
) -> Bools:  # fmt: skip
    """Halt each robot or lengthen its path. Returns [N] whose links must be called now.

    standing: [N] those that must not drive, which is all while there are no routes.
    """
    due, strays = np.zeros(len(robots), np.bool_), np.zeros(len(robots), np.int64)
    count = 0
    for j in rows:
        if (followers[j].astray or followers[j].lost) and not tracks[j].absent:
            strays[count], count = j, count + 1
    for i in rows:
        own, report, route = followers[i], progress[i], routes[i]
        own.held_by = _stray_in_the_way(robots, tracks, followers, ground, i, strays[:count])
        is_out = own.astray or own.lost or tracks[i].jumped or report.off_path
        halted = standing[i] or is_out or (own.held_by >= 0 and not own.released)
        waited = now - own.told_at if now >= own.told_at else math.inf
        if halted:
            own.blocked_by = NOTHING
        elif report.ready and not route.stranded:
            path = waypoints[route.base + report.reached : route.base + route.last + 1]
            sent, end = own.sent - report.reached, authorities[i].end - report.reached
            is_low = path[sent].arc - path[0].arc < _LOW * robots[i].authority_length
            if waited >= (_SOONEST if is_low else _RESEND):
                more = _clear_until(robots, ground, walls, i, own, path, sent, _cut(path, end))
                if more > sent:
                    if not sent:
                        own.backwards = _goes_backwards(robots[i], tracks[i], path)
                    own.sent, due[i] = report.reached + more, True
                    _lay_path(robots[i], path[: more + 1], ground, KINDS * i)
            is_blocked = own.blocked_by != NOTHING and not report.bound
            report.hindered = (report.hindered + dt) * is_blocked
        may_go = report.ready and not route.stranded and (due[i] or own.held_by < 0)
        halted |= own.released and not may_go
        is_pressing = halted and (report.bound or not report.seen)
        due[i] |= halted != own.halted or waited >= (_SOONEST if is_pressing else _RESEND)
        if not halted:
            own.released, own.stopped_since = False, math.inf
        own.halted, own.told_at = halted, now if due[i] else own.told_at
    return due


@subroutine
def _width(robot: Record) -> float:
    """Its margin, less some that is for noise, so that what the plan allows passes here."""
    return robot.margin - robot.tolerance / 2


@subroutine
def _lay_path(robot: Record, path: Records, ground: Ground, c: int) -> None:
    ground.counts[c] = max(len(path), 2)
    for p in range(ground.counts[c]):
        waypoint = path[min(p, len(path) - 1)]
        ground.points[c, p, 0], ground.points[c, p, 1] = waypoint.x, waypoint.y
        ground.points[c, p, 2] = _width(robot)
    bound(chain(ground, c), ground.boxes[c])


@subroutine
def _direction(path: Records, k: int) -> float:
    return math.atan2(path[k + 1].y - path[k].y, path[k + 1].x - path[k].x)


@subroutine
def _cut(path: Records, end: int) -> int:
    """The last waypoint up to `end` that one message may hold: it stops at a cusp."""
    turn = left = right = 0.0
    for k in range(1, min(end, MOST_POINTS - 1)):
        turn += wrapped(_direction(path, k) - _direction(path, k - 1))
        left, right = max(left, turn), min(right, turn)
        if path[k].cusp or left - right > _MOST_TURN:
            return k
    return min(end, MOST_POINTS - 1)


@subroutine
def _goes_backwards(robot: Record, track: Record, path: Records) -> bool:
    """One that faces away turns round, unless it has only a short way to go to the next cusp."""
    k = 1
    while not path[k].cusp:
        k += 1
    is_short = path[k].arc - path[0].arc < _LONGEST_BACKING * robot.radius and k < len(path) - 1
    faces_away = math.cos(_direction(path, 0) - track.heading) < 0
    return faces_away and (robot.reverses > 0 or (robot.backs_up > 0 and is_short))


@subroutine
def _clear_until(
    robots: Records, ground: Ground, walls: WallIndex, i: int, own: Record, path: Records,
    sent: int, end: int,
) -> int:  # fmt: skip
    """How far from `sent` to `end` the path is clear, or no nearer to anything than at `sent`."""
    own.blocked_by = NOTHING
    if end <= sent:
        return sent
    _lay_path(robots[i], path[sent : end + 1], ground, TRIAL)
    trial = chain(ground, TRIAL)
    clearance = nearest_wall(walls, trial[0, 0], trial[0, 1])[0] - trial[0, 2]
    least = min(robots[i].radius, clearance - NO_NEARER)
    for k in range(end - sent):
        for w in walls.grid.items[near(walls.grid, trial[k, 0], trial[k, 1])]:
            wall = wall_chain(ground, walls, w)
            if sent + k < end and gap_between(trial[k : k + 2], wall, least) < least:
                end, own.blocked_by = sent + k, WALL
    for c in range(KINDS * len(robots)):
        j = c // KINDS
        if j != i and ground.counts[c]:
            least = separation(robots[i], robots[j])
            if gap_between_boxes(ground.boxes[TRIAL], ground.boxes[c]) < least:
                other = robots[j], chain(ground, c)
                first = apart_at_end(robots[i], trial[:1], other[0], other[1], False, 2 * least)
                least = min(least, first - NO_NEARER)
                for k in range(end - sent):
                    piece = trial[k : k + 2]
                    if apart(robots[i], piece, other[0], other[1], False, least, least) < least:
                        end, own.blocked_by = sent + k, j
                        break
    return end


@subroutine
def _stray_in_the_way(
    robots: Records, tracks: Records, followers: Records, ground: Ground, i: int, strays: Ints
) -> int:
    """One that robot i's path comes too near to, or -1. It may lead away from one that stands."""
    path = chain(ground, KINDS * i)
    for j in strays:
        c = KINDS * j + (RECKONED if ground.counts[KINDS * j + RECKONED] else 0)
        if j != i and len(path):
            least = separation(robots[i], robots[j])
            if standing_for(tracks[j], followers[j]) >= STANDING:
                least = min(least, gap_at_end(path[:1], chain(ground, c)) - NO_NEARER)
            if gap_between(path, chain(ground, c), least) < least:
                return j
    return -1
