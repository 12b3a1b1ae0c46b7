"""The lab file: where poses come from, and how each robot is reached. Lengths are in metres."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, Field, field_validator, model_validator

from mrp_core.errors import InputError
from mrp_core.files.disk import share_directory
from mrp_core.files.schema import Number, Positive, Section, validate
from mrp_core.files.strict_yaml import read_yaml

FORMAT = 1
DATASTREAM_PORT = 801
UDP_PORT = 51001

_ADDRESS = re.compile(r"([\w-]{1,63}(?:\.[\w-]{1,63})*\.?)(?::(\d+))?", re.ASCII)


def _one_line(text: str) -> str:
    if min(text) < " ":
        raise ValueError(f"must be text on one line, found {text!r}")
    return text


Text = Annotated[str, Field(min_length=1, max_length=1000), AfterValidator(_one_line)]
# These bounds catch millimetres typed for metres, and milliseconds for seconds.
Offset = Annotated[float, Field(ge=-0.5, le=0.5)]
Place = Annotated[float, Field(ge=-100, le=100)]
Timeout = Annotated[float, Field(ge=0.05, le=5)]


def split_address(address: str, default_port: int) -> tuple[str, int]:
    """`host[:port]` as a host and a port. Raises ValueError."""
    if not (match := _ADDRESS.fullmatch(address.strip())):
        raise ValueError(f"{address!r} must be HOST or HOST:PORT, with a name or an IPv4 address")
    if not 0 < (port := int(match[2] or default_port)) < 65536:
        raise ValueError(f"{address!r} must have a port from 1 to 65535")
    return match[1], port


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


class LabRobot(Section):
    """One Khepera III and the markers on it. `Lab.team` fills in `subject` and `port`."""

    subject: Text = ""
    port: Text = ""
    marker_offset: tuple[Offset, Offset] = (0.0, 0.0)
    heading_offset_deg: Number = 0.0
    speed_scale: Annotated[float, Field(ge=20, le=2000)] | None = None
    wheel_base: Annotated[float, Field(ge=0.01, le=1)] | None = None
    max_wheel_speed: Annotated[float, Field(ge=0.01, le=1)] | None = None


class _LabFile(Section):
    format: int = FORMAT
    scenario: Text
    vicon: Vicon = Vicon()
    robots: dict[str, LabRobot] = Field(default_factory=dict)
    command_timeout: Timeout = 0.25
    reply_timeout: Timeout = 0.25
    max_round_trip: Timeout = 0.15  # steering is unstable from about 0.2

    @model_validator(mode="before")
    @classmethod
    def _is_a_lab_file(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        if data.get("format") is not None and str(data["format"]) != str(FORMAT):
            raise ValueError(f"format: is {data['format']}, and this mrp reads {FORMAT}; upgrade")
        if "workspace" in data:
            raise ValueError("is a scenario, not a lab file; a lab file names one under scenario")
        return data

    @field_validator("robots", mode="before")
    @classmethod
    def _bare_names(cls, robots: Any) -> Any:
        if not isinstance(robots, dict):
            return robots
        return {name: {} if robot is None else robot for name, robot in robots.items()}


@dataclass(frozen=True)
class Lab:
    """A checked lab file. `scenario` and `vicon.file` are absolute paths."""

    path: Path
    scenario: str
    vicon: Vicon
    robots: dict[str, LabRobot]
    command_timeout: float
    reply_timeout: float
    max_round_trip: float

    def team(self, names: Sequence[str]) -> dict[str, LabRobot]:
        """The settings of the scenario's robots, in its order. Raises InputError on a clash."""
        for name in self.robots:
            if name not in names:
                raise InputError(
                    f"{self.path}: robots.{name}: the scenario has no such robot; "
                    f"it has {', '.join(names)}"
                )
        team = {}
        for index, name in enumerate(names):
            robot = self.robots.get(name, LabRobot())
            filled = {"subject": robot.subject or name, "port": robot.port or f"/dev/rfcomm{index}"}
            team[name] = robot.model_copy(update=filled)
        for key in ("subject", "port"):
            owners: dict[str, str] = {}
            for name, robot in team.items():
                value = getattr(robot, key)
                if (owner := owners.setdefault(value, name)) != name:
                    raise InputError(f"{self.path}: robots.{name}.{key}: {owner} has {value!r} too")
        return team


def load_lab(source: str | os.PathLike[str]) -> Lab:
    """Read a lab file. Raises InputError, which names the file, the key and the cause."""
    if not source:
        raise InputError("lab: is empty; give the path of a lab file")
    path = Path(source)
    file = validate(_LabFile, read_yaml(path), path)
    vicon = file.vicon
    if vicon.file is not None:
        vicon = vicon.model_copy(update={"file": str(_beside(path, vicon.file))})
    scenario = _scenario(path, file.scenario)
    times = file.command_timeout, file.reply_timeout, file.max_round_trip
    return Lab(path, scenario, vicon, file.robots, *times)


def _beside(lab: Path, name: str) -> Path:
    return lab.absolute().parent / os.path.expanduser(name)


def _scenario(lab: Path, name: str) -> str:
    """The file beside the lab file, or else the example. Never one in the working directory."""
    example = share_directory() / "config" / f"{name.removesuffix('.yaml')}.yaml"
    for path in (_beside(lab, name), example):
        if os.path.isfile(path):
            return str(path)
    raise InputError(f"{lab}: scenario: there is no file {_beside(lab, name)}, nor such an example")
