"""Simulated robots that drive in real time, or at a multiple of it, and take the page's orders."""

import math
import time
from collections import deque

import numpy as np

from mrp_controller import ControllerSettings
from mrp_controller.goal_requests import GoalRequests
from mrp_controller.orders import OrderDesk, needed, status_of
from mrp_controller.supervision import Supervisor
from mrp_core.lab import Lab
from mrp_core.plans.plan import Plan
from mrp_planner.policy import Policy
from mrp_ros.orders import Order
from mrp_sim.disturbances import Disturbances
from mrp_sim.start import start_poses
from mrp_sim.world import World
from mrp_viz.live.board import Board
from mrp_viz.live.feed import FRAME_PERIOD, Feed

_STATUS_PERIOD = 0.2  # seconds of the wall clock
_MOST_BEHIND = 0.2  # the same; beyond it, simulated time runs slower than was asked
_TIMED_STEPS = 5_000


class Simulation:
    """The controller of a lab, against the disturbed plant of `mrp simulate`.

    speed: simulated seconds in each second. plant: the truth.
    step_seconds: how long the last control steps took, by the wall clock.
    """

    def __init__(
        self, board: Board, policy: Policy, prefer: str, lab: Lab | None, speed: float
    ) -> None:
        scenario, settings = policy.scenario, ControllerSettings()
        self._supervisor = Supervisor(scenario, settings, prefer=prefer, lab=lab)
        self._controller = self._supervisor.controller
        self._controller.offer(policy)
        self.speed, self.step_seconds = speed, deque[float](maxlen=_TIMED_STEPS)
        self._period, plan = 1 / settings.rate, policy.plans[policy.choose(prefer)]
        drives = lab.drives(scenario) if lab else None
        poses, rng = start_poses(scenario, plan), np.random.default_rng(0)
        self._world = World(scenario, poses, Disturbances(), plan.times, rng, drives, settings.rate)
        self.plant = self._world.plant
        self._feed = Feed(board, scenario, simulated=True, speed=speed)
        self._goals, self._desk = GoalRequests(self._feed.hear_goal), OrderDesk()
        self._due = self._shown = time.monotonic()
        self._told = -math.inf, 0.0  # when the last status was shown, by both clocks
        self._plan: Plan | None = None

    def press(self, service: str) -> None:
        """Do as that service of the controller's node does. Raises MrpError."""
        if service == "home":
            self._goals.home(self._controller)
        else:
            getattr(self._controller, service)()
        self._step()
        self._show(at_once=True)

    def order(self, order: Order) -> str:
        """Carry it out, and return its warnings. Raises MrpError."""
        if order.order == "goto":
            robot, goal = needed(order, "robot"), needed(order, "goal")
            self._goals.go_to(self._controller, robot, goal, 0, heading=order.heading)
            return ""
        return "; ".join(self._desk.take(self._controller, order).accepted().warnings)

    def advance(self) -> float:
        """Take a step if one is due. Returns the seconds until the next."""
        if (now := time.monotonic()) >= self._due:
            self._due = max(self._due, now - _MOST_BEHIND) + self._period / self.speed
            self._step()
            if now >= self._shown + FRAME_PERIOD:
                self._shown = max(self._shown + FRAME_PERIOD, now - FRAME_PERIOD / 2)
                self._show()
        return max(self._due - time.monotonic(), 0.0)

    def _step(self) -> None:
        controller, world, now = self._controller, self._world, self.plant.time
        seen, began = world.sight(), time.perf_counter()
        if seen is not None:
            self._supervisor.receive_poses(seen, now)
        commands = controller.step(now)
        self.step_seconds.append(time.perf_counter() - began)
        world.send_paths(controller.take_paths())
        world.advance(commands, self._period)
        self._goals.report(controller.take_events())

    def _show(self, *, at_once: bool = False) -> None:
        feed, plant, now, values = self._feed, self.plant, time.monotonic(), {}
        feed.hear_poses(plant.poses)
        for job in self._controller.jobs.take_news():
            feed.hear_job(status_of(job))
        if at_once or now >= self._told[0] + _STATUS_PERIOD - FRAME_PERIOD / 2:
            feed.hear_status(self._supervisor.status(plant.time, "simulation"))
            feed.hear_authorities(self._supervisor.authorities)
            if not at_once:
                values["pace"] = round((plant.time - self._told[1]) / (now - self._told[0]), 1)
                self._told = now, plant.time
        if feed.wants_plan and (plan := self._supervisor.plan) is not self._plan:
            self._plan = plan
            feed.hear_plan(plan)
        feed.flush(speed=self.speed, **values)
