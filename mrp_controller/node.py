"""The controller's ROS 2 node: policies, goals and poses in; wheel commands and paths out."""

import math
import os
import signal
import sys
import time
from collections import deque
from collections.abc import Callable
from functools import partial

import numpy as np
from geometry_msgs.msg import PoseStamped
from std_msgs.msg import Bool, String, UInt8MultiArray

from mrp_controller.controller import Controller
from mrp_controller.followers.connections import Connections
from mrp_controller.goal_requests import GoalRequests
from mrp_controller.orders import OrderDesk, needed, refused, status_of
from mrp_controller.settings import ControllerSettings
from mrp_controller.supervision import Supervisor
from mrp_controller.warm_up import load_kernels
from mrp_core.background import told_of
from mrp_core.errors import InputError, MrpError
from mrp_core.files.schema import validate
from mrp_core.lab import Lab, load_lab
from mrp_core.plans.plan import Plan
from mrp_core.scenario.load import load_scenario
from mrp_core.scenario.scenario import Scenario
from mrp_ros import mistakes, qos, topics
from mrp_ros.commands import CommandPublisher
from mrp_ros.followed_plan import to_followed
from mrp_ros.geometry import PlanarPose
from mrp_ros.inbox import Inbox
from mrp_ros.messages import from_pose, to_nanoseconds, to_text
from mrp_ros.node import ERROR, OK, WARN, Health, MrpNode, run_node
from mrp_ros.orders import Order
from mrp_ros.poses import PoseListener
from mrp_ros.process import process_name
from mrp_ros.status import ControllerStatus, ReplanRequest, parse
from mrp_ros.wiring import Wiring, relay_topic, to_world

_STATUS_PERIOD = 0.2  # seconds
_COMPILING_PERIOD = 10.0  # seconds between lines of progress
_PATH_RATE = 20.0  # steps a second, if every robot steers itself
_LATE = 0.2  # seconds between two steps
_LONGEST_PAUSE = 0.05  # seconds between working out a command and sending it
_SHARE = 0.05  # of the time, the most that is spent on telling of plans, and of news
_TIMED_STEPS = 1_000
_DRIVING = {"running", "waiting"}
_LEVELS = {"waiting": WARN, "blocked": ERROR, "estopped": ERROR}


class ControllerNode(MrpNode):
    """Serves /mrp/start, stop, estop, reset and home. Commands are zero unless the team drives."""

    def __init__(self) -> None:
        super().__init__("controller")
        self._supervisor, rate = self._configure()
        self._source = process_name(os.getpid())
        self._status = ControllerStatus(state="idle")
        self._stepped, self._longest_pause = math.inf, max(_LONGEST_PAUSE, 1 / rate)
        self._plan: Plan | None = None
        self._step_seconds = deque([0.0], maxlen=_TIMED_STEPS)
        self._next_plan = self._next_status = 0.0
        self._inbox = Inbox(self)
        self._commands = CommandPublisher(self, self._wiring)
        events = self.create_publisher(String, topics.GOAL_EVENTS, qos.HISTORY)
        self._goals = GoalRequests(lambda event: events.publish(to_text(event)))
        self._connect_robots()

        self._wirings = self.create_publisher(String, topics.WIRING, qos.LATCHED)
        self._wirings.publish(to_text(self._wiring.for_listeners()))
        self._statuses = self.create_publisher(String, topics.CONTROLLER_STATUS, qos.LATCHED)
        self._plans = self.create_publisher(String, topics.PLAN, qos.LATCHED)
        self._authorities = self.create_publisher(String, topics.AUTHORITIES, qos.STREAM)
        self._replans = self.create_publisher(String, topics.REPLAN, qos.QUEUED)
        self._estopped = self.create_publisher(Bool, topics.ESTOPPED, qos.LATCHED)
        self.create_subscription(UInt8MultiArray, topics.POLICY, self._on_policy, qos.LATCHED)
        self._desk = OrderDesk()
        self._replies = self.create_publisher(String, topics.REPLIES, qos.ORDERS)
        self._job_events = self.create_publisher(String, topics.JOB_EVENTS, qos.HISTORY)
        self.create_subscription(String, topics.ORDERS, self._on_order, qos.ORDERS)
        self.follow_text(topics.SCENARIO, self._on_scenario)
        self.follow(topics.CONTROLLER_STATUS, ControllerStatus, self._on_status, qos.NEWEST)
        self.serve(topics.START, partial(self._order, Controller.start))
        self.serve(topics.STOP, partial(self._order, Controller.stop))
        self.serve(topics.ESTOP, partial(self._order, Controller.estop, latch=True))
        self.serve(topics.RESET, partial(self._order, Controller.reset, latch=False))
        self.serve(topics.HOME, self._home)
        self._check_wiring()
        self.create_timer(1 / rate, self._step)
        self.every(_STATUS_PERIOD, self._report)

    def health(self) -> Health:
        status = self._status
        values = {"prefer": status.prefer, "elapsed": f"{status.elapsed:.2f} s"}
        values["step, 99th percentile"] = f"{1e3 * np.quantile(self._step_seconds, 0.99):.2f} ms"
        for robot, arrival, reason in zip(
            status.robots, status.arrivals, status.reasons, strict=False
        ):
            values[f"arrival of {robot}"] = "not yet" if arrival is None else f"{arrival:.2f} s"
            values |= {f"{robot} stands": reason} if reason and arrival is None else {}
        doubt = mistakes.some(filter(None, map(self._graph.doubts.get, status.robots)), "; ")
        if doubt:
            self.get_logger().warning(doubt, throttle_duration_sec=30.0)
        level = _LEVELS.get(status.state, WARN if doubt or not status.ready else OK)
        return Health(level, "; ".join(filter(None, [status.summary, doubt])), values)

    def close(self) -> None:
        self._commands.close()
        self._connections.close()
        self._controller.jobs.store.close()

    @property
    def _controller(self) -> Controller:
        return self._supervisor.controller

    def _configure(self) -> tuple[Supervisor, float]:
        declare = self.parameter
        source = declare("scenario", "intersection", "The scenario that the planner should have")
        path = declare("lab", "", "A lab file, for the robots' topics and drives")
        simulated = declare("simulated", False, "Whether mrp's simulator plays the lab's robots")
        prefer = declare("prefer", "sum", "The point of the front to drive", on_change=self._prefer)
        links = declare("require_links", False, "Whether to wait for each Khepera's driver")
        store = declare("job_store", "", "An SQLite file that keeps the jobs and closures")
        values = {
            name: declare(name, field.default, field.description or "")
            for name, field in ControllerSettings.model_fields.items()
        }
        settings = validate(ControllerSettings, values, "parameters")
        scenario, lab = load_scenario(source), load_lab(path) if path else None
        self._lab = lab
        _load(lab.enabled(scenario) if lab else scenario)
        self._connect(lab, scenario, simulated=simulated)
        wiring = self._wiring
        self_stopping = {*wiring.commands, *self._followers}
        supervisor = Supervisor(
            lab.enabled(scenario) if lab else scenario,
            settings,
            prefer=prefer,
            lab=lab,
            has_driver=lambda robot: links and robot not in self_stopping,
            self_stopping=self_stopping,
            odometry=[robot for robot, source in wiring.poses.items() if source.is_odometry],
            links=self._connections.links,
            explain_silence=self._explain_silence,
            warn=self.warn,
            job_store=store or None,
        )
        has_wheels = bool(set(supervisor.scenario.names) - self._followers)
        return supervisor, settings.rate if has_wheels else min(settings.rate, _PATH_RATE)

    def _connect(self, lab: Lab | None, scenario: Scenario, *, simulated: bool) -> None:
        real, names = None if simulated else lab, scenario.names
        if real:
            self._wiring = Wiring.of(real, names)
            if real.use_sim_time:
                self.use_simulated_time()
            for robot, doubt in real.assumptions(names).items():
                self.warn(f"{robot}: {doubt}")
        else:
            self._wiring = Wiring.simulated(lab, names) if lab else Wiring()
        self._graph = mistakes.GraphWatch(self, self._wiring.sinks if real else {})
        self._poses = PoseListener(self, self._on_pose, wiring=self._wiring, relays=True)
        team = lab.enabled(scenario) if lab else scenario
        self._connections = Connections(self, real, team, self._wiring, self._poses)
        self._connections.paths.advertise(self._wiring)
        self._followers = {*self._wiring.paths, *self._connections.links}

    def _connect_robots(self) -> None:
        robots = self._supervisor.scenario.names
        self._poses.listen(robots)
        self._on_wheels = [i for i, robot in enumerate(robots) if robot not in self._followers]
        drives = self._lab.drives(self._supervisor.scenario) if self._lab else []
        self._commands.drive(
            (robots[i] for i in self._on_wheels), dict(zip(robots, drives, strict=False))
        )
        self._connections.stop()
        for robot in robots:
            topic = partial(topics.robot_topic, robot)
            self._inbox.subscribe(Bool, topic("link_ok"), partial(self._on_link, robot))
            on_goal = partial(self._on_goal, robot)
            self._inbox.subscribe(PoseStamped, topic("goal_pose"), on_goal, qos.QUEUED)
            on_place = partial(self._on_place, robot)
            self._inbox.subscribe(PoseStamped, topic("locate"), on_place, qos.QUEUED)

    def _prefer(self, text: str) -> None:
        self._supervisor.set_preference(text)

    def _order(self, order: Callable[[Controller], None], latch: bool | None = None) -> str:
        order(self._controller)
        if latch is not None:  # said only on request, so that a restart releases no driver
            self._estopped.publish(Bool(data=latch))
        self._step()
        self._publish_status()
        return self._status.summary

    def _home(self) -> str:
        if fault := self._supervisor.why_lost(self.now()):
            raise MrpError(fault)
        return self._order(self._goals.home)

    def _on_goal(self, robot: str, message: PoseStamped, _: int) -> None:
        scenario, pose = self._supervisor.scenario, from_pose(message)
        goal = pose or (message.pose.position.x, message.pose.position.y, 0.0)
        frame, fault = message.header.frame_id.removeprefix("/"), ""
        if frame not in ("", topics.FRAME):
            if frame == self._poses.frames.get(robot, "").removeprefix("/"):
                goal = to_world(goal, self._located_wiring().pose(robot))
            else:
                fault = f"its frame {frame!r} is neither {topics.FRAME!r} nor that of the poses"
        fault = fault or self._supervisor.why_lost(self.now())
        stamp = to_nanoseconds(message.header.stamp)
        must_face = any(one.name == robot and one.goal_heading_deg for one in scenario.robots)
        self._goals.go_to(
            self._controller, robot, goal[:2], stamp, fault, goal[2] if pose and must_face else None
        )

    def _on_order(self, message: String) -> None:
        request = 0
        try:
            order = parse(Order, message.data, topics.ORDERS)
            if order.order == "goto":
                request, fault = order.request, self._supervisor.why_lost(self.now())
                robot, goal = needed(order, "robot"), needed(order, "goal")
                self._goals.go_to(self._controller, robot, goal, request, fault, order.heading)
                return
            reply = self._desk.take(self._controller, order)
        except InputError as error:
            self.get_logger().warning(str(error), throttle_duration_sec=5.0)
            reply = refused(request, error)
        self._replies.publish(to_text(reply))

    def _on_place(self, robot: str, message: PoseStamped, _: int) -> None:
        frame, request = message.header.frame_id, to_nanoseconds(message.header.stamp)
        is_foreign = frame.removeprefix("/") not in ("", topics.FRAME)
        fault = f"the place of {robot} must be in the frame {topics.FRAME!r}" * is_foreign
        self._supervisor.receive_place(robot, from_pose(message), request, fault)
        self._connections.paths.rewire(wiring := self._located_wiring())
        self._wirings.publish(to_text(wiring.for_listeners()))

    def _located_wiring(self) -> Wiring:
        """The wiring that puts poses where the controller has them, for viewers and bags."""
        origins = zip(
            self._supervisor.scenario.names, self._controller.origins.tolist(), strict=True
        )
        return self._wiring.moved({robot: origin for robot, origin in origins if any(origin)})

    def _on_policy(self, message: UInt8MultiArray) -> None:
        self._supervisor.receive_policy(message.data.tobytes())

    def _on_scenario(self, text: str) -> None:
        before, scenario = self._controller, Scenario.from_json(text, topics.SCENARIO)
        if scenario.has_headings != before.scenario.has_headings:  # its kernels may need compiling
            self._commands.stop()
            self._connections.stop()
            load_kernels(scenario)
        self._supervisor.receive_scenario(scenario)
        if self._controller is not before:
            self._goals.abandon("the scenario was reloaded")
            self._connect_robots()

    def _on_status(self, status: ControllerStatus) -> None:
        if status.source != self._source:
            self._supervisor.receive_rival(self.now())

    def _on_pose(self, robot: str, pose: PlanarPose, stamp: float) -> None:
        if not self.awaits_clock:
            self._supervisor.receive_pose(robot, pose, stamp, self.now())

    def _on_link(self, robot: str, message: Bool, _: int) -> None:
        self._supervisor.receive_link(robot, message.data, self.now())

    def _explain_silence(self, robot: str) -> str:
        source, gap = self._wiring.pose(robot), self._poses.gaps.get(robot, "")
        is_foreign = robot in self._wiring.poses and source.topic != relay_topic(robot)
        return (
            mistakes.silent_pose(self, source, gap) if is_foreign and not self.awaits_clock else ""
        )

    def _check_wiring(self) -> None:
        self._supervisor.faults = [
            mistakes.NO_CLOCK * self.awaits_clock,
            mistakes.mixed_frames(self._poses.frames, self._wiring),
        ]
        self._supervisor.unheard = {r: fault for r, fault in self._graph.unheard.items() if fault}

    def _listen(self) -> None:
        known = len(self._poses.frames)
        self._poses.read()
        self._connections.read()
        self._inbox.read()
        if len(self._poses.frames) != known:  # no step may use a frame that was not compared
            self._check_wiring()
        self._supervisor.update(self.now())

    def _step(self) -> None:
        began = time.monotonic()
        self._warn_if_late()
        self._listen()
        heard, now = time.monotonic(), self.now()
        commands = self._controller.step(now)[self._on_wheels].tolist()
        self._commands.publish(commands, heard, self._longest_pause)
        self._step_seconds.append(time.monotonic() - began)
        for robot, poses in self._controller.take_paths().items():
            self._connections.paths.publish(robot, poses, now)
        if (xy := self._controller.take_replan_request()) is not None:
            self._replans.publish(to_text(ReplanRequest(xy=xy.tolist())))
        self._goals.report(events := self._controller.take_events())
        for event in events:
            if event.kind in ("warning", "refused"):
                self.warn(event.message)
        for job in self._controller.jobs.take_news():
            self._job_events.publish(to_text(status_of(job)))
        # A busy fleet has news at every step, and flits between two states.
        states = {self._controller.state.value, self._status.state}
        if (events or len(states) > 1) and (
            states - _DRIVING or time.monotonic() >= self._next_status
        ):
            self._publish_status()

    def _warn_if_late(self) -> None:
        before, self._stepped = self._stepped, self.now()
        if self._stepped - before > _LATE and self._status.state in _DRIVING and self._on_wheels:
            text = (
                f"no command went out for {self._stepped - before:.2f} s, so robots were left to "
                "their own command timeouts; they drive better from a computer that is less busy"
            )
            self.get_logger().warning(text, throttle_duration_sec=10.0)

    def _report(self) -> None:
        """By the wall clock, so that the node answers while /clock stands still."""
        self._graph.look(self._poses.sources)
        self._check_wiring()
        self._listen()
        self._publish_status()

    def _publish_status(self) -> None:
        self._publish_plan()
        began = time.monotonic()
        status = self._supervisor.status(self.now(), self._source, self._goals.is_pending)
        before, self._status = self._status, status
        self._statuses.publish(to_text(self._status))
        if self._authorities.get_subscription_count():
            self._authorities.publish(to_text(self._supervisor.authorities))
        self._next_status = began + (time.monotonic() - began) / _SHARE
        states = {before.state, status.state}
        self.announce(status.summary, at_once=len(states) > 1 and states != _DRIVING)

    def _publish_plan(self) -> None:
        """That of a large fleet is long, and changes at every step."""
        began = time.monotonic()
        if began >= self._next_plan and (plan := self._supervisor.plan) is not self._plan:
            self._plan = plan
            self._plans.publish(to_text(to_followed(plan, self._supervisor.scenario.names)))
            self._next_plan = began + (time.monotonic() - began) / _SHARE


def _load(scenario: Scenario | None = None) -> None:
    """Load the kernels. ROS may not be up yet, so progress goes straight to the terminal."""

    def tell(seconds: float) -> None:
        advice = "; `mrp compile` does this beforehand" * (seconds < 2 * _COMPILING_PERIOD)
        print(
            f"controller: compiling kernels, {seconds:.0f} s so far{advice}",
            file=sys.stderr,
            flush=True,
        )

    told_of(partial(load_kernels, scenario), tell, _COMPILING_PERIOD)


def main() -> None:
    """Run the controller."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # compiling is slow, and leaves nothing to tidy
    _load()
    run_node(ControllerNode)


if __name__ == "__main__":
    main()
