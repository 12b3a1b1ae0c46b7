"""Eight robots in MuJoCo cross and go home, judged from MuJoCo's own poses.

python benchmarks/mujoco_lab.py [--trips 10] [--real-time]
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import shapely
from report import header, row
from scipy.spatial.distance import pdist

from mrp_core.arrays import Floats
from mrp_planner import Scenario, load_scenario

EXAMPLE = Path(__file__).resolve().parents[1] / "examples" / "mujoco"
HOME = 0.05  # metres from its start within which a robot counts as back


def drive(folder: Path, trips: int, real_time: bool) -> int:
    """The exit code of `mrp run`. It has one run more than trips, which lie between the runs."""
    private = {"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST", "ROS_DOMAIN_ID": "57"}
    options = {"cwd": folder, "env": os.environ | private, "stdout": sys.stderr}
    plant = [EXAMPLE / "plant.py", "--log", "poses.npy", *["--lockstep"] * (not real_time)]
    run = ["-m", "mrp_cli", "run", EXAMPLE / "lab.yaml", "--start", "--repeat", str(trips + 1)]
    with subprocess.Popen([sys.executable, *plant], **options) as mujoco:
        try:
            return subprocess.call([sys.executable, *run, "--budget", "5"], **options)
        finally:
            mujoco.terminate()


def visits(scenario: Scenario, xy: Floats) -> tuple[int, list[range]]:
    """How often all were in their goals, and the samples of each stay at home that followed."""
    inside = [shapely.intersects_xy(goal, *xy[:, i].T) for i, goal in enumerate(scenario.goals)]
    arrived = np.all(inside, axis=0)
    is_home = np.linalg.norm(xy - scenario.starts, axis=2).max(axis=1) < HOME
    crossings, returns, k = 0, [], 0
    while arrived[k:].any():
        crossings, k = crossings + 1, k + int(arrived[k:].argmax())
        if not is_home[k:].any():
            break
        k += int(is_home[k:].argmax())
        stay = int(np.append(is_home[k:], False).argmin())
        returns.append(range(k, k + stay))
        k += stay
    return crossings, returns


def main() -> None:
    """Print the table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trips", type=int, default=10)
    parser.add_argument("--real-time", action="store_true", help="and not in lockstep")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        if code := drive(folder, options.trips, options.real_time):
            print(f"mrp run ended with the exit code {code}.")
        poses = np.load(folder / "poses.npy")
        summary = json.loads((folder / "mrp-runs.json").read_text())["summary"]
    scenario, xy = load_scenario(EXAMPLE / "room.yaml"), poses[..., :2]
    w, x, y, z = np.moveaxis(poses[..., 3:], -1, 0)
    heading = np.degrees(np.arctan2(2 * (w * z + x * y), 1 - 2 * (y * y + z * z)))
    turned = abs((heading - [r.start_heading_deg for r in scenario.robots] + 180) % 360 - 180)
    crossings, returns = visits(scenario, xy)
    parked = [stay[int(turned[stay].max(axis=1).argmin())] for stay in returns]
    least = min(pdist(points).min() for points in xy)
    header("Eight robots in MuJoCo", "Measured")
    row("Crossings in which all arrived", f"{crossings} of {options.trips + 1}")
    row("Trips home on which all arrived", f"{len(returns)} of {options.trips}")
    row("Least separation", f"{least / scenario.safety_distance:.1%} of the safety distance")
    if parked:
        miss = np.linalg.norm(xy[parked] - scenario.starts, axis=2).max()
        row("Worst return to a start", f"{1000 * miss:.0f} mm, {turned[parked].max():.1f} degrees")
    if summary["median_lateness"] is not None:
        row("Median total time over the plan's", f"{summary['median_lateness']:+.1%}")


if __name__ == "__main__":
    main()
