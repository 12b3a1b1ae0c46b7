"""rviz markers as plain data, and the shapes that the scene is made of."""

import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
import shapely

from mrp_core.arrays import Floats
from mrp_core.geometry.plane import cross, polygons

MarkerType = Literal[
    "CYLINDER", "LINE_LIST", "LINE_STRIP", "SPHERE_LIST", "TEXT_VIEW_FACING", "TRIANGLE_LIST"
]


@dataclass(frozen=True)
class Mark:
    """One visualization_msgs/Marker. Two are equal if they would look the same.

    points: [P, 2], in the plane of its pose. colours: one for each point, in place of `colour`.
    """

    ns: str
    id: int
    kind: MarkerType
    colour: str
    scale: tuple[float, float, float] = (1.0, 1.0, 1.0)
    position: tuple[float, float, float] = (0.0, 0.0, 0.0)
    yaw: float = 0.0
    points: Floats = field(default_factory=lambda: np.empty((0, 2)), compare=False)
    colours: tuple[str, ...] = ()
    text: str = ""
    _point_bytes: bytes = field(init=False, repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "_point_bytes", self.points.tobytes())

    @property
    def size(self) -> int:
        """About how many bytes its message takes."""
        return 250 + 30 * len(self.points)


def area(ns: str, i: int, shapes: Iterable[shapely.Geometry], colour: str, z: float) -> Mark:
    """Filled shapes."""
    return Mark(ns, i, "TRIANGLE_LIST", colour, position=(0, 0, z), points=triangles(shapes))


def triangles(shapes: Iterable[shapely.Geometry]) -> Floats:
    """[3 T, 2] the corners of triangles that fill `shapes` but for their holes, all facing up."""
    parts = [part for shape in shapes for part in polygons(shape)]
    pieces = shapely.get_parts(shapely.constrained_delaunay_triangles(parts))
    corners = shapely.get_coordinates(pieces).reshape(-1, 4, 2)[:, :3]
    down = cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]) < 0
    corners[down] = corners[down, ::-1]
    return corners.reshape(-1, 2)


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
    kind: MarkerType = "LINE_STRIP" if len(corners) == 1 else "LINE_LIST"
    if kind == "LINE_LIST":
        corners = [np.repeat(line, 2, axis=0)[1:-1] for line in corners]
    return [Mark(ns, i, kind, colour, (width,) * 3, (0, 0, z), points=np.concatenate(corners))]


def balls(ns: str, i: int, xy: Floats, colours: Sequence[str], width: float, z: float) -> Mark:
    """One mark for balls at `xy` [P, 2], with a colour for each or one for all."""
    each = tuple(colours) if len(set(colours)) > 1 else ()
    return Mark(ns, i, "SPHERE_LIST", colours[0], (width,) * 3, (0, 0, z), 0.0, xy, each)


def text(
    ns: str, i: int, words: str, colour: str, height: float, at: tuple[float, float, float]
) -> Mark:
    """Text centred on `at`, in ASCII because rviz's font has nothing else."""
    letters = (c for c in unicodedata.normalize("NFKD", words) if not unicodedata.combining(c))
    spelt = "".join(c if " " <= c <= "~" or c == "\n" else "?" for c in letters)
    # rviz2 reads scale.x as the width of a space.
    scale = (0.3 * height, height, height)
    return Mark(ns, i, "TEXT_VIEW_FACING", colour, scale, at, text=spelt.strip() or "?")
