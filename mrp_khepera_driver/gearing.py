"""Between metres and the robot's own units, which changed with firmware 3.0."""

from dataclasses import dataclass, replace

from mrp_core.drive import Drive
from mrp_core.lab.robot import LabRobot

LOWEST_RAW, _TOP_RAW = 2_000, 43_000  # the range in which the motors are regulated


@dataclass(frozen=True)
class Gearing:
    """`speed_scale` is in raw speed units per mm/s, as in K-Team's manual."""

    speed_scale: float
    metres_per_count: float
    drive: Drive

    @staticmethod
    def of(firmware: tuple[int, int], robot: LabRobot) -> "Gearing":
        """The figures for this (version, revision), but for those that the lab file overrides."""
        usual, mm_per_count = (218.72, 0.03068) if firmware >= (3, 0) else (144.01, 0.04629)
        scale = robot.speed_scale or usual
        top = robot.max_wheel_speed or _TOP_RAW / scale / 1000
        # The drive that the controller is given too, with the speeds that only the firmware tells.
        drive = replace(robot.drive(top), top_speed=top, dead_band=LOWEST_RAW / scale / 1000)
        # Speed is regulated in encoder counts, so one gear ratio is behind both figures.
        return Gearing(scale, mm_per_count / 1000 * usual / scale, drive)

    def raw_speeds(self, v: float, w: float) -> tuple[int, int]:
        """(left, right) for v m/s and w rad/s. Saturation keeps the curvature w / v."""
        left, right = self.drive.wheels(v, w)
        return round(left * 1000 * self.speed_scale), round(right * 1000 * self.speed_scale)
