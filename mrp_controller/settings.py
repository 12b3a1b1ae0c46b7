"""What the controller assumes about its robots, and its gains."""

from pydantic import Field

from mrp_core.files.schema import Section

_SLOW_POSE_TIMEOUT = 2.0  # seconds


class ControllerSettings(Section):
    """The controller's parameters, in metres and seconds. The defaults suit a Khepera III."""

    rate: float = Field(50.0, ge=10, le=1000, description="Control steps a second")
    pose_timeout: float = Field(
        0.25, gt=0, le=5, description="Seconds after which a pose is stale and its robot stops"
    )
    command_delay: float = Field(
        0.05, ge=0, le=1, description="Typical seconds from sending a command to its arrival"
    )
    motor_lag: float = Field(0.08, ge=0, le=1, description="Time constant of the wheels' speed")
    tolerance: float = Field(
        0.005, gt=0, le=1e3, description="Position error that is normal; fast robots get more"
    )
    max_turn_rate_deg: float = Field(240.0, ge=1, le=3600, description="Degrees a second")
    back_up: bool = Field(
        True, description="Whether a robot may drive backwards where its path turns back"
    )
    heading_kp: float = Field(10.0, gt=0, le=100, description="Heading PID: proportional gain")
    heading_ki: float = Field(4.0, ge=0, le=100, description="Heading PID: integral gain")
    heading_kd: float = Field(0.05, ge=0, le=0.5, description="Heading PID: derivative gain")
    patience: float = Field(
        5.0, gt=0, le=1e6, description="Seconds without progress after which a robot is given up"
    )
    improve: bool = Field(
        True, description="Whether spare time may change paths, and the order of passing"
    )

    def pose_timeout_for(self, *, steers_itself: bool) -> float:
        """A robot that steers itself needs few poses, since they only free the ground behind it."""
        return max(self.pose_timeout, _SLOW_POSE_TIMEOUT * steers_itself)
