"""What a controller on a network needs beyond control. No ROS here.

Messages come late, out of order, from the wrong planner or from a replay, and links fail.
"""

import math
from collections.abc import Callable, Collection, Iterable, Mapping
from itertools import compress

import numpy as np

from mrp_controller.controller import Controller
from mrp_controller.decoder import PolicyDecoder
from mrp_controller.followers.link import Link
from mrp_controller.settings import ControllerSettings
from mrp_controller.state import State
from mrp_core.arrays import Floats
from mrp_core.errors import InputError, MrpError
from mrp_core.geometry.plane import simplified
from mrp_core.lab import Lab
from mrp_core.plans.plan import Plan
from mrp_core.plans.preference import Preference
from mrp_core.scenario.scenario import Scenario
from mrp_planner.policy import Policy
from mrp_ros.geometry import PlanarPose
from mrp_ros.mistakes import some, wrong_clock
from mrp_ros.status import Authorities, ControllerStatus
from mrp_ros.topics import check_names
from mrp_traffic.state import RobotState

LINK_TIMEOUT = 0.5  # seconds; a driver reports ten times a second
RIVAL_TIMEOUT = 1.0  # seconds; a controller reports five times a second


class Supervisor:
    """Feeds `controller` only what belongs to its scenario, and holds it while anything is amiss.

    has_driver: whether that robot's link must be reported healthy before the team may move.
    self_stopping: the robots that stop when orders cease. One whose link fails is held alone.
    odometry: the robots whose poses are counted from their wheels.
    links: to the robots that steer themselves, and take no paths on a topic.
    explain_silence: why no pose of that robot comes, or empty text.
    faults, unheard: further reasons to hold the team, and to hold single robots, which the node
        keeps up to date.
    """

    def __init__(
        self,
        scenario: Scenario,
        settings: ControllerSettings,
        *,
        prefer: str = "sum",
        lab: Lab | None = None,
        has_driver: Callable[[str], bool] = lambda _: False,
        self_stopping: Collection[str] = (),
        odometry: Collection[str] = (),
        links: Mapping[str, Link] | None = None,
        explain_silence: Callable[[str], str] = lambda _: "",
        warn: Callable[[str], None] = lambda _: None,
        job_store: str | None = None,
    ) -> None:
        check_names(scenario.names, scenario.source)
        Preference.parse(prefer, scenario.names)
        self._settings, self._lab, self._warn, self._odometry = settings, lab, warn, odometry
        self._has_driver, self._explain_silence = has_driver, explain_silence
        self._followers = links or {}
        self.controller = self._make_controller(scenario, prefer, job_store)
        self.faults: list[str] = []
        self.unheard: dict[str, str] = {}
        self._self_stopping, self._held_alone = self_stopping, dict[str, str]()
        self._decoder = PolicyDecoder()
        self._unoffered: Policy | None = None
        self._digest = ""
        self._agreed = False
        self._mismatch = ""
        self._now = self._rival_heard = self._caught_up = -math.inf
        self._links: dict[str, tuple[bool, float]] = {}
        self._stamps: dict[str, float] = {}
        self._wrong_clocks: dict[str, str] = {}
        self._holds: list[str] = []
        self._located: tuple[int, str] | None = None
        self._robots: tuple[RobotState, ...] = ()

    @property
    def scenario(self) -> Scenario:
        """The controller's."""
        return self.controller.scenario

    def receive_scenario(self, scenario: Scenario) -> None:
        """Follow the planner to a reloaded scenario. The old policy goes, and the team stops."""
        check_names(scenario.names, scenario.source)
        self._mismatch = self._objection(scenario)
        if self._mismatch:
            return
        self._agreed = True
        if scenario.to_json() != self.scenario.to_json():
            self._warn(f"changed to the planner's scenario {scenario.name}; stopped until start")
            old, self.controller = self.controller, self._make_controller(scenario, "sum")
            self.controller.take_over(old)
            try:
                self.set_preference(old.prefer)
            except InputError as error:
                self._warn(f"{error}; preferring sum instead")
            self._offer()

    def receive_policy(self, data: bytes) -> None:
        """Take a snapshot, which reaches the controller in a later update."""
        self._decoder.put(data)

    def receive_pose(self, robot: str, pose: PlanarPose, stamp: float, now: float) -> None:
        """Take (x, y, heading). It is dropped unless it is recent, as a replayed one never is."""
        self._follow_clock(now)
        fault = wrong_clock(stamp, now, self._pose_timeout(robot))
        if now >= self._caught_up:  # or it may be old only because this process was held up
            self._wrong_clocks[robot] = fault
        if not fault:
            self._stamps[robot] = min(stamp, now)
            self.controller.observe(robot, *pose, min(stamp, now))

    def receive_poses(self, poses: Floats, now: float) -> None:
        """Take [N, 3] poses that were measured just now. A robot that was not seen has NaN."""
        self._stamps |= dict.fromkeys(compress(self.scenario.names, np.isfinite(poses[:, 0])), now)
        self.controller.observe_all(poses, now)

    def receive_place(self, robot: str, pose: PlanarPose | None, request: int, fault: str) -> None:
        """Take a person's word for where a robot stands, unless it has a `fault` or is a repeat."""
        if not (request and self._located and self._located[0] == request):
            try:
                if fault or pose is None:
                    raise InputError(fault or f"the place given for {robot} is not a valid pose")
                self.controller.locate(robot, *pose)
            except MrpError as error:
                self._warn(fault := str(error))
            self._located = request, fault

    def receive_link(self, robot: str, healthy: bool, now: float) -> None:
        """Take a driver's report. Once a driver has spoken, its silence is a fault."""
        self._links[robot] = healthy, now

    def receive_rival(self, now: float) -> None:
        """Another controller, or a replay, is on these topics: stop until a new start."""
        self._rival_heard = now
        self.controller.stop()

    def set_preference(self, text: str) -> None:
        """Raises InputError unless `text` fits the scenario."""
        Preference.parse(text, self.scenario.names)
        self.controller.set_preference(text)

    def update(self, now: float) -> None:
        """Pass on a policy that has been decoded, and hold or release the team."""
        self._follow_clock(now)
        try:
            if taken := self._decoder.take():
                self._digest, self._unoffered = taken
        except InputError as error:
            self._warn(f"{error}; ignored")
        else:
            if taken:
                self._offer()
        rival = "another controller, or a replay, is using this ROS domain"
        holds = [self._mismatch, rival * (now - self._rival_heard < RIVAL_TIMEOUT)]
        links = self.unheard | dict(self._link_faults(now))
        links = {
            robot: fault for robot, fault in links.items() if robot not in self.controller.left
        }
        alone = {robot: fault for robot, fault in links.items() if robot in self._self_stopping}
        holds += [*self.faults, *(fault for robot, fault in links.items() if robot not in alone)]
        self._holds = list(filter(None, holds))
        self.controller.hold(some(self._holds, "; ") or None)
        for robot in (alone.keys() | self._held_alone.keys()).intersection(self.scenario.names):
            self.controller.hold(alone.get(robot), robot)
        self._held_alone = alone

    @property
    def plan(self) -> Plan | None:
        """The plan being followed or, before the start, the one that will be."""
        controller, policy = self.controller, self.controller.policy
        if controller.plan is None and not controller.elapsed and policy and policy.plans:
            return policy.plans[policy.choose(controller.prefer)]
        return controller.plan

    def status(self, now: float, source: str, pending: bool = False) -> ControllerStatus:
        """What the team is doing, and what it lacks."""
        controller, state = self.controller, self.controller.state
        fleet, lacks = controller.fleet, [*self._holds, *self._held_alone.values()]
        self._robots = fleet.robots
        lacks += ["no policy yet"] * (controller.policy is None)
        lost = [*self._unseen(now), *controller.unlocated]
        troubles = {
            robot: link.trouble(now)
            for robot, link in self._followers.items()
            if robot not in controller.left
        }
        lacks += [f"{robot}: {trouble}" for robot, trouble in troubles.items() if trouble]
        lacks = list(filter(None, [some(lacks, "; "), some(lost, "; ")]))
        reason = controller.reason
        if state in (State.IDLE, State.WAITING) and lacks:
            reason = "; ".join(lacks)
        elif state is State.IDLE:
            reason = "ready to start"
        return ControllerStatus(
            state=state.value,
            reason=reason,
            source=source,
            stamp=now,
            ready=not lacks and state is not State.ESTOPPED,
            stuck=controller.stuck,
            prefer=controller.prefer,
            robots=self.scenario.names,
            digest=self._digest,
            elapsed=fleet.elapsed,
            planned=[] if controller.planned is None else [robot.planned for robot in fleet.robots],
            expected=[robot.expected for robot in fleet.robots],
            arrivals=[robot.arrived for robot in fleet.robots],
            reasons=[robot.reason for robot in fleet.robots],
            homing=controller.homing,
            goals=[robot.goal for robot in fleet.robots],
            pending=pending,
            rescues=controller.rescues,
            located=self._located,
            closures=dict(fleet.closures),
            left=controller.left,
            open_jobs=len(controller.jobs.open),
        )

    @property
    def authorities(self) -> Authorities:
        """As they were at the last `status`."""
        robots, tolerance = self._robots, 0.05 * self.scenario.radii.min()
        lines = simplified([robot.authority for robot in robots], tolerance)
        return Authorities(
            robots=[robot.name for robot in robots],
            xy=[line.tolist() for line in lines],
            waits_for=[robot.waits_for for robot in robots],
        )

    def why_lost(self, now: float) -> str:
        """Why a new goal cannot be judged now. Left to wait, it would move a robot by surprise."""
        return some(self._unseen(now), "; ") if self.controller.plan is None else ""

    def _make_controller(
        self, scenario: Scenario, prefer: str, job_store: str | None = None
    ) -> Controller:
        drives = self._lab.drives(scenario) if self._lab else None
        odometry = [name for name in scenario.names if name in self._odometry]
        return Controller(
            scenario,
            self._settings,
            drives=drives,
            prefer=prefer,
            background=True,
            odometry=odometry,
            links=self._followers,
            job_store=job_store,
        )

    def _pose_timeout(self, robot: str) -> float:
        entry = self._lab.robots.get(robot) if self._lab else None
        return self._settings.pose_timeout_for(steers_itself=bool(entry and entry.path_error))

    def _objection(self, scenario: Scenario) -> str:
        """Why the planner's scenario cannot be driven here."""
        # At first contact, another name means that the two halves were launched differently.
        if not self._agreed and scenario.name != self.scenario.name:
            return f"the planner has the scenario {scenario.name}, not {self.scenario.name}"
        try:
            if self._lab and self._lab.enabled(scenario).names != scenario.names:
                return "the planner has a robot that is not enabled; give it the lab file too"
            if self._lab:
                self._lab.drives(scenario)
        except InputError as error:
            return str(error)
        return ""

    def _follow_clock(self, now: float) -> None:
        """What was heard before a simulator's reset must not count as recent after it."""
        if now < self._now:
            self._stamps.clear()
            self._links = dict.fromkeys(self._links, (False, -math.inf))
            self._rival_heard, self._caught_up = min(self._rival_heard, now), now
        elif self._settings.pose_timeout < now - self._now < math.inf:
            self._caught_up = now + self._settings.pose_timeout
        self._now = now

    def _offer(self) -> None:
        """A policy for another scenario is kept, since it may have overtaken that scenario."""
        policy = self._unoffered
        if policy and policy.scenario.to_json() == self.scenario.to_json():
            self._unoffered = None
            try:
                self.controller.offer(policy)
            except InputError as error:
                self._warn(str(error))

    def _link_faults(self, now: float) -> Iterable[tuple[str, str]]:
        for robot in self.scenario.names:
            if robot in self._links or self._has_driver(robot):
                healthy, heard = self._links.get(robot, (False, -math.inf))
                if now - heard > LINK_TIMEOUT:
                    yield robot, f"the driver of {robot} is silent"
                elif not healthy:
                    yield robot, f"the link to {robot} is down or slow"

    def _unseen(self, now: float) -> Iterable[str]:
        left = self.controller.left
        for robot in self.scenario.names:
            is_stale = now - self._stamps.get(robot, -math.inf) > self._pose_timeout(robot)
            if is_stale and robot not in left:
                cause = self._wrong_clocks.get(robot) or self._explain_silence(robot)
                yield f"no fresh pose of {robot}" + f" ({cause})" * bool(cause)
