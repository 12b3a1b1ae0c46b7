"""Nav2 maps."""

import math

import numpy as np
import pytest
import shapely
import yaml
from PIL import Image
from planner.support import assert_sound, best, robot, room

from mrp_core.plans.plan import Plan, TimedPath
from mrp_core.scenario.nav2_map import read_map, unexplored_note
from mrp_planner import InputError, load_policy, load_scenario

PIXELS = np.array([[254, 254, 0], [254, 205, 100]], np.uint8)
COLOURS = np.uint8(
    [[[255, 255, 0], [0, 255, 255], [255, 125, 255]], [[255, 135, 255], [200, 255, 170], [255] * 3]]
)


def write_map(folder, pixels=PIXELS, image="floor.pgm", **keys):
    Image.fromarray(pixels).save(folder / image)
    keys = {
        "resolution": 0.5,
        "origin": [10, 20, 0],
        "occupied_thresh": 0.65,
        "free_thresh": 0.196,
    } | keys
    (folder / "map.yaml").write_text(yaml.safe_dump({"image": image, **keys}))
    return folder / "map.yaml"


def free_pixels(floor):
    x, y = np.meshgrid([10.25, 10.75, 11.25], [20.75, 20.25])
    return shapely.contains_xy(floor, x, y).astype(int).tolist()


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({}, [[1, 1, 0], [1, 0, 0]]),
        ({"image": "floor.png"}, [[1, 1, 0], [1, 0, 0]]),
        ({"image": "floor.png", "pixels": np.dstack([PIXELS] * 3)}, [[1, 1, 0], [1, 0, 0]]),
        ({"image": "floor.png", "pixels": PIXELS.astype(np.uint16) * 257}, [[1, 1, 0], [1, 0, 0]]),
        (
            {
                "image": "floor.png",
                "pixels": np.dstack([PIXELS, 255 * np.eye(2, 3, dtype=np.uint8)]),
            },
            [[1, 0, 0], [0, 0, 0]],
        ),
        ({"free_thresh": 0.25}, [[1, 1, 0], [1, 1, 0]]),
        ({"negate": 1}, [[0, 0, 1], [0, 0, 0]]),
        ({"mode": "raw"}, [[0, 0, 1], [0, 0, 0]]),
        ({"mode": "Trinary"}, [[1, 1, 0], [1, 0, 0]]),
        ({"mode": "SCALE"}, [[1, 1, 0], [1, 0, 0]]),
        # Raw levels are occupancies, whatever the thresholds, negate and transparency say.
        (
            {"mode": "raw", "negate": 1, "pixels": np.uint8([[0, 1, 19], [100, 255, 0]])},
            [[1, 0, 0], [0, 0, 1]],
        ),
        (
            {"mode": "raw", "image": "floor.png", "pixels": np.dstack([PIXELS, 0 * PIXELS])},
            [[0, 0, 1], [0, 0, 0]],
        ),
        # GraphicsMagick, which map_server uses, makes these 225, 178, 178 and 184, 228, 255.
        ({"image": "floor.png", "pixels": COLOURS}, [[1, 0, 0], [0, 1, 1]]),
    ],
)
def test_only_pixels_known_to_be_free_are_floor(tmp_path, keys, expected):
    floor = read_map(write_map(tmp_path, **keys))
    assert free_pixels(floor) == expected
    assert floor.area == pytest.approx(0.25 * np.sum(expected))


def test_the_origin_turns_the_map(tmp_path):
    assert read_map(write_map(tmp_path, origin=[10, 20, math.pi / 2])).bounds == pytest.approx(
        (9, 20, 10, 21)
    )


def test_a_random_image_keeps_every_pixel(tmp_path):
    free = np.random.default_rng(0).random((30, 40)) < 0.6
    floor = read_map(
        write_map(tmp_path, (255 * free).astype(np.uint8), resolution=1, origin=[0, 0, 0])
    )
    x, y = np.meshgrid(np.arange(40) + 0.5, np.arange(30)[::-1] + 0.5)
    assert floor.is_valid
    assert (shapely.contains_xy(floor, x, y) == free).all()


def test_a_plan_on_a_map_travels_with_its_map(tmp_path):
    pixels = np.full((20, 30), 254, np.uint8)
    pixels[:12, 14:16] = 205
    write_map(tmp_path, pixels, resolution=0.1, origin=[0, 0, 0])
    robots = [robot("a", [0.5, 1.5], [2.5, 1.5]), robot("b", [2.5, 1.5], [0.5, 1.5])]
    (tmp_path / "s.yaml").write_text(
        yaml.safe_dump(room(robots) | {"workspace": {"map": "map.yaml"}})
    )
    data = best(load_scenario(tmp_path / "s.yaml"), resolutions=[0.1]).policy.to_bytes()
    (tmp_path / "floor.pgm").unlink()
    policy = load_policy(data)
    assert_sound(policy)
    assert policy.plans[0].xy[..., 1].min(axis=0).max() <= 0.7 + 1e-6


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"P5\n3 2\n255\n\xfe", "not a whole PGM"),
        (b"hello", "not a whole PGM"),
        (b"P5\n5000 5000\n255\n", "over the limit of 16,000,000 pixels"),
        (b"P5\n90000 90000\n255\n", "over the limit of 16,000,000 pixels"),
        (b"P5\n1 1\n255\n\x00", "no free pixel"),
        (b"P5\n501 501\n255\n" + b"\x00\xff" * 130_000, "over the limit of 100,000 corners"),
    ],
    ids=range(6),
)
def test_a_bad_image_is_refused(tmp_path, content, message):
    path = write_map(tmp_path)
    (tmp_path / "floor.pgm").write_bytes(content)
    with pytest.raises(InputError, match=message):
        read_map(path)


def test_a_transparent_background_is_named_as_the_cause(tmp_path):
    pixels = np.zeros((2, 5, 4), np.uint8)
    pixels[0, 0, 3] = 255
    with pytest.raises(InputError, match=r"no free pixel: 90% of floor\.png is transparent"):
        read_map(write_map(tmp_path, pixels, "floor.png"))


@pytest.mark.parametrize(
    ("x", "free_thresh", "warns"),
    [(-0.89, 0.25, True), (-0.91, 0.25, False), (-0.89, 0.196, False)],
)
def test_a_plan_over_unexplored_pixels_gets_a_warning(tmp_path, x, free_thresh, warns):
    pixels = np.full((20, 30), 254, np.uint8)
    pixels[12:, 14:16] = 205  # turned a quarter, it spans x from -0.8 to 0 and y from 1.4 to 1.6
    write_map(tmp_path, pixels, resolution=0.1, origin=[0, 0, math.pi / 2], free_thresh=free_thresh)
    robots = [robot("a", [x, 0.5], [x, 2.5]), robot("b", [-1.7, 1.5], [-1.7, 1.5])]
    (tmp_path / "s.yaml").write_text(
        yaml.safe_dump(room(robots) | {"workspace": {"map": "map.yaml"}})
    )
    scenario = load_scenario(tmp_path / "s.yaml")
    assert scenario.radii[0] == 0.1
    paths = [TimedPath(np.array([0, 9.0]), np.array([[x, 0.5], [x, 2.5]]))]
    plan = Plan.from_paths(np.array([9.0, 0]), [*paths, TimedPath.still(scenario.starts[1])])
    note = unexplored_note(scenario, plan)
    assert ("takes a over pixels that were never explored" in note) if warns else note is None
