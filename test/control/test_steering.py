"""The heading PID."""

import math

import pytest

from mrp_controller.settings import ControllerSettings
from mrp_controller.steering import HeadingPid


def test_it_turns_the_short_way_round():
    error = math.radians(-179) - math.radians(179)
    assert HeadingPid(ControllerSettings(), 4.0).update(error, 0.02) == pytest.approx(
        10 * math.radians(2)
    )


def test_crossing_half_a_turn_gives_no_derivative_kick():
    pid = HeadingPid(ControllerSettings(heading_kp=1, heading_kd=0.5), 100.0)
    pid.update(math.pi - 0.001, 0.02)
    assert pid.update(-math.pi + 0.001, 0.02) == pytest.approx(-math.pi + 0.001 + 0.05)


def test_a_long_saturation_winds_nothing_up():
    pid = HeadingPid(ControllerSettings(heading_kd=0), 1.0)
    assert {pid.update(0.15, 0.02) for _ in range(500)} == {1.0}
    assert pid.update(0.0, 0.02) == 0


def test_the_integral_removes_a_steady_pull():
    pid, heading = HeadingPid(ControllerSettings(), 4.0), 0.0
    for _ in range(1000):
        heading += 0.02 * (pid.update(-heading, 0.02) + 0.5)
    assert abs(heading) < 1e-4  # 0.05 with no integral
