"""The Vicon bridge: publishes `/<robot>/pose` as each frame arrives."""

import time

from mrp_core.lab import load_lab
from mrp_core.scenario.load import load_scenario
from mrp_ros.node import ERROR, OK, WARN, Health, MrpNode, run_node
from mrp_ros.poses import PosePublisher
from mrp_ros.topics import check_names
from mrp_vicon_bridge.bridge import SLOWEST_RATE, Bridge
from mrp_vicon_bridge.frame import Frame
from mrp_vicon_bridge.locate import Pose


class BridgeNode(MrpNode):
    """Poses are published from the bridge's thread, so that no timer delays them."""

    def __init__(self) -> None:
        super().__init__("vicon_bridge")
        lab = load_lab(self.parameter("lab", "", "The path of the lab file"))
        names = load_scenario(lab.scenario).names
        check_names(names, lab.scenario)
        self._poses = PosePublisher(self, lab.tracked(names))
        self._bridge = Bridge(lab.vicon, lab.tracked(names), self._publish)
        self._bridge.start()

    def health(self) -> Health:
        status = self._bridge.status()
        values: dict[str, object] = {
            "address": status.address,
            "rate (Hz)": f"{status.rate:.1f}",
            "age (s)": f"{status.age:.3f}",
            "connections": status.connections,
        }
        troubles = []
        for name, robot in status.robots.items():
            values[f"{name}: age (s)"] = f"{robot.age:.3f}"
            values[f"{name}: poses rejected"] = robot.rejected
            if robot.trouble:
                troubles.append(f"{name}: {robot.trouble}")
        if status.trouble:
            health = Health(ERROR, status.trouble, values)
        elif troubles:
            health = Health(WARN, "; ".join(troubles), values)
        elif status.rate < SLOWEST_RATE:
            health = Health(WARN, f"fewer than {SLOWEST_RATE:g} frames a second", values)
        else:
            health = Health(OK, f"tracking every robot through {status.address}", values)
        self.announce(health.message)
        return health

    def close(self) -> None:
        self._bridge.close()

    def _publish(self, frame: Frame, poses: dict[str, Pose]) -> None:
        self._poses.publish(poses, self.now() - (time.monotonic() - frame.captured))


def main() -> None:
    """Run the node."""
    run_node(BridgeNode)


if __name__ == "__main__":
    main()
