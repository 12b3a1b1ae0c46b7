"""Reading recorded poses: a Tracker 3 export, or a plain table."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from mrp_core.arrays import Floats
from mrp_core.errors import InputError
from mrp_core.files.csv_rows import Table, cell
from mrp_core.files.disk import read_text

MAX_BYTES = 100_000_000
_TRACKER = {"frame", "tx"}
_PLAIN = ("t", "px", "py", "pz", "qx", "qy", "qz", "qw")
_MILLIMETRES = {"mm": 1.0, "cm": 10.0, "m": 1000.0}
_RADIANS = {"rad": 1.0, "deg": math.pi / 180}
_OBJECT = re.compile(r"(?:Global Angle (?:\([^)]*\) )?)?(?:(.+):\1|([^:]*):?(.*))")


@dataclass(frozen=True)
class PoseTable:
    """K frames. t: [K] seconds from 0. poses: by subject, [K, 12], NaN where it is occluded.

    A pose is three millimetres and a row-major rotation matrix, as DataStream sends it.
    """

    t: Floats
    poses: dict[str, Floats]


def read_table(path: Path, angles: str, unnamed: str) -> PoseTable:
    """Read either layout. The one body of a plain table is called `unnamed`."""
    recording = _read(path, angles, unnamed)
    if all(np.isnan(poses).all() for poses in recording.poses.values()):
        raise InputError(f"{path}: no row holds a whole pose; see that no column is empty")
    return recording


def _read(path: Path, angles: str, unnamed: str) -> PoseTable:
    wanted = (
        "has neither the columns of a Tracker export (Frame, RX, RY, RZ, TX, TY, TZ) "
        f"nor those of a plain table ({', '.join(_PLAIN)})"
    )
    table = Table(path, read_text(path, MAX_BYTES), [_TRACKER, {"t", "px"}], wanted)
    return _tracker(table, angles) if set(table.names) >= _TRACKER else _plain(table, unnamed)


def _values(table: Table, columns: Sequence[int]) -> Floats:
    """[K, columns]. The first of them is the time, which must rise."""
    values, last = [], -math.inf
    for row in table.rows:
        table.check_width(row)
        values.append(np.array([table.number(row, column) for column in columns]))
        if not last < values[-1][0] < math.inf:
            name = table.names[columns[0]]
            raise table.error(row[0], f"{name} must be a number that rises from row to row")
        last = values[-1][0]
    if not values:
        raise table.error(table.line, "no poses follow the header")
    return np.array(values)


def _plain(table: Table, name: str) -> PoseTable:
    values = _values(table, table.columns(_PLAIN))
    values[:, 1:4] *= _MILLIMETRES["m"]
    return PoseTable(values[:, 0] - values[0, 0], {name: _poses(values[:, 1:])})


def _tracker(table: Table, angles: str) -> PoseTable:
    """Above the header are the rate and the objects' names; below it are the units."""
    above = table.above
    rate = table.number(above[-2], 0) if len(above) >= 2 else math.nan
    if not 0 < rate < math.inf:
        raise table.error(table.line, "the frame rate and the objects' names must stand above it")
    units = next(table.rows, (table.line, []))
    starts = [column for column, title in enumerate(above[-1][1]) if title]
    columns, scales = table.columns(["frame"]), [1 / rate]
    spans: dict[str, list[tuple[int, slice]]] = {}
    for start, stop in zip(starts, [*starts[1:], len(table.names)], strict=True):
        is_quaternion = "rw" in table.names[start:stop]
        names = ["tx", "ty", "tz", "rx", "ry", "rz"] + ["rw"] * is_quaternion
        subject, rank = _segment(above[-1][1][start])
        span = slice(len(columns), len(columns) + len(names))
        spans.setdefault(subject, []).append((rank, span))
        for name, column in zip(names, table.columns(names, start, stop), strict=True):
            known = _MILLIMETRES if name[0] == "t" else _RADIANS
            scale = 1.0 if is_quaternion and name[0] == "r" else known.get(cell(units, column))
            if scale is None:
                raise table.error(units[0], f"the unit of {name} must be {' or '.join(known)}")
            columns.append(column)
            scales.append(scale)
    values = _values(table, columns) * scales
    roots = {name: min(found, key=lambda item: item[0])[1] for name, found in spans.items()}
    poses = {name: _poses(values[:, span], angles) for name, span in roots.items()}
    return PoseTable(values[:, 0] - values[0, 0], poses)


def _segment(title: str) -> tuple[str, int]:
    """The subject of a title `subject:segment`, and a rank that is least for its root.

    An export holds no hierarchy. A root is usually named as its subject, or else Root.
    """
    match = _OBJECT.fullmatch(" ".join(title[:500].splitlines()))
    assert match is not None
    if match[1]:
        return match[1], 0
    return match[2], 1 if match[3].lower() == "root" else 2


def _poses(values: Floats, angles: str = "") -> Floats:
    """[K, 12] from rows of three millimetres, then three angles or a quaternion, scalar last."""
    position, turn = values[:, :3], values[:, 3:]
    seen = (np.abs(values) < 1e9).all(axis=1) & values.any(axis=1)
    if is_quaternion := turn.shape[1] == 4:
        seen &= np.abs(np.hypot.reduce(turn, axis=1) - 1) < 0.1
    poses = np.full((len(values), 12), np.nan)
    if seen.any():
        if is_quaternion:
            rotation = Rotation.from_quat(turn[seen])
        elif angles == "helical":
            rotation = Rotation.from_rotvec(turn[seen])
        else:
            rotation = Rotation.from_euler("XYZ", turn[seen])
        poses[seen] = np.hstack([position[seen], rotation.as_matrix().reshape(-1, 9)])
    return poses
