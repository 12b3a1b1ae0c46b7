"""Running a policy that has no plans: the paper's draw from U^p at the nearest node."""

import numpy as np
import shapely

from mrp_controller.fleet import Fleet
from mrp_core.arrays import Floats
from mrp_core.geometry.plane import length
from mrp_planner.policy import Policy

_HOLD = 0.2  # seconds for which a draw is kept: a real robot needs time to turn to it
_PARKING = 0.5  # of the top speed


class Sampler:
    """Guides the team as a Tracker does, but by feedback alone."""

    plan = None

    def __init__(self, policy: Policy, fleet: Fleet, rng: np.random.Generator) -> None:
        self._policy = policy
        self._fleet = fleet
        self._rng = rng
        self._drawn: Floats | None = None
        self._age = _HOLD
        self._goals = np.array(fleet.inner_goals)
        self._gaps = np.full(len(self._goals), np.inf)
        self._parked = np.zeros(len(self._goals), bool)

    def guide(self, rest: Floats, dt: float) -> tuple[Floats, Floats]:
        """[N, 2] velocities, and [N] NaN headings to wait in, at the rest poses."""
        xy, robots = rest[:, :2], self._fleet.robots
        self._age += dt
        if self._age >= _HOLD:
            self._drawn, self._age = self._policy.velocities(xy.copy(), self._rng), 0.0
        ways = shapely.get_coordinates(shapely.shortest_line(shapely.points(xy), self._goals))
        ways = ways[1::2] - xy
        self._gaps = length(ways)
        self._parked = self._gaps < robots["depth"] * np.where(self._parked, 0.7, 0.3)
        velocities = np.zeros_like(xy) if self._drawn is None else self._drawn.copy()
        # The policy lets go of a robot once its nearest node is in the goal, which may be early.
        released = self._drawn is not None and ~velocities.any(axis=1)
        parking = self._gaps < robots["depth"] + released * robots["radius"]
        speeds = np.where(self._parked, 0.0, _PARKING * robots["max_speed"])
        velocities[parking] = (ways * (speeds / np.maximum(self._gaps, 1e-12))[:, None])[parking]
        return velocities, np.full(len(xy), np.nan)

    def lost(self) -> str | None:
        """Why the policy can no longer be followed, if so."""
        return "the team has left what the policy covers" if self._drawn is None else None

    def work_left(self) -> float:
        """Seconds that fall as robots near their goals."""
        return float((self._gaps / self._fleet.robots["max_speed"]).sum())

    def finished(self) -> bool:
        """Whether every robot has parked."""
        return bool(self._parked.all())
