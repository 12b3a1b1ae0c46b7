"""A node's connections to the robots that steer themselves: topics, Nav2's actions and MQTT."""

from collections.abc import Mapping
from functools import partial

from mrp_controller.followers.link import Link
from mrp_controller.followers.nav2 import Nav2Link
from mrp_controller.followers.nav2_client import FollowPathClient
from mrp_controller.followers.vda5050.broker import Broker
from mrp_core.lab import Lab
from mrp_core.scenario.scenario import Scenario
from mrp_ros.node import MrpNode
from mrp_ros.paths import PathPublisher
from mrp_ros.poses import PoseListener
from mrp_ros.wiring import Wiring


class Connections:
    """lab: None if there is none, or if the simulator plays its robots.

    paths: for the robots on topics. links: for the others, by name.
    """

    def __init__(
        self,
        node: MrpNode,
        lab: Lab | None,
        scenario: Scenario,
        wiring: Wiring,
        poses: PoseListener,
    ) -> None:
        self.paths = PathPublisher(node, wiring, poses.frames)
        self._node, self._poses = node, poses
        team = {name: lab.robots[name] for name in scenario.names if lab and name in lab.robots}
        has_vehicles = any(robot.vda5050 for robot in team.values())
        self._broker = Broker(lab, scenario) if lab and has_vehicles else None
        self._maps = {name: r.vda5050.map for name, r in team.items() if r.vda5050 and not r.pose}
        links: dict[str, Link] = dict(self._broker.links) if self._broker else {}
        for name, robot in team.items():
            if robot.path and robot.path.action:
                client = FollowPathClient(node, robot.path, partial(self.paths.message, name))
                links[name] = Nav2Link(client, robot.path.action)
        self.links: Mapping[str, Link] = links

    def read(self) -> None:
        """Take in what the vehicles have said, and pass on their poses."""
        now = self._node.now()
        for robot, pose in self._broker.read(now).items() if self._broker else ():
            if robot in self._maps:
                self._poses.take(robot, pose, now, self._maps[robot])

    def poll(self) -> None:
        """Ask the vehicles for their states, as they are asked while they are driven."""
        for link in self._broker.links.values() if self._broker else ():
            link.poll(self._node.now())

    def stop(self) -> None:
        """Tell every robot to stop, whether or not the present scenario has it."""
        for link in self.links.values():
            link.halt(self._node.now(), urgent=False)
        self.paths.stop()

    def close(self) -> None:
        """Stop them, see that it is heard, and disconnect."""
        self.stop()
        self.paths.flush()
        self.disconnect()

    def disconnect(self) -> None:
        """Leave the broker, with no word to any robot."""
        if self._broker:
            self._broker.close()
