"""A Nav2 occupancy map as floor geometry. Only pixels known to be free are floor."""

import io
import warnings
from pathlib import Path
from typing import Annotated, Literal

import numpy as np
import shapely
from PIL import Image
from pydantic import ConfigDict, Field
from shapely import affinity

from mrp_core.arrays import Bools, Floats
from mrp_core.errors import InputError
from mrp_core.files.disk import read_bytes
from mrp_core.files.schema import Number, Positive, Section, validate
from mrp_core.files.strict_yaml import read_yaml
from mrp_core.scenario.cells import covering_boxes

MAX_PIXELS = 16_000_000
MAX_CORNERS = 100_000
_MAX_BYTES = 100_000_000

_Fraction = Annotated[float, Field(ge=0, le=1)]


class _MapFile(Section):
    model_config = ConfigDict(extra="ignore")  # other tools add keys of their own

    image: str
    resolution: Positive
    origin: tuple[Number, Number, Number]
    negate: bool = False
    occupied_thresh: _Fraction
    free_thresh: _Fraction
    mode: Literal["trinary", "scale", "raw"] = "trinary"


def read_map(path: Path) -> shapely.Geometry:
    """The free area of the map that the YAML file at `path` describes."""
    file = validate(_MapFile, read_yaml(path), path)
    if file.free_thresh > file.occupied_thresh:
        raise InputError(f"{path}: free_thresh: must not be above occupied_thresh")
    shade, opaque = _read_image(path.parent / file.image)
    occupancy = shade if file.negate else 1 - shade
    if file.mode == "raw":  # the grey level is the occupancy in percent
        occupancy = shade * 255 / 100
    free = (occupancy <= file.free_thresh) & (occupancy < file.occupied_thresh) & opaque
    floor = _outline(free[::-1], path)  # the image's first row is the top of the map
    x, y, yaw = file.origin
    cos, sin = file.resolution * np.cos(yaw), file.resolution * np.sin(yaw)
    return affinity.affine_transform(floor, [cos, -sin, sin, cos, x, y])


def _read_image(path: Path) -> tuple[Floats, Bools]:
    """[rows, columns] brightness from 0 to 1, and where the image is opaque."""
    too_large = InputError(
        f"{path}: is over the limit of {MAX_PIXELS:,} pixels; crop or coarsen it"
    )
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", Image.DecompressionBombWarning)
            data = io.BytesIO(read_bytes(path, _MAX_BYTES))
            image = Image.open(data, formats=["PPM", "PNG", "BMP"])
        if image.width * image.height > MAX_PIXELS:
            raise too_large
        if image.mode.startswith("I"):  # 16 bits a pixel
            return np.asarray(image) / 65535, np.ones(image.size[::-1], bool)
        rgba = np.asarray(image.convert("RGBA"))
    except Image.DecompressionBombError:
        raise too_large from None
    except (OSError, ValueError, SyntaxError):
        raise InputError(f"{path}: is not a whole PGM, PNG or BMP image") from None
    total = rgba[..., 0].astype(np.uint16) + rgba[..., 1] + rgba[..., 2]
    return total / (3 * 255), rgba[..., 3] == 255


def _outline(free: Bools, path: Path) -> shapely.Geometry:
    """The union of the free pixels, in pixel units."""
    change = np.diff(np.pad(free, 1).astype(np.int8), axis=1)
    if np.count_nonzero(np.diff(change, axis=0)) > MAX_CORNERS:
        raise InputError(
            f"{path}: its walls are over the limit of {MAX_CORNERS:,} corners; "
            "crop it, coarsen it or remove speckle"
        )
    if not free.any():
        raise InputError(f"{path}: has no free pixel; check negate and free_thresh")
    return shapely.union_all(shapely.box(*covering_boxes(free).T)).simplify(0)
