import math
import random

import pytest
from lab.support import standing

from mrp_core.lab.robot import LabRobot
from mrp_core.lab.vicon import Vicon
from mrp_vicon_bridge.frame import Frame, from_millimetres
from mrp_vicon_bridge.locate import Locator, to_scenario


def body(*pose):
    values = standing(*pose)
    return from_millimetres(values[:3], values[3:])


def believed(poses, received=lambda k: k / 100):
    """For each pose of a 100 Hz stream, whether it is passed on. None is an occlusion."""
    locator = Locator(Vicon(), LabRobot(subject="a"))
    frames = (Frame(k, {"a": p and body(*p)}, received(k), rate=100) for k, p in enumerate(poses))
    return [locator.update(frame) is not None for frame in frames]


def test_the_transform_and_the_offsets():
    # The scenario's x is Vicon's y. The robot is at (0.3, 0.1) and faces the scenario's y, so
    # its markers, 20 mm ahead and 10 mm to the left, are at (0.29, 0.12).
    vicon = Vicon(origin=(1, 2), rotation_deg=90)
    robot = LabRobot(marker_offset=(0.02, 0.01), heading_offset_deg=30)
    pose = to_scenario(body(1000 - 120, 2000 + 290, 90 + 90 + 30), vicon, robot)
    assert pose == pytest.approx((0.3, 0.1, math.pi / 2))


@pytest.mark.parametrize(
    "rotation",
    [(0,) * 9, (math.nan,) * 9, (1, 0, 0, 0, 1, 0, 0, 0, -1), (2, 0, 0, 0, 2, 0, 0, 0, 2)],
)
def test_what_is_no_rotation_is_no_pose(rotation):
    assert from_millimetres((1, 2, 3), rotation) is None


def test_a_khepera_at_full_speed_is_always_believed_even_in_bursts():
    rng = random.Random(0)
    poses = [
        (3 * k + rng.gauss(0, 1), rng.gauss(0, 1), 3.86 * k + rng.gauss(0, 0.5))
        if rng.random() < 0.5
        else None
        for k in range(2000)
    ]
    assert believed(poses, lambda k: k // 50 / 2) == [pose is not None for pose in poses]


@pytest.mark.parametrize(("dx", "turn"), [(0, 180), (0, 90), (300, 0), (50, 0)])
def test_a_glitch_is_refused_however_long_it_lasts(dx, turn):
    moving = [(k, 0, k / 2) for k in range(420)]
    glitch = [(x + dx, y, heading + turn) for x, y, heading in moving[10:410]]
    assert (
        believed(moving[:10] + glitch + moving[410:]) == [True] * 10 + [False] * 400 + [True] * 10
    )


def test_a_flip_outlasts_a_short_occlusion_but_not_a_deliberate_one():
    flipped = [(0, 0, 180)]
    verdicts = believed([(0, 0, 0), *flipped, *[None] * 100, *flipped, *[None] * 200, *flipped])
    assert [verdicts[k] for k in (0, 1, 102, 303)] == [True, False, False, True]


def test_upside_down_and_repeated_frames_are_refused():
    locator = Locator(Vicon(), LabRobot(subject="a"))
    upside_down = from_millimetres((0, 0, 70), (1, 0, 0, 0, -1, 0, 0, 0, -1))
    assert locator.update(Frame(1, {"a": upside_down}, 0.0)) is None
    assert "not upright" in locator.trouble()
    assert locator.update(Frame(2, {"a": body(0, 0)}, 0.01)) == (0, 0, 0)
    assert locator.update(Frame(2, {"a": body(0, 0)}, 1.0)) is None


def test_one_glitch_is_no_warning_and_a_warning_passes():
    locator, warned = Locator(Vicon(), LabRobot(subject="a")), []
    for k in range(1200):
        flipped = k in (10, 11, 12, 13, 100, 200)
        locator.update(Frame(k, {"a": body(0, 0, 180 * flipped)}, k / 100, rate=100))
        warned += [k] * bool(locator.unsteadiness(k / 100))
    assert (warned[0], warned[-1], locator.rejected) == (200, 1010, 6)
