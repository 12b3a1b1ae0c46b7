"""The keys that are read from a plan file. Others are ignored."""

from typing import Annotated, Any

import numpy as np
from pydantic import Field, PlainValidator, field_validator, model_validator

from mrp_core.arrays import Floats
from mrp_core.files.schema import ForeignSection, NonNegative, Positive

FORMAT = 3

Times = list[NonNegative | None]


def _numbers(value: Any) -> Floats:
    try:
        array = np.array(value, float)
    except (TypeError, ValueError, OverflowError):
        raise ValueError("must be lists of numbers, of equal lengths") from None
    if not (abs(array) <= 1e9).all():
        raise ValueError("must hold only finite numbers")
    return array


_Array = Annotated[Any, PlainValidator(_numbers)]


class StoredFile(ForeignSection):
    """What plan files and simulation files share."""

    format: int = FORMAT
    scenario: str | None = None

    @model_validator(mode="before")
    @classmethod
    def _readable_format(cls, data: Any) -> Any:
        if isinstance(data, dict) and str(data.get("format", FORMAT)) not in ("1", "2", "3"):
            raise ValueError(f"format: is {data['format']}, and this mrp reads up to {FORMAT}")
        return data


class _Sampled(ForeignSection):
    t: _Array
    xy: _Array

    @field_validator("t")
    @classmethod
    def _rising(cls, t: Floats) -> Floats:
        if t.ndim != 1 or not len(t) or (np.diff(t) <= 0).any():
            raise ValueError("must be a list of rising times")
        return t

    def _check_states(self, *states: Floats) -> None:
        if any(x.ndim != 2 or len(x) != len(self.t) for x in states):
            raise ValueError(f"states must hold a state at each of the {len(self.t)} times")


class StoredTrajectory(_Sampled):
    """t [K], xy [K, N, 2], heading [K, N], and by robot name states [K, d] and controls."""

    heading: _Array = None
    states: dict[str, _Array] = Field(default_factory=dict)
    controls: dict[str, _Array] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _shapes_agree(self) -> "StoredTrajectory":
        count = len(self.t)
        if self.xy.ndim != 3 or self.xy.shape[::2] != (count, 2):
            raise ValueError(f"xy must hold [x, y] for each robot at each of the {count} times")
        if self.heading is not None and self.heading.shape != self.xy.shape[:2]:
            raise ValueError("heading must hold an angle for each position in xy")
        self._check_states(*self.states.values())
        return self


class StoredPath(_Sampled):
    """One robot on its own clock: t [k], xy [k, 2], and any heading, states and controls."""

    heading: _Array = None
    states: _Array = None
    controls: _Array = None

    @model_validator(mode="after")
    def _shapes_agree(self) -> "StoredPath":
        if self.xy.shape != (len(self.t), 2):
            raise ValueError(f"xy must hold [x, y] at each of the {len(self.t)} times")
        if self.heading is not None and self.heading.shape != self.t.shape:
            raise ValueError("heading must hold an angle for each position in xy")
        if self.states is not None:
            self._check_states(self.states)
        return self


class StoredPoint(ForeignSection):
    """One point of a front. Its motion is in either form, or in both."""

    times: Times
    trajectory: StoredTrajectory | None = None
    paths: list[StoredPath] | None = None


class StoredLevel(ForeignSection):
    """One stage of the anytime loop."""

    method: str | None = None
    h: Positive | None = None
    nodes: Annotated[int, Field(ge=0, lt=2**63)] = 0
    seconds: NonNegative
    elapsed: NonNegative
    front: list[Times]


class StoredBound(ForeignSection):
    """What `--prove` has proved."""

    prefer: str
    value: NonNegative
    front_gap: NonNegative | None = None


class PlanFile(StoredFile):
    """What `mrp plan --json` writes."""

    scheme: str = "safe"
    robots: list[str]
    chosen: int = 0
    solo_times: Times | None = None
    notes: list[str] = Field(default_factory=list)
    levels: list[StoredLevel] = Field(default_factory=list)
    bound: StoredBound | None = None
    front: list[StoredPoint] = Field(min_length=1)

    @model_validator(mode="after")
    def _chosen_exists(self) -> "PlanFile":
        if not 0 <= self.chosen < len(self.front):
            raise ValueError(f"chosen: must be from 0 to {len(self.front) - 1}")
        if len({point.trajectory is None and point.paths is None for point in self.front}) > 1:
            raise ValueError("front: either every point has a trajectory or paths, or none has")
        return self
