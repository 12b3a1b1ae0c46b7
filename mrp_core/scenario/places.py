"""Named places: zones, which have traffic rules, and stations, where jobs are done."""

import math
from typing import Annotated

from pydantic import AfterValidator, Field, model_validator

from mrp_core.files.schema import NonNegative, Number, Positive, Section
from mrp_core.scenario.shapes import Shape

MAX_ZONES, MAX_STATIONS = 500, 1_000


def is_printable(text: str) -> bool:
    """Whether it shows as one line. Persian, Indic scripts and emoji are spelt with joiners."""
    shown = text.translate(dict.fromkeys(map(ord, "\u200c\u200d")))
    return shown.isprintable() and bool(shown.strip())


def _printable(name: str) -> str:
    if not is_printable(name):
        raise ValueError(f"{name!r} must be printable text on one line")
    return name


def _one_word(name: str) -> str:
    if name.split() != [name]:
        raise ValueError(f"{name!r} must have no spaces, since a job lists stations with them")
    return name


Name = Annotated[str, Field(min_length=1, max_length=100), AfterValidator(_printable)]
StationName = Annotated[Name, AfterValidator(_one_word)]


def heading_range(degrees: tuple[float, float] | None) -> tuple[float, float]:
    """The first direction of a range, and the angle swept from it, in radians. None is all."""
    low, high = degrees or (-180.0, 180.0)
    sweep = high - low if high >= low else (high - low) % 360
    return math.radians(low), math.radians(min(sweep, 360.0))


class Zone(Section):
    """An area whose rules bind every robot with its centre inside. It can be closed by its name."""

    name: Name
    shape: Shape
    max_speed: Positive | None = Field(None, description="Lengths a second")
    heading_deg: tuple[Number, Number] | None = Field(
        None, description="One way: directions of travel, anticlockwise from first to second"
    )
    no_stopping: bool = Field(False, description="No robot waits, parks or turns on the spot here")

    @property
    def headings(self) -> tuple[float, float]:
        """Its `heading_range`."""
        return heading_range(self.heading_deg)

    @property
    def has_rules(self) -> bool:
        """Whether it is more than a name for an area."""
        return bool(self.max_speed or self.heading_deg or self.no_stopping)


class Station(Section):
    """A place that jobs visit, or at which an idle robot parks."""

    at: tuple[Number, Number] = Field(description="[x, y] of the robot's centre")
    heading_deg: Number | None = Field(None, description="Where the robot faces; default, any way")
    dwell: NonNegative = Field(0.0, description="Seconds for which a job's robot stands here")
    parking: bool = Field(False, description="Whether idle robots wait here")

    @model_validator(mode="before")
    @classmethod
    def _a_place_alone(cls, data: object) -> object:
        if isinstance(data, list):
            raise ValueError("write {at: [x, y]}")
        return data
