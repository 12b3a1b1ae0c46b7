"""One robot of the lab file: how it is reached, and its drive."""

import math
from typing import Annotated

from pydantic import (
    Field,
    model_validator,
)

from mrp_core.drive import KHEPERA, Drive
from mrp_core.files.schema import Number, Section
from mrp_core.lab.topics import CommandTopic, PathTopic, PoseTopic
from mrp_core.lab.values import Offset, Text
from mrp_core.lab.vda5050 import Vehicle

USUAL_TIMEOUT = 0.5  # seconds for which ros2_control's bases keep a command

# A robot with one of these topics has no use for the keys beside it.
_REPLACED = {
    "cmd_vel": ("port", "speed_scale"),
    "path": ("cmd_vel", "port", "speed_scale"),
    "vda5050": ("cmd_vel", "path", "port", "speed_scale", "subject", "marker_offset", "back_up"),
    "pose": ("subject", "marker_offset", "heading_offset_deg"),
}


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
    wheel_base: Annotated[float, Field(ge=0.01, le=5)] | None = None
    max_wheel_speed: Annotated[float, Field(ge=0.01, le=10)] | None = None
    max_acceleration: Annotated[float, Field(ge=0.01, le=50)] | None = None
    max_turn_rate_deg: Annotated[float, Field(ge=10, le=3600)] | None = None
    max_turn_acceleration_deg: Annotated[float, Field(ge=10, le=1e5)] | None = None
    max_steering_rate_deg: Annotated[float, Field(ge=5, le=3600)] | None = None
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
            wheel_base=self.wheel_base or (KHEPERA.wheel_base if self.is_khepera else None),
            max_steering_rate=self.max_steering_rate_deg
            and math.radians(self.max_steering_rate_deg),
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
