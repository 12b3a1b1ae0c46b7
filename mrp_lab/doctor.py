"""The checks of `mrp doctor` for Vicon and Kheperas, through the bridge and drivers of a run."""

import math
import statistics
import threading
import time
from collections import deque
from collections.abc import Iterator

from mrp_core.lab import Lab
from mrp_core.scenario.scenario import Scenario
from mrp_khepera_driver.driver import LOW_BATTERY, Driver
from mrp_lab.findings import Finding, describe_pose, wait_for
from mrp_ros.topics import check_names
from mrp_vicon_bridge.bridge import SLOWEST_RATE, Bridge
from mrp_vicon_bridge.frame import Frame
from mrp_vicon_bridge.locate import Pose, list_subjects

_WATCH = 1.0  # seconds over which rates and round trips are measured
_PATIENCE = 10.0  # for the first frame
_LINK_PATIENCE = 6.0
_SLOW_ROUND_TRIP = 0.1
_LATE = 0.1
_PATIENT_REPLY = 1.0  # long enough to measure a link that a run would give up on


class Doctor:
    """Holds the lab's links open until `close`, which stops every robot."""

    def __init__(self, lab: Lab, scenario: Scenario) -> None:
        check_names(scenario.names, lab.scenario)
        self.lab, self.scenario, self.team = lab, lab.enabled(scenario), lab.team(scenario.names)
        self.tracked = lab.tracked(scenario.names)
        self.frames: deque[tuple[Frame, dict[str, Pose]]] = deque(maxlen=5000)
        self.bridge = Bridge(lab.vicon, self.tracked, lambda *seen: self.frames.append(seen))
        timeout = max(lab.reply_timeout, _PATIENT_REPLY)
        self.drivers = {
            name: Driver(robot, command_timeout=lab.command_timeout, reply_timeout=timeout)
            for name, robot in lab.kheperas(scenario.names).items()
        }
        if self.tracked:
            self.bridge.start()
        for driver in self.drivers.values():
            driver.start()
        self._began = time.monotonic()

    def close(self) -> None:
        """Stop the robots, all at once, and let go of the ports."""
        closers = [threading.Thread(target=driver.close) for driver in self.drivers.values()]
        for closer in closers:
            closer.start()
        for closer in closers:
            closer.join()
        if self.tracked:
            self.bridge.close()

    @property
    def poses(self) -> dict[str, tuple[float, float, float]]:
        """Where Vicon last saw each robot."""
        sightings = self.bridge.status().robots
        return {name: robot.pose for name, robot in sightings.items() if robot.pose}

    def check_vicon(self) -> Iterator[Finding]:
        """The stream, and each robot's subject."""
        if not self.tracked:
            return
        wait_for(lambda: self.frames or self.bridge.has_failed, _PATIENCE)
        self.frames.clear()
        time.sleep(_WATCH)
        status, frames = self.bridge.status(), list(self.frames)
        if status.trouble or status.frame is None:
            yield Finding("FAIL", "vicon", status.trouble)
            return
        latency = status.frame.received - status.frame.captured
        text = f"{status.address}: {status.rate:.0f} frames a second, {1000 * latency:.0f} ms old"
        if status.rate < SLOWEST_RATE or latency > _LATE:
            yield Finding("warn", "vicon", f"{text}; use a cable, and raise Tracker's frame rate")
        else:
            yield Finding("ok", "vicon", text)
        yield Finding("ok", "vicon", f"it has {list_subjects(status.frame)}")
        if self.lab.vicon.backend == "csv":
            yield Finding("warn", "vicon", "poses come from a file, so no robot will be driven")
        numbers = {frame.number for frame, _ in frames}
        for name, robot in status.robots.items():
            if robot.trouble or robot.pose is None:
                yield Finding("FAIL", name, robot.trouble)
                continue
            share = len({f.number for f, poses in frames if name in poses}) / max(len(numbers), 1)
            subject, where = self.team[name].subject, describe_pose(robot.pose)
            text = f"subject {subject!r} is {where}, in {share:.0%} of frames"
            if share < 0.9:
                yield Finding(
                    "warn", name, f"{text}; clear the view, and use an asymmetric pattern"
                )
            else:
                yield Finding("ok", name, text)

    def check_links(self) -> Iterator[Finding]:
        """Each robot's port, firmware, round trip and battery."""
        drivers = self.drivers.values()
        left = self._began + _LINK_PATIENCE - time.monotonic()
        wait_for(lambda: all(_is_settled(driver) for driver in drivers), left)
        trips: dict[str, set[float]] = {name: set() for name in self.drivers}
        for _ in range(10 if drivers else 0):
            time.sleep(_WATCH / 20)
            for name, driver in self.drivers.items():
                trips[name].add(driver.status.round_trip)
        for name, driver in self.drivers.items():
            status = driver.status
            if status.trouble or status.firmware is None or status.gearing is None:
                yield Finding("FAIL", name, status.trouble)
                continue
            firmware = "{}.{}".format(*status.firmware)
            text = f"firmware {firmware}, speed scale {status.gearing.speed_scale:g}"
            yield Finding("ok", name, f"{self.team[name].port}: {text}")
            yield self._round_trip(name, [t for t in trips[name] if t >= 0] or [status.round_trip])
            yield _battery(name, status.battery)
            wanted = self.scenario.max_speeds[self.scenario.names.index(name)]
            if wanted > (top := status.gearing.drive.top_speed):
                text = f"max_speed is {wanted:g} m/s and its wheels reach {top:.3f}; lower it"
                yield Finding("FAIL", name, text)

    def _round_trip(self, name: str, trips: list[float]) -> Finding:
        usual = statistics.median(trips)
        text, fix = f"round trip {1000 * usual:.0f} ms", "move the adapter nearer, or use one each"
        for key in ("reply_timeout", "max_round_trip"):
            if usual > getattr(self.lab, key):
                return Finding("FAIL", name, f"{text}, over {key}; {fix}")
        if usual > _SLOW_ROUND_TRIP:
            return Finding("warn", name, f"{text}, which makes steering loose; {fix}")
        return Finding("ok", name, text)


def _is_settled(driver: Driver) -> bool:
    """Connected, or failed in a way that waiting will not mend."""
    trouble = driver.status.trouble
    return not trouble or "cannot be opened" in trouble


def _battery(name: str, volts: float) -> Finding:
    if math.isnan(volts):
        return Finding("warn", name, "it does not report its battery; charge it to be sure")
    if volts < LOW_BATTERY:
        return Finding("warn", name, f"battery {volts:.2f} V; charge it")
    return Finding("ok", name, f"battery {volts:.2f} V")
