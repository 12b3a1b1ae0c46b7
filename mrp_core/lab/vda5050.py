"""The lab file's `vda5050` and `mqtt` keys: vehicles, and their broker."""

from typing import Annotated, Any, Literal

from pydantic import (
    Field,
    field_validator,
    model_validator,
)

from mrp_core.files.schema import Number, Section
from mrp_core.lab.topics import PoseTopic
from mrp_core.lab.values import HOST, PathError, Place, Text

PASSWORD_VARIABLE = "MRP_MQTT_PASSWORD"

MqttLevel = Annotated[str, Field(pattern=r"^[^/+#$\x00-\x1f]+$", max_length=200)]


class Vehicle(Section):
    """A VDA 5050 vehicle, where its map lies, and how far it may stray from an edge."""

    manufacturer: MqttLevel
    serial: MqttLevel
    map: Text
    error: PathError
    version: Literal["2.0.0", "2.1.0"] = "2.0.0"
    offset: tuple[Place, Place] = (0.0, 0.0)
    offset_deg: Number = 0.0

    @field_validator("version", mode="before")
    @classmethod
    def _in_full(cls, version: Any) -> Any:
        return f"{version}.0" if str(version) in ("2.0", "2.1") else version

    @property
    def chord_error(self) -> float:
        """How far an edge may lie from the path that it stands for."""
        return self.error / 2

    @property
    def path_error(self) -> float:
        """How far the vehicle may so be from that path."""
        return self.error + self.chord_error

    @property
    def frame(self) -> PoseTopic:
        """Where its map lies."""
        return PoseTopic(offset=self.offset, offset_deg=self.offset_deg)


class Mqtt(Section):
    """The broker of the VDA 5050 vehicles. A lab file is shared, so it holds no password."""

    host: Annotated[str, Field(pattern=f"^{HOST}$", max_length=253)] = "localhost"
    port: Annotated[int, Field(ge=1, le=65535)] | None = None
    interface: MqttLevel = "uagv"
    username: Text | None = None
    password_file: Text | None = None
    tls: bool = False
    ca_file: Text | None = None
    cert_file: Text | None = None
    key_file: Text | None = None

    @model_validator(mode="before")
    @classmethod
    def _no_secret(cls, data: Any) -> Any:
        """Before any other check, whose message would repeat the value."""
        if isinstance(data, dict) and ("password" in data or "@" in str(data.get("host"))):
            raise ValueError(
                f"must hold no password; put it in a password_file, or in {PASSWORD_VARIABLE}"
            )
        return data

    @model_validator(mode="after")
    def _no_key_is_ignored(self) -> "Mqtt":
        needs = {"password_file": "username", "ca_file": "tls", "cert_file": "tls"}
        for key, other in (needs | {"key_file": "cert_file"}).items():
            if getattr(self, key) and not getattr(self, other):
                raise ValueError(f"{key} needs {other}")
        return self

    @property
    def port_in_use(self) -> int:
        """`port`, or the usual one."""
        return self.port or (8883 if self.tls else 1883)
