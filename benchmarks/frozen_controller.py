"""The warehouse over ROS, with its controller frozen again and again and every core kept busy.

python benchmarks/frozen_controller.py [--seed 0] [--timeouts 0.1 0.5] [--busy 2]

It needs Linux. The figures come from the simulator's true poses, as a bag recorded them.
"""

import argparse
import contextlib
import json
import os
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import shapely
from report import header, row

from mrp_core.plans.approach import TeamPaths
from mrp_core.plans.plan import TimedPath
from mrp_planner import load_scenario
from mrp_ros.bag.recording import read_recording

PRIVATE = {"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST", "ROS_DOMAIN_ID": "58"}
LONGEST_FREEZE, MEAN_GAP = 3.0, 3.0  # seconds
PATIENCE = 1500.0  # seconds for one run


def controller_of(run: subprocess.Popen[bytes]) -> int:
    """The id of the controller's process among the children of `mrp run`."""
    for task in Path(f"/proc/{run.pid}/task").iterdir():
        for pid in (task / "children").read_text().split():
            if b"mrp_controller.node" in Path(f"/proc/{pid}/cmdline").read_bytes():
                return int(pid)
    raise SystemExit("mrp run has no controller")


def drive(folder: Path, busy: int, rng: np.random.Generator) -> tuple[int, int]:
    """Run the lab in `folder`. Returns the exit code of `mrp run`, and the number of freezes."""
    words = ["run", "lab.yaml", "--simulated", "--start", "--budget", "10", "--record", "bag"]
    log, freezes, deadline = folder / "log", 0, time.monotonic() + PATIENCE
    with contextlib.ExitStack() as stack:

        def start(*arguments: str) -> subprocess.Popen[bytes]:
            options = {"cwd": folder, "env": os.environ | PRIVATE, "stdout": output}
            process = subprocess.Popen([sys.executable, *arguments], stderr=output, **options)
            stack.callback(process.wait)
            stack.callback(process.terminate)
            return process

        output = stack.enter_context(log.open("w"))
        run = start("-m", "mrp_cli", *words)
        while run.poll() is None and "controller: running" not in log.read_text():
            time.sleep(0.1)
        controller = controller_of(run)
        for _ in range(busy):
            start("-c", "while True: pass")
        while run.poll() is None and time.monotonic() < deadline:
            time.sleep(rng.exponential(MEAN_GAP))
            with contextlib.suppress(ProcessLookupError):
                if run.poll() is None:
                    os.kill(controller, signal.SIGSTOP)
                    try:
                        time.sleep(rng.uniform(0.05, LONGEST_FREEZE))
                    finally:
                        os.kill(controller, signal.SIGCONT)
                    freezes += 1
    if run.returncode:
        print(log.read_text()[-3000:], file=sys.stderr)
    return run.returncode, freezes


def main() -> None:
    """Print the table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--timeouts", type=float, nargs="+", default=[0.1, 0.5])
    parser.add_argument("--busy", type=int, default=os.cpu_count(), help="processes that spin")
    options = parser.parse_args()
    scenario, rng = load_scenario("warehouse"), np.random.default_rng(options.seed)
    header("Timeout", "Freezes", "Run", "Arrive", "Least separation", "Least clearance")
    for timeout in options.timeouts:
        with tempfile.TemporaryDirectory() as name:
            robots = {robot: {"cmd_vel": {"timeout": timeout}} for robot in scenario.names}
            Path(name, "lab.yaml").write_text(
                json.dumps({"scenario": "warehouse", "robots": robots})
            )
            _, freezes = drive(Path(name), options.busy, rng)
            recording = read_recording(Path(name, "bag"))
        seen = [recording.poses(robot) for robot in scenario.names]
        paths = [TimedPath(rows[:, 0] - min(r[0, 0] for r in seen), rows[:, 1:3]) for rows in seen]
        closest = TeamPaths(paths).closest()
        assert closest
        lines = [shapely.LineString(path.xy) for path in paths]
        clearance = (shapely.distance(scenario.walls, lines) - scenario.radii).min()
        arrived = scenario.in_goals(np.array([path.xy[-1] for path in paths])).sum()
        row(
            f"{timeout:g} s",
            freezes,
            f"{recording.controller[-1][1].elapsed:.0f} s",
            f"{arrived} of {len(paths)}",
            f"{closest.distance / scenario.safety_distance:.1%}",
            f"{1e3 * clearance:.1f} mm",
        )


if __name__ == "__main__":
    main()
