"""What `mrp run` decides and prints as the nodes report. No ROS here."""

import math
from collections.abc import Callable
from enum import Enum, auto

import numpy as np

from mrp_bringup.launcher import Launcher
from mrp_bringup.nodes import own_names
from mrp_bringup.run_log import RunLog
from mrp_core.errors import InputError, MrpError
from mrp_core.plans.preference import Preference
from mrp_core.plans.table import front_table
from mrp_ros import topics
from mrp_ros.process import process_name
from mrp_ros.status import ControllerStatus, GoalEvent, PlannerStatus

_IMPROVING = 10.0  # seconds for a planner with no budget to improve on its first policy
_SILENCE = 5.0  # seconds after which a planner elsewhere is taken for dead
_BLOCKED_PATIENCE = 5.0  # seconds that a blocked team gets once no planner is working for it


class _Phase(Enum):
    """Where the conductor is in the round of start, run, order home, and trip home."""

    TO_START = auto()
    RUNNING = auto()
    TO_SEND_HOME = auto()
    HOMING = auto()
    DONE = auto()


class Conductor:
    """It wants `runs` runs, with a trip home between two, and is finished after the last.

    With none, it only reports: the front, the arrival times, and a call to `on_arrival`.
    `now` is by the wall clock, which the nodes live by. The team's time is its status's stamp.
    """

    def __init__(
        self,
        launcher: Launcher,
        *,
        runs: int,
        budgeted: bool,
        show: Callable[[str], None],
        on_arrival: Callable[[RunLog], None],
        everything: bool = False,
    ) -> None:
        self.log = RunLog()
        self._launcher, self._runs, self._arrived = launcher, runs, 0
        self._phase = _Phase.TO_START if runs else None
        self._started = self._interrupted = False
        self._improving = math.inf if budgeted else _IMPROVING
        self._show, self._on_arrival, self._everything = show, on_arrival, everything
        self._planner = PlannerStatus(state="planning")
        self._controller = ControllerStatus(state="idle")
        self._heard: dict[str, float] = {}
        self._front_shown = False
        self._first_policy = self._blocked_since = math.inf

    @property
    def is_done(self) -> bool:
        """Whether every run that was wanted has arrived."""
        return self._phase is _Phase.DONE

    @property
    def is_mid_run(self) -> bool:
        """Whether a run that was wanted has begun, and not arrived."""
        return self._phase is _Phase.RUNNING

    def receive_health(self, node: str, healthy: bool, now: float) -> None:
        """A node is up once it is heard, and the recorder once it hears every robot."""
        if healthy or node != "recorder":
            self._heard[node] = now

    def receive_planner(self, status: PlannerStatus, now: float) -> None:
        """Take the planner's status."""
        self._planner = status
        self._first_policy = min(self._first_policy, now) if status.digest else math.inf
        self._front_shown &= bool(status.digest)

    def receive_controller(self, status: ControllerStatus) -> None:
        """Take the controller's status. Raises MrpError if it is not the one that we started."""
        pid = self._launcher.pid("controller")
        if pid is not None and status.source != process_name(pid):
            if self._phase and not self._started:
                raise MrpError(
                    f"another run or a replay ({status.source}) is using this ROS domain; "
                    "end it, or set another ROS_DOMAIN_ID"
                )
            return
        self._controller = status
        self._started |= status.state not in ("idle", "estopped")
        self._interrupted |= status.state == "estopped"
        self.log.follow(status)
        self._advance(status)

    def receive_goal(self, event: GoalEvent) -> None:
        """Raises MrpError if a trip home that was wanted is refused."""
        is_ours = self._phase in (_Phase.TO_SEND_HOME, _Phase.HOMING) and not event.request
        if is_ours and event.event == "refused":
            raise MrpError(f"the team cannot go home: {event.reason}")

    def interrupt(self) -> None:
        """An emergency stop was asked for. It is for a person to start the team after that."""
        self._interrupted = True

    def tick(self, now: float) -> bool:
        """Whether the run goes on. Raises MrpError if it has failed."""
        if not self._launcher.tend() or self.is_done:
            return False
        if self._settled(now) or self.log.began is not None:
            self._show_front()
        if self._phase:
            self._check(now)
        return True

    def wanted_service(self, now: float) -> str | None:
        """The service to call, for as long as its order has not taken effect."""
        if self._phase is _Phase.TO_SEND_HOME:
            return None if self._controller.pending else topics.HOME
        ours = own_names(self._launcher.nodes.values())
        up = all(name in self._heard or self._launcher.has_lost(name) for name in ours)
        latest = self._controller.digest == self._planner.digest or self._planner.state != "done"
        ready = self._controller.ready and up and latest and self._settled(now)
        is_due = self._phase is _Phase.TO_START and ready and not self._interrupted
        return topics.START if is_due else None

    def _advance(self, status: ControllerStatus) -> None:
        is_going, has_arrived = status.state not in ("idle", "estopped"), status.state == "arrived"
        self._interrupted &= status.state != "running"
        if self._phase is None and has_arrived and not self.log.is_over:
            began_at_goals = set(status.planned) == {0} or not any(status.arrivals)  # as fleets do
            if not (any(status.goals) or began_at_goals):
                self._report_arrival()
            self.log.end()
        if self._phase is _Phase.TO_START and is_going and not status.homing:
            self._phase = _Phase.RUNNING
            if self._runs > 1:
                self._show(f"\nRun {self._arrived + 1} of {self._runs}")
        if self._phase is _Phase.RUNNING and has_arrived:
            if status.homing:
                raise MrpError("the team was sent home before it had arrived")
            self._report_arrival()
            self._arrived += 1
            self._phase = _Phase.TO_SEND_HOME if self._arrived < self._runs else _Phase.DONE
        if self._phase is _Phase.TO_SEND_HOME and status.homing:
            self._phase = _Phase.HOMING
            self._show("Going home")
        if self._phase is _Phase.HOMING and has_arrived:
            self._phase = _Phase.TO_START if status.homing else _Phase.TO_SEND_HOME

    def _report_arrival(self) -> None:
        self._show_front()
        self._show(self.log.arrival_table())
        self._on_arrival(self.log)

    def _planning(self, now: float) -> bool:
        """Whether a planner is at work. One on another machine is judged by its diagnostics."""
        if "planner" in self._launcher.nodes:
            alive = not self._launcher.has_lost("planner")
        else:
            alive = now < self._heard.get("planner", now) + _SILENCE
        return alive and self._planner.state in ("planning", "replanning")

    def _settled(self, now: float) -> bool:
        return not self._planning(now) or now > self._first_policy + self._improving

    def _check(self, now: float) -> None:
        planner, controller = self._planner, self._controller
        if planner.state == "failed" and not planner.digest:
            raise MrpError(planner.message)
        if self._launcher.has_lost("planner") and not controller.digest:
            raise MrpError("the planner ended before the controller had a policy")
        if self._launcher.has_lost("recorder") and not self._started:
            raise MrpError("the recorder ended before the start")
        hopeless = controller.state == "blocked" and not self._planning(now)
        self._blocked_since = min(self._blocked_since, controller.stamp) if hopeless else math.inf
        if controller.stuck or controller.stamp > self._blocked_since + _BLOCKED_PATIENCE:
            raise MrpError(f"the team has stopped: {controller.reason}")

    def _show_front(self) -> None:
        planner = self._planner
        if self._front_shown or not planner.front:
            return
        self._front_shown = True
        if all(set(times) == {0} for times in planner.front):
            self._show("Every robot starts in its goal.")
            return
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
