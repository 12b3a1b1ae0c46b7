"""One run, from the first command to the last arrival: regrouping, progress and arrival."""

import math
from collections import deque

import numpy as np
import shapely

from mrp_controller.avoidance import Avoidance
from mrp_controller.fleet import Fleet
from mrp_controller.navigator import Navigator
from mrp_controller.slip import Slip
from mrp_controller.state import State
from mrp_controller.steering import Steering
from mrp_core.arrays import Floats
from mrp_core.geometry.plane import length
from mrp_core.scenario.scenario import Scenario

_REGROUP = 0.4  # seconds for which a lost team stands before it looks for a way on
_PROGRESS = 0.2  # seconds of the plan that count as getting on
_STRAYS, _STRAY_WINDOW = 4, 10.0  # losing the plan this often in this many seconds is a fault


class Journey:
    """Drives the team for as long as it is stepped. Its time stands still in between.

    state, reason: RUNNING, WAITING while it regroups, BLOCKED or ARRIVED, and why.
    stuck: true once it has given up. driven: [N] the robots that it was then trying to move.
    replan_from: [N, 2] positions that the planner should refine from, or None.
    """

    def __init__(self, fleet: Fleet, navigator: Navigator) -> None:
        self.state, self.reason, self.stuck = State.RUNNING, "", False
        self.replan_from: Floats | None = None
        self.driven = np.zeros(len(fleet.robots), bool)
        self._fleet = fleet
        self._navigator = navigator
        self._avoidance = Avoidance(fleet)
        self._steering = Steering(fleet)
        self._time = self._busy_at = 0.0
        self._settling = fleet.settings.command_delay + 3 * fleet.settings.motor_lag
        self._lost_until: float | None = 0.0
        self._tried = np.full((len(fleet.robots), 2), np.inf)
        self._strays: deque[float] = deque(maxlen=_STRAYS)
        self._least_left, self._progress_at = math.inf, 0.0
        half_turn = math.pi / fleet.robots["max_turn_rate"].min()
        self._patience = fleet.settings.patience + half_turn

    @property
    def committed(self) -> bool:
        """Whether the team has something to follow."""
        return self._lost_until is None

    def step(
        self, rest: Floats, so_far: Floats, dt: float, *, home: bool, seen: bool
    ) -> Floats | None:
        """[N, 2] commands for the rest poses, or None to stand.

        so_far: as for the Navigator. home: all are in their goals. seen: no pose is stale.
        """
        self._time += dt
        if seen:
            self._choose(rest[:, :2], so_far)
        else:
            self._progress_at += dt  # waiting for a pose is no lack of progress
        pilot = self._navigator.pilot
        if not self.committed or pilot is None:
            return None
        velocities, facing = pilot.guide(rest, dt)
        if cause := pilot.lost():
            self._lose(cause)
            return None
        velocities = self._avoidance.bend(velocities, rest)
        commands = self._steering.commands(velocities, facing, rest[:, 2], dt)
        if not (home and seen and pilot.finished()) or commands[:, 0].any():
            self._busy_at = self._time
        elif self._time - self._busy_at > self._settling:  # seen in their goals, and at rest
            self.state = State.ARRIVED
            return None
        if (left := pilot.work_left()) < self._least_left - _PROGRESS:
            self._least_left, self._progress_at = left, self._time
        elif self._time - self._progress_at > self._patience:
            self.driven = commands[:, 0] != 0
            self._give_up(f"no progress for {self._patience:.1f} s")
            return None
        return commands

    def slipped(self, slip: Slip) -> None:
        """Stand, since the robot may have been pushed. If it does the same again, it was not."""
        if slip.again:
            self._give_up(f"{slip}; try `mrp doctor --move`")
        else:
            self._lose(str(slip))

    def _choose(self, xy: Floats, so_far: Floats) -> None:
        if self._lost_until is None:
            if self._navigator.improve(xy, so_far):
                self._least_left = math.inf
        elif self._time >= self._lost_until:
            self._regroup(xy, so_far)

    def _regroup(self, xy: Floats, so_far: Floats) -> None:
        navigator = self._navigator
        self._lost_until = self._time + _REGROUP
        moved = (length(xy - self._tried) > 2 * self._fleet.robots["tolerance"]).any()
        if self.state is State.BLOCKED and not (moved or navigator.has_news):
            return
        if moved:
            self._tried = xy.copy()
            if navigator.offered.plans and not navigator.at_starts(xy):
                self.replan_from = self._tried
        if navigator.commit(xy, so_far):
            self.state, self.reason, self._lost_until = State.RUNNING, "", None
            self._least_left = math.inf
        else:
            self.state = State.BLOCKED
            self.reason = f"no safe plan from here: {_trouble(self._fleet.scenario, xy)}"

    def _lose(self, cause: str) -> None:
        self._steering.reset()
        self._busy_at = self._time + _REGROUP
        self._strays.append(self._time)
        if len(self._strays) == _STRAYS and self._time - self._strays[0] < _STRAY_WINDOW:
            self._give_up(f"the plan was lost {_STRAYS} times in a row ({cause}); try `mrp doctor`")
        else:
            self.state, self.reason = State.WAITING, f"regrouping: {cause}"
            self._lost_until = self._time + _REGROUP

    def _give_up(self, reason: str) -> None:
        self.state, self.reason, self.stuck = State.BLOCKED, reason, True


def _trouble(scenario: Scenario, xy: Floats) -> str:
    """The plainest reason why no plan begins at `xy`."""
    names = scenario.names
    room = shapely.distance(scenario.walls, shapely.points(xy)) - scenario.radii
    for i, name in enumerate(names):
        if not shapely.intersects_xy(scenario.floor, *xy[i]):
            return f"{name} is off the floor, at ({xy[i, 0]:.2f}, {xy[i, 1]:.2f})"
        if room[i] < 0:
            return f"{name} is against a wall"
        for j in range(i):
            if (gap := length(xy[i] - xy[j])) < scenario.separations[i, j]:
                return f"{names[j]} and {name} are only {gap:.3g} m apart"
    return "the policy does not cover where the robots stand; move them towards their starts"
