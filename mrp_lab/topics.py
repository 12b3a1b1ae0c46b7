"""The checks of `mrp doctor` for robots that have topics of their own. It publishes no command."""

import os
import time
from collections import defaultdict
from collections.abc import Callable, Iterator

import rclpy

from mrp_controller.followers.connections import Connections
from mrp_controller.settings import ControllerSettings
from mrp_core.lab import Lab
from mrp_core.lab.topics import CommandTopic, PathTopic
from mrp_core.scenario.scenario import Scenario
from mrp_lab.findings import Finding, describe_pose
from mrp_ros import mistakes, topics
from mrp_ros.geometry import PlanarPose
from mrp_ros.node import OK, Health, MrpNode
from mrp_ros.poses import PoseListener
from mrp_ros.wiring import Wiring, relay_topic

_WATCH = 1.0  # seconds over which rates are measured
_SLOWEST_RATE, _SLOWEST_FOR_PATHS = 18.0, 1.8  # 20 and 2 Hz, less the error of measuring them


class TopicDoctor(MrpNode):
    """Listens to the topics of `wiring`. `poses` has the latest of each robot that it heard."""

    def __init__(self, lab: Lab, scenario: Scenario, wiring: Wiring) -> None:
        super().__init__(f"doctor_{os.getpid()}")
        if lab.use_sim_time:
            self.use_simulated_time()
        self.poses: dict[str, PlanarPose] = {}
        self._wiring = wiring
        self._stamps: dict[str, list[tuple[float, float]]] = defaultdict(list)
        self._listener = PoseListener(self, self._on_pose, wiring=wiring)
        self._listener.listen(wiring.poses)
        self._connections = Connections(self, lab, lab.enabled(scenario), wiring, self._listener)

    def close(self) -> None:
        self._connections.disconnect()

    def health(self) -> Health:
        return Health(OK, "checking the lab's topics")

    def check(self, patience: float, has_vicon: bool) -> Iterator[Finding]:
        """The clock, each pose and command topic, and the frames. Discovery gets `patience` s."""
        self._spin(patience, until=self._has_found_all)
        self._stamps.clear()
        began = self.now()
        self._spin(_WATCH * (2 if self._wiring.paths or self._connections.links else 1))
        if self.awaits_clock:
            yield Finding("FAIL", "clock", mistakes.NO_CLOCK)
        elif self.now() == began:
            yield Finding("FAIL", "clock", f"{topics.CLOCK} stands still; unpause the simulator")
        troubles = self._troubles()
        for robot, trouble in troubles.items():
            yield Finding("FAIL", robot, trouble) if trouble else Finding("ok", robot, "it answers")
        for robot, source in self._wiring.poses.items():
            if not (troubles.get(robot) and source.topic == relay_topic(robot)):
                yield self._check_pose(robot)
        for robot, sink in self._wiring.sinks.items():
            yield self._check_commands(robot, sink)
        frames = self._listener.frames | ({"Vicon": topics.FRAME} if has_vicon else {})
        if fault := mistakes.mixed_frames(frames, self._wiring):
            yield Finding("FAIL", "frames", fault)

    def _check_pose(self, robot: str) -> Finding:
        source, heard = self._wiring.pose(robot), self._stamps[robot]
        is_vehicle, gap = source.topic == relay_topic(robot), self._listener.gaps.get(robot, "")
        if not heard and is_vehicle:
            return Finding("FAIL", robot, "it reports no agvPosition; give it a pose key")
        if not heard:
            return Finding("FAIL", robot, mistakes.silent_pose(self, source, gap))
        if fault := mistakes.contested_pose(self, source):
            return Finding("FAIL", robot, fault)
        # The pose that came quickest tells of the clocks, and not of a busy moment here.
        stamp, now = min(heard, key=lambda times: abs(times[0] - times[1]))
        steers_itself = robot in self._wiring.paths or robot in self._connections.links
        timeout = ControllerSettings().pose_timeout_for(steers_itself=steers_itself)
        fault = mistakes.wrong_clock(stamp, now, timeout)
        if fault and not self.awaits_clock:
            return Finding("FAIL", robot, f"{source.topic}: {fault}")
        span = heard[-1][0] - heard[0][0]
        rate = (len(heard) - 1) / span if span > 0 else 0.0
        text = (
            f"{'its state' if is_vehicle else source.topic} puts it "
            f"{describe_pose(self.poses[robot])}, {rate:.0f} times a second, "
            f"from the frame {self._listener.frames[robot]!r}"
        )
        if steers_itself:
            is_slow = rate < _SLOWEST_FOR_PATHS
            return (
                Finding("warn", robot, f"{text}; it will stop and go below 2")
                if is_slow
                else Finding("ok", robot, text)
            )
        if rate * timeout < 1:
            return Finding("FAIL", robot, f"{text}; steering needs 20 or more")
        if rate < _SLOWEST_RATE:
            return Finding("warn", robot, f"{text}; steering is loose below 20")
        return Finding("ok", robot, text)

    def _check_commands(self, robot: str, sink: CommandTopic | PathTopic) -> Finding:
        if fault := mistakes.unheard_commands(self, sink):
            return Finding("FAIL", robot, fault)
        if fault := mistakes.contested_commands(self, sink):
            return Finding("warn", robot, fault)
        text = f"{sink.topic} has a subscriber that takes {sink.type}"
        if isinstance(sink, PathTopic) or self.simulated_time:
            return Finding("ok", robot, text)
        if sink.stamp is None and sink.is_stamped(simulated_time=False):
            text += "; if its clock may be behind this one, state cmd_vel.timeout"
        return Finding("ok", robot, text)

    def _has_found_all(self) -> bool:
        sinks = (sink.topic for sink in self._wiring.sinks.values())
        heard = self.poses.keys() == self._wiring.poses.keys()
        heard &= not any(self._troubles().values())
        return heard and not self.awaits_clock and all(map(self.count_subscribers, sinks))

    def _troubles(self) -> dict[str, str]:
        return {robot: link.trouble(self.now()) for robot, link in self._connections.links.items()}

    def _spin(self, seconds: float, until: Callable[[], bool] = bool) -> None:
        deadline = time.monotonic() + seconds
        while time.monotonic() < deadline and not until():
            rclpy.spin_once(self, timeout_sec=0.02)
            self._listener.read()
            self._connections.read()
            self._connections.poll()

    def _on_pose(self, robot: str, pose: PlanarPose, stamp: float) -> None:
        self.poses[robot] = pose
        self._stamps[robot].append((stamp, self.now()))
