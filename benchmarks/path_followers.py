"""Robots on nav_msgs/Path over ROS 2, with lost and late paths, pauses, and mrp frozen at times.

python benchmarks/path_followers.py MAP [--robots 200] [--seed 0]

MAP is a map of the Moving AI Lab's benchmark. It needs Linux. This process plays the robots, and
the distances are from their true positions.
"""

import os
import signal
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path
from typing import Any

import click
import numpy as np
import psutil
import rclpy
import shapely
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Path as PathMessage
from report import header, row
from scipy.spatial.distance import pdist
from throughput import grid
from vda5050 import write_lab

from mrp_controller.warm_up import load_kernels
from mrp_planner import load_scenario
from mrp_ros import qos
from mrp_ros.inbox import Inbox
from mrp_ros.messages import from_pose, from_stamp, to_pose
from mrp_sim.followers import Followers
from mrp_sim.plant import Plant

PERIOD, POSE_EVERY = 0.05, 4  # seconds, and periods
LOSS, LATEST = 0.1, 0.3
FREEZE, FREEZE_EVERY = 3.0, 30.0
PAUSE_EVERY, LONGEST_PAUSE = 120.0, 10.0  # for each robot
LIMIT = 900.0


def processor_time(processes: list[psutil.Process]) -> float:
    return sum(sum(process.cpu_times()[:2]) for process in processes)


@click.command()
@click.argument("floor", type=click.Path(exists=True, path_type=Path))
@click.option("--robots", default=200)
@click.option("--seed", default=0)
def main(floor: Path, robots: int, seed: int) -> None:
    """Print the Path row of docs/benchmarks.md."""
    load_kernels()
    case, rng = grid(floor.stem, robots, floor.parent), np.random.default_rng(seed)
    folder = tempfile.TemporaryDirectory()
    keys = {"path": {"error": 0.03}, "pose": {"offset": [0, 0]}, "max_acceleration": 2.0}
    lab = write_lab(Path(folder.name), case, rng, lambda _: keys)
    scenario = load_scenario(lab.scenario)
    drives = lab.drives(scenario)
    plant = Plant(np.pad(scenario.starts, ((0, 0), (0, 1))), drives)
    followers = Followers(plant, drives, scenario.max_speeds)

    def on_path(i: int, message: Any, _: int) -> None:
        if rng.random() >= LOSS:
            poses = np.reshape([from_pose(pose) for pose in message.poses], (-1, 3))
            followers.send(i, poses, from_stamp(message.header.stamp), rng.uniform(0, LATEST))

    rclpy.init()
    node = rclpy.create_node("robots")
    inbox, publishers = Inbox(node), []
    for i, name in enumerate(scenario.names):
        inbox.subscribe(PathMessage, f"/{name}/path", partial(on_path, i))
        publishers.append(node.create_publisher(PoseStamped, f"/{name}/pose", qos.NEWEST))
    options = "--start", "--budget", "5", "--nodes", "planner,controller"
    command = [sys.executable, "-m", "mrp_cli", "run", str(lab.path), *options]
    run = subprocess.Popen(command, cwd=folder.name, stdout=subprocess.DEVNULL)

    trace, paused_until, family = [], np.zeros(robots), list[psutil.Process]()
    began = last = time.time()
    set_off, used, measured, freezes, is_frozen = np.inf, (0.0, 0.0), (0.0, 0.0), 0, False
    try:
        while run.poll() is None and (now := time.time()) < began + LIMIT:
            inbox.read()
            dt, last = min(now - last, 0.2), now
            pauses = rng.random(robots) < dt / PAUSE_EVERY
            paused_until[pauses] = now + rng.uniform(0, LONGEST_PAUSE, pauses.sum())
            plant.held[:] = now < paused_until
            followers.advance(dt, now - dt)
            plant.advance(dt)
            for i in range(len(trace) % POSE_EVERY, robots, POSE_EVERY):
                publishers[i].publish(to_pose(*plant.poses[i], now))
            trace.append(plant.poses[:, :2].copy())
            if set_off == np.inf and followers.moving.any():
                set_off, mrp = now, psutil.Process(run.pid)
                family = [mrp, *mrp.children(recursive=True)]
            if now > set_off and is_frozen != (
                (now - set_off) % FREEZE_EVERY > FREEZE_EVERY - FREEZE
            ):
                is_frozen, freezes = not is_frozen, freezes + (not is_frozen)
                if is_frozen:  # the time before the first freeze has planning, and is left out
                    measured = processor_time(family), now - FREEZE * freezes
                    used = measured if freezes == 1 else used
                for process in family:
                    os.kill(process.pid, signal.SIGSTOP if is_frozen else signal.SIGCONT)
            time.sleep(PERIOD - time.time() % PERIOD)
    finally:
        for process in filter(psutil.Process.is_running, family):
            process.resume()
        run.terminate()
        run.wait()

    xy = np.array(trace)
    clearance = shapely.distance(scenario.walls, shapely.points(xy[::4])).min() - scenario.radii[0]
    arrived = shapely.intersects_xy(np.array(scenario.goals), *xy[-1].T).sum()
    columns = "Arrive", "Run", "Freezes", "Least separation", "Least clearance", "mrp's processor"
    header(*columns, keys=0)
    row(
        f"{arrived} of {robots}",
        f"{last - set_off:.0f} s",
        freezes,
        f"{min(pdist(frame).min() for frame in xy) / scenario.safety_distance:.1%}",
        f"{1e3 * clearance:.0f} mm",
        f"{(measured[0] - used[0]) / max(measured[1] - used[1], 1e-9):.0%} of a core",
    )


if __name__ == "__main__":
    main()
