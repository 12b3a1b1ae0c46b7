"""The plant and the estimator, against closed forms and each other."""

import math

import numpy as np
import pytest
import shapely
from control.support import SLUGGISH, convoy
from hypothesis import given
from hypothesis import strategies as st
from numba import njit

from mrp_controller import ControllerSettings
from mrp_controller.wheels.estimate.estimator import Estimator
from mrp_controller.wheels.robots import describe
from mrp_core.drive import KHEPERA, Drive
from mrp_core.geometry.nearby import grid_of, near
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


def test_a_long_delay_loses_no_command():
    plant = Plant([[0, 0, 0]], lag=0)
    for step in range(100):
        plant.command(0, 0.1 * (step % 2 == 0), 0, delay=1.0)
        plant.advance(0.02)
    plant.advance(2)
    assert plant.poses[0, 0] == pytest.approx(0.1)


def test_a_drive_brakes_no_harder_than_its_limit():
    plant = Plant([[0, 0, 0]], SLUGGISH, lag=0)
    plant.command(0, 0.3, 0)
    plant.advance(2)
    before = plant.poses[0, 0]
    plant.command(0, 0, 0)
    plant.advance(2)
    assert plant.poses[0, 0] - before == pytest.approx(0.3**2 / (2 * 0.3))


@pytest.mark.parametrize(("stated", "kept"), [(None, 3.0), (0.1, 0.1), (0.5, 0.5)])
def test_a_command_is_kept_for_a_timeout_that_was_stated(stated, kept):
    plant = Plant([[0, 0, 0]], Drive.for_speed(0.1, command_timeout=stated), lag=0)
    plant.command(0, 0.1, 0, delay=0.037)
    plant.advance(3.037)
    assert plant.poses[0, 0] == pytest.approx(0.1 * kept)


def estimator():
    return Estimator(describe(convoy().scenario, ControllerSettings()))


def rest(tracks):
    return np.column_stack([tracks["rest_x"], tracks["rest_y"], tracks["rest_heading"]])


@pytest.mark.parametrize("age", [0, 5, 12])
def test_the_rest_pose_is_where_the_plant_stops(age):
    believed, plant, rng = estimator(), Plant(np.zeros((2, 3))), np.random.default_rng(age)

    def step(commands, seen):
        if seen:
            believed.observe(0, plant.poses, np.full(2, plant.time))
        believed.update(plant.time)
        believed.record(commands)
        plant.command_all(commands, np.full(2, 0.05))
        plant.advance(0.02)

    for k in range(60):
        step(rng.uniform([0.05, -1], [0.1, 2], (2, 2)), k < 60 - age)
    step(np.zeros((2, 2)), False)
    foreseen = rest(believed.tracks)
    for _ in range(200):  # unseen for long, a robot is still where it stopped
        step(np.zeros((2, 2)), False)
    assert np.abs(believed.poses - plant.poses).max() > 0.02
    for pose in (foreseen, rest(believed.tracks)):
        assert (abs(pose - plant.poses) < (2e-4, 2e-4, 2e-3)).all()


def test_bad_and_overtaken_poses_are_ignored_but_a_clock_may_jump_back():
    believed = estimator()
    for x, stamp in ((1, 100.0), (math.nan, 100.1), (1e300, 100.1), (2, 99.9)):
        believed.observe(0, np.array([[x, 0.0, 0.0]]), np.array([stamp]))
    assert believed.poses[0, 0] == 1
    believed.update(5.0)
    assert not believed.tracks["fresh"][0]  # a pose from the future proves nothing
    believed.observe(0, np.array([[3.0, 0.0, 0.0]]), np.array([5.0]))
    believed.update(5.0)
    assert believed.tracks["fresh"].tolist() == [True, False]


@njit
def _near(grid, x, y):
    return grid.items[near(grid, x, y)]


@pytest.mark.parametrize("reach", [0.05, 0.7, 9.0])
def test_the_grid_finds_every_segment_within_reach(reach):
    rng = np.random.default_rng(0)
    a = rng.uniform(-3, 3, (60, 2))
    b = a + rng.normal(size=(60, 2)) * rng.choice([0, 0.1, 2], (60, 1))
    grid, lines = grid_of(a, b, reach, reach / 2), shapely.linestrings(np.stack([a, b], axis=1))
    for x, y in rng.uniform(-6, 6, (300, 2)):
        within = np.flatnonzero(shapely.distance(lines, shapely.Point(x, y)) <= reach)
        assert set(within) <= set(_near(grid, x, y))
