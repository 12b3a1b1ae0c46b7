"""Imports run one way, private names stay at home, and only ROS-facing modules need ROS."""

import ast
import subprocess
import sys
from functools import cache
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
LAYERS = [
    "mrp_core", "mrp_ros", "mrp_planner", "mrp_traffic", "mrp_controller", "mrp_sim",
    "mrp_vicon_bridge", "mrp_khepera_driver", "mrp_viz", "mrp_lab", "mrp_bringup", "mrp_cli",
]  # fmt: skip
APART = {
    "mrp_planner/paper": ["mrp_planner.lattice", "mrp_planner.safe"],
    "mrp_planner/lattice": ["mrp_planner.paper"],
    "mrp_vicon_bridge": ["mrp_planner", "mrp_controller", "mrp_sim"],
    "mrp_khepera_driver": ["mrp_planner", "mrp_controller", "mrp_sim"],
    "mrp_core": ["rclpy"],
    "mrp_traffic": ["rclpy", "mrp_ros", "mrp_core.drive"],
}


@cache
def syntax(path):
    return list(ast.walk(ast.parse(path.read_text(encoding="utf-8"))))


def modules(folder):
    paths = sorted(folder.rglob("*.py"))
    assert paths, f"{folder} has gone"
    return paths


def imports(path):
    """The full dotted name of all that a module imports."""
    for node in syntax(path):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path} has a relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def importers(folder, banned):
    prefixes = tuple(f"{name}." for name in banned)
    return [
        f"{path.relative_to(ROOT)}: {name}"
        for path in modules(ROOT / folder)
        for name in imports(path)
        if f"{name}.".startswith(prefixes)
    ]


def is_private(name):
    of_named_tuples = ("_asdict", "_fields", "_make", "_replace")  # public, for all their looks
    return name.startswith("_") and not name.endswith("__") and name not in of_named_tuples


def defined(folder):
    """The names that a package defines or assigns, on anything of its own."""
    for node in (node for path in modules(folder) for node in syntax(path)):
        match node:
            case ast.FunctionDef(name) | ast.AsyncFunctionDef(name) | ast.ClassDef(name):
                yield name
            case ast.Name(name, ast.Store()) | ast.Attribute(ast.Name("self"), name, ast.Store()):
                yield name


def trespasses(packages):
    """Each use of a private module, function or attribute of one of the other packages."""
    names = {folder.name: set(filter(is_private, defined(folder))) for folder in packages}
    for folder in packages:
        others = names.keys() - {folder.name}
        foreign = set().union(*(names[other] for other in others)) - names[folder.name]
        for path in modules(folder):
            for parts in (name.split(".") for name in imports(path)):
                if parts[0] in others and any(map(is_private, parts)):
                    yield f"{path.name}: {'.'.join(parts)}"
            for node in syntax(path):
                if isinstance(node, ast.Attribute) and node.attr in foreign:
                    yield f"{path.name}: .{node.attr}"


def test_every_package_has_a_layer():
    assert {path.parent.name for path in ROOT.glob("mrp_*/__init__.py")} == set(LAYERS)


@pytest.mark.parametrize("package", LAYERS)
def test_a_package_imports_only_those_below_it(package):
    assert importers(package, LAYERS[LAYERS.index(package) + 1 :]) == []


@pytest.mark.parametrize("folder", APART)
def test_what_must_stand_apart_does(folder):
    assert importers(folder, APART[folder]) == []


def test_only_tasks_are_pickled():
    banned = ["pickle", "cloudpickle", "dill", "marshal", "shelve"]
    found = [line for package in LAYERS for line in importers(package, banned)]
    assert found == ["mrp_core/workers/task.py: cloudpickle"]


def test_no_package_uses_the_private_names_of_another():
    assert list(trespasses([ROOT / name for name in [*LAYERS, "launch", "benchmarks"]])) == []


def test_each_kind_of_trespass_would_be_seen(tmp_path):
    sources = {
        "low": "def _f(): ...\nclass A:\n    def __init__(self): self._x = _f()",
        "high": "import low._m\nfrom low.m import _f, A\nA()._x = _own = 1\nA()._own",
    }
    for name, source in sources.items():
        (tmp_path / name).mkdir()
        (tmp_path / name / "m.py").write_text(source)
    found = trespasses([tmp_path / name for name in sources])
    assert list(found) == ["m.py: low._m", "m.py: low.m._f", "m.py: ._x"]


def test_help_lists_every_command_without_loading_ros_or_the_solver():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "mrp_cli", "--help"],
        cwd=ROOT, capture_output=True, text=True, check=True,
    )  # fmt: skip
    assert all(f"  {name} " in done.stdout for name in ("plan", "simulate", "run", "doctor"))
    assert not any(f" {name}\n" in done.stderr for name in ("rclpy", "numba", "matplotlib"))
