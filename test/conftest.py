"""Fixtures for every area."""

import gc
import os

import pytest

# Makes rclpy refuse an int in a float field, which it would otherwise corrupt in silence.
os.environ["ROS_PYTHON_CHECK_FIELDS"] = "1"
gc.set_threshold(50_000)  # each full collection walks all of numba, and takes a tenth of a second


@pytest.fixture
def every_thread(monkeypatch):
    """Share out even the smallest grid, which the planner would leave to one thread."""
    monkeypatch.setattr("mrp_planner.run._NODES_A_THREAD", 1)


@pytest.fixture
def ros(tmp_path):
    """A ROS graph of this test's own: see `ros.harness.Graph`."""
    from ros.harness import Graph
    from ros.isolation import isolated

    with isolated(tmp_path), Graph(tmp_path) as graph:
        yield graph


def pytest_collection_modifyitems(items):
    """Run the files that start processes first, so that a slow one is not left to end alone."""
    slow = {item.path for item in items if {"ros", "dask"} & set(item.fixturenames)}
    items.sort(key=lambda item: item.path not in slow)
