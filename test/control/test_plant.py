"""The plant and the predictor, against closed forms and each other."""

import math

import numpy as np
import pytest
from control.support import convoy
from hypothesis import given
from hypothesis import strategies as st

from mrp_controller.fleet import Fleet
from mrp_controller.prediction import Predictor
from mrp_controller.settings import ControllerSettings
from mrp_core.drive import KHEPERA
from mrp_sim.plant import Plant


@given(st.floats(-5, 5), st.floats(-50, 50))
def test_saturation_keeps_the_curvature(v, w):
    wheels = KHEPERA.wheels(v, w)
    slowed_v, slowed_w = KHEPERA.twist(*wheels)
    assert max(map(abs, wheels)) <= 0.298 + 1e-12
    assert slowed_v * w == pytest.approx(slowed_w * v, abs=1e-9)
    assert slowed_v * v >= -1e-12


def test_a_straight_run_shows_the_delay_the_lag_and_the_gain():
    plant = Plant([[0, 0, math.pi / 2]], gains=np.full((1, 2), 1.03))
    plant.command(0, 0.1, 0.0, delay=0.037)
    plant.advance(0.2)
    run = 0.2 - 0.037
    expected = 0.103 * (run - 0.08 * (1 - math.exp(-run / 0.08)))
    assert plant.poses[0] == pytest.approx([0, expected, math.pi / 2], abs=1e-12)
    assert plant.travel[0] == pytest.approx([expected] * 2)


def test_a_faster_right_wheel_makes_an_anticlockwise_circle():
    plant = Plant([[0, 0, 0]], lag=0)
    plant.command(0, 0.1, 0.5)
    plant.advance(math.pi)
    assert plant.poses[0] == pytest.approx([0.2, 0.2, math.pi / 2])


@pytest.mark.parametrize(("asked", "run"), [(0.013, 0), (0.014, 0.014), (1, 0.298), (math.nan, 0)])
def test_wheels_have_a_dead_band_and_a_top_speed(asked, run):
    plant = Plant([[0, 0, 0]], lag=0)
    plant.command_wheels(0, asked, asked)
    plant.advance(1)
    assert plant.poses[0, 0] == pytest.approx(run)


def test_a_command_never_overtakes_an_earlier_one():
    plant = Plant([[0, 0, 0]], lag=0)
    plant.command(0, 0.1, 0, delay=0.06)
    plant.command(0, 0, 0, delay=0.01)
    plant.advance(1)
    assert plant.poses[0, 0] == 0


@pytest.mark.parametrize("age", [0, 5, 12])
def test_the_rest_pose_is_where_the_plant_stops(age):
    predictor = Predictor(Fleet(convoy().scenario, ControllerSettings()))
    plant, rng = Plant(np.zeros((2, 3))), np.random.default_rng(age)
    for step in range(60):
        if step < 60 - age:
            for i, pose in enumerate(plant.poses):
                predictor.observe(i, *pose, plant.time)
        predictor.update(plant.time)
        commands = rng.uniform([0.05, -1], [0.1, 2], (2, 2))
        predictor.record(plant.time, commands)
        for i in range(2):
            plant.command(i, *commands[i], delay=0.05)
        plant.advance(0.02)
    predictor.update(plant.time)
    predictor.record(plant.time, np.zeros((2, 2)))
    for i in range(2):
        plant.command(i, 0, 0, delay=0.05)
    plant.advance(2)
    assert np.abs(predictor.poses - plant.poses).max() > 0.02
    assert (abs(predictor.rest - plant.poses) < (2e-4, 2e-4, 2e-3)).all()
    for now in np.arange(1.22, 3, 0.02):  # unseen for long, a robot is still where it stopped
        predictor.update(now)
        predictor.record(now, np.zeros((2, 2)))
    assert (abs(predictor.rest - plant.poses) < (2e-4, 2e-4, 2e-3)).all()


def test_bad_and_overtaken_poses_are_ignored_but_a_clock_may_jump_back():
    predictor = Predictor(Fleet(convoy().scenario, ControllerSettings()))
    predictor.observe(0, 1, 0, 0, 100.0)
    predictor.observe(0, math.nan, 0, 0, 100.1)
    predictor.observe(0, 2, 0, 0, 99.9)
    assert predictor.poses[0, 0] == 1
    assert not predictor.update(5.0)[0]  # a pose from the future proves nothing
    predictor.observe(0, 3, 0, 0, 5.0)
    assert predictor.update(5.0).tolist() == [True, False]
