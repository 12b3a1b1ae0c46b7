"""The marker node: it listens to the rest of the stack, and publishes /mrp/markers for rviz."""

import time
from collections.abc import Callable
from functools import partial
from typing import Any

from rclpy.qos import DurabilityPolicy, QoSProfile
from std_msgs.msg import String, UInt8MultiArray
from visualization_msgs.msg import MarkerArray

from mrp_core.errors import InputError
from mrp_planner import Scenario, load_policy
from mrp_ros import qos, topics
from mrp_ros.node import OK, WARN, Health, MrpNode, run_node
from mrp_ros.poses import PoseListener
from mrp_ros.status import ControllerStatus, FollowedPlan, PlannerStatus
from mrp_viz.markers.scene import Scene
from mrp_viz.markers.stream import MarkerStream

_Hearing = Callable[[Scene, Any], None]
# Deep enough that a large array is not overtaken, on its way to a new viewer, by the next ones.
_QOS = QoSProfile(depth=5, durability=DurabilityPolicy.TRANSIENT_LOCAL)


class MarkerNode(MrpNode):
    """Draws the scenario on /mrp/scenario, and starts afresh whenever that changes."""

    def __init__(self) -> None:
        super().__init__("markers")
        rate = self.parameter("rate", 10.0, "Marker arrays a second, at most", within=(0.1, 60.0))
        self._scene: Scene | None = None
        self._scenario_text = ""
        self._faults: dict[str, str] = {}
        self._poses = PoseListener(self, self._on_pose, qos.NEWEST)
        self._latest: dict[_Hearing, Any] = {}  # for the next scene: topics arrive in any order
        self._stream = MarkerStream()
        self._viewers = 0
        self._markers = self.create_publisher(MarkerArray, topics.MARKERS, _QOS)
        self.create_subscription(String, topics.SCENARIO, self._on_scenario, qos.LATCHED)
        on_policy = partial(self._hear, self._on_policy)
        self.create_subscription(UInt8MultiArray, topics.POLICY, on_policy, qos.LATCHED)
        for topic, kind, hearing in (
            (topics.PLAN, FollowedPlan, Scene.hear_plan),
            (topics.PLANNER_STATUS, PlannerStatus, Scene.hear_planner),
            (topics.CONTROLLER_STATUS, ControllerStatus, Scene.hear_controller),
        ):
            self.follow(topic, kind, partial(self._hear, hearing))
        self.every(1 / rate, self._publish)

    def health(self) -> Health:
        """A warning while there is nothing to draw, or the last input could not be read."""
        if self._faults:
            return Health(WARN, "; ".join(self._faults.values()))
        if self._scene is None:
            return Health(WARN, f"waiting for {topics.SCENARIO}")
        return Health(OK, f"drawing {self._scene.scenario.name}", {"viewers": self._viewers})

    def _on_scenario(self, message: String) -> None:
        try:
            scenario = Scenario.from_json(message.data, topics.SCENARIO)
        except InputError as error:
            self._faults[topics.SCENARIO] = str(error)
            return
        self._faults.pop(topics.SCENARIO, None)
        if message.data != self._scenario_text:
            self._scenario_text = message.data
            self._begin(Scene(scenario))

    def _begin(self, scene: Scene) -> None:
        self._scene = scene
        for hearing, message in self._latest.items():
            hearing(scene, message)
        self._poses.listen(scene.scenario.names)

    def _on_pose(self, robot: str, pose: tuple[float, float, float], _stamp: float) -> None:
        if self._scene:
            self._scene.hear_pose(robot, pose, self.now())

    def _hear(self, hearing: _Hearing, message: Any) -> None:
        self._latest[hearing] = message
        if self._scene:
            hearing(self._scene, message)

    def _on_policy(self, scene: Scene, message: UInt8MultiArray) -> None:
        try:
            scene.hear_policy(load_policy(message.data.tobytes()))
        except InputError as error:
            self._faults[topics.POLICY] = f"{topics.POLICY}: {error}"
        else:
            self._faults.pop(topics.POLICY, None)

    def _publish(self) -> None:
        if scene := self._scene:
            self._poses.read()
            viewers = self._markers.get_subscription_count()
            joined, self._viewers = viewers > self._viewers, viewers
            still, moving = scene.still(), scene.moving(self.now())
            if array := self._stream.array(still, moving, time.monotonic(), whole=joined):
                self._markers.publish(array)


def main() -> None:
    """Run the node."""
    run_node(MarkerNode)


if __name__ == "__main__":
    main()
