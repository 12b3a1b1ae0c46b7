"""The driver of one Khepera III: `/<robot>/cmd_vel` in; link health and readings out."""

import math
import sys
import time

from geometry_msgs.msg import Twist
from nav_msgs.msg import Odometry
from sensor_msgs.msg import BatteryState
from std_msgs.msg import Bool, Float64

from mrp_core.errors import InputError
from mrp_core.lab import Lab, load_lab
from mrp_core.lab.robot import LabRobot
from mrp_khepera_driver.driver import LOW_BATTERY, Driver
from mrp_khepera_driver.guard import Guard
from mrp_ros import qos, topics
from mrp_ros.messages import body_frame, to_pose, to_stamp
from mrp_ros.node import ERROR, OK, WARN, Health, MrpNode, run_node
from mrp_ros.wiring import planar_twist


class DriverNode(MrpNode):
    """One process for each robot, so that no link can delay another."""

    def __init__(self) -> None:
        super().__init__("khepera")
        lab = load_lab(self.parameter("lab", "", "The path of the lab file"))
        self._name = self.parameter("robot", "", "The robot's name in the scenario")
        robot = _settings(lab, self._name)
        self._is_replay, self._is_estopped = lab.vicon.backend == "csv", False
        self._odometry_time, self._max_round_trip = 0.0, lab.max_round_trip
        self._link_ok = self.create_publisher(Bool, self._topic("link_ok"), qos.STREAM)
        self._round_trip = self.create_publisher(Float64, self._topic("round_trip"), qos.STREAM)
        self._odometry = self.create_publisher(Odometry, self._topic("odom"), qos.STREAM)
        self._battery = self.create_publisher(BatteryState, self._topic("battery"), qos.STREAM)
        self._driver = Driver(
            robot,
            command_timeout=lab.command_timeout,
            reply_timeout=lab.reply_timeout,
            changed=self._publish_link,
        )
        self._driver.halt(self._is_replay)
        self.create_subscription(Bool, topics.ESTOPPED, self._on_estop, qos.LATCHED)
        self.create_subscription(Twist, self._topic("cmd_vel"), self._on_command, qos.NEWEST)
        self.every(0.1, self._publish_readings)
        self.every(1.0, self._publish_battery)
        self._driver.start()
        self._guard = Guard(robot.port, lab.reply_timeout)

    def health(self) -> Health:
        status = self._driver.status
        values = {
            "firmware": "{}.{}".format(*status.firmware) if status.firmware else "unknown",
            "speed scale": status.gearing.speed_scale if status.gearing else "unknown",
            "round trip (s)": f"{status.round_trip:.3f}",
            "battery (V)": status.battery,
            "connections": status.connections,
        }
        if trouble := self._trouble():
            health = Health(ERROR, trouble, values)
        elif status.stalled:
            wheels = " and the ".join(f"{side} wheel" for side in status.stalled)
            advice = "free the robot, then stop and start the team to revive its motors"
            health = Health(ERROR, f"{self._name} has stalled at the {wheels}; {advice}", values)
        elif status.battery < LOW_BATTERY:
            health = Health(WARN, f"the battery is below {LOW_BATTERY:g} V; charge it", values)
        else:
            health = Health(OK, "connected", values)
        self.announce(health.message)
        return health

    def close(self) -> None:
        if not self._driver.close() and self._driver.status.connections:
            warning = f"{self._name} did not confirm its stop; if it is moving, switch it off"
            print(f"warning: {warning}", file=sys.stderr)
        self._guard.close()
        self._link_ok.publish(Bool(data=False))

    def _topic(self, leaf: str) -> str:
        return topics.robot_topic(self._name, leaf)

    def _trouble(self) -> str:
        if self._is_replay:
            return "poses are replayed from a file, so the robot is held still"
        if self._is_estopped:
            return "emergency stop"
        status = self._driver.status
        if not status.trouble and status.usual_round_trip > self._max_round_trip:
            return "its round trips are over max_round_trip; move the adapter nearer"
        return status.trouble

    def _on_command(self, message: Twist) -> None:
        self._driver.command(*planar_twist(message))

    def _on_estop(self, message: Bool) -> None:
        self._is_estopped = message.data
        self._driver.halt(self._is_estopped or self._is_replay)
        self._publish_link()

    def _publish_link(self) -> None:
        self._link_ok.publish(Bool(data=not self._trouble()))

    def _publish_readings(self) -> None:
        self._publish_link()
        status = self._driver.status
        if status.trouble:
            return
        self._round_trip.publish(Float64(data=status.round_trip))
        if (odometry := status.odometry).time > self._odometry_time:
            self._odometry_time = odometry.time
            pose = to_pose(*odometry[:3], self.now() - (time.monotonic() - odometry.time))
            message = Odometry(header=pose.header, child_frame_id=body_frame(self._name))
            message.header.frame_id = f"{topics.ros_name(self._name)}/odom"
            message.pose.pose = pose.pose
            message.twist.twist.linear.x, message.twist.twist.angular.z = odometry.v, odometry.w
            self._odometry.publish(message)

    def _publish_battery(self) -> None:
        status = self._driver.status
        if status.trouble or math.isnan(status.battery):
            return
        unmeasured = ["temperature", "current", "charge", "capacity", "design_capacity"]
        message = BatteryState(voltage=status.battery, percentage=math.nan, present=True)
        for key in unmeasured:
            setattr(message, key, math.nan)
        message.header.stamp = to_stamp(self.now())
        self._battery.publish(message)


def _settings(lab: Lab, name: str) -> LabRobot:
    """The scenario is read only if it must be: a restarted driver has a robot to stop."""
    if (robot := lab.robots.get(name)) and robot.port and robot.enabled:
        return robot
    from mrp_core.scenario.load import load_scenario

    team = lab.kheperas(load_scenario(lab.scenario).names)
    if name not in team:
        known = ", ".join(team) or "the lab's Kheperas, and it has none"
        raise InputError(f"parameter robot: must be one of {known}, found {name!r}")
    return team[name]


def main() -> None:
    """Run the node."""
    run_node(DriverNode)


if __name__ == "__main__":
    main()
