"""The lab file's `cmd_vel`, `path` and `pose` keys: a robot's own ROS topics."""

import re
from typing import Annotated, Any, Literal

from pydantic import (
    AfterValidator,
    Field,
    SerializerFunctionWrapHandler,
    field_validator,
    model_serializer,
    model_validator,
)

from mrp_core.files.schema import Number, Section
from mrp_core.lab.values import PathError, Place, Text, Timeout

NAV2_KEYS = ("controller_id", "goal_checker_id", "progress_checker_id")

_TOPIC = re.compile(r"(/[A-Za-z_]\w*)+", re.ASCII)
_LONGEST_TOPIC = 200  # leaves room, within the middleware's 255, for what is put round a name
_LATER_KEYS = ("timeout", "stamp", "latency", "absolute", "frame", "base")


def _absolute_topic(name: str) -> str:
    name = name if name[:1] in ("", "/") else f"/{name}"
    if name and (not _TOPIC.fullmatch(name) or len(name) > _LONGEST_TOPIC):
        raise ValueError(
            f"{name!r} is not a ROS topic such as /tb1/odom: each part has letters, digits and "
            f"underscores, and begins with no digit; {_LONGEST_TOPIC} characters at most"
        )
    return name


Frame = Annotated[Text, AfterValidator(lambda name: name.removeprefix("/"))]
TopicName = Annotated[str, AfterValidator(_absolute_topic)]


class _Topic(Section):
    topic: TopicName = ""  # by default the robot's own, such as /<robot>/cmd_vel

    @field_validator("type", mode="before", check_fields=False)
    @classmethod
    def _without_package(cls, kind: Any) -> Any:
        """People paste what `ros2 topic info` prints."""
        return (
            re.sub(r"^(ackermann|geometry|nav|tf2)_msgs/(msg/)?|Message$", "", kind)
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

    type: Literal["Twist", "TwistStamped", "AckermannDriveStamped"] = "Twist"
    timeout: Timeout | None = None
    stamp: Literal["clock", "zero"] | None = None

    def is_stamped(self, simulated_time: bool) -> bool:
        """Whether commands carry the time. A base that counts its timeout from the stamp would
        drive on for as long as its clock is behind, so a stated timeout gets zero stamps.
        """
        usual = "clock" if simulated_time or self.timeout is None else "zero"
        return self.type != "Twist" and (self.stamp or usual) == "clock"

    @property
    def is_ackermann(self) -> bool:
        """Whether a command is a speed and a steering angle."""
        return self.type == "AckermannDriveStamped"

    @property
    def message_type(self) -> str:
        """The type's full name."""
        return f"{'ackermann' if self.is_ackermann else 'geometry'}_msgs/msg/{self.type}"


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
