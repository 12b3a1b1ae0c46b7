"""What a controller on a network needs beyond control. No ROS here.

Messages come late, out of order, from the wrong planner or from a replay, and links fail.
"""

import math
from collections.abc import Callable

from mrp_controller.controller import Controller, State
from mrp_controller.intake import Intake
from mrp_controller.settings import ControllerSettings
from mrp_core.arrays import Floats
from mrp_core.errors import InputError
from mrp_core.plans.plan import Plan
from mrp_core.plans.preference import Preference
from mrp_core.scenario.scenario import Scenario
from mrp_planner.policy import Policy
from mrp_ros.status import ControllerStatus, to_times
from mrp_ros.topics import check_names

LINK_TIMEOUT = 0.5  # seconds; a driver reports ten times a second
RIVAL_TIMEOUT = 1.0  # seconds; a controller reports five times a second
_CLOCK_TOLERANCE = 0.05  # seconds that a pose's stamp may lie in the future


class Supervisor:
    """Feeds `team` only what belongs to `scenario`, and holds it while anything is amiss."""

    def __init__(
        self,
        scenario: Scenario,
        settings: ControllerSettings,
        prefer: str,
        require_links: bool,
        warn: Callable[[str], None],
    ) -> None:
        check_names(scenario.names, scenario.source)
        Preference.parse(prefer, scenario.names)
        self.scenario = scenario
        self.team = Controller(scenario, settings, prefer=prefer, background=True)
        self._settings, self._require_links, self._warn = settings, require_links, warn
        self._intake = Intake()
        self._unoffered: Policy | None = None
        self._digest = ""
        self._agreed = False
        self._mismatch = ""
        self._rival_heard = -math.inf
        self._links: dict[str, tuple[bool, float]] = {}
        self._stamps: dict[str, float] = {}
        self._skews: dict[str, float] = {}
        self._holds: list[str] = []

    def receive_scenario(self, scenario: Scenario) -> None:
        """Follow the planner to a reloaded scenario. The old policy goes, and the team stops."""
        check_names(scenario.names, scenario.source)
        # At first contact, another name means that the two halves were launched differently.
        if not self._agreed and scenario.name != self.scenario.name:
            self._mismatch = (
                f"the planner has the scenario {scenario.name}, not {self.scenario.name}"
            )
            return
        self._agreed, self._mismatch = True, ""
        if scenario.to_json() != self.scenario.to_json():
            self._warn(f"changed to the planner's scenario {scenario.name}; stopped until start")
            old, self.scenario = self.team, scenario
            self.team = Controller(scenario, self._settings, background=True)
            if old.state is State.ESTOPPED:
                self.team.estop()
            try:
                self.set_preference(old.prefer)
            except InputError as error:
                self._warn(f"{error}; preferring sum instead")
            self._offer()

    def receive_policy(self, data: bytes) -> None:
        """Take a snapshot, which reaches the team in a later step."""
        self._intake.put(data)

    def receive_pose(
        self, robot: str, pose: tuple[float, float, float], stamp: float, now: float
    ) -> None:
        """Take (x, y, heading). It is dropped unless it is recent, as a replayed one never is."""
        self._skews[robot] = stamp - now
        if -self._settings.pose_timeout <= stamp - now <= _CLOCK_TOLERANCE:
            self._stamps[robot] = min(stamp, now)
            self.team.observe(robot, *pose, min(stamp, now))

    def receive_link(self, robot: str, healthy: bool, now: float) -> None:
        """Take a driver's report. Once a driver has spoken, its silence is a fault."""
        self._links[robot] = healthy, now

    def receive_rival(self, now: float) -> None:
        """Another controller, or a replay, is on these topics: stop until a new start."""
        self._rival_heard = now
        self.team.stop()

    def set_preference(self, text: str) -> None:
        """Raises InputError unless `text` fits the scenario."""
        Preference.parse(text, self.scenario.names)
        self.team.set_preference(text)

    def step(self, now: float) -> Floats:
        """[N, 2] speeds and turn rates for the scenario's robots."""
        try:
            if taken := self._intake.take():
                self._digest, self._unoffered = taken
        except InputError as error:
            self._warn(f"{error}; ignored")
        else:
            if taken:
                self._offer()
        self._holds = list(filter(None, [self._mismatch, *self._faults(now)]))
        self.team.hold("; ".join(self._holds) or None)
        return self.team.step(now)

    @property
    def plan(self) -> Plan | None:
        """The plan being followed or, before the start, the one that will be."""
        policy = self.team.policy
        if self.team.plan is None and not self.team.elapsed and policy and policy.plans:
            return policy.plans[policy.choose(self.team.prefer)]
        return self.team.plan

    def status(self, now: float, source: str) -> ControllerStatus:
        """What the team is doing, and what it lacks."""
        team = self.team
        lacks = [*self._holds, *["no policy yet"] * (team.policy is None), *self._unseen(now)]
        reason = team.reason
        if team.state in (State.IDLE, State.WAITING) and lacks:
            reason = "; ".join(lacks)
        elif team.state is State.IDLE:
            reason = "ready to start"
        return ControllerStatus(
            state=team.state.value,
            reason=reason,
            source=source,
            ready=not lacks and team.state is not State.ESTOPPED,
            stuck=team.stuck,
            prefer=team.prefer,
            robots=self.scenario.names,
            digest=self._digest,
            elapsed=team.elapsed,
            planned=to_times(() if team.planned is None else team.planned),
            arrivals=to_times(team.arrivals),
        )

    def _offer(self) -> None:
        """A policy for another scenario is kept, since it may have overtaken that scenario."""
        policy = self._unoffered
        if policy and policy.scenario.to_json() == self.scenario.to_json():
            self._unoffered = None
            try:
                self.team.offer(policy)
            except InputError as error:
                self._warn(str(error))

    def _faults(self, now: float) -> list[str]:
        faults = []
        if now - self._rival_heard < RIVAL_TIMEOUT:
            faults.append("another controller, or a replay, is using this ROS domain")
        for robot in self.scenario.names:
            if robot in self._links or self._require_links:
                healthy, heard = self._links.get(robot, (False, -math.inf))
                if abs(now - heard) > LINK_TIMEOUT:
                    faults.append(f"the driver of {robot} is silent")
                elif not healthy:
                    faults.append(f"the link to {robot} is down or slow")
        return faults

    def _unseen(self, now: float) -> list[str]:
        unseen = []
        for robot in self.scenario.names:
            if now - self._stamps.get(robot, -math.inf) > self._settings.pose_timeout:
                skew = self._skews.get(robot, 0.0)
                off = not -self._settings.pose_timeout <= skew <= _CLOCK_TOLERANCE
                hint = f" (its last stamp was {skew:+.2g} s from this clock)" * off
                unseen.append(f"no fresh pose of {robot}{hint}")
        return unseen
