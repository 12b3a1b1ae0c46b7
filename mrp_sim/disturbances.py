"""Everything that makes a trial differ from the plan."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from pydantic import Field, model_validator

from mrp_core.drive import KHEPERA, Drive
from mrp_core.files.schema import Section
from mrp_core.scenario.scenario import Scenario
from mrp_sim.plant import MOTOR_LAG


class Disturbances(Section):
    """In metres, seconds and degrees. The controller is told only of closures and absences."""

    motor_lag: float = Field(MOTOR_LAG, ge=0, le=10, description="Time constant of the wheels")
    gain_error: float = Field(0.03, ge=0, le=0.9, description="Most that a wheel's gain is off")
    top_speed: float | None = Field(
        None, gt=0, le=1e9, description="Of a wheel; by default the Khepera's, or more if needed"
    )
    dead_band: float = Field(
        KHEPERA.dead_band, ge=0, le=1e9, description="Speed below which a wheel stands still"
    )
    min_delay: float = Field(0.025, ge=0, le=10, description="Shortest delay of a command")
    max_delay: float = Field(0.06, ge=0, le=10, description="Longest delay of a command")
    round_trip: float = Field(
        0.0, ge=0, le=10, description="Time for which a command blocks the next, as on a radio link"
    )
    path_loss: float = Field(0.1, ge=0, le=1, description="Share of the paths that are lost")
    path_delay: float = Field(0.3, ge=0, le=100, description="Longest delay of a path")
    pose_rate: float | None = Field(
        None, ge=1, le=1000, description="Poses a second; by default, one for each control step"
    )
    position_noise: float = Field(0.001, ge=0, le=1e9, description="Standard deviation of x and y")
    heading_noise_deg: float = Field(0.5, ge=0, le=180, description="Standard deviation of heading")
    occlusion_rate: float = Field(0.2, ge=0, le=100, description="Occlusions a second, each robot")
    occlusion_time: float = Field(0.3, ge=0, le=100, description="Longest occlusion")
    start_offset: float = Field(0.01, ge=0, le=1e9, description="Most that a start is off")
    start_heading_deg: float = Field(
        15.0, ge=0, le=180, description="Most that a start heading is off"
    )
    hold: float = Field(0.0, ge=0, le=1000, description="Hold one robot still for this long")
    stall: float = Field(
        0.0, ge=0, le=1000, description="Freeze the controller again and again, for up to this long"
    )
    stall_gap: float = Field(3.0, ge=0.1, le=1e6, description="Mean time between two stalls")
    shove_along: float = Field(0.0, ge=0, le=1e9, description="Shove one robot along its heading")
    shove_across: float = Field(0.0, ge=0, le=1e9, description="Shove one robot sideways")
    closure: float = Field(
        0.0, ge=0, le=1e6, description="Close a zone again and again, for this long"
    )
    closure_gap: float = Field(600.0, ge=1, le=1e6, description="Time from one closure to the next")
    absence: float = Field(
        0.0, ge=0, le=1e6, description="Carry a robot off again and again, for this long"
    )
    absence_gap: float = Field(600.0, ge=1, le=1e6, description="Time from one absence to the next")
    start_anywhere: bool = Field(False, description="Draw starts from all that the policy covers")

    @model_validator(mode="after")
    def _delays_in_order(self) -> "Disturbances":
        if self.min_delay > self.max_delay:
            raise ValueError(f"min_delay {self.min_delay:g} is above max_delay {self.max_delay:g}")
        return self

    def true_drives(
        self, scenario: Scenario, told: Sequence[Drive] | None, rate: float = 50.0
    ) -> list[Drive]:
        """The drives that a controller at this `rate` is `told` of, with any limits set here.

        Behind a radio link, the stop that follows a timeout must wait for its turn.
        """
        drives = told or [Drive.for_speed(robot.max_speed) for robot in scenario.robots]
        drives = list(map(Drive.fitted_to, drives, scenario.robots))
        changes: dict[str, Any] = {"top_speed": self.top_speed} if self.top_speed else {}
        if self.dead_band != KHEPERA.dead_band:
            changes["dead_band"] = self.dead_band
        return [
            replace(drive, command_timeout=drive.timeout_at(rate) + self.round_trip, **changes)
            for drive in drives
        ]
