"""The run's clock, and who has arrived."""

from collections.abc import Sequence

import numpy as np
import shapely

from mrp_core.arrays import Bools, Floats
from mrp_core.geometry.plane import prepared
from mrp_traffic.events import Event
from mrp_traffic.goal import Goal


class Arrivals:
    """A robot's time is from when it stays in its goal. It is announced once it is at rest there.

    elapsed: seconds since the robots began to drive, pauses included.
    regions, centres, times: [N] the goals, their [N, 2] middles, and those seconds or NaN.
    complete: all are at rest in their goals. It stays true, wherever they are carried, until they
        have a new goal or a new run.
    """

    def __init__(self, names: Sequence[str], goals: tuple[Goal, ...]) -> None:
        self.elapsed, self.complete, self.has_begun = 0.0, False, False
        self.times = np.full(len(names), np.nan)
        self.regions = np.array([prepared(goal.shape.geometry()) for goal in goals])
        self.centres = shapely.get_coordinates(shapely.centroid(self.regions))
        self._facings = np.array([(goal.heading, goal.spare) for goal in goals])
        self._any_must_face = bool(np.isfinite(self._facings[:, 1]).any())
        self._names, self._goals, self._announced = names, goals, np.zeros(len(names), bool)

    @property
    def so_far(self) -> Floats:
        """[N] the times of the robots that are in their goals, and the present for the rest."""
        return np.fmin(self.times, self.elapsed)

    def begin(self) -> None:
        """Start the clock."""
        self.has_begun = True

    def update(self, passed: float, x: Floats, y: Floats, heading: Floats) -> None:
        """Let time pass, and see who is in a goal, and faces as that asks."""
        if self.has_begun and not self.complete:
            self.elapsed += passed
            there = shapely.intersects_xy(self.regions, x, y)
            if self._any_must_face:
                wanted, spare = self._facings.T
                there &= ~(abs((heading - wanted + np.pi) % (2 * np.pi) - np.pi) > spare)
            self.times = np.where(there, self.so_far, np.nan)

    def follow(self, goals: tuple[Goal, ...]) -> None:
        """Notice which robots have new goals."""
        for i, (new, old) in enumerate(zip(goals, self._goals, strict=True)):
            if new is not old:
                self.regions[i], self.times[i] = prepared(new.shape.geometry()), np.nan
                self.centres[i] = new.point or self.regions[i].centroid.coords[0]
                self._facings[i] = new.heading, new.spare
                self._any_must_face |= new.spare < np.inf
                self.announce_again(i)
        self._goals = goals

    def announce_again(self, i: int) -> None:
        """Tell of robot i's arrival, even if that has been done."""
        self._announced[i], self.complete = False, False

    def announce(self, resting: Bools, left: Bools, *, more_to_come: bool) -> list[Event]:
        """Of each robot that has newly come to rest in its goal, among those `resting` [N].

        left: [N] those that have left the team, for which it does not wait.
        """
        there, events = resting & np.isfinite(self.times), []
        for i in np.flatnonzero(there & ~self._announced).tolist():
            name, goal = self._names[i], self._goals[i]
            if not goal.is_for_jobs:
                events.append(Event("arrived", name, f"{name} has arrived", goal.point, goal.id))
        self._announced |= there
        self.complete |= bool((there | left).all()) and not more_to_come
        return events
