"""Where the robots went in one run, and when they arrived."""

from collections import defaultdict, deque
from pathlib import Path

import numpy as np

from mrp_controller.settings import ControllerSettings
from mrp_core.arrays import Floats
from mrp_core.plans.plan import interpolate
from mrp_core.plans.table import arrival_table
from mrp_core.scenario.scenario import Scenario
from mrp_ros.followed_plan import from_followed
from mrp_ros.status import ControllerStatus, FollowedPlan, Times
from mrp_sim.outcome import Outcome

_PERIOD = 0.04  # seconds between the samples of a run
_LEAD = 1.0  # seconds of poses kept from before the earliest moment at which a run may have begun
_MOST_POSES = 360_000  # an hour at 100 Hz


class RunLog:
    """The latest run: its poses, the ROS time at which it `began`, and the plan it had then."""

    def __init__(self) -> None:
        self.scenario: Scenario | None = None
        self.began: float | None = None
        self.is_over = False
        self._planned: Times = []
        self._status = ControllerStatus(state="idle")
        self._plan = self._latest_plan = FollowedPlan()
        self._rows: dict[str, deque[tuple[float, ...]]] = defaultdict(
            lambda: deque(maxlen=_MOST_POSES)
        )

    @property
    def prefer(self) -> str:
        """The controller's preference."""
        return self._status.prefer

    def follow(self, status: ControllerStatus) -> None:
        """Notice the beginning of a run, and a reset of the simulator's clock."""
        before, self._status = self._status, status
        if status.stamp < before.stamp:
            self._rows.clear()
            if self.began is not None:
                self.began = status.stamp - status.elapsed
        # On a fast clock, the next run may be older than the last by the time that it is heard of.
        is_sent_back = any(before.goals) and not any(status.goals)
        if status.elapsed < before.elapsed or is_sent_back:
            self.began, self.is_over = None, False
        if status.homing:
            self.end()
        if self.began is None and status.elapsed and not self.is_over:
            self.began, self._plan = status.stamp - status.elapsed, self._latest_plan
            self._planned = status.planned

    def end(self) -> None:
        """Forget the run, and keep no more poses until the next."""
        self.began, self.is_over = None, True

    def receive_plan(self, plan: FollowedPlan) -> None:
        """Take the plan that the controller follows."""
        self._latest_plan = plan

    def receive_pose(self, robot: str, pose: tuple[float, float, float], stamp: float) -> None:
        """Take (x, y, heading)."""
        rows = self._rows[robot]
        if rows and stamp < rows[-1][0] - _LEAD:  # the clock was reset
            rows.clear()
        if not rows or stamp > rows[-1][0]:
            rows.append((stamp, *pose))
        # Word of a start may come very late, so only a status can say that a pose is of no run.
        while self.began is None and rows[0][0] < min(stamp, self._status.stamp) - _LEAD:
            rows.popleft()

    def save_picture(self, path: Path) -> bool:
        """Draw the trajectories, distances and speeds. Returns whether there was a run to draw."""
        from mrp_viz.figures.sheets import run_figure
        from mrp_viz.figures.style import save_figure

        if self.scenario is None or (motion := self._motion(self.scenario)) is None:
            return False
        plan = from_followed(self._plan, self.scenario.names)
        save_figure(run_figure(self.scenario, *motion, plan), path)
        return True

    def outcome(self) -> Outcome | None:
        """The run so far, judged from the measured poses; None if there has been none."""
        if self.scenario is None or (motion := self._motion(self.scenario)) is None:
            return None
        status = self._status
        return Outcome(
            self.scenario,
            *motion,
            planned=np.nan_to_num(np.array(self._planned_times, float), nan=np.inf),
            state=status.state,
            reason=status.reason,
            meddled=any(status.goals),
            replans=0,
            step_seconds=np.zeros(0),
            tolerance=ControllerSettings().tolerance,
            rescues=status.rescues,
        )

    def arrival_table(self) -> str:
        """Each robot's time, as planned when the run began and as driven, and their sums."""
        table = arrival_table(self._status.robots, self._planned_times, self._status.arrivals)
        return f"Arrival times in seconds\n{table}"

    @property
    def _planned_times(self) -> Times:
        return self._planned or self._status.planned or [None] * len(self._status.robots)

    def _motion(self, scenario: Scenario) -> tuple[Floats, Floats] | None:
        """[K] seconds since the run began, and the [K, N, 3] poses."""
        if self.began is None or not all(map(self._rows.get, scenario.names)):
            return None
        t = np.arange(0, self._status.stamp - self.began + 2 * _PERIOD, _PERIOD)
        tracks = []
        for robot in scenario.names:
            rows = np.array(self._rows[robot])
            rows[:, 3] = np.unwrap(rows[:, 3])
            tracks.append(interpolate(rows[:, 0] - self.began, rows[:, 1:], t))
        return t, np.stack(tracks, axis=1)
