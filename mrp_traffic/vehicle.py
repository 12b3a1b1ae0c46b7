"""All that traffic knows of a robot: what it can do, and what its executor last saw it do.

Lengths are metres, times seconds and angles radians.
"""

import math

import numpy as np
from numba.extending import register_jitable

from mrp_core.arrays import Floats, Record, Records
from mrp_core.compiled import subroutine
from mrp_core.geometry.body import BODY
from mrp_core.geometry.nearby import WallIndex, nearest_wall
from mrp_core.geometry.sweeps import Pose, gap_to_walls, sweep_of

BRAKING = 0.87  # the share of its brakes that a robot plans to use; the rest is for corrections

VEHICLE_FIELDS = (
    "radius",  # of the disc that covers its body
    *("safety_distance", "safety_gap", "wall_margin"),
    "oriented",  # it must keep to the headings of its route, as well as to the places
    "max_curvature",  # infinite, unless it is a car
    *("min_speed", "max_speed", "max_acceleration", "max_turn_rate", "max_turn_acceleration"),
    *("reverses", "backs_up"),  # it may go backwards anywhere; from where its path turns back
    *("tolerance", "pose_error"),
    "path_error",  # how far from its path one that steers itself may be seen
    "margin",  # how far from its reported place it may be
    "tracking_margin",  # the further room that it needs to drive at full speed
    "max_cross_track",  # the cross-track error at which it has left its path
    "headway",  # the time that it keeps behind another at full speed: to react, and then to brake
    "authority_length",  # the length of path ahead with which it drives at full speed
)
VEHICLE = np.dtype([*((name, float) for name in VEHICLE_FIELDS), ("body", BODY)])

PROGRESS = np.dtype(
    [
        ("route", np.int64),  # the id of the route that the report concerns
        ("reached", np.int64),  # the last waypoint that it has come to
        ("needs", np.int64),  # it can no longer act on any of its authority beyond this one
        ("obstacle", np.int64),  # a robot that stops it although it is free to go, or -1
        *((name, float) for name in ("x", "y", "heading", "speed")),
        *((name, float) for name in ("from_x", "from_y", "to_x", "to_y")),  # it is between these
        ("idle", float),  # time since it last got on
        ("hindered", float),  # the part of that in which it was free to go
        ("seen", bool),  # it has ever been
        ("absent", bool),  # it has left the team, and is not on the floor
        ("ready", bool),  # its place is known, and it does as it is told
        ("bound", bool),  # it may yet act on its authority, so its route cannot be taken away
        ("either_way", bool),  # it may drive off backwards
        ("off_path", bool),  # it stands until it has another route
        ("parked", bool),  # it is at the end of its route
        ("at_rest", bool),
    ],
    align=True,
)
ALL_OF_IT = 2**62  # for `needs`, and the `limit` of an authority


def positions(records: Records) -> Floats:
    """[N, 2] the x and y of any records that have them."""
    return np.column_stack([records["x"], records["y"]])


def uncertainty(vehicles: Records | Record) -> Floats:
    """[N] the part of each margin that is stated, and not noise."""
    return vehicles["pose_error"] + vehicles["path_error"]


def inflation(vehicles: Records) -> Floats:
    """[N] what a search adds to each margin if it can, for the rounding of corners.

    It does not depend on speed, so a faster robot is not sent by a longer way.
    """
    return np.maximum(0.7 * vehicles["tolerance"], 0.12 * vehicles["radius"])


@subroutine
def separation(one: Record, other: Record) -> float:
    """The distance between two robots' centres that keeps the promise, whichever way they face."""
    return max(one.safety_distance, one.radius + other.radius + one.safety_gap)


@subroutine
def wall_distance(vehicle: Record, walls: WallIndex, pose: Pose) -> float:
    """From its centre to the nearest wall; or for a body, its radius and the room that it has."""
    body = vehicle.body
    if not body.swing:
        return nearest_wall(walls, pose[0], pose[1])[0]
    most = walls.reach - vehicle.radius
    return vehicle.radius + gap_to_walls(walls, body, sweep_of(body, pose, pose), most, -math.inf)


@subroutine
def widest_separation(vehicles: Records) -> float:
    """The most that any pair keeps apart, with its margins and tracking margins."""
    widest = room = 0.0
    for vehicle in vehicles:
        widest = max(widest, separation(vehicle, vehicle))
        room = max(room, vehicle.margin + vehicle.tracking_margin)
    return widest + 2 * room


@register_jitable
def spacing(vehicle: Record) -> float:
    """The usual distance between its waypoints."""
    return max(min(vehicle["radius"] / 5, 0.08 * vehicle["max_speed"]), vehicle["tolerance"])


@subroutine
def headway_at(vehicle: Record, speed: float) -> float:
    """Its headway at a lower speed, from which it brakes sooner."""
    return vehicle.headway - (vehicle.max_speed - speed) / (2 * vehicle.max_acceleration)


@subroutine
def turning_time(vehicle: Record, angle: float, either_way: bool) -> float:
    """What it loses by a turn on the spot. It drives off before the last of it."""
    angle = max(min(angle, math.pi - angle if either_way else angle) - 0.4, 0.0)
    rate, push = vehicle.max_turn_rate, vehicle.max_turn_acceleration
    return angle / rate + min(rate / push, math.sqrt(angle / push))
