"""What has been heard about the team, and the marks that show it."""

import math
import textwrap
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
import shapely

from mrp_core.arrays import Floats
from mrp_core.errors import InputError
from mrp_core.geometry.plane import rings
from mrp_core.plans.preference import Preference
from mrp_planner import Scenario
from mrp_planner.policy import Policy
from mrp_ros.status import ControllerStatus, FollowedPlan, PlannerStatus
from mrp_viz.markers.marks import Mark, area, lines, text
from mrp_viz.palette import FAINT, FLOOR, INK, MUTED, WALL, colour, tint
from mrp_viz.view import NOSE, view

UNSEEN_AFTER = 0.5  # seconds without a pose
MAX_OPTIONS = 24
TRAIL_POINTS = 1000

_ALARM = "#B3400A"
_CIRCLE = np.stack([f(np.linspace(0, math.tau, 33)) for f in (np.cos, np.sin)], axis=1)


@dataclass
class _Track:
    """A robot's last pose (x, y, theta), when it came, and where the robot has been."""

    pose: tuple[float, float, float]
    seen: float = -math.inf
    trail: deque[tuple[float, float]] = field(default_factory=lambda: deque(maxlen=TRAIL_POINTS))


class Scene:
    """One scenario as rviz shows it. Whatever is about another team is ignored."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        xmin, ymin, xmax, ymax = view(scenario)
        self._size = max(xmax - xmin, ymax - ymin)
        self._top = (xmin + xmax) / 2, ymax
        # The width of a thin line, and the step between layers: depth tests need them apart.
        self._pen = max(self._size / 1000, min(self._size / 350, scenario.radii.min() / 8))
        self._tracks = [
            _Track((*robot.start, math.radians(robot.start_heading_deg or 0)))
            for robot in scenario.robots
        ]
        self._ground = list(self._floor_and_goals())
        self._options: Sequence[Floats] = ()
        self._times: Floats = np.empty(0)
        self._solo: Floats = np.empty(0)
        self._followed: Floats | None = None
        self._planner: PlannerStatus | None = None
        self._controller: ControllerStatus | None = None
        self._still: list[Mark] | None = None

    def hear_pose(self, i: int, pose: tuple[float, float, float], now: float) -> None:
        """Robot i is at (x, y, theta). `now` is in seconds, on the clock given to `moving`."""
        if max(map(abs, pose)) > 1e9:  # rviz holds positions as 32-bit numbers
            return
        track = self._tracks[i]
        track.pose, track.seen = pose, now
        if not track.trail or math.dist(track.trail[-1], pose[:2]) > self.scenario.radii[i] / 8:
            track.trail.append(pose[:2])

    def hear_policy(self, policy: Policy) -> None:
        """Keep the policy's front, and none of its bulk."""
        if policy.scenario.to_json() == self.scenario.to_json():
            self._options = [plan.xy for plan in policy.plans]
            self._times, self._solo, self._still = policy.times, policy.solo_times, None

    def hear_plan(self, plan: FollowedPlan) -> None:
        """The plan that the controller follows, which takes the place of the preferred one."""
        count = len(self._tracks)
        ours = plan.robots == self.scenario.names and {len(xy) for xy in plan.xy} == {count}
        self._followed, self._still = np.array(plan.xy) if ours else None, None

    def hear_planner(self, status: PlannerStatus) -> None:
        """What the planner is doing."""
        self._planner = status

    def hear_controller(self, status: ControllerStatus) -> None:
        """What the controller is doing. A new run wipes the trails."""
        before, self._controller = self._controller, status
        if before is None or before.prefer != status.prefer:
            self._still = None
        if before and status.elapsed < before.elapsed:
            for track in self._tracks:
                track.trail.clear()

    def still(self) -> list[Mark]:
        """The floor, goals and plans. It is the same list until one of them changes."""
        if self._still is None:
            self._still = [*self._ground, *self._plans()]
        return self._still

    def moving(self, now: float) -> list[Mark]:
        """Robots, trails and status."""
        robots = [mark for i in range(len(self._tracks)) for mark in self._robot(i, now)]
        return [*robots, self._status()]

    def _floor_and_goals(self) -> Iterator[Mark]:
        pen, floor = self._pen, self.scenario.floor
        yield area("floor", 0, floor, FLOOR, 0.0)
        # Walls, spread under the status too, so that its dark text shows on any background.
        (x, y), half = self._top, 0.55 * self._size
        ground = shapely.box(x - half, view(self.scenario)[1], x + half, y + self._size / 6)
        yield area("floor", 2, ground, WALL, -pen)
        yield from lines("floor", 1, rings(floor), MUTED, pen, 2 * pen)
        for i, goal in enumerate(self.scenario.goals):
            yield area("goals", 2 * i, goal, tint(colour(i), 0.2), pen * (1 - i / 100))
            yield from lines("goals", 2 * i + 1, rings(goal), colour(i), pen, 3 * pen)

    def _plans(self) -> Iterator[Mark]:
        pen, chosen = self._pen, self._followed
        if chosen is None and self._options:
            chosen = self._options[self._preferred()]
        others = self._options[:: max(math.ceil(len(self._options) / MAX_OPTIONS), 1)]
        for i in range(len(self._tracks)):
            paths = [xy[:, i] for xy in others if xy is not chosen]
            yield from lines("options", i, paths, tint(colour(i), 0.25), pen, 2 * pen)
            if chosen is not None:
                yield from lines("plan", i, [chosen[:, i]], tint(colour(i), 0.6), 3 * pen, 4 * pen)

    def _preferred(self) -> int:
        names = self.scenario.names
        try:
            wanted = Preference.parse(self._controller.prefer if self._controller else "sum", names)
        except InputError:  # it names a robot of the scenario before this one
            wanted = Preference.parse("sum", names)
        return wanted.choose(self._times, self._solo)

    def _robot(self, i: int, now: float) -> Iterator[Mark]:
        robot, track, pen = self.scenario.robots[i], self._tracks[i], self._pen
        (x, y, theta), r = track.pose, robot.radius
        seen = now - track.seen <= UNSEEN_AFTER
        paint, tall = colour(i) if seen else FAINT, max(0.8 * r, 8 * pen)
        yield Mark("robots", i, "CYLINDER", paint, (2 * r, 2 * r, tall), (x, y, tall / 2))
        nose = r * NOSE[[0, 1, 2, 0, 2, 3]]
        top = x, y, tall + pen
        yield Mark("headings", i, "TRIANGLE_LIST", FLOOR, position=top, yaw=theta, points=nose)
        ring = max(self.scenario.safety_distance / 2, r)
        line = (pen, pen, pen)
        yield Mark("safety", i, "LINE_STRIP", paint, line, (x, y, 6 * pen), points=ring * _CIRCLE)
        height = max(self._size / 45, min(self._size / 30, 0.6 * r))
        name = robot.name if seen else f"{robot.name} (not seen)"
        yield text("names", i, name, INK, height, (x, y + ring + 0.6 * height, tall + height))
        path = np.array([*track.trail, (x, y)] if track.trail else [])
        yield from lines("trails", i, [path], colour(i), 2 * pen, 5 * pen)

    def _status(self) -> Mark:
        planner, controller = self._planner, self._controller
        parts = [f"planner: {planner.summary}" if planner else "planner: not heard"]
        parts += [f"controller: {controller.summary}"] if controller else []
        rows = [row for part in parts for row in textwrap.wrap(part, 80, max_lines=2)]
        alarm = (planner and planner.state == "failed") or (
            controller and controller.state in ("blocked", "estopped")
        )
        (x, y), height = self._top, self._size / 32
        at = x, y + 0.6 * height * len(rows), height
        return text("status", 0, "\n".join(rows), _ALARM if alarm else INK, height, at)
