"""People at work on a simulated floor, who close areas and carry robots off and back."""

import math

import numpy as np

from mrp_controller import Controller
from mrp_core.arrays import Floats
from mrp_core.errors import MrpError
from mrp_core.geometry.plane import length
from mrp_sim.disturbances import Disturbances
from mrp_sim.start import free_places
from mrp_sim.world import World

_PALLET = 2.0  # radii, each way from its middle
_LOOKING = 1.5  # seconds of driving for which nobody may be near, where a robot is put down


class Changes:
    """One closure and one absence at a time, each half way through its gap.

    away: the robots that are off the floor.
    """

    def __init__(
        self,
        controller: Controller,
        world: World,
        disturbances: Disturbances,
        rng: np.random.Generator,
    ) -> None:
        self.away: set[int] = set()
        self._controller, self._world, self._disturbances = controller, world, disturbances
        self._rng, self._homes, self._closed, self._robot = rng, world.plant.poses.copy(), "", -1
        self._next_closure = disturbances.closure_gap / 2 if disturbances.closure else math.inf
        self._next_absence = disturbances.absence_gap / 2 if disturbances.absence else math.inf
        self._was_carried = False

    def make(self, now: float) -> None:
        """Those that are due."""
        if now >= self._next_closure:
            self._next_closure = now + self._close_or_open()
        if now >= self._next_absence:
            self._next_absence = now + self._leave_or_join()

    def _close_or_open(self) -> float:
        """A one-way zone, or else any zone, or else a pallet's square. Returns the time to wait."""
        controller, seconds = self._controller, self._disturbances.closure
        if self._closed:
            controller.open_area(self._closed)
            self._closed = ""
            return self._disturbances.closure_gap - seconds
        scenario = controller.scenario
        if zones := [zone for zone in scenario.zones if zone.heading_deg] or scenario.zones:
            self._closed, shape = zones[self._rng.integers(len(zones))].name, None
        else:
            middle = next(free_places(scenario, 0, self._rng, anywhere=True))
            half = _PALLET * scenario.radii[0]
            self._closed, shape = "pallet", {"box": [*(middle - half), *(middle + half)]}
        controller.close_area(self._closed, shape)
        return seconds

    def _leave_or_join(self) -> float:
        """Tell it to leave; lift it once it stands; put it on a free start; and let it join."""
        controller, world, i = self._controller, self._world, self._robot
        names, seconds = controller.scenario.names, self._disturbances.absence
        if i < 0:
            self._robot = int(self._rng.integers(len(names)))
            controller.leave(names[self._robot])
        elif not self._was_carried:
            if abs(world.plant.wheel_speeds[i]).max() < 1e-3:
                world.errors[i, 2], self._was_carried = math.nan, True
                self.away = {i}
                return seconds
        elif self.away:
            if (pose := self._free_start(i)) is not None:
                world.plant.poses[i], world.errors[i, 2], self.away = pose, 0.0, set()
        else:
            try:
                controller.join(names[i])
            except MrpError:  # it has yet to be seen
                return 0.0
            self._robot, self._was_carried = -1, False
            return self._disturbances.absence_gap - seconds
        return 0.0

    def _free_start(self, i: int) -> Floats | None:
        scenario, others = self._controller.scenario, np.arange(len(self._homes)) != i
        needed = scenario.separations[i] * 1.2 + _LOOKING * scenario.max_speeds * (
            abs(self._world.plant.wheel_speeds).max(axis=1) > 1e-3
        )
        apart = length(self._homes[:, None, :2] - self._world.plant.poses[:, :2])
        is_free = (apart > needed)[:, others].all(axis=1) & (scenario.radii == scenario.radii[i])
        return self._homes[self._rng.choice(np.flatnonzero(is_free))] if is_free.any() else None
