"""The simulator's ROS 2 node: stands in for the Vicon bridge, the drivers and the robots."""

import time
from dataclasses import replace
from functools import partial

import numpy as np
from geometry_msgs.msg import PoseStamped, Twist
from nav_msgs.msg import Path
from std_msgs.msg import Bool

from mrp_core.drive import Drive
from mrp_core.errors import MrpError
from mrp_core.lab import load_lab
from mrp_core.scenario.load import load_scenario
from mrp_core.scenario.scenario import Scenario
from mrp_ros import qos, topics
from mrp_ros.followed_plan import from_followed
from mrp_ros.inbox import Inbox
from mrp_ros.messages import from_pose, from_stamp
from mrp_ros.node import OK, Health, MrpNode, run_node
from mrp_ros.poses import PosePublisher
from mrp_ros.status import FollowedPlan
from mrp_ros.wiring import planar_twist
from mrp_sim.followers import Followers
from mrp_sim.plant import MOTOR_LAG, Plant
from mrp_sim.start import start_poses

_LONGEST_STEP = 0.1  # seconds: if this process is held up, so is the world


class SimulatorNode(MrpNode):
    """Robots in ROS time. They go back to their starts when the planner's scenario changes."""

    def __init__(self) -> None:
        super().__init__("simulator")
        declare = self.parameter
        source = declare("scenario", "intersection", "A file or an example")
        path = declare("lab", "", "A lab file, for the robots' drives; by default Kheperas")
        rate = declare("rate", 50.0, "Poses a second", within=(10, 1000))
        self._lag = declare("motor_lag", MOTOR_LAG, "Time constant of the wheels", within=(0, 10))
        self._delay = declare("command_delay", 0.04, "Seconds to reach a robot", within=(0, 10))
        self._timeout = declare(
            "command_timeout",
            0.0,
            "Seconds of silence that stop a robot; 0 for its own",
            within=(0, 10),
        )
        self._lab = load_lab(path) if path else None
        self._ticked = self.now()
        self._poses = PosePublisher(self, [])
        self._inbox = Inbox(self)
        self._unstopped: set[str] = set()  # whose commands may still be for the old scenario
        scenario = load_scenario(source)
        self._place(self._lab.enabled(scenario) if self._lab else scenario)
        self.follow_text(topics.SCENARIO, self._on_scenario)
        self.follow(topics.PLAN, FollowedPlan, self._on_plan)
        self.create_timer(1 / rate, self._tick)

    def health(self) -> Health:
        rolling = np.abs(self._plant.wheel_speeds).max(axis=1) > 1e-4
        moving = np.count_nonzero(rolling | self._followers.moving)
        return Health(OK, f"{moving} of {len(self._rows)} simulated robots are moving")

    def _place(self, scenario: Scenario) -> None:
        topics.check_names(scenario.names, scenario.source)
        guessed = [Drive.for_speed(speed) for speed in scenario.max_speeds]
        drives = self._lab.drives(scenario) if self._lab else guessed
        drives = [
            replace(d, command_timeout=self._timeout or float(d.command_timeout))
            for d in map(Drive.fitted_to, drives, scenario.robots)
        ]
        self._scenario = scenario
        self._plant = Plant(start_poses(scenario), drives, lag=self._lag)
        self._followers = Followers(self._plant, drives, scenario.max_speeds)
        self._rows = {robot: i for i, robot in enumerate(scenario.names)}
        self._untouched = True
        self._poses.add(scenario.names)
        for robot, drive in zip(scenario.names, drives, strict=True):
            by_paths = Path, "path", self._on_path
            for kind, leaf, callback in (
                by_paths if drive.steers_itself else (Twist, "cmd_vel", self._on_command),
                (PoseStamped, "set_pose", self._on_set_pose),
                (Bool, "link_ok", self._on_driver),
            ):
                topic = topics.robot_topic(robot, leaf)
                self._inbox.subscribe(kind, topic, partial(callback, robot), qos.RECENT)

    def _on_scenario(self, text: str) -> None:
        if text != self._scenario.to_json():
            self._place(Scenario.from_json(text, topics.SCENARIO))
            self._unstopped = set(self._rows)

    def _on_plan(self, followed: FollowedPlan) -> None:
        """Before the run, robots with no start heading face along their first move."""
        if self._untouched and (plan := from_followed(followed, self._scenario.names)):
            self._plant.poses[:] = start_poses(self._scenario, plan)

    def _on_command(self, robot: str, message: Twist, arrival: int) -> None:
        (speed, turn_rate), left = planar_twist(message), message.linear.y
        if not (speed or turn_rate or left):
            self._unstopped.discard(robot)
        if robot not in self._unstopped and (row := self._rows.get(robot)) is not None:
            age = 0.0 if self.simulated_time else max(0.0, (time.time_ns() - arrival) * 1e-9)
            self._plant.command(row, speed, turn_rate, max(0.0, self._delay - age), left)
            self._untouched &= not (speed or turn_rate or left)

    def _on_path(self, robot: str, message: Path, _: int) -> None:
        poses = [pose for pose in map(from_pose, message.poses) if pose]
        if not poses:
            self._unstopped.discard(robot)
        if robot not in self._unstopped and (row := self._rows.get(robot)) is not None:
            stamp = from_stamp(message.header.stamp)
            self._followers.send(row, np.reshape(poses, (-1, 3)), stamp, self._delay)
            self._untouched &= not poses

    def _on_set_pose(self, robot: str, message: PoseStamped, _: int) -> None:
        if robot in self._rows and (pose := from_pose(message)):
            self._plant.poses[self._rows[robot]], self._untouched = pose, False

    def _on_driver(self, robot: str, *_: object) -> None:
        if robot in self._rows:  # simulated poses would steer the real robot blind
            raise MrpError(f"the driver of a real {robot} is running; use another ROS_DOMAIN_ID")

    def _tick(self) -> None:
        before, self._ticked = self._ticked, self.now()
        seconds = min(max(self._ticked - before, 0.0), _LONGEST_STEP)
        self._followers.advance(seconds, self._ticked - seconds)
        self._plant.advance(seconds)
        self._inbox.read()
        poses = zip(self._rows, self._plant.poses.tolist(), strict=True)
        self._poses.publish(dict(poses), self._ticked)


def main() -> None:
    """Run the simulator."""
    run_node(SimulatorNode)


if __name__ == "__main__":
    main()
