"""What `mrp run` decides and prints as the nodes report. No ROS here."""

import math
from collections.abc import Callable

import numpy as np

from mrp_bringup.processes import Processes
from mrp_bringup.trace import Trace
from mrp_core.errors import InputError, MrpError
from mrp_core.plans.preference import Preference
from mrp_core.plans.table import front_table
from mrp_ros.process import process_name
from mrp_ros.status import ControllerStatus, PlannerStatus

_HEAD_START = 10.0  # seconds for a planner with no budget to improve on its first policy
_SILENCE = 5.0  # seconds after which a planner elsewhere is taken for dead
_BLOCKED_PATIENCE = 5.0  # seconds that a blocked team gets once no planner is working for it


class Conductor:
    """With `start`, it wants the team started once, and is finished when all have arrived.

    Otherwise it only reports: the front, the arrival times, and a call to `on_arrival`.
    """

    def __init__(
        self,
        processes: Processes,
        *,
        start: bool,
        budgeted: bool,
        show: Callable[[str], None],
        on_arrival: Callable[[Trace], None],
        everything: bool = False,
    ) -> None:
        self.trace = Trace()
        self.started = self.arrived = False
        self._processes, self._start = processes, start
        self._head_start = math.inf if budgeted else _HEAD_START
        self._show, self._on_arrival, self._everything = show, on_arrival, everything
        self._planner = PlannerStatus(state="planning")
        self._controller = ControllerStatus(state="idle")
        self._heard: dict[str, float] = {}
        self._front_shown = False
        self._first_policy = self._blocked_since = math.inf

    def receive_health(self, node: str, healthy: bool, now: float) -> None:
        """A node is up once it is heard, and the recorder once it has every topic."""
        if healthy or node != "recorder":
            self._heard[node] = now

    def receive_planner(self, status: PlannerStatus, now: float) -> None:
        """Take the planner's status."""
        self._planner = status
        self._first_policy = min(self._first_policy, now) if status.digest else math.inf
        self._front_shown &= bool(status.digest)

    def receive_controller(self, status: ControllerStatus, now: float) -> None:
        """Take the controller's status. Raises MrpError if it is not the one that we started."""
        pid = self._processes.pid("controller")
        if pid is not None and status.source != process_name(pid):
            if self._start and not self.started:
                raise MrpError(
                    f"another run or a replay ({status.source}) is using this ROS domain; "
                    "end it, or set another ROS_DOMAIN_ID"
                )
            return
        before, self._controller = self._controller, status
        self.started |= status.state not in ("idle", "estopped")
        self.trace.follow(status, now)
        if status.state == "arrived" and before.state != "arrived":
            self._show_front()
            self._show(self.trace.arrival_table(status))
            self.arrived = True
            if not self._start:
                self._on_arrival(self.trace)

    def tick(self, now: float) -> bool:
        """Whether the run goes on. Raises MrpError if it has failed."""
        if not self._processes.tend() or (self._start and self.arrived):
            return False
        if self._settled(now) or self.trace.began is not None:
            self._show_front()
        if self._start:
            self._check(now)
        return True

    def wants_start(self, now: float) -> bool:
        """Whether all is ready for the start that was asked for."""
        ours = [node.name for node in self._processes.nodes.values() if node.package == "mrp"]
        up = all(name in self._heard or self._processes.has_lost(name) for name in ours)
        latest = self._controller.digest == self._planner.digest or self._planner.state != "done"
        ready = self._controller.ready and up and latest and self._settled(now)
        return self._start and not self.started and ready

    def _planning(self, now: float) -> bool:
        """Whether a planner is at work. One on another machine is judged by its diagnostics."""
        if "planner" in self._processes.nodes:
            alive = not self._processes.has_lost("planner")
        else:
            alive = now < self._heard.get("planner", now) + _SILENCE
        return alive and self._planner.state in ("planning", "replanning")

    def _settled(self, now: float) -> bool:
        return not self._planning(now) or now > self._first_policy + self._head_start

    def _check(self, now: float) -> None:
        planner, controller = self._planner, self._controller
        if planner.state == "failed" and not planner.digest:
            raise MrpError(planner.message)
        if self._processes.has_lost("planner") and not controller.digest:
            raise MrpError("the planner ended before the controller had a policy")
        if self._processes.has_lost("recorder") and not self.started:
            raise MrpError("the recorder ended before the start")
        hopeless = controller.state == "blocked" and not self._planning(now)
        self._blocked_since = min(self._blocked_since, now) if hopeless else math.inf
        if controller.stuck or now > self._blocked_since + _BLOCKED_PATIENCE:
            raise MrpError(f"the team has stopped: {controller.reason}")

    def _show_front(self) -> None:
        planner = self._planner
        if self._front_shown or not planner.front:
            return
        self._front_shown = True
        front, solo = (
            np.nan_to_num(np.array(times, float), nan=np.inf)
            for times in (planner.front, planner.solo_times)
        )
        try:
            preference = Preference.parse(self._controller.prefer, planner.robots)
        except InputError:  # it names the robots of an earlier scenario
            preference = Preference.parse("sum", planner.robots)
        self._show(
            front_table(planner.robots, front, solo, preference, everything=self._everything)
        )
