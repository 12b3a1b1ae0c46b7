"""A lab without hardware: the simulator's plant behind a DataStream server and serial ports."""

import contextlib
import math
import os
import tempfile
import threading
import time
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
import shapely
import yaml

from mrp_core.errors import MrpError
from mrp_core.lab.file import FORMAT
from mrp_khepera_driver.emulator import EmulatedKhepera
from mrp_lab.faults import Fault
from mrp_planner import Scenario
from mrp_sim.plant import Plant
from mrp_sim.start import start_poses
from mrp_vicon_bridge.emulator import HOST, DataStreamServer, Subjects
from mrp_vicon_bridge.frame import yaw_matrix

FIRMWARE = ((2, 2), (3, 1))  # given to the robots in turn
ROUND_TRIP = 0.05

_NOISE = (0.0003, 0.0003, math.radians(0.1))  # standard deviations of x, y and heading
_GAIN_ERROR = 0.02
_MARKER_HEIGHT = 70.0  # mm
_SLOW_ROUND_TRIP = 0.4

Active = set[tuple[str, str | None]]  # the kind and robot of each fault in force


class EmulatedLab:
    """Runs in real time, in threads of its own, from construction until `close`.

    `faults` may be replaced at any time. `plant` is the truth, from which `min_separation`
    (centre to centre) and `min_clearance` (body to wall) are measured.
    """

    def __init__(
        self,
        scenario: Scenario,
        *,
        firmware: Sequence[tuple[int, int]] = FIRMWARE,
        round_trip: float = ROUND_TRIP,
        faults: Sequence[Fault] = (),
        port: int = 0,
        seed: int = 0,
        report: Callable[[str], None] = lambda _: None,
    ) -> None:
        self.scenario, self.faults = scenario, faults
        self.subjects = [f"KH III-{i + 1}" for i in range(len(scenario.robots))]
        self.min_separation = self.min_clearance = math.inf
        self.had_contact = False
        self._round_trip, self._report = round_trip, report
        self._rng = np.random.default_rng(seed)
        self._walls = shapely.from_wkb(scenario.walls.wkb)  # prepared ones are not thread-safe
        self._first_moved: float | None = None
        self._active: Active = set()
        self._closing = threading.Event()
        with contextlib.ExitStack() as stack:
            try:
                self.server = stack.enter_context(contextlib.closing(DataStreamServer(port)))
            except OSError as error:
                cause = os.strerror(error.errno or 0)
                raise MrpError(f"cannot listen on {HOST}:{port}: {cause}") from None
            folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="mrp-lab-")))
            self.robots: list[EmulatedKhepera] = []
            for i in range(len(self.subjects)):
                version = firmware[i % len(firmware)]
                self.robots.append(EmulatedKhepera(folder / f"khepera{i + 1}", version, round_trip))
                stack.callback(self.robots[-1].close)
            gains = 1 + self._rng.uniform(-_GAIN_ERROR, _GAIN_ERROR, (len(self.robots), 2))
            drives = [robot.gearing.drive for robot in self.robots]
            self.plant = Plant(start_poses(scenario), drives, gains=gains)
            self._resources = stack.pop_all()
        self._thread = threading.Thread(target=self._run, name="plant", daemon=True)
        self._thread.start()

    def lab_file(self, scenario: str) -> str:
        """The text of a lab file for these robots, which names this scenario file."""
        rows = zip(self.scenario.names, self.subjects, self.robots, strict=True)
        content = {
            "format": FORMAT,
            "scenario": scenario,
            "vicon": {"host": f"{HOST}:{self.server.port}"},
            "robots": {name: {"subject": s, "port": str(robot.port)} for name, s, robot in rows},
        }
        return yaml.safe_dump(content, sort_keys=False, allow_unicode=True)

    def arrived(self) -> list[bool]:
        """Whether each robot is truly in its goal."""
        pairs = zip(self.scenario.goals, self.plant.poses[:, :2].tolist(), strict=True)
        return [goal.intersects(shapely.Point(xy)) for goal, xy in pairs]

    def close(self) -> None:
        """Stop time, and remove the server and the ports."""
        self._closing.set()
        self._thread.join()
        self._resources.close()

    def _run(self) -> None:
        period, began = 1 / self.server.rate, time.monotonic()
        while not self._closing.wait(max(0.0, began + self.plant.time - time.monotonic())):
            active = self._faults_in_force()
            self._drive(active)
            self.plant.advance(period)
            self._measure()
            if ("restart", None) in active:
                self.server.close()
                continue
            with contextlib.suppress(OSError):  # another program took the port for a moment
                self.server.open()
            hold, cut = ("burst", None) in active, ("cut", None) in active
            self.server.send(self._seen(active), hold=hold, cut=cut)

    def _faults_in_force(self) -> Active:
        if self._first_moved is None and any(any(robot.raw_speeds) for robot in self.robots):
            self._first_moved = self.plant.time
        now = -math.inf if self._first_moved is None else self.plant.time - self._first_moved
        active = {(f.kind, f.robot) for f in self.faults if f.start <= now < f.end}
        for fault in sorted(active ^ self._active, key=str):
            what = " ".join(filter(None, fault))
            self._report(f"fault {'begins' if fault in active else 'ends'}: {what}")
        self._active = active
        return active

    def _drive(self, active: Active) -> None:
        for i, (name, robot) in enumerate(zip(self.scenario.names, self.robots, strict=True)):
            robot.is_deaf, robot.is_unplugged = ("drop", name) in active, ("unplug", name) in active
            robot.round_trip = _SLOW_ROUND_TRIP if ("slow", name) in active else self._round_trip
            robot.is_blocked = (is_stalled := ("stall", name) in active), is_stalled
            gear = 0.8 if ("gear", name) in active else 1.0
            left, right = (gear * s / robot.gearing.speed_scale / 1000 for s in robot.raw_speeds)
            self.plant.command_wheels(i, left, right)
            robot.travel = tuple((self.plant.travel[i] / gear).tolist())
            robot.wheel_speeds = tuple((self.plant.wheel_speeds[i] / gear).tolist())

    def _measure(self) -> None:
        xy, radii = self.plant.poses[:, :2], self.scenario.radii
        apart = np.linalg.norm(xy[:, None] - xy, axis=2) + np.diag(np.full(len(xy), np.inf))
        clearance = float(np.min(shapely.distance(self._walls, shapely.points(xy)) - radii))
        self.min_separation = min(self.min_separation, float(apart.min()))
        self.min_clearance = min(self.min_clearance, clearance)
        self.had_contact |= clearance < 0 or bool((apart < radii[:, None] + radii).any())

    def _seen(self, active: Active) -> Subjects:
        noisy = self.plant.poses + self._rng.normal(0, _NOISE, self.plant.poses.shape)
        seen: list[Sequence[float] | None] = []
        for name, (x, y, heading) in zip(self.scenario.names, noisy.tolist(), strict=True):
            if ("skew", name) in active:
                x, y = x + 0.02 * math.cos(heading), y + 0.02 * math.sin(heading)
                heading += math.radians(30)
            x += 0.3 * (("jump", name) in active)
            heading += math.pi * (("flip", name) in active)
            pose = (1000 * x, 1000 * y, _MARKER_HEIGHT, *yaw_matrix(heading))
            seen.append(None if ("occlude", name) in active else pose)
        for i, name in enumerate(self.scenario.names):
            if ("swap", name) in active:
                j = (i + 1) % len(seen)
                seen[i], seen[j] = seen[j], seen[i]
        return dict(zip(self.subjects, seen, strict=True))
