"""The delay that the Vicon bridge adds, and how soon the Khepera driver stops a robot.

    python benchmarks/vicon_bridge.py

The real nodes run as processes against the emulators, on loopback. It needs the `test` extra.
"""

import os
import random
import signal
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import closing, redirect_stdout
from pathlib import Path
from typing import Any

import numpy as np
import yaml
from geometry_msgs.msg import PoseStamped, Twist
from rclpy.qos import QoSProfile
from report import header, row
from std_msgs.msg import Bool

from mrp_khepera_driver.emulator import EmulatedKhepera
from mrp_ros import qos, topics
from mrp_ros.messages import to_twist
from mrp_vicon_bridge.emulator import DataStreamServer
from mrp_vicon_bridge.frame import yaw_matrix

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "test"))

from ros.harness import Graph
from ros.isolation import isolated

Row = tuple[str, ...]

ROBOTS = [f"robot{i + 1}" for i in range(8)]
RATE, FRAMES, WARM_UP = 100, 1500, 100
ROUND_TRIP, TRIALS = 0.05, 10
STEP = 0.01  # mm that every robot moves in a frame, so that a pose tells its frame


def write_lab(folder: Path, **keys: Any) -> Path:
    """A lab file for eight robots in a row."""
    robots = [
        {
            "name": n,
            "radius": 0.1,
            "max_speed": 0.1,
            "start": [0, i],
            "goal": {"circle": [1, i, 0.2]},
        }
        for i, n in enumerate(ROBOTS)
    ]
    floor = {"free": [{"box": [-1, -1, 2, 8]}]}
    scenario = {"safety_distance": 0.25, "workspace": floor, "robots": robots}
    (folder / "row.yaml").write_text(yaml.safe_dump(scenario))
    (folder / "lab.yaml").write_text(yaml.safe_dump({"scenario": "row.yaml", **keys}))
    return folder / "lab.yaml"


def bridge_rows(graph: Graph) -> Iterator[Row]:
    """From just before a frame is sent, to each of its poses being published and received."""
    heard: list[tuple[int, float, float]] = []

    def hear(message: PoseStamped, info: dict[str, int]) -> None:
        frame = round(message.pose.position.x * 1000 / STEP)
        heard.append((frame, info["source_timestamp"] * 1e-9, time.time()))

    for name in ROBOTS:
        graph.probe.create_subscription(PoseStamped, f"/{name}/pose", hear, QoSProfile(depth=100))
    sent: list[float] = []
    with closing(DataStreamServer()) as server:
        lab = write_lab(graph.folder, vicon={"host": f"127.0.0.1:{server.port}"})
        node = graph.node("mrp_vicon_bridge.node", lab=lab)
        first, began = sys.maxsize, time.monotonic()
        while (frame := len(sent)) < first + FRAMES + 10:
            assert node.poll() is None, node.err
            poses = {n: (frame * STEP, 1000 * i, 70, *yaw_matrix(i)) for i, n in enumerate(ROBOTS)}
            time.sleep(max(0.0, began + frame / RATE - time.monotonic()))
            sent.append(time.time())
            server.send(poses)
            first = min(first, frame + WARM_UP) if heard else first
        node.interrupt()
    rows = np.array([pose for pose in heard if first <= pose[0] < first + FRAMES])
    delays = 1000 * (rows[:, 1:] - np.array(sent)[rows[:, 0].astype(int), None])
    for what, column in zip(("The pose is published", "A Python callback"), delays.T, strict=True):
        share = f"{len(column):,} of {FRAMES * len(ROBOTS):,}"
        yield what, share, *(f"{delay:.1f} ms" for delay in np.percentile(column, [50, 99]))


class Drive:
    """One driver node, and a robot that it keeps moving with ever-changing commands."""

    def __init__(self, graph: Graph, robot: EmulatedKhepera) -> None:
        self.graph, self.robot = graph, robot
        self.commands = graph.publisher("/robot1/cmd_vel", Twist)
        self.estop = graph.publisher(topics.ESTOPPED, Bool, qos.LATCHED)
        self.lab = write_lab(graph.folder, robots={"robot1": {"port": str(robot.port)}})
        self.node: Any = None

    def stop_time(self, cause: Callable[[], None], *, keep_commanding: bool) -> float:
        """Seconds from `cause` until the robot obeys a stop."""
        if self.node is None or self.node.poll() is not None:
            self.node = self.graph.node("mrp_khepera_driver.node", lab=self.lab, robot="robot1")
        self.estop.publish(Bool(data=False))
        self._command_while(lambda: not any(self.robot.raw_speeds))
        until = time.monotonic() + random.uniform(0.5, 0.7)
        self._command_while(lambda: time.monotonic() < until)
        self._command()
        began = time.monotonic()
        cause()
        if keep_commanding:
            self._command_while(lambda: any(self.robot.raw_speeds))
        return self.graph.wait(lambda: self._stopped_after(began)) - began

    def end(self, number: int) -> Callable[[], None]:
        return lambda: os.kill(self.node.pid, number)

    def _stopped_after(self, began: float) -> float | None:
        return next(
            (t for t, line in list(self.robot.log) if t > began and line == "D,l0,l0"), None
        )

    def _command(self) -> None:
        self.commands.publish(to_twist(0.1, random.uniform(-1, 1)))

    def _command_while(self, condition: Callable[[], bool]) -> None:
        while condition():
            self._command()
            time.sleep(0.02)


def driver_rows(graph: Graph) -> Iterator[Row]:
    """Each time includes the wait for a command in flight, and half a round trip on the air."""
    with closing(EmulatedKhepera(graph.folder / "khepera", (3, 1), ROUND_TRIP)) as robot:
        graph.avoid_shared_memory()
        drive = Drive(graph, robot)
        silence = "The last command, with a timeout of 250 ms"
        for what, cause in [
            (silence, lambda: None),
            ("Emergency stop", lambda: drive.estop.publish(Bool(data=True))),
            ("Ctrl-C", drive.end(signal.SIGINT)),
            ("SIGTERM", drive.end(signal.SIGTERM)),
            ("SIGKILL", drive.end(signal.SIGKILL)),
        ]:
            times = []
            for _ in range(TRIALS):
                times.append(1000 * drive.stop_time(cause, keep_commanding=what != silence))
                if what not in (silence, "Emergency stop"):
                    drive.node.wait()
            yield what, f"{np.median(times):.0f} ms", f"{max(times):.0f} ms"


def main() -> None:
    random.seed(0)
    for columns, rows in [
        (("From a frame being sent, until", "Poses", "Median", "99th percentile"), bridge_rows),
        (("Until the robot has its stop, from", "Median", f"Worst of {TRIALS}"), driver_rows),
    ]:
        with (
            redirect_stdout(None),  # the nodes' logs
            tempfile.TemporaryDirectory() as folder,
            isolated(Path(folder)),
            Graph(Path(folder)) as graph,
        ):
            table = list(rows(graph))
        header(*columns)
        for cells in table:
            row(*cells)


if __name__ == "__main__":
    main()
