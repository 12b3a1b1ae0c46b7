"""The safety monitor: last before the wheels, and able only to slow or stop.

It knows nothing of plans, and takes every command to be the last that its robot may hear. A command
passes if its sweep is clear of the walls, and keeps the safety distance from the ground of every
other robot. One that does not is slowed, or else the robot brakes along the arc that it is on,
which keeps it within the sweep of its last command.

A robot that is already too near something may do whatever brings it no nearer than a command to
stop would. So parting is always allowed, and so is a disc's turning on the spot.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import njit

from mrp_controller.wheels.safety.bodies import apart, apart_at_end
from mrp_controller.wheels.safety.capsules import gap_at_end, gap_between_boxes
from mrp_controller.wheels.safety.ground import (
    EARLIER,
    KINDS,
    RECKONED,
    SPARE,
    STOP,
    TRIAL,
    Ground,
    chain,
    copy_chain,
    extent,
    give_up_earlier,
    keep_if_further,
    lay_out,
    no_ground,
    wall_chain,
)
from mrp_controller.wheels.safety.sweep import DUE, braking_time, hold_time
from mrp_core.arrays import Bools, Floats, Ints, Record, Records
from mrp_core.compiled import subroutine
from mrp_core.geometry.nearby import SegmentGrid, WallIndex, grid_of, near_box
from mrp_core.kinematics import ramped, steering_angle
from mrp_traffic.vehicle import separation, wall_distance

NOTHING, WALL, RECKONING = -1, -2, -3
NO_NEARER = 1e-6  # metres

_CRAWL = 4.0  # tolerances a second
_FINE = 0.01  # of its top speed: a heavy robot can change by little more in one step
_HALVINGS, _TURN_HALVINGS = 5, 3


class _Scene(NamedTuple):
    """All that a command is judged by. `found` and `listed` are room for `near_box`."""

    robots: Records
    tracks: Records
    walls: WallIndex
    ground: Ground
    found: Ints
    listed: Bools


class Monitor:
    """Filters the commands of the robots whose `tracks` it is given.

    stopped_by: [N] what last stopped each robot: another's index, WALL or NOTHING. It is RECKONING
        if the robot has room where it is seen, but not where it is reckoned to be.
    """

    def __init__(self, robots: Records, tracks: Records, walls: WallIndex) -> None:
        count, most = len(robots), max(KINDS * len(robots), len(walls.a))
        self.stopped_by = np.full(count, NOTHING)
        room = np.zeros(most, np.int64), np.zeros(most, bool)
        self.ground = no_ground(count)
        self._scene = _Scene(robots, tracks, walls, self.ground, *room)

    def guard(self, wanted: Floats, now: float, dt: float) -> Floats:
        """The safe part of the `wanted` speeds and turn rates [N, 2], `dt` after the last ones."""
        return _guard(*self._scene, self.stopped_by, wanted, now, dt)


@njit(cache=True)
def _guard(
    robots: Records, tracks: Records, walls: WallIndex, ground: Ground, found: Ints, listed: Bools,
    stopped_by: Ints, wanted: Floats, now: float, dt: float,
) -> Floats:  # fmt: skip
    """The scene comes apart, since numba is slow to take a tuple of tuples."""
    scene, count = _Scene(robots, tracks, walls, ground, found, listed), len(robots)
    commands, firsts = np.empty((count, 2)), np.empty((KINDS * count, 2))
    widest = longest = 0.0
    for i in range(count):
        robot, track, c = robots[i], tracks[i], KINDS * i
        commands[i, 0], commands[i, 1] = _braking(robot, track, dt)
        if track.absent:
            ground.counts[c] = ground.counts[c + RECKONED] = ground.counts[c + EARLIER] = 0
        elif not robot.steers_itself:  # whose ground is the path that it was sent
            lay_out(robot, track, commands[i, 0], commands[i, 1], ground, c)
            give_up_earlier(robot, track, ground, i, now)
        for kind in range(KINDS):
            first = ground.points[c + kind * (ground.counts[c + kind] > 0), 0]
            firsts[c + kind, 0], firsts[c + kind, 1] = first[0], first[1]
            longest = max(longest, extent(ground, c + kind))
        widest = max(widest, separation(robot, robot))
    grid = grid_of(firsts, firsts, 1e-3 * widest, 0.0)
    for i in range(count):
        robot, track, c, stopped_by[i] = robots[i], tracks[i], KINDS * i, NOTHING
        v, w = wanted[i, 0], wanted[i, 1]
        if track.fresh and math.isfinite(v + w) and (v or w):
            reach, most = widest + longest, robot.max_speed
            if v and not track.confirmed:
                most, stopped_by[i] = _creep(scene, grid, reach, i)
            if robot.oriented:
                cause = _keep_course(
                    scene, grid, reach, i, _reachable(robot, track, v, w, most, dt), commands[i]
                )
            else:
                turn_rate = min(
                    robot.max_turn_rate, robot.max_sideways / (abs(track.sent_v) + 1e-9)
                )
                v, w = ramped(0.0, v, most), ramped(0.0, w, turn_rate)
                cause = _speed_up(scene, grid, reach, i, (v, w), dt, commands[i])
            if cause != NOTHING and abs(commands[i, 0]) < robot.min_speed:
                stopped_by[i] = cause
            longest = max(longest, extent(ground, c), extent(ground, c + RECKONED))
    for i in range(count):
        keep_if_further(robots[i], tracks[i], commands[i], ground, i, now)
    return commands


@subroutine
def _braking(robot: Record, track: Record, dt: float) -> tuple[float, float]:
    """The command that brakes hardest along the last one's arc; or zero, if that has timed out."""
    seconds = braking_time(robot, track.sent_v, track.sent_w)
    if max(dt, track.silence) >= seconds or track.silence > robot.command_timeout + 1e-6:
        return 0.0, 0.0
    share = 1 - max(dt, track.silence) / seconds
    return share * track.sent_v, share * track.sent_w


@subroutine
def _speed_up(
    scene: _Scene,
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
    robot, track, ground, (v, w) = scene.robots[i], scene.tracks[i], scene.ground, wanted
    high = ramped(track.sent_v, v, robot.max_acceleration * dt)
    low = ramped(track.sent_v, 0.0, robot.max_acceleration * dt)
    turn_rate = ramped(track.sent_w, w, robot.max_turn_acceleration * dt)
    speed, cause, is_clear = high, NOTHING, False
    ground.counts[STOP] = 0
    for attempt in range(_HALVINGS + 2):  # the most that it can reach; the least; then bisect
        obstacle = _take_if_clear(scene, grid, reach, i, speed, turn_rate, command)
        if obstacle == NOTHING:
            low, is_clear = speed, True
        else:
            cause, high = obstacle, speed
        speed = (low + high) / 2 if attempt else low
        if attempt and abs(speed) < robot.min_speed:
            speed = math.copysign(robot.min_speed, high)
        if low == high or (attempt and not (low - speed) * (high - speed) < 0):
            break
    # Failing that, it brakes with as much of the turn as is clear, or it could not steer at all.
    share, braking_rate = 0.5, command[1]
    for _ in range(0 if is_clear or not low else _TURN_HALVINGS):
        rate = braking_rate + share * (turn_rate - braking_rate)
        if _take_if_clear(scene, grid, reach, i, low, rate, command) == NOTHING:
            break
        share /= 3
    return cause


@subroutine
def _reachable(
    robot: Record, track: Record, v: float, w: float, most: float, dt: float
) -> tuple[float, float]:
    """The command nearest to (v, w) that an oriented robot can follow. It keeps the curvature."""
    speed = ramped(track.sent_v, ramped(0.0, v, most), robot.max_acceleration * dt)
    if robot.max_curvature == math.inf:
        w = ramped(0.0, w * speed / v if speed * v > 0 else w, robot.max_turn_rate)
        return speed, ramped(track.sent_w, w, robot.max_turn_acceleration * dt)
    angle = steering_angle(v, w, robot.wheel_base) if speed * v > 0 else track.steering
    bend = math.tan(ramped(track.steering, angle, robot.max_steering_rate * dt)) / robot.wheel_base
    return speed, speed * ramped(0.0, bend, robot.max_curvature)


@subroutine
def _keep_course(
    scene: _Scene,
    grid: SegmentGrid,
    reach: float,
    i: int,
    wanted: tuple[float, float],
    command: Floats,
) -> int:
    """`_speed_up` for an oriented robot, which must slow its turn as it slows its speed."""
    v, w, low, high, cause = command[0], command[1], 0.0, 1.0, NOTHING
    robot, scene.ground.counts[STOP] = scene.robots[i], 0
    span = abs(wanted[0] - v) + robot.radius * abs(wanted[1] - w)
    for attempt in range(_HALVINGS + 2):
        share = (low + high) / 2 if attempt else 1.0
        speed, rate = v + share * (wanted[0] - v), w + share * (wanted[1] - w)
        obstacle = _take_if_clear(scene, grid, reach, i, speed, rate, command)
        low, high, cause = (share, high, cause) if obstacle == NOTHING else (low, share, obstacle)
        if (high - low) * span <= _FINE * robot.max_speed:
            break
    return cause


@subroutine
def _take_if_clear(
    scene: _Scene, grid: SegmentGrid, reach: float, i: int, v: float, w: float, command: Floats
) -> int:
    """Make (v, w) robot i's `command`, unless something is in its way. Returns what is."""
    ground = scene.ground
    lay_out(scene.robots[i], scene.tracks[i], v, w, ground, TRIAL)
    obstacle = _obstacle(scene, grid, reach, i)
    if obstacle == NOTHING:
        command[0], command[1] = v, w
        copy_chain(ground, TRIAL, KINDS * i)
        copy_chain(ground, TRIAL + RECKONED, KINDS * i + RECKONED)
    return obstacle


@subroutine
def _obstacle(scene: _Scene, grid: SegmentGrid, reach: float, i: int) -> int:
    """What robot i's trial sweep comes too near to. Chains that matter begin within `reach`."""
    robots, _, walls, ground, found, listed = scene
    robot = robots[i]
    for kind in range(2 if ground.counts[TRIAL + RECKONED] else 1):
        box = ground.boxes[TRIAL + kind]
        for k in found[: near_box(walls.grid, box, 0.0, found, listed)]:
            wall = wall_chain(ground, walls, k)
            is_near = gap_between_boxes(box, ground.boxes[SPARE]) < robot.radius
            if is_near and _is_too_near(scene, i, kind, robot, wall, True):
                return RECKONING if kind else WALL
        for c in found[: near_box(grid, box, reach, found, listed)]:
            j = c // KINDS
            if j != i and ground.counts[c]:
                is_near = gap_between_boxes(box, ground.boxes[c]) < separation(robot, robots[j])
                if is_near and _is_too_near(scene, i, kind, robots[j], chain(ground, c), False):
                    return RECKONING if kind else j
    return NOTHING


@subroutine
def _is_too_near(
    scene: _Scene, i: int, kind: int, neighbour: Record, other: Floats, is_wall: bool
) -> bool:
    """Whether robot i's trial comes too near to `other`, and nearer than a stop comes or ends."""
    robot, ground = scene.robots[i], scene.ground
    trial = chain(ground, TRIAL + kind)[DUE + kind :]
    least = robot.radius if is_wall else separation(robot, neighbour)
    if apart(robot, trial, neighbour, other, is_wall, least, least) >= least:
        return False
    if not ground.counts[STOP]:  # it is seldom needed
        lay_out(robot, scene.tracks[i], 0.0, 0.0, ground, STOP)
    stop = chain(ground, STOP + kind)[DUE + kind :]
    stopped = apart_at_end(robot, stop, neighbour, other, is_wall, least + 2 * NO_NEARER)
    ends = apart_at_end(robot, trial, neighbour, other, is_wall, least)
    if ends < min(least, stopped - NO_NEARER):
        return True
    least = min(
        apart(robot, stop, neighbour, other, is_wall, stopped, -math.inf) - NO_NEARER, least
    )
    return apart(robot, trial, neighbour, other, is_wall, least, least) < least


@subroutine
def _creep(scene: _Scene, grid: SegmentGrid, reach: float, i: int) -> tuple[float, int]:
    """A speed at which robot i could stop in time whichever way it really goes, or a crawl.

    But one that has jumped to where another robot may be gets none, and that robot is returned too.
    They may have been taken for each other, and then each would confirm the other's place.
    """
    robots, tracks, walls, ground, found, listed = scene
    robot, track = robots[i], tracks[i]
    box = ground.boxes[KINDS * i]
    room = wall_distance(robot, walls, (track.x, track.y, track.heading))
    here, room = ground.points[KINDS * i, :1], room - robot.radius
    for c in found[: near_box(grid, box, reach + 2 * walls.reach, found, listed)]:
        j = c // KINDS
        if j != i and ground.counts[c]:
            if track.jumped and gap_at_end(here, chain(ground, c)) < robot.body.inner_radius:
                return 0.0, j
            enough = separation(robot, robots[j]) + 2 * abs(room)
            distance = apart_at_end(robot, here, robots[j], chain(ground, c), False, enough)
            margins = robot.margin + robots[j].margin
            room = min(room, (distance + margins - separation(robot, robots[j])) / 2)
    doubt = math.hypot(track.reckoned_x - track.x, track.reckoned_y - track.y) * (not track.jumped)
    owed = track.unseen_length + abs(track.v) * robot.motor_lag
    room = max(room - robot.margin - owed - doubt, 0.0)
    t = hold_time(robot, track)  # solve v t + v^2 / (2 a) = room
    speed = 2 * room / (t + math.sqrt(t * t + 2 * room / robot.max_acceleration))
    return min(max(speed, _CRAWL * robot.tolerance, robot.min_speed), robot.max_speed), NOTHING
