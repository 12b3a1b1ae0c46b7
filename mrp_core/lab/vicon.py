"""The lab file's `vicon` section."""

from typing import Annotated, Literal

from pydantic import (
    Field,
    field_validator,
    model_validator,
)

from mrp_core.files.schema import Number, Positive, Section
from mrp_core.lab.values import Place, Text, split_address

DATASTREAM_PORT = 801
UDP_PORT = 51001


class Vicon(Section):
    """The source of poses, and where the scenario lies in its frame."""

    backend: Literal["datastream", "dssdk", "udp", "csv"] = "datastream"
    host: Text = f"127.0.0.1:{DATASTREAM_PORT}"
    listen: Text = f"127.0.0.1:{UDP_PORT}"
    file: Text | None = None
    angles: Literal["helical", "euler_xyz"] = "helical"
    loop: bool = False
    origin: tuple[Place, Place] = (0.0, 0.0)
    rotation_deg: Number = 0.0
    max_speed: Annotated[float, Field(gt=0, le=100)] = 1.0
    max_turn_rate_deg: Positive = 400.0

    @field_validator("host", "listen")
    @classmethod
    def _address(cls, address: str) -> str:
        split_address(address, DATASTREAM_PORT)
        return address

    @model_validator(mode="after")
    def _keys_fit_the_backend(self) -> "Vicon":
        readers = {"host": ("datastream", "dssdk"), "listen": ("udp",), "file": ("csv",)}
        if self.backend == "csv" and self.file is None:
            raise ValueError("the csv backend needs the key file")
        # A key that is ignored would leave the bridge reading from somewhere else.
        given = [key for key in readers if key in self.model_fields_set]
        if given and not any(self.backend in readers[key] for key in given):
            key = given[0]
            raise ValueError(f"{key} needs backend: {readers[key][0]}, not {self.backend}")
        return self
