"""Imports run one way, and only ROS-facing modules need ROS."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
LAYERS = [
    "mrp_core", "mrp_ros", "mrp_planner", "mrp_controller", "mrp_sim", "mrp_vicon_bridge",
    "mrp_khepera_driver", "mrp_viz", "mrp_lab", "mrp_bringup", "mrp_cli",
]  # fmt: skip


def imported_packages(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.module:
            yield node.module.split(".")[0]


def test_every_package_has_a_layer():
    assert {path.parent.name for path in ROOT.glob("mrp_*/__init__.py")} == set(LAYERS)


@pytest.mark.parametrize("package", LAYERS)
def test_a_package_imports_only_those_below_it(package):
    banned = {*LAYERS[LAYERS.index(package) + 1 :], "pickle"}
    for path in (ROOT / package).rglob("*.py"):
        assert not banned & set(imported_packages(path)), path


def test_help_lists_every_command_without_loading_ros_or_the_solver():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "mrp_cli", "--help"],
        cwd=ROOT, capture_output=True, text=True, check=True,
    )  # fmt: skip
    assert all(f"  {name} " in done.stdout for name in ("plan", "simulate", "run", "doctor"))
    assert not any(f" {name}\n" in done.stderr for name in ("rclpy", "numba", "matplotlib"))
