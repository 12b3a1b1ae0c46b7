"""What is behind the page in `mrp view`: a draft, its planner, and simulated robots."""

import queue
from contextlib import suppress
from dataclasses import replace

from mrp_controller.warm_up import load_kernels
from mrp_core.background import told_of
from mrp_core.errors import MrpError
from mrp_core.lab import Lab
from mrp_core.scenario.scenario import Scenario
from mrp_planner.safe.policy import SafePolicy
from mrp_viz.live.board import Board
from mrp_viz.live.commands import Choose, Command, Give, Press, Request, Simple, Speed
from mrp_viz.live.draft import Draft
from mrp_viz.live.planning import Planning
from mrp_viz.live.simulation import Simulation
from mrp_viz.web.data import outline, site_data

_WAKE = 0.1  # seconds


class Studio:
    """It plans the draft, until a start begins a simulation of the chosen plan.

    `submit` and `close` may be called from any thread, while another is in `run`.
    """

    def __init__(
        self, scenario: Scenario, lab: Lab | None = None, budget: float = 10, prefer: str = "sum"
    ) -> None:
        # Not a SimpleQueue, which under Python 3.10 can wait for ever after a short timeout.
        self.board, self._requests = Board(), queue.Queue[Request]()
        self._draft, self._planning = Draft(scenario), Planning(self.board, budget, prefer)
        self._lab, self._speed, self._revision, self._is_closed = lab, 1.0, 0, False
        self.simulation: Simulation | None = None
        self._plan_again()

    def submit(self, request: Request) -> None:
        """Have it answered in its turn."""
        self._requests.put(request)

    def close(self) -> None:
        """End `run`."""
        self._is_closed = True

    def run(self) -> None:
        """Answer requests, and drive."""
        try:
            while not self._is_closed:
                self.board.tend()
                pause = min(self.simulation.advance(), _WAKE) if self.simulation else _WAKE
                with suppress(queue.Empty):
                    self._answer(self._requests.get(timeout=pause))
        finally:
            self._planning.stop()

    def _answer(self, request: Request) -> None:
        try:
            request.answer.set_result(self._carry_out(request.command) or "")
        except MrpError as error:
            request.answer.set_exception(error)

    def _carry_out(self, command: Command) -> str | None:
        match command:
            case Speed(speed=speed):
                self._speed = speed
                if self.simulation:
                    self.simulation.speed = speed
                self.board.put({"speed": speed})
            case Simple(do="download"):
                return self._draft.yaml
            case Simple(do="plan"):
                self.simulation = None
                self._show_draft(clear=True)
                self._planning.show()
            case Press(do="start") if not self.simulation:
                self._begin_driving().press("start")
            case Press(do=service):
                self._driving().press(service)
            case Give(order=order):
                return self._driving().order(order)
            case _ if self.simulation:
                raise MrpError("the robots are driving; go back to editing first")
            case Choose(choice=choice):
                self._planning.choose(choice)
            case Simple(do=word):
                (self._draft.undo if word == "undo" else self._draft.redo)()
                self._plan_again()
            case _:
                self._draft.edit(command)
                self._plan_again()
        return None

    def _driving(self) -> Simulation:
        if self.simulation is None:
            raise MrpError("no robot is driving")
        return self.simulation

    def _begin_driving(self) -> Simulation:
        if not (chosen := self._planning.chosen()):
            raise MrpError("there is no plan to drive")
        policy, row = chosen
        self._planning.stop()
        self._load_kernels(scenario := replace(policy.scenario))  # the planner may still have its
        policy = SafePolicy.of_plans(scenario, policy.solo_times, (policy.plans[row],))
        prefer = self._planning.prefer
        self.simulation = Simulation(self.board, policy, prefer, self._lab, self._speed)
        return self.simulation

    def _load_kernels(self, scenario: Scenario) -> None:
        """In another thread, so that the page is not left to think that this one has died."""
        text = "loading the controller's kernels (the first run compiles them)"
        self.board.put({"planner": {"busy": True, "text": text}})
        try:
            told_of(lambda: load_kernels(scenario), lambda _: self.board.tend(), _WAKE)
        finally:
            self.board.put({"planner": None})

    def _plan_again(self) -> None:
        self._revision += 1
        self._planning.stop()
        is_sound = self._show_draft()
        self._planning.begin(self._draft.scenario if is_sound else None, self._revision)

    def _show_draft(self, *, clear: bool = False) -> bool:
        """Returns whether it has no mistake."""
        draft, scenario, mistakes = self._draft, self._draft.scenario, self._draft.mistakes()
        obstacles = [
            {"area": outline(scenario, shape.geometry()), "middle": shape.middle}
            for shape in scenario.file.workspace.obstacles
        ]
        scene = {
            **site_data(scenario),
            "revision": self._revision,
            "file": scenario.source,
            "obstacles": obstacles,
            "goalMiddles": [robot.goal.middle for robot in scenario.robots],
            "canUndo": bool(draft.past),
            "canRedo": bool(draft.future),
        }
        values = {"mode": "plan", "simulated": True, "speed": self._speed}
        self.board.put({"scene": scene, "mistakes": mistakes, **values}, clear=clear)
        return not mistakes
