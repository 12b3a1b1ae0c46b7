"""Refining a path in continuous space, by random changes that are kept if they gain.

A change cuts out a stretch of the way, and joins its ends by the quickest curve. It may keep the
middle of the stretch, shifted a little. The new way is then timed among the others.
"""

import math

from mrp_core.arrays import Floats
from mrp_core.compiled import subroutine
from mrp_core.geometry.sweeps import Pose
from mrp_core.kinematics import along_arc
from mrp_planner.search.chance import uniform
from mrp_planner.search.hybrid.curves import MOST_PIECES, connect, duration, gear_of, seconds_for
from mrp_planner.search.hybrid.obstacles import Move, discomfort, driving_time, pose_on
from mrp_planner.search.hybrid.search import Search, run, shoot
from mrp_planner.search.hybrid.steering import TARGETS, WAY

_WORTH = 2e-4  # the share of a trip that a change must gain
_DISCOMFORT = 0.6  # times a stretch's seconds and its `discomfort`, which it adds to the cost
_BENDING = 0.15  # halts that a turn of one radian costs, at a radius of the robot's width
_PERSISTENCE = 8  # times as many tries, while they gain, for a robot that wants room from walls
_TRY_WORK = 12


@subroutine
def refine(search: Search, samples: int, arrival: float, deadline: float, tries: int) -> int:
    """Improve the labels' `way`, which ends at `arrival`, and keep it within `deadline`.

    Returns the samples of the path, which are `samples` if nothing is gained.
    """
    labels = search.labels
    robot = search.scene.robot
    begin = search.scene.table.begins[search.scene.i]
    tried, most = 0, tries * (_PERSISTENCE if robot.comfort else 1)
    patience = tries
    while tried < min(patience, most):
        tried += 1
        way = labels.way[: labels.used[WAY]]
        if not 0 < len(way) < len(labels.trial) - 5 * MOST_PIECES or search.halt[0]:
            break
        search.counts.work += _TRY_WORK
        count, first, last, old_first, old_last = _change(search, way)
        trial, taken = labels.trial[:count], seconds_for(robot, robot.gear, way)
        # A longer way may spare a wait.
        gain = (arrival - begin - taken) * uniform(labels.seed) ** 4 - _WORTH * taken
        gain += taken - seconds_for(robot, robot.gear, trial)
        easier = _discomfort(search, way, old_first, old_last, math.inf) if robot.comfort else 0.0
        easier = easier if easier < math.inf else 0.0  # its own parts were cut elsewhere
        if gain + easier > 0:
            easier -= _discomfort(search, trial, first, last, gain + easier)
        if gain + easier > 0:
            by = min(arrival + easier - _WORTH * taken, deadline)
            search.counts.limit = search.counts.work + 60 * (samples + 100)
            found = run(search, count, by, 1.0, 0.0)
            if found:
                samples, arrival, patience = found, search.path[found - 1, 0], tried + tries
    return samples


@subroutine
def _change(search: Search, way: Floats) -> tuple[int, float, float, float, float]:
    """Write a changed `way` in the labels' trial, and return how many pieces that has.

    Then follow the seconds of driving between which it differs: in the trial, and in the way.
    """
    robot, trial, seed = search.scene.robot, search.labels.trial, search.labels.seed
    whole, width = _driving(search, way), search.scene.limits.width
    span = 1.5 * whole * (min(width / robot.speed / whole, 1.0)) ** uniform(seed)
    middle = whole * uniform(seed)
    first, last = max(middle - span / 2, 0.0), min(middle + span / 2, whole)
    radius = robot.radius * (math.exp(2.4 * uniform(seed) - 1.4) if robot.pivots else 1.0)
    if robot.halt and uniform(seed) < 0.7:  # a real robot takes a wide bend faster
        radius *= max(3 * (last - first) * robot.speed / radius, 1.0) ** uniform(seed)
    count = _copy(search, way, 0.0, first, 0)
    pose = _end(search, trial[:count])
    if uniform(seed) < 0.6:
        inset = (last - first) * (0.1 + 0.4 * uniform(seed) ** 0.5)
        x, y, heading = _end(search, trial[: _copy(search, way, first, first + inset, count)])
        size, turn = width * 0.01 ** uniform(seed), uniform(seed) - 0.5
        turn *= size / max(width, (last - first - 2 * inset) * robot.speed) * (uniform(seed) < 0.5)
        moved = x + size * (uniform(seed) - 0.5), y + size * (uniform(seed) - 0.5), heading + turn
        count += connect(robot, pose, _gear(search, count), moved, 0.0, radius, trial[count:])
        count = _copy(search, way, first + inset, last - inset, count)
        pose = _end(search, trial[:count])
    if last == whole:
        target = int((3 * uniform(seed) - 2) * search.labels.used[TARGETS] + 1) - 1
        count += shoot(search, pose, _gear(search, count), radius, max(target, -1), trial[count:])
        return count, first, math.inf, first, last
    count += connect(
        robot,
        pose,
        _gear(search, count),
        _pose_after(search, way, last),
        0.0,
        radius,
        trial[count:],
    )
    until = _driving(search, trial[:count])
    return _copy(search, way, last, whole, count), first, until, first, last


@subroutine
def _gear(search: Search, count: int) -> float:
    return gear_of(search.labels.trial[count - 1, 0]) if count else search.scene.robot.gear


@subroutine
def _driving(search: Search, pieces: Floats) -> float:
    """The seconds that they take, but for halts. Places along a way are told by this."""
    total = 0.0
    for k in range(len(pieces)):
        total += duration(search.scene.robot, pieces[k, 0], pieces[k, 1])
    return total


@subroutine
def _copy(search: Search, way: Floats, first: float, last: float, count: int) -> int:
    """Put that stretch of `way` after `count` pieces of the trial. Returns how many it then has."""
    trial, begin = search.labels.trial, 0.0
    for k in range(len(way)):
        seconds = duration(search.scene.robot, way[k, 0], way[k, 1])
        share = (min(begin + seconds, last) - max(begin, first)) / seconds
        if share > 1e-12:
            trial[count, 0] = share * way[k, 0]
            trial[count, 1] = share * way[k, 1]
            count += 1
        begin += seconds
    return count


@subroutine
def _pose_after(search: Search, way: Floats, seconds: float) -> Pose:
    x, y, heading = search.moves.points[0, 0], search.moves.points[0, 1], search.scene.robot.heading
    for k in range(len(way)):
        taken = duration(search.scene.robot, way[k, 0], way[k, 1])
        share, seconds = min(max(seconds / taken, 0.0), 1.0), seconds - taken
        x, y, heading = along_arc(x, y, heading, share * way[k, 0], share * way[k, 1])
    return x, y, heading


@subroutine
def _end(search: Search, way: Floats) -> Pose:
    return _pose_after(search, way, math.inf)


@subroutine
def _discomfort(search: Search, way: Floats, first: float, last: float, enough: float) -> float:
    """The seconds that bends and near walls cost on that stretch of `way`, up to `enough`.

    It is infinite if a wall or a zone bars it.
    """
    robot, total, begin, travel = search.scene.robot, 0.0, 0.0, 0.0
    pose = _end(search, way[:0])
    for k in range(len(way)):
        whole = Move(pose, way[k, 0], way[k, 1], travel)
        seconds = duration(robot, way[k, 0], way[k, 1])
        low, high = max((first - begin) / seconds, 0.0), min((last - begin) / seconds, 1.0)
        parts = int((high - low) * abs(whole.length) / robot.step) + 1 if high > low + 1e-9 else 0
        if parts and whole.length:
            bending = (high - low) * whole.turn**2 / abs(whole.length)
            total += _BENDING * robot.halt * search.scene.limits.width * bending
        for part in range(parts):
            share = (high - low) / parts
            done = low + part * share
            move = Move(
                pose_on(whole, done),
                share * whole.length,
                share * whole.turn,
                travel + done * abs(whole.length),
            )
            if driving_time(search.scene, move) == math.inf:
                return math.inf
            total += _DISCOMFORT * share * seconds * discomfort(search.scene, move, robot.comfort)
            search.counts.work += 1
            if total >= enough:
                return total
        pose, begin, travel = pose_on(whole, 1.0), begin + seconds, travel + abs(whole.length)
    return total
