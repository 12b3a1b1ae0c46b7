"""Which topics carry each robot's poses and commands, and what their messages mean on the floor.

The messages may be rclpy's or rosbags'.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from pydantic import Field

from mrp_core.arrays import Floats
from mrp_core.errors import InputError
from mrp_core.lab import Lab
from mrp_core.lab.topics import CommandTopic, PathTopic, PoseTopic
from mrp_ros import topics
from mrp_ros.geometry import PlanarPose, compose, planar_pose
from mrp_ros.status import JsonMessage
from mrp_ros.topics import robot_topic

_OF_THE_TEAM = (
    *topics.LATCHED_TOPICS, topics.ORDERS, topics.REPLIES, topics.JOB_EVENTS, topics.GOAL_EVENTS,
    topics.REPLAN, topics.CLOCK, topics.DIAGNOSTICS,
    topics.TF, "/rosout", "/parameter_events",
)  # fmt: skip
_OF_A_ROBOT = ("goal_pose", "locate", "link_ok", "round_trip", "battery")


class Wiring(JsonMessage):
    """A lab file's `pose`, `cmd_vel` and `path` keys, by robot. Others have mrp's own topics."""

    poses: dict[str, PoseTopic] = Field(default_factory=dict)
    commands: dict[str, CommandTopic] = Field(default_factory=dict)
    paths: dict[str, PathTopic] = Field(default_factory=dict)

    @staticmethod
    def of(lab: Lab, names: Sequence[str]) -> "Wiring":
        """The wiring of a lab whose scenario has these robots. Raises InputError on a clash."""
        team = lab.team(names)
        vehicles = {name: robot.vda5050 for name, robot in team.items() if robot.vda5050}
        poses = {name: _relayed(name, vehicle.frame) for name, vehicle in vehicles.items()}
        paths = {name: robot.path for name, robot in team.items() if robot.path}
        wiring = Wiring(
            poses=poses | {name: robot.pose for name, robot in team.items() if robot.pose},
            commands={name: robot.cmd_vel for name, robot in team.items() if robot.cmd_vel},
            paths={name: sink for name, sink in paths.items() if not sink.action},
        )
        sources = {name: wiring.pose(name) for name in team}
        used = {  # a tree may hold many robots
            f"{name}.pose": source.topic + f" {source.base}" * (source.type == "TF")
            for name, source in sources.items()
        }
        used |= {f"{name}.cmd_vel": wiring.cmd_vel(name).topic for name in team}
        used |= {f"{name}.path": wiring.path(name).topic for name in wiring.paths}
        lab.check_distinct("topic", used)
        taken = {*_OF_THE_TEAM, *(robot_topic(name, leaf) for name in team for leaf in _OF_A_ROBOT)}
        for key, topic in used.items():
            if topic in taken:
                raise InputError(f"{lab.path}: robots.{key}.topic: {topic} has another use")
        return wiring

    @staticmethod
    def simulated(lab: Lab, names: Sequence[str]) -> "Wiring":
        """The same robots on mrp's own topics, where its simulator plays them."""
        kinds = {name: robot.path or robot.vda5050 for name, robot in lab.team(names).items()}
        return Wiring(paths={name: PathTopic(error=k.error) for name, k in kinds.items() if k})

    def pose(self, robot: str) -> PoseTopic:
        """The source of a robot's poses, with its `topic` filled in."""
        source = self.poses.get(robot, PoseTopic())
        usual = robot_topic(robot, "tf" if source.type == "TF" else "pose")
        return source.model_copy(update={"topic": source.topic or usual})

    def for_listeners(self) -> "Wiring":
        """The same for viewers and bags, to which the controller relays the poses from TF."""
        trees = {robot: source for robot, source in self.poses.items() if source.type == "TF"}
        relayed = {robot: _relayed(robot, source) for robot, source in trees.items()}
        return self.model_copy(update={"poses": self.poses | relayed})

    def moved(self, origins: Mapping[str, PlanarPose]) -> "Wiring":
        """The same, with these robots' poses put in frames that lie at `origins`."""
        poses = dict(self.poses)
        for robot, (x, y, theta) in origins.items():
            source = self.poses[robot]
            frame = PoseTopic.model_construct(offset=(x, y), offset_deg=math.degrees(theta))
            x, y, theta = to_world(to_world((0.0, 0.0, 0.0), source), frame)
            poses[robot] = source.model_copy(
                update={"offset": (x, y), "offset_deg": math.degrees(theta)}
            )
        return self.model_copy(update={"poses": poses})

    def cmd_vel(self, robot: str) -> CommandTopic:
        """Where a robot's commands go, with its `topic` filled in."""
        sink = self.commands.get(robot, CommandTopic())
        return sink.model_copy(update={"topic": sink.topic or robot_topic(robot, "cmd_vel")})

    def path(self, robot: str) -> PathTopic:
        """Where the paths of a robot that steers itself go, with its `topic` filled in."""
        sink = self.paths[robot]
        return sink.model_copy(update={"topic": sink.topic or robot_topic(robot, "path")})

    @property
    def sinks(self) -> dict[str, CommandTopic | PathTopic]:
        """Where the orders of each robot go, if the lab file says so."""
        return {robot: self.cmd_vel(robot) for robot in self.commands} | {
            robot: self.path(robot) for robot in self.paths
        }


def relay_topic(robot: str) -> str:
    """Where the controller repeats a robot's poses, if they do not come as a pose on a topic."""
    return topics.NAMESPACE + robot_topic(robot, "pose")


def _relayed(robot: str, source: PoseTopic) -> PoseTopic:
    keys = {"offset": source.offset, "offset_deg": source.offset_deg, "error": source.error}
    return PoseTopic().model_copy(update={**keys, "topic": relay_topic(robot)})


def to_world(pose: PlanarPose, source: PoseTopic) -> PlanarPose:
    """A pose in the frame of `source`, as a pose in the scenario."""
    return compose((*(source.offset or (0.0, 0.0)), math.radians(source.offset_deg or 0.0)), pose)


def from_world(poses: Floats, source: PoseTopic) -> Floats:
    """[k, 3] poses in the scenario, as poses in the frame of `source`."""
    turn = math.radians(source.offset_deg or 0.0)
    cos, sin = math.cos(turn), math.sin(turn)
    moved = poses - (*(source.offset or (0.0, 0.0)), turn)
    return moved @ np.array([[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]])


def world_pose(message: Any, source: PoseTopic) -> PlanarPose | None:
    """(x, y, theta) in the scenario, or None if the message holds no real measurement."""
    pose = planar_pose(message.pose if source.type == "PoseStamped" else message.pose.pose)
    return to_world(pose, source) if pose and source.is_placed else pose


def planar_twist(message: Any) -> tuple[float, float]:
    """(speed, turn rate) of a Twist or a TwistStamped. A command that is not finite means stop.

    Of an AckermannDriveStamped, the second is its steering angle.
    """
    if drive := getattr(message, "drive", None):
        command = drive.speed, drive.steering_angle
    else:
        twist = getattr(message, "twist", message)
        command = twist.linear.x, twist.angular.z
    return command if all(map(math.isfinite, command)) else (0.0, 0.0)
