"""The planner's ROS 2 node: publishes the scenario, each better policy, and its progress."""

from contextlib import ExitStack

import numpy as np
from std_msgs.msg import String, UInt8MultiArray

from mrp_core.errors import InputError
from mrp_core.lab import load_lab
from mrp_core.scenario.load import load_scenario
from mrp_core.workers import connect
from mrp_planner.service import PlanningService
from mrp_ros import qos, topics
from mrp_ros.messages import to_blob, to_text
from mrp_ros.node import ERROR, OK, WARN, Health, MrpNode, run_node
from mrp_ros.status import ControllerStatus, PlannerStatus, ReplanRequest

_STATUS_PERIOD = 0.2


class PlannerNode(MrpNode):
    """Serves /mrp/reload, and plans again from wherever /mrp/replan says that the robots are."""

    def __init__(self) -> None:
        super().__init__("planner")
        declare = self.parameter
        source = declare("scenario", "intersection", "A file or an example", on_change=self._load)
        self._prefer = declare("prefer", "sum", "What to refine first, until a controller says")
        self._scheme = declare("scheme", "safe", "safe, or paper for the published algorithms")
        budget = declare("budget", 0.0, "Seconds to plan for; 0 is no limit", within=(0, 1e9))
        spacings = declare("resolutions", [0.0], "Grid spacings in metres; [0.0] chooses them")
        threads = declare("threads", 0, "0 is one for each core, up to 8", within=(0, 256))
        lab = declare("lab", "", "A lab file, whose robots that are not enabled are left out")
        cluster = declare("cluster", "", "The address of a Dask scheduler to share the work with")
        self._lab = load_lab(lab) if lab else None
        self._connections = ExitStack()
        self._options = {
            "executor": self._connections.enter_context(connect(cluster)) if cluster else None,
            "budget": budget or None,
            "resolutions": spacings if any(spacings) else None,
            "threads": threads or None,
            "memory_limit": declare("memory_limit", 4e9, "Bytes that a level may use"),
            "refine_at": declare("refine_at", 0.1, "The paper's stopping ratio", within=(0, 1)),
            "refine": declare("refine", True, "Whether to improve plans beyond the lattice"),
        }
        self._replan_budget = declare(
            "replan_budget", 3.0, "Seconds to plan for a team off course", within=(0.1, 1e9)
        )

        policies = self.create_publisher(UInt8MultiArray, topics.POLICY, qos.LATCHED)
        self._scenarios = self.create_publisher(String, topics.SCENARIO, qos.LATCHED)
        self._statuses = self.create_publisher(String, topics.PLANNER_STATUS, qos.LATCHED)
        self._service = PlanningService(lambda data: policies.publish(to_blob(data)))
        self._published: PlannerStatus | None = None
        self._scenario = ""
        self._load(source)

        self.serve(topics.RELOAD, lambda: self._load(self._source))
        self.follow(topics.CONTROLLER_STATUS, ControllerStatus, self._on_controller)
        self.follow(topics.REPLAN, ReplanRequest, self._on_replan, qos.QUEUED)
        self.every(_STATUS_PERIOD, self._publish_status)

    def health(self) -> Health:
        status = self._service.status
        values = {"scenario": self._source, "scheme": status.scheme, "policy": status.digest}
        failure = WARN if status.digest else ERROR  # a failed replan leaves the policy as it was
        return Health(failure if status.state == "failed" else OK, status.summary, values)

    def close(self) -> None:
        self._service.close()
        self._connections.close()

    def _load(self, source: str) -> str:
        """Plan for the scenario in `source`. If that is refused, the old one stays."""
        scenario = load_scenario(source)
        scenario = self._lab.enabled(scenario) if self._lab else scenario
        topics.check_names(scenario.names, source)
        text, self._source = scenario.to_json(), source
        if text == self._scenario and self._service.status.state != "failed":
            return f"{source} has not changed"
        try:
            self._service.solve(scenario, self._scheme, prefer=self._prefer, **self._options)
        except InputError:
            if not self._scenario:
                raise
            self._service.solve(scenario, self._scheme, **self._options)  # it names other robots
        self._scenario = text
        self._scenarios.publish(String(data=text))
        self._publish_status()
        return f"planning {source}; the robots wait for a new start"

    def _on_controller(self, status: ControllerStatus) -> None:
        self._prefer = status.prefer

    def _on_replan(self, request: ReplanRequest) -> None:
        self._service.replan(np.array(request.xy), self._prefer, self._replan_budget)

    def _publish_status(self) -> None:
        status, before = self._service.status, self._published
        if status is not before:
            self._published = status
            self._statuses.publish(to_text(status))
            for note in status.notes:
                if not before or note not in before.notes:
                    self.warn(note)
        self.announce(status.summary, at_once=not before or status.state != before.state)


def main() -> None:
    """Run the planner."""
    run_node(PlannerNode)


if __name__ == "__main__":
    main()
