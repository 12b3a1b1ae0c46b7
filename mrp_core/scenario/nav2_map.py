"""A Nav2 occupancy map as floor geometry. The floor is what Jazzy's map_server calls free."""

import io
import warnings
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
import shapely
from numpy.typing import NDArray
from PIL import Image
from pydantic import Field, field_validator
from shapely import affinity

from mrp_core.arrays import Bools, Floats
from mrp_core.errors import InputError
from mrp_core.files.disk import read_bytes
from mrp_core.files.schema import ForeignSection, Number, Positive, validate
from mrp_core.files.strict_yaml import read_yaml
from mrp_core.plans.plan import Plan
from mrp_core.scenario.cells import covering_boxes
from mrp_core.scenario.scenario import Scenario

MAX_PIXELS = 16_000_000
MAX_CORNERS = 100_000
_MAX_BYTES = 100_000_000
_LUMA = np.array([299, 587, 114], np.uint32)  # thousandths of red, green and blue (Rec. 601)
_UNEXPLORED = 205  # the grey that map_saver gives to what no sensor saw

_Fraction = Annotated[float, Field(ge=0, le=1)]


class _MapFile(ForeignSection):
    image: str
    resolution: Positive
    origin: tuple[Number, Number, Number]
    negate: bool = False
    occupied_thresh: _Fraction
    free_thresh: _Fraction
    mode: Literal["trinary", "scale", "raw"] = "trinary"

    @field_validator("mode", mode="before")
    @classmethod
    def _any_case(cls, mode: Any) -> Any:
        return mode.lower() if isinstance(mode, str) else mode

    @property
    def free_greys(self) -> Bools:
        """[256] whether each grey level is free."""
        if self.mode == "raw":  # the level is the occupancy, and no other key applies
            return np.arange(256) == 0
        # In single precision, so that a level on the threshold falls as it does in Nav2.
        shade = np.arange(256, dtype=np.float32) / np.float32(255)
        return (shade if self.negate else 1 - shade) <= np.float32(self.free_thresh)

    @property
    def axes(self) -> Floats:
        """[2, 2] columns: one pixel along the image's x and y, in the world."""
        cos, sin = np.cos(self.origin[2]), np.sin(self.origin[2])
        return self.resolution * np.array([[cos, -sin], [sin, cos]])


def read_map(path: Path) -> shapely.Geometry:
    """The free area of the map that the YAML file at `path` describes."""
    file, _, free = _read_pixels(path)
    change = np.diff(np.pad(free, 1).astype(np.int8), axis=1)
    if np.count_nonzero(np.diff(change, axis=0)) > MAX_CORNERS:
        raise InputError(
            f"{path}: its walls are over the limit of {MAX_CORNERS:,} corners; "
            "crop it, coarsen it or remove speckle"
        )
    floor = shapely.union_all(shapely.box(*covering_boxes(free).T)).simplify(0)
    return affinity.affine_transform(floor, [*file.axes.ravel(), *file.origin[:2]])


def unexplored_note(scenario: Scenario, plan: Plan) -> str | None:
    """A warning if a body crosses pixels that are floor only because `free_thresh` is high.

    It reads the map's files, so there is none for a scenario that has been parted from them.
    """
    if scenario.file.workspace.map is None:
        return None
    path = Path(scenario.source).parent / scenario.file.workspace.map
    try:
        file, grey, free = _read_pixels(path)
    except InputError:
        return None
    unexplored = shapely.STRtree(shapely.box(*covering_boxes(free & (grey == _UNEXPLORED)).T))
    to_pixels, crossing = np.linalg.inv(file.axes).T, []
    for robot, own in zip(scenario.robots, plan.paths, strict=True):
        xy = (own.xy - file.origin[:2]) @ to_pixels
        moves = shapely.linestrings(np.stack([xy, np.r_[xy[1:], xy[-1:] + 1e-9]], axis=1))
        reach = robot.radius / file.resolution - 1e-6
        if unexplored.query(moves, "dwithin", reach).size:
            crossing.append(robot.name)
    if not crossing:
        return None
    who = ", ".join(crossing[:3]) + (f" and {len(crossing) - 3} more" if crossing[3:] else "")
    return (
        f"the plan takes {who} over pixels that were never explored (grey {_UNEXPLORED}), which "
        f"free_thresh: {file.free_thresh:g} in {path} makes floor; 0.196 makes them walls"
    )


def _read_pixels(path: Path) -> tuple[_MapFile, NDArray[np.uint8], Bools]:
    """The map's keys, and [y, x] each pixel's grey level and whether it is free."""
    file = validate(_MapFile, read_yaml(path), path)
    if file.mode != "raw" and file.free_thresh > file.occupied_thresh:
        raise InputError(f"{path}: free_thresh: must not be above occupied_thresh")
    grey, opaque = _read_image(path.parent / file.image)
    free = file.free_greys[grey] & (opaque | (file.mode == "raw"))
    if not free.any():
        if file.mode == "raw":
            cause = "under mode: raw, only black is free"
        elif not opaque.all():
            cause = (
                f"{1 - opaque.mean():.0%} of {file.image} is transparent, which means unknown; "
                "save it on an opaque white background"
            )
        else:
            cause = "check negate and free_thresh"
        raise InputError(f"{path}: has no free pixel: {cause}")
    return file, grey[::-1], free[::-1]  # the image's first row is the top of the map


def _read_image(path: Path) -> tuple[NDArray[np.uint8], Bools]:
    """[rows, columns] grey levels, and where the image is opaque."""
    too_large = InputError(
        f"{path}: is over the limit of {MAX_PIXELS:,} pixels; crop or coarsen it"
    )
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", Image.DecompressionBombWarning)
            data = io.BytesIO(read_bytes(path, _MAX_BYTES))
            image = Image.open(data, formats=["PPM", "PNG", "BMP", "JPEG"])
        if image.width * image.height > MAX_PIXELS:
            raise too_large
        if image.mode.startswith("I"):  # 16 bits a pixel
            return (np.asarray(image) // 257).astype(np.uint8), np.ones(image.size[::-1], bool)
        rgba = np.asarray(image.convert("RGBA"))
    except Image.DecompressionBombError:
        raise too_large from None
    except (OSError, ValueError, SyntaxError):
        raise InputError(f"{path}: is not a whole PGM, PNG, BMP or JPEG image") from None
    luma = np.einsum("...k,k", rgba[..., :3], _LUMA, dtype=np.uint32)
    return ((luma + 1) // 1000).astype(np.uint8), rgba[..., 3] == 255  # as GraphicsMagick rounds
