"""What has been heard about the team, and so what rviz should show."""

import math
from collections import deque
from collections.abc import Sequence

import numpy as np

from mrp_core.arrays import Floats
from mrp_core.errors import InputError
from mrp_core.plans.plan import Plan
from mrp_core.plans.preference import Preference
from mrp_core.scenario.scenario import Scenario
from mrp_planner.policy import Policy
from mrp_ros.followed_plan import from_followed
from mrp_ros.status import ControllerStatus, FollowedPlan, PlannerStatus
from mrp_viz.markers.marks import Mark
from mrp_viz.markers.painter import Painter
from mrp_viz.motion import moved_goals
from mrp_viz.view import is_large

UNSEEN_AFTER = 0.5  # seconds without a pose
MAX_OPTIONS = 24
TRAIL_POINTS = 1000

# A robot at rest is drawn again once it is this far out, so that pose noise sends nothing.
_MOVED, _TURNED = 0.1, 0.1  # body radii, and radians
_SETTLING = 0.5  # seconds for which every pose is then drawn


class Scene:
    """One scenario as rviz shows it. Whatever is about another team is ignored."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self._painter = Painter(scenario)
        self._index = {name: i for i, name in enumerate(scenario.names)}
        headings = np.radians([robot.start_heading_deg or 0 for robot in scenario.robots])
        self._poses = np.c_[scenario.starts, headings]  # as drawn
        self._marked = self._poses.copy()  # where each robot was when it last counted as moving
        self._seen, self._moved = np.full((2, len(headings)), -np.inf)
        traced = 0 if is_large(scenario) else len(headings)  # more trails would hide the floor
        self._trails: list[deque[Sequence[float]]] = [
            deque(maxlen=TRAIL_POINTS) for _ in range(traced)
        ]
        self._floor = list(self._painter.floor())
        self._places = list(self._painter.places({}))
        self._goals = list(self._painter.goals({}))
        self._plans: list[Mark] | None = None
        self._options: Sequence[Plan] = ()
        self._solo: Floats = np.empty(0)
        self._followed: Plan | None = None
        self._planner: PlannerStatus | None = None
        self._controller: ControllerStatus | None = None

    def hear_pose(self, robot: str, pose: tuple[float, float, float], now: float) -> None:
        """The robot is at (x, y, theta). `now` is in seconds, on the clock given to `moving`."""
        if max(map(abs, pose)) > 1e9:  # rviz holds positions as 32-bit numbers
            return
        i = self._index[robot]
        *xy, theta = self._marked[i].tolist()
        moved = math.dist(xy, pose[:2]) > _MOVED * self.scenario.radii[i]
        turned = abs(math.remainder(pose[2] - theta, math.tau)) > _TURNED
        if moved or turned or self._seen[i] == -np.inf:
            self._marked[i], self._moved[i] = pose, now
            if self._trails:
                self._trails[i].append(pose[:2])
        if abs(now - self._moved[i]) <= _SETTLING:  # a simulated clock may jump back
            self._poses[i] = pose
        self._seen[i] = now

    def hear_policy(self, policy: Policy) -> None:
        """Keep the policy's front, and none of its bulk."""
        theirs, ours = policy.scenario, self.scenario  # it may begin wherever the robots stood
        if theirs.names == ours.names and theirs.file.workspace == ours.file.workspace:
            self._options, self._solo, self._plans = policy.plans, policy.solo_times, None

    def hear_plan(self, plan: FollowedPlan) -> None:
        """The plan that the controller follows, which takes the place of the preferred one."""
        self._followed, self._plans = from_followed(plan, self.scenario.names), None

    def hear_planner(self, status: PlannerStatus) -> None:
        """What the planner is doing."""
        self._planner = status

    def hear_controller(self, status: ControllerStatus) -> None:
        """What the controller is doing. A new run or a trip home wipes the trails."""
        before, centres = self._controller, self._centres()
        self._controller = status
        if before is None or before.prefer != status.prefer:
            self._plans = None
        if status.closures != (before.closures if before else {}):
            self._places = list(self._painter.places(status.closures))
        if self._centres() != centres:
            self._goals, self._plans = list(self._painter.goals(self._centres())), None
        if before and (status.elapsed < before.elapsed or status.homing > before.homing):
            for trail in self._trails:
                trail.clear()

    def still(self) -> list[Mark]:
        """The floor, goals and plans."""
        if self._plans is None:
            options = () if self._centres() else self._options  # they lead to the old goals
            chosen = self._followed or (options[self._preferred()] if options else None)
            others = options[:: max(math.ceil(len(options) / MAX_OPTIONS), 1)]
            self._plans = list(self._painter.plans(chosen, [o for o in others if o is not chosen]))
        return [*self._floor, *self._places, *self._goals, *self._plans]

    def moving(self, now: float) -> list[Mark]:
        """Robots, trails and status."""
        seen = abs(now - self._seen) <= UNSEEN_AFTER
        marks = list(self._painter.robots(self._poses, seen))
        for i, trail in enumerate(self._trails):
            marks += self._painter.trail(i, np.array([*trail, self._poses[i, :2]]))
        return [*marks, self._status(int((~seen).sum()))]

    def _centres(self) -> dict[int, tuple[float, float]]:
        """Of the goals that have moved."""
        status = self._controller
        return moved_goals(status, self.scenario) if status else {}

    def _preferred(self) -> int:
        names = self.scenario.names
        try:
            wanted = Preference.parse(self._controller.prefer if self._controller else "sum", names)
        except InputError:  # it names a robot of the scenario before this one
            wanted = Preference.parse("sum", names)
        return wanted.choose(np.array([plan.times for plan in self._options]), self._solo)

    def _status(self, unseen: int) -> Mark:
        planner, controller = self._planner, self._controller
        parts = [f"planner: {planner.summary}" if planner else "planner: not heard"]
        parts += [f"controller: {controller.summary}"] if controller else []
        if unseen and is_large(self.scenario):
            parts.append(f"not seen: {unseen} of {len(self._poses)} robots")
        failed = planner is not None and planner.state == "failed"
        stopped = controller is not None and controller.state in ("blocked", "estopped")
        return self._painter.status(parts, alarm=failed or stopped)
