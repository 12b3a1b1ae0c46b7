"""Pure pursuit along each robot's course, as far as the order of passing permits."""

import math

import numpy as np
from numba import njit

from mrp_controller.estimate.checks import SETTLE
from mrp_controller.follow.course import Course
from mrp_controller.follow.nodes import LOOK_AHEAD, braking_speed
from mrp_controller.follow.order import Gates, schedule
from mrp_core.arrays import Bools, Floats, Ints, Record, Records
from mrp_core.compiled import subroutine
from mrp_core.geometry.nearby import away_from
from mrp_core.geometry.plane import length
from mrp_core.plans.plan import TimedPath

PROGRESS = np.dtype(
    [
        ("place", np.int64),  # the last node that it has reached
        ("permit", np.int64),  # the node that it may drive up to
        ("waits_for", np.int64),  # the robot at whose gate it stands, or -1
        ("arc", float),  # how far along its path it is
        ("error", float),  # and how far from it
        ("mark", float),  # the arc at which it last got on
        ("idle", float),  # seconds since then
        ("hindered", float),  # seconds since then in which it was free to go
        ("parking", float),
        ("final_heading", float),
        ("lost", bool),  # it is off the course, and stands until it has another
        ("turned_back", bool),  # it has passed a cusp, and so may drive backwards
        ("off_station", bool),  # it must wait, and is not quite where it should
        ("parked", bool),
    ],
    align=True,
)

STANDING = 1.0  # seconds since any robot got on, from which all count as standing

_STOPPING = 2.0  # control steps in which the way to a stop would be covered
_WAIT = 0.3  # seconds: a longer delay at a node is shown in a schedule as standing there
_STRIDE = 3  # nodes to a sample of a schedule


class Tracker:
    """Guides the robots along one course, which they have been following for `head_start` seconds.

    progress: [N] PROGRESS records.
    """

    def __init__(self, course: Course, robots: Records, tracks: Records, head_start: float) -> None:
        self.course, self.plan = course, course.plan
        self.progress: Records = np.zeros(len(robots), PROGRESS)
        progress = self.progress
        progress["place"] = course.first[:-1]
        for i in range(len(robots) if head_start else 0):
            path = course.nodes[course.first[i] : course.first[i + 1]]
            path = path[path["enter"] <= head_start + _WAIT / 2]
            gaps = np.hypot(path["x"] - tracks[i]["rest_x"], path["y"] - tracks[i]["rest_y"])
            progress["place"][i] += gaps.argmin()
        progress["permit"], progress["waits_for"] = progress["place"], -1
        progress["arc"] = progress["mark"] = course.nodes["arc"][progress["place"]]
        progress["parking"] = course.parking
        progress["final_heading"] = [goal.heading for goal in course.goals]
        progress["lost"][list(course.aside)] = True
        self._arguments = robots, tracks, course.nodes, course.first, course.gates, progress

    @property
    def parked(self) -> Bools:
        """[N] whether each robot is at the end of its course."""
        return self.progress["parked"]

    @property
    def idle(self) -> float:
        """Seconds since any robot got on."""
        return float(self.progress["idle"].min())

    def be_patient(self) -> None:
        """Count the time without progress afresh, but for the moment that shows robots stand."""
        self.progress["idle"] = np.minimum(self.progress["idle"], STANDING)

    def velocities(self, dt: float) -> Floats:
        """[N, 4] what each robot wants, as `steer` takes it."""
        return _pursue(*self._arguments, dt)

    def outlook(self) -> tuple[list[TimedPath], Floats]:
        """Each robot's path from now on, as it would be driven, and [N] seconds to its goal."""
        course, nodes = self.course, self.course.nodes
        places, arcs = self.progress["place"].copy(), self.progress["arc"].copy()
        times = schedule(
            nodes, course.gates, np.argsort(nodes["enter"], kind="stable"), places, arcs
        )
        xy, arc = np.column_stack([nodes["x"], nodes["y"]]), nodes["arc"]
        setting_off = np.r_[times[1:] - np.diff(arc) / nodes["speed"][1:], 0.0]
        waits = setting_off - times > _WAIT
        kept = nodes["cusp"] | waits | np.roll(waits, 1) | (np.arange(len(nodes)) % _STRIDE == 0)
        paths, to_go = [], np.zeros(len(places))
        for i, (place, end) in enumerate(zip(places.tolist(), course.first[1:], strict=True)):
            own, parked = slice(place, end), self.progress["parked"][i]
            waits[end - 1], kept[place] = False, True
            xy[place] = [np.interp(arcs[i], arc[own], axis) for axis in xy[own].T]
            k = place + np.flatnonzero(kept[own])
            k = np.repeat(k, 1 + waits[k])
            t = np.where(np.diff(k, prepend=-1) == 0, setting_off[k], times[k])
            still = parked or not length(xy[k] - xy[place]).any()
            paths.append(TimedPath.still(xy[end - 1]) if still else TimedPath(t, xy[k]))
            to_go[i] = np.interp(self.plan.times[i], nodes["enter"][own], times[own])
        return paths, to_go


@njit(cache=True)
def _pursue(
    robots: Records,
    tracks: Records,
    nodes: Records,
    first: Ints,
    gates: Gates,
    progress: Records,
    dt: float,
) -> Floats:
    wanted = np.zeros((len(robots), 4))
    for i in range(len(robots)):
        progress[i].idle += dt
        if tracks[i].fresh and not progress[i].lost:
            _locate(robots[i], tracks[i], nodes, progress[i])
    for i in range(len(robots)):
        robot, track, own, last = robots[i], tracks[i], progress[i], first[i + 1] - 1
        wanted[i, 2], own.waits_for = math.nan, -1
        own.parked &= not own.lost
        if track.ready and not own.lost:
            look = LOOK_AHEAD * min(abs(track.v), nodes[own.place].speed) / (robot.kp * track.pace)
            look = max(look, 5 * robot.tolerance, 6 * own.error)
            braking = robot.max_speed * (
                7 * robot.period + robot.command_timeout + robot.max_speed / robot.max_acceleration
            )
            blocker = _extend_permit(nodes, gates, progress, i, last, own.arc + max(look, braking))
            _want(robot, track, nodes, own, last, look, blocker, wanted[i])
            own.hindered += dt * track.pace * (own.waits_for < 0 and not own.parked)
    return wanted


@subroutine
def _want(
    robot: Record,
    track: Record,
    nodes: Records,
    own: Record,
    last: int,
    look: float,
    blocker: int,
    wanted: Floats,
) -> None:
    """Pursue the point `look` ahead, but stop at the next cusp, the permit or the `last` node."""
    stop = min(own.place + 1, own.permit)
    while stop < own.permit and not nodes[stop].cusp:
        stop += 1
    x, y = _point_at(nodes, own.place, stop, own.arc + look)
    dx, dy, free = x - track.rest_x, y - track.rest_y, nodes[stop].arc - own.arc
    distance = max(math.hypot(dx, dy), 1e-12)
    own.turned_back |= nodes[own.place].cusp or (own.arc < look and track.v < -robot.min_speed)
    wanted[3] = robot.reverses or (robot.backs_up and own.turned_back)
    if stop == last and free <= look:
        level = own.parked or free < 0.3 * own.parking
        own.parked, free = distance < own.parking * (1.0 if level else 0.4), distance
        if own.parked:
            own.place, own.arc = last, nodes[last].arc  # which may be another robot's gate
            wanted[2], wanted[3] = own.final_heading, False
            return
    elif blocker >= 0 and stop == own.permit and free < robot.tolerance / 2:
        # Others pass close by where it should wait, so it must really be there.
        own.waits_for, free = blocker, distance
        own.off_station = distance > robot.tolerance + robot.leeway * (
            0.2 if own.off_station else 0.7
        )
        if not own.off_station:
            onward = min(stop + 1, last)
            wanted[2] = math.atan2(nodes[onward].y - y, nodes[onward].x - x)
            return
        wanted[3] = robot.reverses or robot.backs_up
    limit = min(nodes[own.place].speed, nodes[min(own.place + 1, last)].speed)
    speed = min(free * track.pace / (_STOPPING * robot.period), braking_speed(robot, free), limit)
    if stop < last:  # were this its last command, it would be in the way beyond there
        speed = min(speed, (free + robot.stray / 2) / robot.command_timeout)
    if free <= look:  # any faster, and it would circle the point
        aside = abs(dx * math.sin(track.rest_heading) - dy * math.cos(track.rest_heading))
        speed = min(speed, robot.max_turn_rate * distance**2 / max(3 * aside, 1e-12))
    speed = max(speed, robot.min_speed) / distance
    wanted[0], wanted[1], wanted[2] = speed * dx, speed * dy, math.atan2(dy, dx)


@subroutine
def _locate(robot: Record, track: Record, nodes: Records, own: Record) -> None:
    """Move a robot's place on to the nearest point of its path, up to its permit or a cusp."""
    x, y, k = track.rest_x, track.rest_y, own.place
    own.error = math.hypot(nodes[k].x - x, nodes[k].y - y)
    while nodes[k].arc > 0 and not nodes[k].cusp and (track.held or own.error > robot.stray / 2):
        # It was foreseen to go further than it did, or has been pushed back.
        behind = math.hypot(nodes[k - 1].x - x, nodes[k - 1].y - y)
        if behind >= own.error or nodes[k - 1].arc < own.mark - robot.stray:
            break
        k -= 1
        own.error, own.place, own.arc = behind, k, nodes[k].arc
    while k < own.permit:
        a, b = nodes[k], nodes[k + 1]
        distance, nx, ny = away_from(x, y, a.x, a.y, b.x, b.y)
        if distance <= own.error + 1e-12:
            arc = a.arc + math.hypot(x - distance * nx - a.x, y - distance * ny - a.y)
            own.error, own.arc, own.place = distance, max(own.arc, min(arc, b.arc)), k
            if b.arc - own.arc < robot.tolerance / 2 + b.cusp * robot.leeway / 4:
                own.place, own.arc = k + 1, b.arc if b.cusp else own.arc
        k += 1
        if b.cusp:
            break
    if own.error > robot.stray:
        own.lost, track.pause = True, max(track.pause, SETTLE)
    if own.arc > own.mark + 2 * robot.tolerance:
        own.mark, own.idle, own.hindered = own.arc, 0.0, 0.0


@subroutine
def _extend_permit(
    nodes: Records, gates: Gates, progress: Records, i: int, last: int, horizon: float
) -> int:
    """Let robot i go on towards the arc `horizon`. Returns who it must wait for, or -1."""
    own = progress[i]
    while own.permit < last and nodes[own.permit].arc < horizon:
        for k in range(gates.first[own.permit + 1], gates.first[own.permit + 2]):
            gate = gates.items[k]
            if progress[nodes[gate].robot].place < gate:
                return int(nodes[gate].robot)
        own.permit += 1
    return -1


@subroutine
def _point_at(nodes: Records, k: int, stop: int, arc: float) -> tuple[float, float]:
    """The point at `arc` on the path from node k, or node `stop` if that comes first."""
    while k < stop and nodes[k + 1].arc < arc:
        k += 1
    if k == stop:
        return nodes[k].x, nodes[k].y
    a, b = nodes[k], nodes[k + 1]
    share = (arc - a.arc) / (b.arc - a.arc)
    return a.x + share * (b.x - a.x), a.y + share * (b.y - a.y)
