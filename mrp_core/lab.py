"""The lab file: where poses come from, and how each robot is reached. Lengths are in metres."""

import math
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import (
    AfterValidator,
    Field,
    SerializerFunctionWrapHandler,
    field_validator,
    model_serializer,
    model_validator,
)

from mrp_core.drive import Drive
from mrp_core.errors import InputError
from mrp_core.files.disk import share_directory
from mrp_core.files.schema import Number, Positive, Section, validate
from mrp_core.files.strict_yaml import read_yaml

if TYPE_CHECKING:
    from mrp_core.scenario.scenario import Scenario

FORMAT = 1
DATASTREAM_PORT = 801
UDP_PORT = 51001
PASSWORD_VARIABLE = "MRP_MQTT_PASSWORD"
USUAL_TIMEOUT = 0.5  # seconds for which ros2_control's bases keep a command

_ADDRESS = re.compile(r"([\w-]{1,63}(?:\.[\w-]{1,63})*\.?)(?::(\d+))?", re.ASCII)
_TOPIC = re.compile(r"(/[A-Za-z_]\w*)+", re.ASCII)
_LONGEST_TOPIC = 200  # leaves room, within the middleware's 255, for what is put round a name
NAV2_KEYS = ("controller_id", "goal_checker_id", "progress_checker_id")
_LATER_KEYS = ("timeout", "stamp", "latency", "absolute", "frame", "base")
# A robot with one of these topics has no use for the keys beside it.
_REPLACED = {
    "cmd_vel": ("port", "speed_scale"),
    "path": ("cmd_vel", "port", "speed_scale"),
    "vda5050": ("cmd_vel", "path", "port", "speed_scale", "subject", "marker_offset", "back_up"),
    "pose": ("subject", "marker_offset", "heading_offset_deg"),
}


def _one_line(text: str) -> str:
    if min(text) < " ":
        raise ValueError(f"must be text on one line, found {text!r}")
    return text


def _absolute_topic(name: str) -> str:
    name = name if name[:1] in ("", "/") else f"/{name}"
    if name and (not _TOPIC.fullmatch(name) or len(name) > _LONGEST_TOPIC):
        raise ValueError(
            f"{name!r} is not a ROS topic such as /tb1/odom: each part has letters, digits and "
            f"underscores, and begins with no digit; {_LONGEST_TOPIC} characters at most"
        )
    return name


Text = Annotated[str, Field(min_length=1, max_length=1000), AfterValidator(_one_line)]
Frame = Annotated[Text, AfterValidator(lambda name: name.removeprefix("/"))]
TopicName = Annotated[str, AfterValidator(_absolute_topic)]
# These bounds catch millimetres typed for metres, and milliseconds for seconds.
Offset = Annotated[float, Field(ge=-0.5, le=0.5)]
Place = Annotated[float, Field(ge=-100, le=100)]
PathError = Annotated[float, Field(ge=0.005, le=2)]
MqttLevel = Annotated[str, Field(pattern=r"^[^/+#$\x00-\x1f]+$", max_length=200)]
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


class _Topic(Section):
    topic: TopicName = ""  # by default the robot's own, such as /<robot>/cmd_vel

    @field_validator("type", mode="before", check_fields=False)
    @classmethod
    def _without_package(cls, kind: Any) -> Any:
        """People paste what `ros2 topic info` prints."""
        return (
            re.sub(r"^(geometry|nav|tf2)_msgs/(msg/)?|Message$", "", kind)
            if isinstance(kind, str)
            else kind
        )

    @model_serializer(mode="wrap")
    def _readable_by_older_nodes(self, dump: SerializerFunctionWrapHandler) -> Any:
        """They refuse keys that they do not know, so those that were not given are left out."""
        unused = set(_LATER_KEYS) - self.model_fields_set
        return {key: value for key, value in dump(self).items() if key not in unused}


class CommandTopic(_Topic):
    """Where a robot takes its velocity commands, and how long it keeps the last."""

    type: Literal["Twist", "TwistStamped"] = "Twist"
    timeout: Timeout | None = None
    stamp: Literal["clock", "zero"] | None = None

    def is_stamped(self, simulated_time: bool) -> bool:
        """Whether commands carry the time. A base that counts its timeout from the stamp would
        drive on for as long as its clock is behind, so a stated timeout gets zero stamps.
        """
        usual = "clock" if simulated_time or self.timeout is None else "zero"
        return self.type == "TwistStamped" and (self.stamp or usual) == "clock"

    @property
    def message_type(self) -> str:
        """The type's full name."""
        return f"geometry_msgs/msg/{self.type}"


class PathTopic(_Topic):
    """Where a robot that steers itself takes its paths, and how far it may stray from them.

    action: Nav2's FollowPath, instead of a topic. The three ids name its plugins.
    timeout: how long after its stamp a robot on a topic promises to drop a path.
    """

    type: Literal["Path"] = "Path"
    action: TopicName = ""
    error: PathError
    timeout: Annotated[float, Field(ge=1, le=600)] | None = None
    controller_id: str = ""
    goal_checker_id: str = ""
    progress_checker_id: str = ""

    @model_validator(mode="after")
    def _keys_fit_the_kind(self) -> "PathTopic":
        for key in ("topic", "timeout") if self.action else NAV2_KEYS:
            if getattr(self, key):
                raise ValueError(
                    f"{key} has no effect {'with' if self.action else 'without'} action"
                )
        return self

    @property
    def message_type(self) -> str:
        """The type's full name."""
        return "nav_msgs/msg/Path"


class PoseTopic(_Topic):
    """Where a robot's pose comes from, where that frame lies, and how far out a pose may be."""

    type: Literal["PoseStamped", "PoseWithCovarianceStamped", "Odometry", "TF"] = "PoseStamped"
    frame: Frame = "map"
    base: Frame = "base_link"
    offset: tuple[Place, Place] | None = None
    offset_deg: Number | None = None
    error: Annotated[float, Field(ge=0, le=1)] = 0.0
    latency: Annotated[float, Field(ge=0, le=1)] = 0.0
    absolute: bool | None = None

    @model_validator(mode="after")
    def _frames_need_tf(self) -> "PoseTopic":
        if self.type != "TF" and (given := {"frame", "base"} & self.model_fields_set):
            raise ValueError(f"{min(given)} needs type: TF")
        return self

    @property
    def is_odometry(self) -> bool:
        """Whether poses are counted from the wheels, so that they move as told even if wrong."""
        if self.absolute is not None:
            return not self.absolute
        return self.type == "Odometry" or (self.type == "TF" and self.frame.endswith("odom"))

    @property
    def message_type(self) -> str:
        """The type's full name."""
        if self.type == "TF":
            return "tf2_msgs/msg/TFMessage"
        return f"{'nav' if self.type == 'Odometry' else 'geometry'}_msgs/msg/{self.type}"

    @property
    def is_placed(self) -> bool:
        """Whether the file says where this frame lies, if only that it is the scenario's."""
        return self.offset is not None or self.offset_deg is not None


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

    host: Annotated[str, Field(pattern=r"^[\w.-]+$", max_length=253)] = "localhost"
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


class LabRobot(Section):
    """One robot: a Khepera III under Vicon, unless its keys say otherwise.

    `Lab.team` fills in `subject` and `port`.
    """

    enabled: bool = True
    cmd_vel: CommandTopic | None = None
    path: PathTopic | None = None
    vda5050: Vehicle | None = None
    pose: PoseTopic | None = None
    subject: Text = ""
    port: Text = ""
    marker_offset: tuple[Offset, Offset] = (0.0, 0.0)
    heading_offset_deg: Number = 0.0
    speed_scale: Annotated[float, Field(ge=20, le=2000)] | None = None
    wheel_base: Annotated[float, Field(ge=0.01, le=2)] | None = None
    max_wheel_speed: Annotated[float, Field(ge=0.01, le=10)] | None = None
    max_acceleration: Annotated[float, Field(ge=0.01, le=50)] | None = None
    max_turn_rate_deg: Annotated[float, Field(ge=10, le=3600)] | None = None
    max_turn_acceleration_deg: Annotated[float, Field(ge=10, le=1e5)] | None = None
    back_up: bool = True

    @model_validator(mode="after")
    def _no_key_is_ignored(self) -> "LabRobot":
        for topic, keys in _REPLACED.items():
            for key in keys if getattr(self, topic) else ():
                if key in self.model_fields_set:
                    raise ValueError(f"{key} has no effect on a robot with {topic}; remove one")
        return self

    @property
    def is_khepera(self) -> bool:
        """Whether mrp's own driver commands it."""
        return not (self.cmd_vel or self.path_error)

    @property
    def is_tracked(self) -> bool:
        """Whether its poses come from Vicon."""
        return not (self.pose or self.vda5050)

    @property
    def path_error(self) -> float:
        """How far it may stray from its path, if it steers itself; or else 0."""
        return self.path.error if self.path else self.vda5050.path_error if self.vda5050 else 0.0

    def drive(self, max_speed: float, driver_timeout: float | None = None) -> Drive:
        """Its drive. What the file leaves out is guessed from the scenario's `max_speed`.

        driver_timeout: the `command_timeout` of the Khepera driver.
        """
        timeout = (self.cmd_vel.timeout or USUAL_TIMEOUT) if self.cmd_vel else driver_timeout
        rate, acceleration = self.max_turn_rate_deg, self.max_turn_acceleration_deg
        return Drive.for_speed(
            max_speed,
            wheel_base=self.wheel_base,
            top_speed=self.max_wheel_speed,
            dead_band=None if self.is_khepera else 0.0,
            max_acceleration=self.max_acceleration,
            max_turn_rate=rate and math.radians(rate),
            max_turn_acceleration=acceleration and math.radians(acceleration),
            pose_error=self.pose.error if self.pose else None,
            command_timeout=timeout,
            back_up=self.back_up and not self.vda5050,
            path_error=self.path_error,
            path_timeout=self.path and self.path.timeout,
        )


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
        """Each robot's drive, in order. Raises InputError if one is slower than its plans."""
        drives = []
        for robot in scenario.robots:
            entry = self.robots.get(robot.name, LabRobot())
            drives.append(entry.drive(robot.max_speed, self.command_timeout))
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


def _beside(lab: Path, name: str) -> Path:
    return lab.absolute().parent / os.path.expanduser(name)


def _scenario(lab: Path, name: str) -> str:
    """The file beside the lab file, or else the example. Never one in the working directory."""
    example = share_directory() / "config" / f"{name.removesuffix('.yaml')}.yaml"
    for path in (_beside(lab, name), example):
        if os.path.isfile(path):
            return str(path)
    raise InputError(f"{lab}: scenario: there is no file {_beside(lab, name)}, nor such an example")
