"""How far each robot that steers itself has got, from its poses alone.

Nothing is predicted. A late pose frees ground late, which delays others and endangers none.
"""

import math

import numpy as np
from numba import njit

from mrp_core.arrays import Floats, Ints, Record, Records
from mrp_core.compiled import subroutine
from mrp_core.geometry.nearby import away_from
from mrp_core.kinematics import wrapped
from mrp_traffic.vehicle import ALL_OF_IT

FOLLOWER = np.dtype(
    [
        ("sent", np.int64),  # the last waypoint that it has been sent, and may yet drive to
        ("held_by", np.int64),  # a stray robot that is too near what it was sent, or -1
        ("blocked_by", np.int64),  # what keeps it from being sent more: a robot, WALL or NOTHING
        *((name, float) for name in ("still_x", "still_y", "still_heading")),  # as it last moved
        *((name, float) for name in ("moved_at", "free_since", "on_path_at")),  # stamps of poses
        ("error", float),  # its distance from its path; the greatest, once it has strayed
        ("told_at", float),  # when its link was last called
        ("stopped_since", float),  # as its link says
        ("cut_off", bool),  # its link has trouble
        ("halted", bool),  # it is being told to stop
        ("released", bool),  # it was halted, and is known to hold no grant
        ("paused", bool),  # it may drive, and does not
        ("astray", bool),  # its last pose was too far from its path
        ("lost", bool),  # that has gone on, so it waits for a person
        ("backwards", bool),
    ],
    align=True,
)

STANDING = 0.4  # seconds without a visible move

_FIRST_LOOK = 1.0  # seconds for which a robot must stand, before it is first granted anything
_PAUSE = 2.0  # seconds, which are enough for a path to be lost and sent again
_GLITCH = 1.0  # seconds for which poses may be astray, and the robot then drive on
_VISIBLE_TURN, _FACING = 0.08, 0.3  # radians
_OVERSPEED, _STAMP_JITTER = 1.2, 0.05  # a factor, and seconds


@subroutine
def standing_for(track: Record, own: Record) -> float:
    """The seconds for which it is known to have stood still."""
    return track.stamp - own.moved_at if track.fresh else 0.0


@njit(cache=True)
def report_places(
    rows: Ints, robots: Records, tracks: Records, poses: Floats, stamps: Floats,
    followers: Records, progress: Records,
) -> None:  # fmt: skip
    """Take in the newest `poses` [N, 3] of the robots `rows`, and say which can be driven."""
    for i in rows:
        robot, track, own, report = robots[i], tracks[i], followers[i], progress[i]
        if track.fresh and stamps[i] != track.stamp:
            _take_pose(robot, track, own, report, poses[i], stamps[i])
        still = report.idle = standing_for(track, own)
        if own.halted and own.stopped_since <= track.stamp and still >= STANDING:
            own.released, own.sent = True, min(own.sent, report.reached + 1)
            report.seen |= still >= _FIRST_LOOK
        if own.halted or own.sent <= report.reached:
            own.free_since = track.stamp
        own.paused = min(still, track.stamp - own.free_since) > _PAUSE
        is_out = own.cut_off or own.paused or own.astray or own.lost or track.jumped
        report.ready = track.ready = report.seen and track.fresh and not is_out
        report.at_rest = still >= STANDING
        report.obstacle = max(own.held_by, own.blocked_by)
        report.bound = own.sent > report.reached and not own.released


@subroutine
def _take_pose(
    robot: Record, track: Record, own: Record, report: Record, pose: Floats, stamp: float
) -> None:
    dt, step = stamp - track.stamp, math.hypot(pose[0] - track.x, pose[1] - track.y)
    visible, is_first = max(2 * robot.tolerance, robot.pose_error), not 0 < dt < math.inf
    if is_first:
        track.jumped, own.free_since, own.on_path_at = False, stamp, stamp
    elif robot.odometry and step > _OVERSPEED * robot.max_speed * (dt + _STAMP_JITTER) + visible:
        track.jumped, track.jump = True, step
    track.stamp, track.x, track.y, track.heading = stamp, pose[0], pose[1], pose[2]
    track.rest_x = report.x = report.from_x = report.to_x = pose[0]
    track.rest_y = report.y = report.from_y = report.to_y = pose[1]
    report.heading, report.speed = pose[2], 0.0 if is_first else min(step / dt, robot.max_speed)
    moved = math.hypot(pose[0] - own.still_x, pose[1] - own.still_y) > visible
    if is_first or moved or abs(wrapped(pose[2] - own.still_heading)) > _VISIBLE_TURN:
        own.still_x, own.still_y, own.still_heading = pose[0], pose[1], pose[2]
        own.moved_at = stamp


@njit(cache=True)
def report_progress(
    rows: Ints, robots: Records, tracks: Records, waypoints: Records, routes: Records,
    authorities: Records, followers: Records, progress: Records,
) -> None:  # fmt: skip
    """Say how far along its route each of the robots `rows` is, and what ground it still needs."""
    for i in rows:
        robot = robots[i]
        track = tracks[i]
        own = followers[i]
        report = progress[i]
        route = routes[i]
        if report.route != route.id:
            if report.reached < route.first or not report.route:  # it has been restarted
                own.sent, report.hindered, report.off_path = route.first, 0.0, False
            report.route, report.reached = route.id, authorities[i].reached
        if track.fresh and not (report.off_path or own.lost or track.jumped):
            path = waypoints[route.base + report.reached : route.base + own.sent + 1]
            report.reached += _locate(robot, track, own, path)
            report.x, report.y = track.rest_x, track.rest_y
        report.bound = own.sent > report.reached and not own.released
        report.off_path |= own.lost and report.at_rest and not (report.bound or route.stranded)
        report.parked = report.reached == route.last and not (route.stranded or own.lost)
        if report.parked and abs(wrapped(route.heading - track.heading)) > _FACING:
            report.at_rest = standing_for(track, own) > _PAUSE
        report.needs = own.sent if own.halted or not report.ready else ALL_OF_IT


@subroutine
def _locate(robot: Record, track: Record, own: Record, path: Records) -> int:
    """The last waypoint of `path` before its nearest point. A robot astray has reached none."""
    end, reached, own.error = path[-1], 0, math.hypot(path[0].x - track.x, path[0].y - track.y)
    x, y = path[0].x, path[0].y
    for k in range(len(path) - 1):
        a, b = path[k], path[k + 1]
        distance, nx, ny = away_from(track.x, track.y, a.x, a.y, b.x, b.y)
        if distance <= own.error:
            own.error, x, y = distance, track.x - distance * nx, track.y - distance * ny
            reached = k + (math.hypot(b.x - x, b.y - y) < robot.tolerance / 4)
    own.astray = own.error > robot.max_cross_track
    if own.astray:
        own.lost = track.stamp - own.on_path_at > _GLITCH
        return 0
    # Others make way for its margin about this point, since that holds its error already.
    own.on_path_at, track.rest_x, track.rest_y = track.stamp, x, y
    is_near = math.hypot(end.x - track.x, end.y - track.y) < robot.path_error + robot.tolerance / 4
    return len(path) - 1 if is_near and standing_for(track, own) >= STANDING else reached
