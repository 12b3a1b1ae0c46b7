"""rviz markers as plain data, and the shapes that the scene is made of."""

import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
import shapely

from mrp_core.arrays import Floats
from mrp_core.geometry.plane import cross, polygons

Kind = Literal["CYLINDER", "LINE_LIST", "LINE_STRIP", "TEXT_VIEW_FACING", "TRIANGLE_LIST"]


@dataclass(frozen=True, eq=False)
class Mark:
    """One visualization_msgs/Marker. `points` [P, 2] lie in the plane of its pose."""

    ns: str
    id: int
    kind: Kind
    colour: str
    scale: tuple[float, float, float] = (1.0, 1.0, 1.0)
    position: tuple[float, float, float] = (0.0, 0.0, 0.0)
    yaw: float = 0.0
    points: Floats = field(default_factory=lambda: np.empty((0, 2)))
    text: str = ""


def area(ns: str, i: int, geometry: shapely.Geometry, colour: str, z: float) -> Mark:
    """A filled shape, holes left open, with every triangle facing up."""
    triangles = shapely.get_parts(shapely.constrained_delaunay_triangles(polygons(geometry)))
    corners = shapely.get_coordinates(triangles).reshape(-1, 4, 2)[:, :3]
    down = cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]) < 0
    corners[down] = corners[down, ::-1]
    return Mark(ns, i, "TRIANGLE_LIST", colour, position=(0, 0, z), points=corners.reshape(-1, 2))


def lines(
    ns: str, i: int, paths: Iterable[Floats], colour: str, width: float, z: float
) -> list[Mark]:
    """One mark for `paths`, each [K, 2], or none if they have no length: rviz would complain.

    Corners that move a line by less than a fraction of its width are left out.
    """
    strings = shapely.simplify([shapely.LineString(p) for p in paths if len(p) > 1], width / 4)
    corners = [shapely.get_coordinates(string) for string in strings if string.length > 0]
    if not corners:
        return []
    kind: Kind = "LINE_STRIP" if len(corners) == 1 else "LINE_LIST"
    if kind == "LINE_LIST":
        corners = [np.repeat(line, 2, axis=0)[1:-1] for line in corners]
    return [Mark(ns, i, kind, colour, (width,) * 3, (0, 0, z), points=np.concatenate(corners))]


def text(
    ns: str, i: int, words: str, colour: str, height: float, at: tuple[float, float, float]
) -> Mark:
    """Text centred on `at`, in ASCII because rviz's font has nothing else."""
    letters = (c for c in unicodedata.normalize("NFKD", words) if not unicodedata.combining(c))
    spelt = "".join(c if " " <= c <= "~" or c == "\n" else "?" for c in letters)
    # rviz2 reads scale.x as the width of a space.
    scale = (0.3 * height, height, height)
    return Mark(ns, i, "TEXT_VIEW_FACING", colour, scale, at, text=spelt.strip() or "?")
