"""TurtleBot-sized robots in MuJoCo, behind the topics of a ros2_control base. It uses no mrp.

For each robot of room.yaml: TwistStamped in on /<robot>/cmd_vel, and the true pose out on
/<robot>/odom. Time goes out on /clock.
"""

import argparse
import math
import signal
import time
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import mujoco
import numpy as np
import rclpy
import yaml
from geometry_msgs.msg import TwistStamped
from nav_msgs.msg import Odometry
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions
from rclpy.time import Time
from rosgraph_msgs.msg import Clock

WHEEL_RADIUS, WHEEL_BASE = 0.033, 0.16  # a TurtleBot3 Burger's
TOP_SPEED = np.array([0.26, 2.8])  # m/s and rad/s
ACCELERATION = np.array([0.8, 6.0])
COMMAND_TIMEOUT = 0.5
PERIOD, STEPS = 0.02, 8  # seconds between two messages, and the physics steps in that time

WORLD = """
<mujoco>
  <option timestep="{step}" integrator="implicitfast" cone="elliptic"/>
  <worldbody><light pos="0 0 4"/><geom type="plane" size="2 2 0.1" condim="1"/>{bodies}</worldbody>
  <actuator>{motors}</actuator>
</mujoco>"""
BODY = """
<body pos="{x} {y} {r}" euler="0 0 {heading}">
  <freejoint/>
  <geom type="cylinder" size="{radius} 0.05" pos="0 0 0.04" mass="1.0" rgba="0.2 0.4 0.8 1"/>
  <geom name="{name} caster" size="0.01" pos="-0.07 0 -0.023" mass="0.1" condim="1"/>
  <geom name="{name} skid" size="0.01" pos="0.07 0 -0.022" mass="0.01" condim="1"/>{wheels}
</body>"""
WHEEL = """
  <body pos="0 {y} 0">
    <joint name="{name}" axis="0 1 0" armature="0.0005"/>
    <geom type="ellipsoid" size="{r} 0.009 {r}" mass="0.03" friction="0.9"/>
  </body>"""
MOTOR = '<velocity joint="{name}" kv="0.05" forcerange="-0.3 0.3"/>'


def build(robots: list[dict[str, Any]]) -> Any:
    """The model: a kilogram on two driven wheels and a caster, for each robot of the scenario."""
    bodies = motors = ""
    for robot in robots:
        name, (x, y), wheels = robot["name"], robot["start"], ""
        for side, offset in (("left", WHEEL_BASE / 2), ("right", -WHEEL_BASE / 2)):
            wheels += WHEEL.format(name=f"{name} {side}", y=offset, r=WHEEL_RADIUS)
            motors += MOTOR.format(name=f"{name} {side}")
        place = {"x": x, "y": y, "heading": robot["start_heading_deg"], "r": WHEEL_RADIUS}
        bodies += BODY.format(name=name, radius=robot["radius"], wheels=wheels, **place)
    xml = WORLD.format(step=PERIOD / STEPS, bodies=bodies, motors=motors)
    return mujoco.MjModel.from_xml_string(xml)


class Bases(Node):
    """Like diff_drive_controller, each base limits its acceleration and stops if it is not told."""

    def __init__(self, robots: list[dict[str, Any]]) -> None:
        super().__init__("mujoco")
        self.model = build(robots)
        self.data = mujoco.MjData(self.model)
        self.stamps = np.full(len(robots), -math.inf)
        self._wanted, self._twists = np.zeros((2, len(robots), 2))
        self._clock_out = self.create_publisher(Clock, "/clock", 1)
        self._odometry = []
        for i, robot in enumerate(robots):
            name = robot["name"]
            self.create_subscription(TwistStamped, f"/{name}/cmd_vel", partial(self._hear, i), 1)
            self._odometry.append(self.create_publisher(Odometry, f"/{name}/odom", 10))

    @property
    def poses(self) -> np.ndarray:
        """[N, 7] each body's position, and its quaternion with w first."""
        return self.data.qpos.reshape(len(self.stamps), -1)[:, :7]

    def step(self) -> None:
        """Advance by PERIOD, and publish."""
        self._wanted[self.data.time - self.stamps > COMMAND_TIMEOUT] = 0
        change = np.clip(self._wanted, -TOP_SPEED, TOP_SPEED) - self._twists
        self._twists += np.clip(change, -ACCELERATION * PERIOD, ACCELERATION * PERIOD)
        rims = self._twists @ [[1, 1], [-WHEEL_BASE / 2, WHEEL_BASE / 2]]
        self.data.ctrl[:] = rims.ravel() / WHEEL_RADIUS
        mujoco.mj_step(self.model, self.data, STEPS)

        message = Odometry()
        message.header.frame_id = "map"
        message.header.stamp = Time(nanoseconds=round(self.data.time * 1e6) * 1000).to_msg()
        p, q = message.pose.pose.position, message.pose.pose.orientation
        for publisher, pose in zip(self._odometry, self.poses.tolist(), strict=True):
            p.x, p.y, p.z, q.w, q.x, q.y, q.z = pose
            publisher.publish(message)
        self._clock_out.publish(Clock(clock=message.header.stamp))

    def _hear(self, i: int, message: TwistStamped) -> None:
        self.stamps[i] = Time.from_msg(message.header.stamp).nanoseconds * 1e-9
        self._wanted[i] = message.twist.linear.x, message.twist.angular.z


def simulate(bases: Bases, lockstep: bool) -> Iterator[None]:
    """Step for ever: in real time, or as fast as the commands come."""
    executor = SingleThreadedExecutor()
    executor.add_node(bases)
    while True:
        began = time.monotonic()
        bases.step()
        yield
        while True:
            executor.spin_once(timeout_sec=0.002)
            waited, age = time.monotonic() - began, bases.data.time - bases.stamps.min()
            if lockstep and age < COMMAND_TIMEOUT:
                if age < 2.5 * PERIOD or waited > 1.0:
                    break
            elif waited > PERIOD:
                break


def main() -> None:
    """Run until Ctrl-C."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--lockstep", action="store_true", help="go as fast as the commands come")
    parser.add_argument("--log", type=Path, help="save the poses [K, N, 7] in this .npy file")
    options = parser.parse_args()
    robots = yaml.safe_load(Path(__file__).with_name("room.yaml").read_text())["robots"]
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    bases, log = Bases(robots), []
    print(f"Simulating {len(robots)} robots. Ctrl-C ends it.", flush=True)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with suppress(KeyboardInterrupt):
        for _ in simulate(bases, options.lockstep):
            if options.log:
                log.append(bases.poses.copy())
    if options.log:
        np.save(options.log, log)


if __name__ == "__main__":
    main()
