"""Marks as ROS messages, at a cost that a large map does not raise."""

import math

from geometry_msgs.msg import Point, Vector3
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

from mrp_ros.messages import to_quaternion
from mrp_ros.topics import FRAME
from mrp_viz.markers.marks import Mark
from mrp_viz.palette import rgb

POINTS_PER_SECOND = 15_000  # of marks that have not changed: 360 kB/s


class MarkerStream:
    """Makes each array in turn.

    A whole array clears rviz and draws everything. If the still marks are too many to repeat
    every time, the arrays in between only replace the moving ones.
    """

    def __init__(self) -> None:
        self._still: list[Mark] | None = None
        self._markers: dict[Mark, Marker] = {}
        self._keys: set[tuple[str, int]] = set()
        self._due = -math.inf

    def array(
        self, still: list[Mark], moving: list[Mark], now: float, *, whole: bool = False
    ) -> MarkerArray:
        """The array for the time `now`. It is whole if asked, or if anything must be cleared."""
        markers = [to_marker(mark) for mark in moving]
        before, self._keys = self._keys, {(mark.ns, mark.id) for mark in moving}
        if still is not self._still:
            self._markers = {mark: self._markers.get(mark) or to_marker(mark) for mark in still}
        elif not (whole or now >= self._due or before - self._keys):
            return MarkerArray(markers=markers)
        self._still = still
        self._due = now + sum(len(mark.points) for mark in still) / POINTS_PER_SECOND
        clear = Marker(action=Marker.DELETEALL)
        clear.header.frame_id = FRAME
        return MarkerArray(markers=[clear, *self._markers.values(), *markers])


def to_marker(mark: Mark) -> Marker:
    """The message for a mark. Its stamp is zero, which rviz takes as "now" on any clock."""
    red, green, blue = rgb(mark.colour)
    marker = Marker(ns=mark.ns, id=mark.id, type=getattr(Marker, mark.kind), text=mark.text)
    marker.header.frame_id = FRAME
    marker.color = ColorRGBA(r=red, g=green, b=blue, a=1.0)
    marker.scale = Vector3(**_xyz(mark.scale))
    marker.pose.position = Point(**_xyz(mark.position))
    marker.pose.orientation = to_quaternion(mark.yaw)
    marker.points = [Point(x=x, y=y) for x, y in mark.points.astype(float).tolist()]
    if mark.kind == "TRIANGLE_LIST":  # with a colour for each face, rviz does not shade them
        marker.colors = [marker.color] * (len(mark.points) // 3)
    return marker


def _xyz(values: tuple[float, float, float]) -> dict[str, float]:
    return dict(zip("xyz", map(float, values), strict=True))
