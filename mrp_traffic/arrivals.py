"""The run's clock, and who has arrived."""

from collections.abc import Sequence

import numpy as np
import shapely

from mrp_controller.estimate.estimator import Estimator
from mrp_controller.follow.goal import Goal
from mrp_controller.follow.navigator import Navigator
from mrp_controller.state import Event
from mrp_core.arrays import Floats, Records


class Arrivals:
    """A robot's time is from when it stays in its goal. It is announced once it is at rest there.

    elapsed: seconds since the robots began to drive, pauses included.
    times: [N] seconds, or NaN.
    complete: all are at rest in their goals. It stays true, wherever they are carried, until they
        have a new goal or a new run.
    """

    def __init__(
        self, names: Sequence[str], robots: Records, estimator: Estimator, navigator: Navigator
    ) -> None:
        self._names, self._estimator, self._navigator = names, estimator, navigator
        self._settling = 3 * robots["motor_lag"]
        self._x, self._y = estimator.poses[:, 0], estimator.poses[:, 1]
        self.begin_run()

    def begin_run(self) -> None:
        """Set the clock to zero. It starts with the first move."""
        self.elapsed, self.complete, self._began = 0.0, False, False
        self.times = np.full(len(self._names), np.nan)
        self._announced = np.zeros(len(self._names), bool)
        self._take(self._navigator.goals)

    @property
    def so_far(self) -> Floats:
        """[N] the times of the robots that are in their goals, and the present for the rest."""
        return np.fmin(self.times, self.elapsed)

    def update(self, passed: float) -> None:
        """Let time pass, and see who is in a goal."""
        if self._began and not self.complete:
            self.elapsed += passed
            inside = shapely.intersects_xy(self._regions, self._x, self._y)
            self.times = np.where(inside, self.so_far, np.nan)

    def follow_goals(self, *, driving: bool) -> None:
        """Notice that robots have new goals, or that they have set off."""
        goals = self._navigator.goals
        if goals is not self._goals:
            changed = [new is not old for new, old in zip(goals, self._goals, strict=True)]
            self.times[changed], self._announced[changed], self.complete = np.nan, False, False
            self._take(goals)
        self._began |= driving and self._navigator.guide is not None

    def announce(self) -> None:
        """Tell of each robot that has come to rest in its goal."""
        guide, tracks = self._navigator.guide, self._estimator.tracks
        if guide is None or self.complete or not guide.parked.any():
            return
        resting = tracks["fresh"] & ~tracks["jumped"]
        resting &= tracks["quiet"] > tracks["delay"] + self._settling
        there = guide.parked & resting & np.isfinite(self.times)
        for i in np.flatnonzero(there & ~self._announced).tolist():
            name, point = self._names[i], self._goals[i].point
            self._navigator.events.append(Event("arrived", name, f"{name} has arrived", point))
        self._announced |= there
        self.complete = bool(there.all()) and not self._navigator.requests

    def _take(self, goals: list[Goal]) -> None:
        self._goals, self._regions = goals, np.array([goal.watched for goal in goals])
