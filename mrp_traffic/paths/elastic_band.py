"""Smoothing paths, and moving them away from walls and other robots by what a real robot needs.

Plans touch their margins, and turn at once. So each path is treated as an elastic band (Quinlan and
Khatib 1993): a round smooths it, pushes every point that is short of room, and spreads the push
along it, less widely from round to round.
"""

import math

import numpy as np

from mrp_core.arrays import Floats, Ints, Record, Records
from mrp_core.compiled import allocating, subroutine
from mrp_core.geometry.nearby import WallIndex, nearest_wall
from mrp_traffic.paths.contacts import apart, close_pairs, off_walls
from mrp_traffic.paths.draft import mark_cusps, measure_arcs, measure_curvatures
from mrp_traffic.vehicle import separation, spacing

# Early rounds also make room for headways and the wall margin. Late ones smooth no more, and ask
# only for the room without which a robot could not get by at all.
_ROUNDS, _EARLY_ROUNDS, _LATE_ROUNDS = 24, 17, 4
_SUPPLE, _STIFFEST = 7.0, 4.0  # points of braking distance from which a band stiffens; the most
_WIDEST = 1.5  # separations over which the first pushes are spread, each way
_SMOOTHING = 3  # passes in an early round
_ROOM = 0.85  # the share of their tracking margins that two robots are given
_MOST = 9.0  # margins and tracking margins by which a point may be pushed to make a headway
_LEAVING = 0.3  # the slope at which a path leaves a wall that it begins too near to


@allocating
def relax(vehicles: Records, walls: WallIndex, points: Records, first: Ints, xy: Floats) -> None:
    """Move the paths points[first[m]:first[m + 1]], each point by no more than its play.

    Other robots' points may follow them. xy: [first[-1], 2] where the paths' points begin.
    Their arcs, cusps, clearances and curvatures are then up to date.
    """
    pairs, sums = close_pairs(vehicles, points, xy), np.zeros((len(points), 3))
    spread = np.zeros((len(xy), 3))
    for turn in range(_ROUNDS):
        early, late = turn < _EARLY_ROUNDS, turn >= _ROUNDS - _LATE_ROUNDS
        for m in range(0 if late else len(first) - 1):
            path, vehicle = points[first[m] : first[m + 1]], vehicles[points[first[m]].robot]
            for _ in range(round((_SMOOTHING if early else 1) * _stiffness(vehicle) ** 2)):
                _smooth(path)
        for a, b, together in pairs:
            if together or early:
                _push_apart(vehicles, points, xy, sums, a, b, together, late)
        for m in range(len(first) - 1):
            own = slice(first[m], first[m + 1])
            path, vehicle = points[own], vehicles[points[first[m]].robot]
            room = max(vehicle.margin + vehicle.tracking_margin, vehicle.wall_margin / 2 * early)
            for k in range(0 if late else len(path)):
                lack, nx, ny = off_walls(walls, path[k], vehicle.radius + room)
                _add(sums, first[m] + k, lack * nx, lack * ny)
            widest = _WIDEST * separation(vehicle, vehicle)
            narrowest = 3 * spacing(vehicle) * _stiffness(vehicle)
            width = widest * (narrowest / widest) ** (turn / (_ROUNDS - 1)) ** 2
            _spread(path, sums[own], spread[own], width)
            _keep_off_walls(vehicle, walls, path, turn >= _ROUNDS - 2)
            _keep_within_play(path, xy[own])
    for m in range(len(first) - 1):
        path = points[first[m] : first[m + 1]]
        mark_cusps(path, _fixed(path))
        measure_arcs(path)
        measure_curvatures(path)
        for k, point in enumerate(path):
            point.clearance = nearest_wall(walls, point.x, point.y)[0]
            if k and vehicles[point.robot].path_error:  # it drives the chord that leads there
                x, y = (path[k - 1].x + point.x) / 2, (path[k - 1].y + point.y) / 2
                point.clearance = min(point.clearance, nearest_wall(walls, x, y)[0])


@subroutine
def _stiffness(vehicle: Record) -> float:
    """How many times wider its bends should be than a light robot's, which stops at once."""
    braking = vehicle.max_speed**2 / (2 * vehicle.max_acceleration)
    return min(max(braking / (_SUPPLE * spacing(vehicle)), 1.0), _STIFFEST)


@subroutine
def _fixed(path: Records) -> int:
    """How many points at its beginning cannot be moved."""
    count = 1
    while count < len(path) and not path[count].play:
        count += 1
    return count


@subroutine
def _smooth(path: Records) -> None:
    """Draw each point towards its neighbours, but for the cusps."""
    x, y = path[0].x, path[0].y
    for k in range(1, len(path) - 1):
        point, after = path[k], path[k + 1]
        mean = (x + 2 * point.x + after.x) / 4, (y + 2 * point.y + after.y) / 4
        x, y = point.x, point.y
        if point.play and not point.cusp:
            point.x, point.y = mean


@subroutine
def _push_apart(
    vehicles: Records, points: Records, xy: Floats, sums: Floats, a: int, b: int, together: bool,
    late: bool,
) -> None:  # fmt: skip
    one, other = vehicles[points[a].robot], vehicles[points[b].robot]
    distance, nx, ny = apart(points[a], points[b])
    lack = separation(one, other) + one.margin + other.margin - distance
    lack += 1.5 * one.tolerance if late else _ROOM * (one.tracking_margin + other.tracking_margin)
    if lack > 0:
        share = 0.6 if points[a].play and points[b].play else 1.0
        for k, way, vehicle in ((a, 1.0, one), (b, -1.0, other)):
            point, push = points[k], min(share * lack, vehicle.radius / 2)  # never through a wall
            if point.play:
                if not together:
                    most = _MOST * (vehicle.margin + vehicle.tracking_margin)
                    gone = math.hypot(point.x - xy[k, 0], point.y - xy[k, 1])
                    push = max(min(push, min(most, vehicle.radius) - gone), 0.0)
                _add(sums, k, way * push * nx, way * push * ny)


@subroutine
def _add(sums: Floats, a: int, dx: float, dy: float) -> None:
    """Add to a mean of pushes in which the largest count most, and opposite ones cancel."""
    weight = dx * dx + dy * dy
    sums[a, 0] += weight * dx
    sums[a, 1] += weight * dy
    sums[a, 2] += weight


@subroutine
def _spread(path: Records, sums: Floats, spread: Floats, width: float) -> None:
    """Move one path by the pushes in `sums`, each fading out over `width`, and clear them."""
    for a in range(len(path)):
        if sums[a, 2] > 1e-8:
            dx, dy = sums[a, 0] / sums[a, 2], sums[a, 1] / sums[a, 2]
            for step in (-1, 1):
                b = a + max(step, 0)
                while 0 <= b < len(path) and abs(path[b].arc - path[a].arc) < width:
                    share = (1 - ((path[b].arc - path[a].arc) / width) ** 2) ** 2
                    _add(spread, b, share * dx, share * dy)
                    b += step
        sums[a, 0] = sums[a, 1] = sums[a, 2] = 0.0
    anchor = path[_fixed(path) - 1].arc
    for a in range(len(path)):
        if spread[a, 2] > 0:
            share = max(min(2 * (path[a].arc - anchor) / width, 1.0), 0.0) / spread[a, 2]
            path[a].x += share * spread[a, 0]
            path[a].y += share * spread[a, 1]
            spread[a, 0] = spread[a, 1] = spread[a, 2] = 0.0


@subroutine
def _keep_off_walls(vehicle: Record, walls: WallIndex, path: Records, last: bool) -> None:
    """Walls do not give way. In the `last` rounds, other robots may take the tracking margin."""
    least = vehicle.radius + vehicle.margin
    least += vehicle.tolerance / 2 if last else 0.8 * vehicle.tracking_margin
    anchor = path[_fixed(path) - 1]
    at_first = off_walls(walls, anchor, least)[0]
    for point in path[_fixed(path) :]:
        for _ in range(2):  # for the two walls of a corner
            lack, nx, ny = off_walls(walls, point, least)
            lack -= max(at_first - _LEAVING * (point.arc - anchor.arc), 0.0)
            if lack <= 0:
                break
            point.x += lack * nx
            point.y += lack * ny
    # One that steers itself drives the very chords, which cut corners where points are far apart.
    for k in range(_fixed(path) + 1, len(path) if vehicle.path_error else 0):
        a, b = path[k - 1], path[k]
        clearance, nx, ny = nearest_wall(walls, (a.x + b.x) / 2, (a.y + b.y) / 2)
        lack = max(least - clearance - max(at_first - _LEAVING * (a.arc - anchor.arc), 0.0), 0.0)
        a.x, a.y, b.x, b.y = a.x + lack * nx, a.y + lack * ny, b.x + lack * nx, b.y + lack * ny


@subroutine
def _keep_within_play(path: Records, xy: Floats) -> None:
    for k in range(len(path)):
        point, x, y = path[k], xy[k, 0], xy[k, 1]
        if point.play < math.inf:
            kept = min(point.play / max(math.hypot(point.x - x, point.y - y), 1e-300), 1.0)
            point.x, point.y = x + kept * (point.x - x), y + kept * (point.y - y)
