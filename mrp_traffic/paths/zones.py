"""What zones and closures ask of a path that is to be driven."""

import math

from mrp_core.arrays import Record, Records
from mrp_core.compiled import kernel
from mrp_core.geometry.zones import Zones, distances, may_stop, speed_limit

_UNDER_THE_LIMIT = 0.95  # since wheels may turn a little faster than they are told to


@kernel
def keep_to_lanes(zones: Zones, vehicle: Record, points: Records) -> None:
    """Limit the play of these POINT records, so that none can be moved into a zone's way."""
    for point in points:
        for zone in zones.of:
            if zone.closed or zone.cosine > -1:
                keep = (vehicle.radius + vehicle.margin) * zone.closed
                x, y, reach = point.x, point.y, keep + 2 * vehicle.radius
                room = distances(zones, zone, reach, x, y, x, y)[0]
                if room:
                    point.play = min(point.play, max(0.9 * (room - keep), 1e-12))


@kernel
def apply_rules(zones: Zones, vehicle: Record, points: Records) -> None:
    """Set the `speed` of each POINT record to its limit, and say where the robot may not stop."""
    near = Zones(zones.of, zones.edges, vehicle.margin + vehicle.tracking_margin)
    for point in points:
        x, y = point.x, point.y
        limit = speed_limit(near, 0.0, vehicle.max_speed, True, x, y, x, y)
        point.speed = limit * (_UNDER_THE_LIMIT if limit < vehicle.max_speed else 1.0)
        point.no_stopping = not may_stop(near, x, y)


@kernel
def first_barred(zones: Zones, vehicle: Record, path: Records) -> int:
    """The first of these points or waypoints that the robot may not drive to; or their number."""
    radius = vehicle.radius + vehicle.margin / 2
    for k in range(1, len(path)):
        a, b = path[k - 1], path[k]
        is_driven = math.hypot(b.x - a.x, b.y - a.y) > vehicle.tolerance / 5
        if is_driven and not speed_limit(zones, radius, 1.0, True, a.x, a.y, b.x, b.y):
            return k
    return len(path)
