"""Pure pursuit along each robot's route, as far as its movement authority goes."""

import math

import numpy as np
from numba import njit

from mrp_controller.wheels.estimate.checks import SETTLE
from mrp_controller.wheels.pose_tracking import locate_pose, want_command
from mrp_controller.wheels.robots import LOOK_AHEAD, heading_gain
from mrp_controller.wheels.speed_limits import speed_for
from mrp_core.arrays import Bools, Floats, Ints, Record, Records
from mrp_core.compiled import subroutine
from mrp_core.geometry.nearby import away_from
from mrp_traffic.vehicle import ALL_OF_IT

PURSUIT = np.dtype(
    [
        ("arc", float),  # how far along its path the robot is
        ("error", float),  # and how far from it
        ("mark", float),  # the arc at which it last got on
        ("off_station", bool),  # it must wait, and is not quite where it should
        ("turned_back", bool),  # it has passed a cusp, and so may drive backwards
    ],
    align=True,
)


@njit(cache=True)
def report_places(robots: Records, tracks: Records, stopped_by: Ints, progress: Records) -> None:
    """Say in the PROGRESS records where the commands sent so far leave each robot.

    Of two places that are far apart, its ground is the one that it was told to be at.
    """
    for i in range(len(robots)):
        if robots[i].steers_itself:
            continue
        track, report = tracks[i], progress[i]
        report.x, report.y, report.heading = track.rest_x, track.rest_y, track.rest_heading
        report.from_x = track.x
        report.from_y = track.y
        report.to_x = report.x
        report.to_y = report.y
        if track.ambiguous and (track.held or track.jumped):
            report.from_x, report.from_y = track.anchor_x, track.anchor_y
            report.to_x, report.to_y = track.reckoned_x, track.reckoned_y
        report.speed = track.ramp_v
        is_back = track.ready and not report.ready  # so it has had no chance to be told to move
        report.ready = track.ready
        report.obstacle = max(stopped_by[i], -1)
        report.seen |= track.fresh
        is_quiet = track.quiet > track.delay + 2 * robots[i].motor_lag
        report.at_rest = is_quiet and track.fresh and not (track.jumped or is_back)


@njit(cache=True)
def report_progress(
    robots: Records, tracks: Records, waypoints: Records, routes: Records, authorities: Records,
    standing: Bools, pursuits: Records, progress: Records,
) -> None:  # fmt: skip
    """Say how far along its route each robot is. Those `standing` [N] are not being driven."""
    for i in range(len(robots)):
        if robots[i].steers_itself:
            continue
        robot = robots[i]
        track = tracks[i]
        own = pursuits[i]
        report = progress[i]
        base = routes[i].base
        if report.route != routes[i].id:
            if report.reached < routes[i].first or not report.route:  # it has been restarted
                report.idle, report.hindered, own.mark = min(report.idle, 0.5), 0.0, 0.0
            report.route, report.reached = routes[i].id, authorities[i].reached
            report.off_path = report.parked = False
            own.arc = waypoints[base + report.reached].arc
            own.turned_back = track.v < -robot.min_speed
        first = report.reached
        path = waypoints[base + first : base + max(authorities[i].end, first) + 1]
        if track.fresh and not (report.off_path or routes[i].stranded):
            report.reached += (
                locate_pose(robot, track, path, own)
                if robot.oriented
                else _locate(robot, track, path, own)
            )
            if own.error > robot.max_cross_track:
                report.off_path, report.parked, track.pause = True, False, max(track.pause, SETTLE)
            elif own.arc > own.mark + 2 * robot.tolerance:
                own.mark, report.idle, report.hindered = own.arc, 0.0, 0.0
        report.needs = ALL_OF_IT
        if (standing[i] or not track.ready) and track.quiet > track.delay + robot.motor_lag:
            ahead = _nearest_ahead(path, report.x, report.y) + int(robot.oriented)
            report.needs = max(first + ahead, report.reached)


@njit(cache=True)
def pursue(
    robots: Records, tracks: Records, waypoints: Records, routes: Records, authorities: Records,
    standing: Bools, pursuits: Records, progress: Records, dt: float,
) -> Floats:  # fmt: skip
    """[N, 4] what each robot wants, as `steer` takes it."""
    wanted = np.zeros((len(robots), 4))
    for i in range(len(robots)):
        if robots[i].steers_itself:
            continue
        track, route, report = tracks[i], routes[i], progress[i]
        wanted[i, 2], report.idle = math.nan, report.idle + dt
        if track.ready and not (standing[i] or report.off_path or route.stranded):
            path = waypoints[route.base + report.reached : route.base + route.last + 1]
            granted, own = authorities[i].end - report.reached, pursuits[i]
            known = robots[i], track, path, granted, route, own, report, wanted[i]
            is_free = want_command(*known) if robots[i].oriented else _want(*known)
            report.hindered += dt * track.pace * is_free
    return wanted


@subroutine
def _want(
    robot: Record, track: Record, path: Records, end: int, route: Record, own: Record,
    report: Record, wanted: Floats,
) -> bool:  # fmt: skip
    """Pursue a point ahead, but stop at the next cusp, or at waypoint `end` of the rest of `path`.

    Returns whether the robot is free to go.
    """
    speed = min(abs(track.v), path[0].speed)
    look = LOOK_AHEAD * speed / (heading_gain(robot, speed) * track.pace)
    look, stop, last = max(look, 5 * robot.tolerance, 6 * own.error), min(1, end), len(path) - 1
    while stop < end and not path[stop].cusp:
        stop += 1
    x, y = _point_at(path, stop, own.arc + look)
    dx, dy, free = x - track.rest_x, y - track.rest_y, path[stop].arc - own.arc
    distance, is_free = max(math.hypot(dx, dy), 1e-12), True
    own.turned_back |= path[0].cusp and last > 0
    wanted[3] = report.either_way = robot.reverses > 0 or (robot.backs_up > 0 and own.turned_back)
    if stop == last and free <= look:
        level = report.parked or free < 0.3 * route.parking
        report.parked, free = distance < route.parking * (1.0 if level else 0.4), distance
        if report.parked:
            report.reached, own.arc = route.last, path[last].arc  # for which another may wait
            wanted[2], wanted[3] = route.heading, False
            return False
    elif stop == end and free < robot.tolerance / 2:
        # Others pass close by where it should wait, so it must really be there.
        spare = robot.tracking_margin * (0.2 if own.off_station else 0.7)
        own.off_station, free, is_free = distance > robot.tolerance + spare, distance, False
        if not own.off_station:
            wanted[2] = math.atan2(path[stop + 1].y - y, path[stop + 1].x - x)
            return False
        wanted[3] = robot.reverses or robot.backs_up
    speed = min(speed_for(robot, track, free, stop < last), path[0].speed, path[min(1, last)].speed)
    if free <= look:  # any faster, and it would circle the point
        across = abs(dx * math.sin(track.rest_heading) - dy * math.cos(track.rest_heading))
        speed = min(speed, robot.max_turn_rate * distance**2 / max(3 * across, 1e-12))
    speed = max(speed, robot.min_speed) / distance
    wanted[0], wanted[1], wanted[2] = speed * dx, speed * dy, math.atan2(dy, dx)
    return is_free


@subroutine
def _locate(robot: Record, track: Record, path: Records, own: Record) -> int:
    """Move on to the nearest point of `path`, up to a cusp. Returns the last waypoint before it."""
    x, y, reached = track.rest_x, track.rest_y, 0
    own.error = math.hypot(path[0].x - x, path[0].y - y)
    for k in range(len(path) - 1):
        a, b = path[k], path[k + 1]
        distance, nx, ny = away_from(x, y, a.x, a.y, b.x, b.y)
        if distance <= own.error + 1e-12:
            arc = a.arc + math.hypot(x - distance * nx - a.x, y - distance * ny - a.y)
            own.error, own.arc, reached = distance, max(own.arc, min(arc, b.arc)), k
            if b.arc - own.arc < robot.tolerance / 2 + b.cusp * robot.tracking_margin / 4:
                reached, own.arc = k + 1, b.arc if b.cusp else own.arc
        if b.cusp:
            break
    return reached


@subroutine
def _nearest_ahead(path: Records, x: float, y: float) -> int:
    """The waypoint from which `path` first leads away from (x, y)."""
    for k in range(len(path) - 1):
        if math.hypot(path[k + 1].x - x, path[k + 1].y - y) > math.hypot(
            path[k].x - x, path[k].y - y
        ):
            return k
    return len(path) - 1


@subroutine
def _point_at(path: Records, stop: int, arc: float) -> tuple[float, float]:
    """The point at `arc` on the path, or waypoint `stop` if that comes first."""
    k = 0
    while k < stop and path[k + 1].arc < arc:
        k += 1
    if k == stop:
        return path[k].x, path[k].y
    a, b = path[k], path[k + 1]
    share = (arc - a.arc) / (b.arc - a.arc)
    return a.x + share * (b.x - a.x), a.y + share * (b.y - a.y)
