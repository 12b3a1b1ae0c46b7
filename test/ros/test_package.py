"""The built package, used outside the checkout."""

import os
import shutil
import subprocess
import sys
import sysconfig

from ros.harness import ROOT

from mrp_bringup.nodes import MODULES

# A None in sys.modules makes an import fail as it does where the package is absent.
WITHOUT_ROS = """
import sys
sys.modules.update(dict.fromkeys(["rclpy", "std_msgs", "geometry_msgs", "builtin_interfaces"]))
from mrp_cli.main import main
main()
"""


def run(*command, **options):
    return subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)


def test_an_installed_wheel_is_whole(tmp_path):
    source, prefix = tmp_path / "source", tmp_path / "prefix"
    shutil.copytree(ROOT, source, ignore=shutil.ignore_patterns(".*", "__pycache__", "build"))
    pip = (sys.executable, "-m", "pip", "install", "--no-index", "--no-deps", "--no-compile")
    built = run(*pip, "--no-build-isolation", "--ignore-installed", "--prefix", prefix, source)
    assert built.returncode == 0, built.stderr
    site = sysconfig.get_path("purelib", "posix_prefix", {"base": prefix})

    for pattern, installed in [("mrp_*/**/*.*", site), ("config/**/*.*", prefix / "share/mrp")]:
        for file in source.glob(pattern):
            assert os.path.isfile(os.path.join(installed, file.relative_to(source)))
    assert (prefix / "share/mrp/launch/intersection.launch.py").is_file()
    assert (prefix / "share/ament_index/resource_index/packages/mrp").is_file()
    assert all(os.access(prefix / "lib/mrp" / name, os.X_OK) for name in MODULES)

    outside = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": site}}
    assert "0.1.0" in run(prefix / "bin/mrp", "--version", **outside).stdout
    find = "import mrp_planner; print(mrp_planner.load_scenario('intersection').source)"
    found = run(sys.executable, "-c", find, **outside).stdout.strip()
    assert found == str(prefix / "share/mrp/config/intersection.yaml")


def test_without_rclpy_planning_works_and_running_says_what_to_install():
    def mrp(*arguments):
        return run(sys.executable, "-c", WITHOUT_ROS, *arguments, cwd=ROOT)

    assert "Pareto front" in mrp("plan", "lines2", "--resolutions", "0.1", "--no-refine").stdout
    assert "replay" in mrp("--help").stdout
    for command in ("run", "estop"):
        refused = mrp(command)
        assert refused.returncode == 1
        assert 'pip install ".[ros]"' in refused.stderr
