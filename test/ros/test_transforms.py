"""Poses from a TF tree, against products of matrices."""

import math

import numpy as np
import pytest

from mrp_ros.transforms import TransformTree


def matrix(x, y, theta):
    return np.array(
        [[math.cos(theta), -math.sin(theta), x], [math.sin(theta), math.cos(theta), y], [0, 0, 1]]
    )


def amcl(poses, now):
    tree = TransformTree()
    tree.add("/map", "odom", poses[0], now + 1)
    tree.add("odom", "/base_footprint", poses[1], now)
    tree.add("base_footprint", "base_link", poses[2], None)
    return tree


@pytest.mark.parametrize("seed", range(5))
def test_a_pose_is_the_product_of_the_chain_with_the_stamp_of_the_odometry(seed):
    poses = np.random.default_rng(seed).uniform(-3, 3, (3, 3)).tolist()
    pose, stamp = amcl(poses, 50.0).lookup("map", "base_link")
    assert np.allclose(matrix(*pose), np.linalg.multi_dot([matrix(*link) for link in poses]))
    assert stamp == 50


def test_a_late_transform_is_ignored_but_a_clock_may_be_reset():
    tree = amcl([(0, 0, 0)] * 3, 50.0)
    tree.add("odom", "base_footprint", (1, 0, 0), 49.9)
    assert tree.lookup("odom", "base_link") == ((0, 0, 0), 50)
    tree.add("odom", "base_footprint", (2, 0, 0), 0.1)
    assert tree.lookup("odom", "base_link") == ((2, 0, 0), 0.1)


def test_a_tree_that_gives_no_pose_says_why():
    tree = amcl([(0, 0, 0)] * 3, 50.0)
    tree.add("odom", "base_footprint", (1, 0, 0), 53.5)
    tree.add("a", "b", (0, 0, 0), None)
    tree.add("b", "a", (0, 0, 0), None)
    for frame, base, why in (
        ("map", "base_link", "from 'map' to 'odom' has ceased"),
        ("map", "body", "no transform leads to 'body'"),
        ("base_footprint", "base_link", "is static"),
        ("map", "a", "form a loop"),
    ):
        with pytest.raises(LookupError, match=why):
            tree.lookup(frame, base)
