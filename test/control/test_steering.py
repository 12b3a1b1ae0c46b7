"""The heading PID."""

import math

import numpy as np
import pytest
from control.support import convoy

from mrp_controller import ControllerSettings
from mrp_controller.wheels.robots import describe
from mrp_controller.wheels.steering import PID, heading_pid


def pid(**settings):
    robot, memory = describe(convoy().scenario, ControllerSettings(**settings))[0], np.zeros(1, PID)
    return lambda error: heading_pid(robot, memory[0], error, 1.0, 0.02)


def test_it_turns_the_short_way_round():
    assert pid()(math.radians(-179) - math.radians(179)) == pytest.approx(10 * math.radians(2))


def test_crossing_half_a_turn_gives_no_derivative_kick():
    update = pid(heading_kp=1, heading_kd=0.5)
    update(math.pi - 0.001)
    assert update(-math.pi + 0.001) == pytest.approx(-math.pi + 0.001 + 0.05)


def test_a_long_saturation_winds_nothing_up():
    update = pid(heading_kd=0, max_turn_rate_deg=45)
    assert {update(0.15) for _ in range(500)} == {math.pi / 4}
    assert update(0.0) == 0


def test_the_integral_removes_a_steady_pull():
    update, heading = pid(), 0.0
    for _ in range(1000):
        heading += 0.02 * (update(-heading) + 0.5)
    assert abs(heading) < 1e-4  # 0.05 with no integral
