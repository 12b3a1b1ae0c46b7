"""The robots at one moment, as the router is given them."""

from dataclasses import dataclass, replace

import numpy as np

from mrp_controller.follow.goal import Goal
from mrp_core.arrays import Bools, Floats, Records
from mrp_core.geometry.plane import length
from mrp_core.plans.plan import TimedPath
from mrp_core.plans.preference import Preference


@dataclass(frozen=True)
class Situation:
    """It shares nothing that the control loop writes to.

    ground: [N, 2, 2] the ends of the stretch that each robot is on.
    rest: [N, 2] where it would stop.
    paths, to_go: how each would go on from now, and the [N] seconds that it would take.
    so_far: [N] when each robot arrived, or the present time of the run if it has not.
    head_start: a new course keeps so many seconds of `paths`, in which it is worked out.
    aside: robots that cannot move, which the rest must go round.
    """

    robots: Records
    goals: list[Goal]
    ground: Floats
    rest: Floats
    paths: list[TimedPath]
    to_go: Floats
    preference: Preference
    so_far: Floats
    head_start: float = 0.0
    aside: frozenset[int] = frozenset()

    @property
    def xy(self) -> Floats:
        """[N, 2] where the robots are after the head start."""
        return np.array([path.at(self.head_start) for path in self.paths])

    def arrivals(self, to_go: Floats) -> Floats:
        """[N] arrival times in the run, of robots that have `to_go` seconds left."""
        return np.where(to_go > 0, self.so_far.max() + to_go, self.so_far)

    def restarting(self, which: Bools) -> "Situation":
        """With the robots `which` [N] standing where they are, free to move."""
        paths = [TimedPath.still(self.rest[i]) if which[i] else p for i, p in enumerate(self.paths)]
        return replace(self, paths=paths, aside=self.aside - set(np.flatnonzero(which).tolist()))

    def setting_aside(self, which: Bools) -> "Situation":
        """With the robots `which` [N] fixed, anywhere on their `ground`."""
        middle, robots = self.ground.mean(axis=1), self.robots.copy()
        robots["margin"] += 0.6 * length(self.ground[:, 1] - self.ground[:, 0]) * which
        paths = [TimedPath.still(middle[i]) if which[i] else p for i, p in enumerate(self.paths)]
        aside = self.aside | set(np.flatnonzero(which).tolist())
        return replace(self, robots=robots, paths=paths, aside=aside)
