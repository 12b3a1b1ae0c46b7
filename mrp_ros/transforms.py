"""A tree of TF frames on the floor, from which a robot's pose is read. No ROS here."""

import math
from typing import NamedTuple

from mrp_ros.geometry import PlanarPose, compose

_STALE = 2.0  # seconds by which a link, such as a localiser's, may be older than the base's


class _Link(NamedTuple):
    parent: str
    pose: PlanarPose
    stamp: float | None  # a static link has none


class TransformTree:
    """Keeps the newest transform to each frame. Heights and tilts are left out."""

    def __init__(self) -> None:
        self._links: dict[str, _Link] = {}

    def add(self, parent: str, child: str, pose: PlanarPose, stamp: float | None) -> None:
        """Take the pose of `child` in `parent`. A stamp far behind the last is a clock's reset."""
        old = self._links.get(child := child.removeprefix("/"))
        if not (old and old.stamp and stamp and 0 < old.stamp - stamp < _STALE):
            self._links[child] = _Link(parent.removeprefix("/"), pose, stamp)

    def lookup(self, frame: str, base: str) -> tuple[PlanarPose, float]:
        """The pose of `base` in its ancestor `frame`, and its stamp. Raises LookupError.

        The stamp is that of the moving link nearest the base, since AMCL dates its own ahead.
        """
        pose, stamp, child = (0.0, 0.0, 0.0), math.nan, base
        for _ in range(len(self._links) + 1):
            if child == frame and not math.isnan(stamp):
                return pose, stamp
            if child == frame:
                raise LookupError(f"every transform from {frame!r} to {base!r} is static")
            if (link := self._links.get(child)) is None:
                raise LookupError(f"no transform leads to {child!r}, so none from {frame!r}")
            if link.stamp is not None and math.isnan(stamp):
                stamp = link.stamp
            elif link.stamp is not None and stamp - link.stamp > _STALE:
                raise LookupError(f"the transform from {link.parent!r} to {child!r} has ceased")
            pose, child = compose(link.pose, pose), link.parent
        raise LookupError(f"the transforms above {base!r} form a loop")
