"""A scenario's robots and walls, in the form that the control kernels read."""

import math
from collections.abc import Sequence

import numpy as np
import shapely
from numba import njit

from mrp_controller.settings import ControllerSettings
from mrp_core.arrays import Bools, Floats
from mrp_core.drive import Drive
from mrp_core.errors import InputError
from mrp_core.geometry.plane import edges, prepared
from mrp_core.scenario.scenario import Scenario

DRIVABLE = ("speed_heading", "unicycle")

_JITTER = 0.04  # seconds of unknown delay, which make a fast robot's position less certain
_GOAL_DEPTH = 1.75  # tolerances
_WALL_RANGE = 1.0  # seconds of travel
_ROBOT = np.dtype(
    [
        (field, float)
        for field in (
            "radius",
            "tolerance",
            "depth",  # how far into its goal it drives
            "min_speed",
            "max_speed",
            "max_turn_rate",
            "reverses",
            "wheel_base",
            "top_speed",
        )
    ]
)


def check_drivable(scenario: Scenario, scheme: str = "safe") -> None:
    """Raise InputError unless a differential drive can follow that scheme's policy."""
    for robot in scenario.robots:
        key, model = f"{scenario.source}: robots[{robot.name}].model", robot.model.type
        if model not in DRIVABLE:
            raise InputError(
                f"{key}: the controller steers two wheels, so it drives {' and '.join(DRIVABLE)} "
                f"but not {model}; `mrp plan --json` gives states and controls for one of your own"
            )
        if scheme == "paper" and model != "speed_heading":
            raise InputError(f"{key}: the controller drives {model} only under the safe scheme")


class Fleet:
    """What stays the same for as long as the scenario does.

    robots: [N] records of each robot's limits.
    inner_goals: the part of each goal that noise cannot carry a robot out of.
    """

    def __init__(
        self,
        scenario: Scenario,
        settings: ControllerSettings,
        drives: Sequence[Drive] | None = None,
    ) -> None:
        self.scenario = scenario
        self.settings = settings
        self.drives = drives or [Drive.for_speed(speed) for speed in scenario.max_speeds.tolist()]
        self.robots = np.zeros(len(self.drives), _ROBOT)
        self.inner_goals = [self._describe(i) for i in range(len(self.drives))]
        self._goals = np.array(scenario.goals)
        self._walls = edges(scenario.floor)
        self._wall_index = shapely.STRtree(shapely.linestrings(self._walls))
        self._wall_range = _WALL_RANGE * scenario.max_speeds.max() + 8 * settings.tolerance
        self._nearby = self._walls[:0]
        self._nearby_at = np.full((len(self.drives), 2), np.inf)

    def in_goals(self, xy: Floats) -> Bools:
        """[N] whether each of the [N, 2] positions is in its robot's goal."""
        return shapely.intersects_xy(self._goals, xy[:, 0], xy[:, 1])

    def into_goal(self, i: int, xy: Floats) -> Floats:
        """The nearest points of robot i's inner goal to `xy` [K, 2]."""
        inner, moved = self.inner_goals[i], xy.copy()
        outside = ~shapely.intersects_xy(inner, xy[:, 0], xy[:, 1])
        ways = shapely.shortest_line(shapely.points(xy[outside]), inner)
        moved[outside] = shapely.get_coordinates(ways)[1::2]
        return moved

    def least_distances(self, separation: float, clearance: float) -> Floats:
        """[N, N] that share of the safety distance, but with bodies that many tolerances apart."""
        radii, room = self.robots["radius"], clearance * self.robots["tolerance"]
        touching = np.add.outer(radii, radii) + np.maximum.outer(room, room)
        return np.maximum(separation * self.scenario.separations, touching)

    def walls_within(self, xy: Floats, reach: float | Floats) -> Floats:
        """[E, 2, 2] the ends of every wall within `reach` of any of the points `xy` [M, 2]."""
        found = self._wall_index.query(shapely.box(*(xy - reach).T, *(xy + reach).T))
        return self._walls[np.unique(found[1])]

    def walls_near(self, xy: Floats) -> Floats:
        """[E, 2, 2] the ends of every wall that a robot at `xy` [N, 2] could soon touch."""
        if abs(xy - self._nearby_at).max() > self._wall_range:
            reach = (self.scenario.radii + 2 * self._wall_range)[:, None]
            self._nearby, self._nearby_at = self.walls_within(xy, reach), xy.copy()
        return self._nearby

    def _describe(self, i: int) -> shapely.Geometry:
        """Fill in robot i's record, and return its inner goal."""
        robot, drive = self.scenario.robots[i], self.drives[i]
        tolerance = max(self.settings.tolerance, _JITTER * robot.max_speed)
        turn_rate = math.radians(self.settings.max_turn_rate_deg)
        if robot.model.type == "unicycle":
            turn_rate = min(turn_rate, robot.model.max_turn_rate)
        inner, depth = _inner_goal(self.scenario, i, tolerance)
        self.robots[i] = (
            robot.radius,
            tolerance,
            depth,
            min(1.1 * drive.dead_band, robot.max_speed),
            robot.max_speed,
            min(turn_rate, 2 * drive.top_speed / drive.wheel_base),
            bool(robot.model.reverse),
            drive.wheel_base,
            drive.top_speed,
        )
        return prepared(inner)


def _inner_goal(scenario: Scenario, i: int, tolerance: float) -> tuple[shapely.Geometry, float]:
    """The goal drawn in from its edges and the walls, and by how much: less if it is small."""
    goal, radius = scenario.goals[i], scenario.radii[i]
    floor = scenario.floor.intersection(goal.buffer(2 * (radius + tolerance)))
    for room in tolerance * 0.7 ** np.arange(8):
        inner = goal.buffer(-_GOAL_DEPTH * room).intersection(floor.buffer(-radius - room))
        if not inner.is_empty:
            break
    return (goal if inner.is_empty else inner), _GOAL_DEPTH * room


@njit(cache=True)
def away_from(x: float, y: float, a: Floats, b: Floats) -> tuple[float, float, float]:
    """The distance of (x, y) from the segment a b, and the unit vector in which it grows."""
    dx, dy, x, y = b[0] - a[0], b[1] - a[1], x - a[0], y - a[1]
    along = min(max((x * dx + y * dy) / max(dx * dx + dy * dy, 1e-300), 0.0), 1.0)
    x, y = x - along * dx, y - along * dy
    distance = max(math.sqrt(x * x + y * y), 1e-300)
    return distance, x / distance, y / distance
