"""Running a policy that has no plans: the paper's draw from U^p at the nearest node."""

import numpy as np
import shapely

from mrp_core.arrays import Floats, Records
from mrp_core.geometry.plane import length
from mrp_core.scenario.scenario import Scenario
from mrp_planner.policy import Policy
from mrp_traffic.goal import GoalArea

_HOLD = 0.2  # seconds for which a draw is kept: a real robot needs time to turn to it
_STUCK = 3.0  # seconds without progress
_CLEAR = 1.0  # seconds of travel for each robot, past where they were stuck
_PARKING = 0.5  # of the top speed


class Sampler:
    """Guides the robots to the scenario's goals by feedback alone, with no routes.

    covered: whether the policy had a control for the robots at the last draw.
    """

    def __init__(
        self,
        policy: Policy,
        scenario: Scenario,
        robots: Records,
        tracks: Records,
        rng: np.random.Generator,
    ) -> None:
        self.parked, self.idle, self.covered = np.zeros(len(robots), bool), 0.0, True
        self._policy, self._robots, self._tracks, self._rng = policy, robots, tracks, rng
        self._inner = np.array(
            [
                GoalArea(scenario, limits, robot.goal).inner
                for limits, robot in zip(robots, scenario.robots, strict=True)
            ]
        )
        self._drawn, self._age = np.zeros((len(robots), 2)), _HOLD
        self._least_left = np.inf

    @property
    def is_stuck(self) -> bool:
        """Whether the policy has no control for the robots, or has long brought them no nearer."""
        return not self.covered or (self.idle > _STUCK and not self.parked.all())

    def may_resume(self) -> bool:
        """Whether the robots have been led well past where they stuck, and are covered again."""
        xy = self._rest
        left = float((length(self._to_goals(xy)) / self._robots["max_speed"]).sum())
        is_past = left < self._least_left - _CLEAR * len(xy)
        return is_past and self._policy.velocities(xy, self._rng) is not None

    def velocities(self, dt: float) -> Floats:
        """[N, 4] what each robot wants, as `steer` takes it."""
        robots, xy = self._robots, self._rest
        self._age += dt
        if self._age >= _HOLD:
            drawn = self._policy.velocities(xy.copy(), self._rng)
            self.covered, self._age = drawn is not None, 0.0
            self._drawn = np.zeros_like(xy) if drawn is None else drawn
        ways = self._to_goals(xy)
        gaps = length(ways)
        self.parked = gaps < robots["tolerance"] * np.where(self.parked, 1.2, 0.5)
        self.idle += dt
        if (left := float((gaps / robots["max_speed"]).sum())) < self._least_left - _HOLD:
            self._least_left, self.idle = left, 0.0
        # The policy lets go of a robot once its nearest node is in the goal, which may be early.
        released = self.covered & ~self._drawn.any(axis=1)
        parking = gaps < 2 * robots["tolerance"] + released * robots["radius"]
        speeds = np.where(self.parked, 0.0, _PARKING * robots["max_speed"])
        inward = ways * (speeds / np.maximum(gaps, 1e-12))[:, None]
        velocities = np.where(parking[:, None], inward, self._drawn)
        return np.column_stack([velocities, np.full(len(xy), np.nan), np.zeros(len(xy))])

    @property
    def _rest(self) -> Floats:
        return np.column_stack([self._tracks["rest_x"], self._tracks["rest_y"]])

    def _to_goals(self, xy: Floats) -> Floats:
        """[N, 2] the straight way from each of `xy` into its goal."""
        ends = shapely.get_coordinates(shapely.shortest_line(shapely.points(xy), self._inner))
        return ends[1::2] - xy
