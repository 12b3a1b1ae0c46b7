"""Marks as ROS messages, which are sent only when something has changed."""

import functools
import math

from geometry_msgs.msg import Point, Vector3
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

from mrp_ros.messages import to_quaternion
from mrp_ros.topics import FRAME
from mrp_viz.markers.marks import Mark
from mrp_viz.palette import rgb

REPEAT_AFTER = 2.0  # seconds, at the least, between whole arrays that nobody asked for
REPEAT_RATE = 50_000  # bytes a second, at the most, that they may take


class MarkerStream:
    """Makes each array in turn.

    A whole array clears rviz and draws everything. The others hold every moving mark, and those
    still ones that have just changed. A whole array follows any change, though not at once, so a
    viewer that joins a replay soon has everything, and the last array before a silence is whole.
    """

    def __init__(self) -> None:
        self._shown: dict[Mark, Marker] = {}
        self._changed = False  # since the last whole array
        self._due = -math.inf

    def array(
        self, still: list[Mark], moving: list[Mark], now: float, *, whole: bool = False
    ) -> MarkerArray | None:
        """The array for the time `now`, or None if there is nothing to say."""
        before = self._shown
        self._shown = shown = {m: before.get(m) or _to_marker(m) for m in (*still, *moving)}
        differs = shown.keys() != before.keys()
        self._changed |= differs
        if whole or (self._changed and now >= self._due):
            self._changed = False
            self._due = now + max(REPEAT_AFTER, sum(mark.size for mark in shown) / REPEAT_RATE)
            return MarkerArray(markers=[_marker(action=Marker.DELETEALL), *shown.values()])
        if not differs:
            return None
        gone = {(mark.ns, mark.id) for mark in before} - {(mark.ns, mark.id) for mark in shown}
        deletions = [_marker(action=Marker.DELETE, ns=ns, id=i) for ns, i in sorted(gone)]
        sent = [*(mark for mark in still if mark not in before), *moving]
        return MarkerArray(markers=[*deletions, *(shown[mark] for mark in sent)])


def _to_marker(mark: Mark) -> Marker:
    marker = _marker(ns=mark.ns, id=mark.id, type=getattr(Marker, mark.kind), text=mark.text)
    marker.color = _colour(mark.colour)
    marker.scale = Vector3(**_xyz(mark.scale))
    marker.pose.position = Point(**_xyz(mark.position))
    marker.pose.orientation = to_quaternion(mark.yaw)
    marker.points = [Point(x=x, y=y) for x, y in mark.points.astype(float).tolist()]
    marker.colors = list(map(_colour, mark.colours))
    if mark.kind == "TRIANGLE_LIST":  # with a colour for each face, rviz does not shade them
        marker.colors = [marker.color] * (len(mark.points) // 3)
    return marker


def _marker(**fields: object) -> Marker:
    """Its stamp is zero, which rviz takes as "now" on any clock."""
    marker = Marker(**fields)
    marker.header.frame_id = FRAME
    return marker


@functools.cache
def _colour(code: str) -> ColorRGBA:
    red, green, blue = rgb(code)
    return ColorRGBA(r=red, g=green, b=blue, a=1.0)


def _xyz(values: tuple[float, float, float]) -> dict[str, float]:
    return dict(zip("xyz", map(float, values), strict=True))
