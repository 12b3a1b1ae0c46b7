"""The safety monitor: last before the wheels, and able only to slow or stop.

It knows nothing of plans. A robot's *sweep* is the ground from where it was last seen to where it
would stop, were it to keep a command until the next can arrive and then brake. It may be anywhere
on that, since it may be held at any moment. A command passes if its sweep keeps the safety distance
from every other sweep, and clear of the walls, or else comes no nearer than braking at once would.
So braking, parting and turning on the spot are always allowed.

A sweep is five points (x, y, r). Each may be out by r: the robot's margin, and a share of the
distance from where it was seen. That is what slows a robot in a tight place.
"""

import math

import numpy as np
from numba import njit

from mrp_controller.estimate.response import motor_twist
from mrp_controller.robots import WallIndex, from_wall, separation, widest_separation
from mrp_core.arrays import Floats, Ints, Record, Records
from mrp_core.compiled import subroutine
from mrp_core.geometry.nearby import away_from, grid_of, near
from mrp_core.kinematics import along_arc, lagged, ramped

NOTHING, WALL = -1, -2

_JITTER = 0.02  # seconds by which a command may come later than is typical
_DRIFT = 0.07  # of the distance that a robot goes unseen
_CRAWL = 4.0  # tolerances a second
_BRAKING_PIECES = 4
_HALVINGS = 5


@njit(cache=True)
def guard(
    robots: Records, tracks: Records, walls: WallIndex, wanted: Floats, dt: float, stopped_by: Ints
) -> Floats:
    """The safe part of the `wanted` speeds and turn rates [N, 2], within every robot's limits.

    Sets stopped_by [N] to what stopped each robot: another's index, WALL or NOTHING.
    """
    count = len(robots)
    commands, sweeps, seen = np.empty((count, 2)), np.empty((count, 5, 3)), np.empty((count, 2))
    trial, longest = np.empty((5, 3)), 0.0
    for i in range(count):
        robot, track = robots[i], tracks[i]
        commands[i, 0], commands[i, 1] = _reachable(robot, track, 0.0, 0.0, dt)
        length = _sweep(robot, track, commands[i, 0], commands[i, 1], sweeps[i])
        longest = max(longest, length + robot.max_speed * _hold(robot, track))
        seen[i, 0], seen[i, 1] = track.x, track.y
    grid = grid_of(seen, seen, widest_separation(robots) + 2.5 * longest)
    for i in range(count):
        robot, track, stopped_by[i] = robots[i], tracks[i], NOTHING
        v, w = wanted[i, 0], wanted[i, 1]
        if not (track.fresh and math.isfinite(v + w) and (v or w)):
            continue
        others = grid.items[near(grid, track.x, track.y)]
        most = robot.max_speed if track.confirmed else _creep(robots, tracks, walls, others, i)
        v, w = ramped(0.0, v, most), ramped(0.0, w, robot.max_turn_rate)
        low, high, share = 0.0, 1.0, 1.0
        for attempt in range(_HALVINGS + 2):  # all of v; then none; then bisect
            speed = v * share if abs(v) * share >= robot.min_speed else 0.0
            speed, turn_rate = _reachable(robot, track, speed, w, dt)
            _sweep(robot, track, speed, turn_rate, trial)
            cause = _obstacle(robots, walls, sweeps, others, i, trial)
            if cause == NOTHING:
                commands[i, 0], commands[i, 1], low = speed, turn_rate, share
            else:
                stopped_by[i], high = cause, share
            if low == high:
                break
            share = (low + high) / 2 if attempt else 0.0
        if abs(v) * low >= robot.min_speed:
            stopped_by[i] = NOTHING
        _sweep(robot, track, commands[i, 0], commands[i, 1], sweeps[i])
    return commands


@subroutine
def _reachable(robot: Record, track: Record, v: float, w: float, dt: float) -> tuple[float, float]:
    """The command nearest to (v, w) that the limits on acceleration allow."""
    v = ramped(track.sent_v, v, robot.max_acceleration * dt)
    return v, ramped(track.sent_w, w, robot.max_turn_acceleration * dt)


@subroutine
def _hold(robot: Record, track: Record) -> float:
    """The longest that a command may stay in force."""
    return robot.period + _JITTER + 1.5 * (track.excess + track.overrun)


@subroutine
def _sweep(robot: Record, track: Record, v: float, w: float, points: Floats) -> float:
    """Fill `points` [5, 3] with the sweep of the command (v, w), and return its length."""
    x, y, heading, travel = track.due_x, track.due_y, track.due_heading, track.blind
    points[0, 0], points[0, 1], points[0, 2] = track.x, track.y, robot.margin
    points[1, 0], points[1, 1] = track.mid_x, track.mid_y
    points[1, 2] = robot.margin + _DRIFT * travel / 2
    points[2, 0], points[2, 1], points[2, 2] = x, y, robot.margin + _DRIFT * travel
    braking = max(abs(v) / robot.max_acceleration, abs(w) / robot.max_turn_acceleration)
    pieces = _BRAKING_PIECES if braking else 0
    speed, turn_rate = track.v, track.w
    for piece in range(pieces + 1):
        dt = braking / pieces if piece else _hold(robot, track)
        braked_v, braked_w = v, w
        if piece:
            braked_v = ramped(v, 0.0, robot.max_acceleration * (piece - 0.5) * dt)
            braked_w = ramped(w, 0.0, robot.max_turn_acceleration * (piece - 0.5) * dt)
        target_v, target_w = motor_twist(robot, braked_v, braked_w)
        length, speed = lagged(speed, target_v, dt, robot.motor_lag)
        turn, turn_rate = lagged(turn_rate, target_w, dt, robot.motor_lag)
        x, y, heading = along_arc(x, y, heading, length, turn + track.veer * length)
        travel += abs(length)
        if piece == pieces // 4:
            points[3, 0], points[3, 1], points[3, 2] = x, y, robot.margin + _DRIFT * travel
    length, turn = speed * robot.motor_lag, turn_rate * robot.motor_lag
    points[4, 0], points[4, 1], _ = along_arc(x, y, heading, length, turn + track.veer * length)
    points[4, 2] = robot.margin + _DRIFT * (travel + abs(length))
    return travel + abs(length)


@subroutine
def _obstacle(
    robots: Records, walls: WallIndex, sweeps: Floats, others: Ints, i: int, trial: Floats
) -> int:
    """What robot i's sweep `trial` comes too near to, and nearer than sweeps[i], its braking."""
    for p in (3, 4):
        x, y, r = trial[p, 0], trial[p, 1], trial[p, 2]
        x0, y0, r0 = sweeps[i, p, 0], sweeps[i, p, 1], sweeps[i, p, 2] + 1e-6
        for k in walls.grid.items[near(walls.grid, x, y)]:
            gap = from_wall(walls, k, x, y)[0] - r
            if gap < robots[i].radius and gap < from_wall(walls, k, x0, y0)[0] - r0:
                return WALL
        for j in others:
            if j != i:
                gap = _gap(sweeps, j, x, y) - r
                if gap < separation(robots[i], robots[j]) and gap < _gap(sweeps, j, x0, y0) - r0:
                    return j
    return NOTHING


@subroutine
def _gap(sweeps: Floats, j: int, x: float, y: float) -> float:
    """The distance from (x, y) to the nearest place where robot j's centre may be."""
    gap = math.inf
    for p in range(4):
        ax, ay, bx, by = sweeps[j, p, 0], sweeps[j, p, 1], sweeps[j, p + 1, 0], sweeps[j, p + 1, 1]
        distance, nx, ny = away_from(x, y, ax, ay, bx, by)
        along = math.hypot(x - distance * nx - ax, y - distance * ny - ay)
        gap = min(gap, distance - min(sweeps[j, p, 2] + _DRIFT * along, sweeps[j, p + 1, 2]))
    return gap


@subroutine
def _creep(robots: Records, tracks: Records, walls: WallIndex, others: Ints, i: int) -> float:
    """A speed at which robot i could stop in time whichever way it really faces, or a crawl."""
    robot, track = robots[i], tracks[i]
    room = walls.reach - robot.radius
    for k in walls.grid.items[near(walls.grid, track.x, track.y)]:
        room = min(room, from_wall(walls, k, track.x, track.y)[0] - robot.radius)
    for j in others:
        if j != i:
            distance = math.hypot(tracks[j].x - track.x, tracks[j].y - track.y)
            room = min(room, (distance - separation(robot, robots[j])) / 2)
    room = max(room - robot.margin - track.blind - abs(track.owed), 0.0)
    speed = room / (_hold(robot, track) + robot.motor_lag)
    if robot.max_acceleration < math.inf:
        speed = min(speed, math.sqrt(robot.max_acceleration * room))
    return min(max(speed, _CRAWL * robot.tolerance, robot.min_speed), robot.max_speed)
