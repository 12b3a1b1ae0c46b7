"""Reading a lab file, and what it says of a scenario's team."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pydantic import (
    Field,
    field_validator,
    model_validator,
)

from mrp_core.drive import Drive
from mrp_core.errors import InputError
from mrp_core.files.disk import share_directory
from mrp_core.files.schema import Section, validate
from mrp_core.files.strict_yaml import read_yaml
from mrp_core.lab.robot import LabRobot
from mrp_core.lab.values import Text, Timeout
from mrp_core.lab.vda5050 import Mqtt
from mrp_core.lab.vicon import Vicon

if TYPE_CHECKING:
    from mrp_core.scenario.scenario import Scenario

FORMAT = 1


class _LabFile(Section):
    format: int = FORMAT
    scenario: Text
    use_sim_time: bool = False
    vicon: Vicon = Vicon()
    mqtt: Mqtt = Mqtt()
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
    """A checked lab file. `scenario`, and the files that other keys name, are absolute paths."""

    path: Path
    scenario: str
    vicon: Vicon
    robots: dict[str, LabRobot]
    command_timeout: float
    reply_timeout: float
    max_round_trip: float
    use_sim_time: bool = False
    mqtt: Mqtt = field(default_factory=Mqtt)

    def team(self, names: Sequence[str]) -> dict[str, LabRobot]:
        """The enabled robots among all the scenario's `names`, in order. Raises InputError."""
        for name in self.robots:
            if name not in names:
                raise InputError(
                    f"{self.path}: robots.{name}: the scenario has no such robot; "
                    f"it has {', '.join(names)}"
                )
        team = {}
        for index, name in enumerate(names):
            robot = self.robots.get(name, LabRobot())
            filled = {
                "subject": (robot.subject or name) if robot.is_tracked else "",
                "port": (robot.port or f"/dev/rfcomm{index}") if robot.is_khepera else "",
            }
            if robot.enabled:
                team[name] = robot.model_copy(update=filled)
        for key in ("subject", "port"):
            self.check_distinct(key, {name: getattr(robot, key) for name, robot in team.items()})
        actions = {name: robot.path.action for name, robot in team.items() if robot.path}
        self.check_distinct("path.action", actions)
        vehicles = {name: robot.vda5050 for name, robot in team.items() if robot.vda5050}
        serials = {name: f"{one.manufacturer}/{one.serial}" for name, one in vehicles.items()}
        self.check_distinct("vda5050.serial", serials)
        return team

    def tracked(self, names: Sequence[str]) -> dict[str, LabRobot]:
        """Those of the team whose poses come from Vicon."""
        return {name: robot for name, robot in self.team(names).items() if robot.is_tracked}

    def kheperas(self, names: Sequence[str]) -> dict[str, LabRobot]:
        """Those of the team that need a Khepera driver."""
        return {name: robot for name, robot in self.team(names).items() if robot.is_khepera}

    def enabled(self, scenario: "Scenario") -> "Scenario":
        """`scenario` without the robots that are left out. Raises InputError if none remains."""
        robots = [self.robots.get(name, LabRobot()) for name in scenario.names]
        members = [i for i, robot in enumerate(robots) if robot.enabled]
        if not members:
            raise InputError(f"{self.path}: robots: every robot has enabled: false")
        return scenario if len(members) == len(robots) else scenario.subset(members)

    def drives(self, scenario: "Scenario") -> list[Drive]:
        """Each robot's drive, in order. Raises InputError if one does not suit its plans."""
        drives = []
        for robot in scenario.robots:
            entry = self.robots.get(robot.name, LabRobot())
            drives.append(entry.drive(robot.max_speed, self.command_timeout).fitted_to(robot))
            if fault := _misfit(entry, drives[-1]):
                raise InputError(f"{self.path}: robots.{robot.name}{fault}")
            if drives[-1].top_speed < robot.max_speed:
                raise InputError(
                    f"{self.path}: robots.{robot.name}.max_wheel_speed: is below the scenario's "
                    f"max_speed of {robot.max_speed:g}; lower that"
                )
        return drives

    def assumptions(self, names: Sequence[str]) -> dict[str, str]:
        """For each of these robots whose safety rests on a hopeful default, what that is."""
        return {
            name: "it has no max_acceleration in the lab file, so it is assumed to stop dead; "
            "state how hard it can brake"
            for name, robot in self.team(names).items()
            if robot.cmd_vel and robot.max_acceleration is None
        }

    def check_distinct(self, key: str, values: Mapping[str, str]) -> None:
        """Raise InputError if two robots have the same value, by name, of this key."""
        owners: dict[str, str] = {}
        for name, value in values.items():
            if value and (owner := owners.setdefault(value, name)) != name:
                raise InputError(f"{self.path}: robots.{name}.{key}: {owner} has {value!r} too")


def find_lab(name: str | os.PathLike[str]) -> Path:
    """The file of that name if there is one, and otherwise any example of that name."""
    example = share_directory() / "config" / "lab" / f"{name}.yaml"
    return example if not os.path.isfile(name) and os.path.isfile(example) else Path(name)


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
    named = {key: name for key, name in file.mqtt if name and key.endswith("_file")}
    mqtt = file.mqtt.model_copy(update={key: str(_beside(path, n)) for key, n in named.items()})
    return Lab(path, scenario, vicon, file.robots, *times, file.use_sim_time, mqtt)


def _misfit(entry: LabRobot, drive: Drive) -> str:
    """The key that does not suit the scenario's model, and why; or empty text."""
    is_ackermann = bool(entry.cmd_vel and entry.cmd_vel.is_ackermann)
    if drive.omnidirectional and entry.is_khepera:
        return ": a double_integrator is driven as an omnidirectional base, so it needs cmd_vel"
    if is_ackermann and not drive.turning_radius:
        return ".cmd_vel.type: is for a car, and the scenario's model is not one"
    if is_ackermann and entry.wheel_base is None:
        return ".wheel_base: is missing; a steering angle needs the distance between the axles"
    if entry.max_steering_rate_deg and not drive.turning_radius:
        return ".max_steering_rate_deg: is for a car, and the scenario's model is not one"
    return ""


def _beside(lab: Path, name: str) -> Path:
    return lab.absolute().parent / os.path.expanduser(name)


def _scenario(lab: Path, name: str) -> str:
    """The file beside the lab file, or else the example. Never one in the working directory."""
    example = share_directory() / "config" / f"{name.removesuffix('.yaml')}.yaml"
    for path in (_beside(lab, name), example):
        if os.path.isfile(path):
            return str(path)
    raise InputError(f"{lab}: scenario: there is no file {_beside(lab, name)}, nor such an example")
