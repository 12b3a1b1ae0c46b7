"""Boxes, circles and polygons, as written in a file and as geometry."""

import math
from collections.abc import Iterable
from typing import Annotated

import shapely
from pydantic import Field, model_validator

from mrp_core.files.schema import Number, Section

MAX_POLYGON_CORNERS = 10_000
_QUARTER_SEGMENTS = 32  # a circle is a 128-gon, within 0.03% of its radius
_UNIT_CIRCLE = shapely.get_coordinates(shapely.Point(0, 0).buffer(1, quad_segs=_QUARTER_SEGMENTS))


class Shape(Section):
    """Exactly one of a box, a circle and a polygon."""

    box: tuple[Number, Number, Number, Number] | None = Field(
        None, description="[xmin, ymin, xmax, ymax]"
    )
    circle: tuple[Number, Number, Number] | None = Field(None, description="[x, y, radius]")
    polygon: Annotated[tuple[tuple[Number, Number], ...], Field(min_length=3)] | None = Field(
        None, description="[[x, y], ...]"
    )

    @model_validator(mode="after")
    def _has_area(self) -> "Shape":
        if sum(part is not None for part in (self.box, self.circle, self.polygon)) != 1:
            raise ValueError("give exactly one of box, circle and polygon")
        if self.box and not (self.box[0] < self.box[2] and self.box[1] < self.box[3]):
            raise ValueError(f"box {list(self.box)} needs xmin < xmax and ymin < ymax")
        if self.circle and self.circle[2] <= 0:
            raise ValueError(f"circle has radius {self.circle[2]:g}; it must be positive")
        if self.polygon and len(self.polygon) > MAX_POLYGON_CORNERS:
            raise ValueError(
                f"polygon is over the limit of {MAX_POLYGON_CORNERS:,} corners; simplify it"
            )
        if self.polygon and not self.geometry().is_valid:
            raise ValueError("polygon crosses itself or has no area")
        return self

    @property
    def middle(self) -> tuple[float, float]:
        """That of the box round it."""
        if self.circle:
            return self.circle[:2]
        xmin, ymin, xmax, ymax = self.box or self.geometry().bounds
        return (xmin + xmax) / 2, (ymin + ymax) / 2

    def geometry(self, *, outer: bool = False) -> shapely.Polygon:
        """The shape as a polygon. That of a circle lies inside it, or round it if `outer`."""
        if self.box:
            return shapely.box(*self.box)
        if self.circle:
            x, y, radius = self.circle
            if outer:
                radius /= math.cos(math.pi / (4 * _QUARTER_SEGMENTS))
            return shapely.polygons(radius * _UNIT_CIRCLE + (x, y))
        return shapely.Polygon(self.polygon)


def union(shapes: Iterable[Shape], *, outer: bool = False) -> shapely.Geometry:
    """All of `shapes` as one geometry."""
    return shapely.union_all([shape.geometry(outer=outer) for shape in shapes])
