"""What every back end delivers, and the one place where millimetres become metres."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from mrp_core.errors import MrpError

_FARTHEST = 1e6  # mm; no capture volume comes near it
_LATEST = 60.0  # s


class SourceError(MrpError):
    """A source of poses failed. Opening it again may help."""


class RigidBody(NamedTuple):
    """A subject in Vicon's frame, z up: metres, and a row-major rotation matrix."""

    position: tuple[float, ...]
    rotation: tuple[float, ...]


@dataclass(frozen=True)
class Frame:
    """One camera frame.

    bodies: every subject that the source knows; None if it is occluded.
    received: time.monotonic() on arrival.
    latency: seconds from capture to sending, as reported.
    rate: the cameras' frames a second, or 0 if the source does not say.
    """

    number: int
    bodies: Mapping[str, RigidBody | None]
    received: float
    latency: float = 0.0
    rate: float = 0.0

    @property
    def captured(self) -> float:
        """The time of capture on our own clock, so that Vicon's clock cannot drift from it."""
        return self.received - (min(self.latency, _LATEST) if self.latency > 0 else 0.0)


class Source(Protocol):
    """A back end, opened by its constructor. Any call may raise SourceError or OSError."""

    patience: float  # seconds that the first frame may take
    hint: str  # what to check if it does not come

    def read(self, timeout: float) -> Frame | None:
        """The newest frame, dropping any older ones. None if none came in `timeout` seconds."""

    def close(self) -> None:
        """Release whatever was opened."""


def from_millimetres(position: Sequence[float], rotation: Sequence[float]) -> RigidBody | None:
    """The body, or None if these numbers are no pose: that is how occlusion often looks."""
    a, b, c, d, e, f, g, h, i = rotation
    # Of a rotation, the first two rows are orthonormal and the third is their cross product.
    errors = (
        a * a + b * b + c * c - 1,
        d * d + e * e + f * f - 1,
        a * d + b * e + c * f,
        b * f - c * e - g,
        c * d - a * f - h,
        a * e - b * d - i,
    )
    if all(abs(error) < 1e-3 for error in errors) and all(abs(x) < _FARTHEST for x in position):
        return RigidBody(tuple(x / 1000 for x in position), tuple(rotation))
    return None


def yaw_matrix(angle: float) -> tuple[float, ...]:
    """The row-major rotation by `angle` radians about z."""
    cos, sin = math.cos(angle), math.sin(angle)
    return (cos, -sin, 0.0, sin, cos, 0.0, 0.0, 0.0, 1.0)
