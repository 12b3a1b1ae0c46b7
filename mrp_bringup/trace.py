"""Where the robots went in one run, and when they arrived."""

from collections import defaultdict, deque
from pathlib import Path

import numpy as np

from mrp_controller.followed import from_followed
from mrp_core.plans.plan import interpolate
from mrp_core.plans.table import arrival_table
from mrp_core.scenario.scenario import Scenario
from mrp_ros.status import ControllerStatus, FollowedPlan, Times

_PERIOD = 0.04  # seconds between the samples of the picture
_LEAD = 1.0  # seconds of poses kept from before the run, since word of its start comes late
_MOST_POSES = 360_000  # an hour at 100 Hz


class Trace:
    """The latest run: its poses, the time at which it `began`, and the plan that it had then."""

    def __init__(self) -> None:
        self.scenario: Scenario | None = None
        self.began: float | None = None
        self._planned: Times = []
        self._elapsed = 0.0
        self._plan = self._latest_plan = FollowedPlan()
        self._rows: dict[str, deque[tuple[float, ...]]] = defaultdict(
            lambda: deque(maxlen=_MOST_POSES)
        )

    def follow(self, status: ControllerStatus, now: float) -> None:
        """Notice the beginning of a run."""
        if status.elapsed < self._elapsed:
            self.began = None
        if self.began is None and status.elapsed:
            self.began, self._plan = now - status.elapsed, self._latest_plan
            self._planned = status.planned
        self._elapsed = status.elapsed

    def receive_plan(self, plan: FollowedPlan) -> None:
        """Take the plan that the controller follows."""
        self._latest_plan = plan

    def receive_pose(self, robot: str, stamp: float, pose: tuple[float, float, float]) -> None:
        """Take (x, y, heading)."""
        rows = self._rows[robot]
        if not rows or stamp > rows[-1][0]:
            rows.append((stamp, *pose))
        while self.began is None and rows[0][0] < stamp - _LEAD:
            rows.popleft()

    def save_picture(self, path: Path) -> bool:
        """Draw the trajectories, distances and speeds. Returns whether there was a run to draw."""
        from mrp_viz.figures.sheets import run_figure
        from mrp_viz.figures.style import save_figure

        scenario, began = self.scenario, self.began
        if scenario is None or began is None or not all(map(self._rows.get, scenario.names)):
            return False
        t = np.arange(0, self._elapsed + 2 * _PERIOD, _PERIOD)
        tracks = []
        for robot in scenario.names:
            rows = np.array(self._rows[robot])
            rows[:, 3] = np.unwrap(rows[:, 3])
            tracks.append(interpolate(rows[:, 0] - began, rows[:, 1:], t))
        plan = from_followed(self._plan, scenario.names)
        save_figure(run_figure(scenario, t, np.stack(tracks, axis=1), plan), path)
        return True

    def arrival_table(self, status: ControllerStatus) -> str:
        """Each robot's time, as planned when the run began and as driven, and their sums."""
        planned = self._planned or status.planned or [None] * len(status.robots)
        return f"Arrival times in seconds\n{arrival_table(status.robots, planned, status.arrivals)}"
