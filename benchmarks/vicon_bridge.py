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
from std_msgs.msg import Bool

from mrp_khepera_driver.emulator import EmulatedKhepera
from mrp_ros import qos, topics
from mrp_ros.messages import to_twist
from mrp_vicon_bridge.emulator import DataStreamServer
from mrp_vicon_bridge.frame import yaw_matrix

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "test"))

from ros.harness import Graph
from ros.isolation import isolated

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


def bridge_rows(graph: Graph) -> Iterator[str]:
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
    rows = np.array([row for row in heard if first <= row[0] < first + FRAMES])
    delays = 1000 * (rows[:, 1:] - np.array(sent)[rows[:, 0].astype(int), None])
    rate = len(rows) / len(ROBOTS) / (sent[first + FRAMES] - sent[first])
    yield f"| Poses a second, for each of {len(ROBOTS)} robots | {rate:.1f} | | {RATE} |"
    for what, column, target in [
        ("Frame sent to pose published", delays[:, 0], "5 ms at the median"),
        ("Frame sent to a Python subscriber's callback", delays[:, 1], ""),
    ]:
        median, tail = np.percentile(column, [50, 99])
        yield f"| {what} | {median:.1f} ms | {tail:.1f} ms | {target} |"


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


def driver_rows(graph: Graph) -> Iterator[str]:
    """Each time includes the wait for a command in flight, and half a round trip on the air."""
    with closing(EmulatedKhepera(graph.folder / "khepera", (3, 1), ROUND_TRIP)) as robot:
        drive = Drive(graph, robot)
        for what, cause, target in [
            ("Last command", lambda: None, "250 ms, and the air time"),
            ("Emergency stop", lambda: drive.estop.publish(Bool(data=True)), ""),
            ("Ctrl-C", drive.end(signal.SIGINT), "300 ms"),
            ("SIGTERM", drive.end(signal.SIGTERM), "300 ms"),
            ("SIGKILL", drive.end(signal.SIGKILL), ""),
        ]:
            times = []
            for _ in range(TRIALS):
                times.append(1000 * drive.stop_time(cause, keep_commanding=what != "Last command"))
                if what not in ("Last command", "Emergency stop"):
                    drive.node.wait()
            yield f"| {what} | {np.median(times):.0f} ms | {max(times):.0f} ms | {target} |"


def main() -> None:
    random.seed(0)
    for header, rows in [
        (f"| Bridge, {FRAMES:,} frames | Median | 99th percentile | Target |", bridge_rows),
        (
            f"| Until the robot has its stop, from | Median | Worst of {TRIALS} | Target |",
            driver_rows,
        ),
    ]:
        with (
            redirect_stdout(None),  # the nodes' logs
            tempfile.TemporaryDirectory() as folder,
            isolated(Path(folder)),
            Graph(Path(folder)) as graph,
        ):
            table = [header, "|---|---|---|---|", *rows(graph)]
        print("\n".join(table), end="\n\n", flush=True)


if __name__ == "__main__":
    main()
