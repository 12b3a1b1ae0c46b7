"""Following one joint plan, in its order of passing, however late any robot is.

Each robot has a *place*, the nearest sample of its own path, and a *permit*, the sample that it
may drive up to. A permit moves on with the plan's clock, but never onto ground that a later robot
has still to cross before that moment of the plan. So a late robot delays only those that must
follow it, and the latest robot is always free to go, which rules out deadlock. The idea is that
of Cap, Gregoire and Frazzoli (arXiv:1603.08582).
"""

import math

import numpy as np
from numba import njit

from mrp_controller.course import TICK, Course
from mrp_controller.fleet import Fleet
from mrp_core.arrays import Bools, Floats, Ints
from mrp_core.plans.plan import Plan

STRAY = 6.0  # tolerances from its path, at which a robot is off the plan

_RESPONSE = 0.1  # seconds: speed is the distance to the permit, over this
_LOOK_TIME, _LOOK_TOLERANCES = 0.25, 4.0  # a robot aims ahead by the larger of these
_YIELD = 0.96  # of the safety distance: plans keep it exactly, and must not hold themselves up
_YIELD_ROOM = 1.5  # tolerances between the bodies, if that is more
_REACHED, _LEFT = 0.3, 0.7  # of the goal depth: when a stopping point is reached, and lost again


class Tracker:
    """Pure pursuit along each robot's path.

    errors: [N] each robot's distance from its place, in the last step.
    """

    def __init__(self, plan: Plan, fleet: Fleet) -> None:
        self.plan = plan
        self._fleet = fleet
        self._course = Course.of(plan, fleet)
        self._apart = fleet.least_distances(_YIELD, _YIELD_ROOM)
        self._clock = _RESPONSE
        count = len(fleet.robots)
        self._places, self._permits = np.zeros(count, np.int64), np.zeros(count, np.int64)
        self._settled = np.zeros(count, bool)
        self._stray = STRAY * fleet.robots["tolerance"]
        self.errors = np.zeros(count)

    def guide(self, rest: Floats, dt: float) -> tuple[Floats, Floats]:
        """[N, 2] velocities, and [N] headings to wait in (NaN for any), at the rest poses."""
        self._clock += dt
        course = self._course
        return _guide(
            course.xy,
            course.arc,
            course.cusp,
            self._fleet.robots,
            self._apart,
            rest,
            int(self._clock / TICK),
            self._places,
            self._permits,
            self._settled,
            self.errors,
        )

    def lost(self) -> str | None:
        """Why the plan can no longer be followed, if so."""
        if not (self.errors > self._stray).any():
            return None
        i = int((self.errors / self._stray).argmax())
        return f"{self._fleet.scenario.names[i]} is {self.errors[i]:.2g} m off its path"

    def outlook(self, seconds: float) -> tuple[Floats, Floats]:
        """The [N, 2] moves planned for the next `seconds`, and the [N] seconds then left to go."""
        xy, robots = self._course.xy, np.arange(len(self._places))
        later = np.minimum(self._places + round(seconds / TICK), xy.shape[1] - 1)
        moves = xy[robots, later] - xy[robots, self._places]
        return moves, np.maximum(self.plan.times - TICK * later, 0.0)

    def work_left(self) -> float:
        """Seconds that fall for as long as any robot gets on."""
        return -TICK * sum(self._places.tolist())

    def finished(self) -> bool:
        """Whether no robot has anything left to wait for."""
        return min(self._permits.tolist()) == self._course.arc.shape[1] - 1


@njit(cache=True)
def _guide(
    xy: Floats,
    arc: Floats,
    cusp: Bools,
    robots: np.ndarray,
    apart: Floats,
    rest: Floats,
    clock: int,
    places: Ints,
    permits: Ints,
    settled: Bools,
    errors: Floats,
) -> tuple[Floats, Floats]:
    velocities, facing = np.zeros((len(robots), 2)), np.full(len(robots), np.nan)
    for i in range(len(robots)):
        places[i] = _nearest(xy[i], cusp[i], places[i], permits[i], rest[i])
        errors[i] = _distance(xy[i, places[i]], rest[i])
    for i, robot in enumerate(robots):
        look = max(_LOOK_TIME * robot.max_speed, _LOOK_TOLERANCES * robot.tolerance)
        while (
            permits[i] < min(clock, arc.shape[1] - 1)
            and arc[i, permits[i]] - arc[i, places[i]] < look
            and _clear(xy, apart, places, i, permits[i] + 1)
        ):
            permits[i] += 1
        crawl = TICK * robot.min_speed / 2
        aim = _aim(arc[i], cusp[i], places[i], permits[i], look, crawl)
        target, distance = min(aim, permits[i]), _distance(xy[i, aim], rest[i])
        level = arc[i, aim] - arc[i, places[i]] < _REACHED * robot.depth
        reach = _LEFT if settled[i] or level else _REACHED
        settled[i] = distance < reach * robot.depth
        if settled[i]:
            places[i] = target
            onward = xy[i, _aim(arc[i], cusp[i], aim, arc.shape[1], look, crawl)]
            if _distance(onward, rest[i]) > look / 2:
                facing[i] = math.atan2(onward[1] - rest[i, 1], onward[0] - rest[i, 0])
            continue
        dx, dy = (xy[i, aim, 0] - rest[i, 0]) / distance, (xy[i, aim, 1] - rest[i, 1]) / distance
        ahead = (xy[i, target, 0] - rest[i, 0]) * dx + (xy[i, target, 1] - rest[i, 1]) * dy
        speed = min(max(ahead / _RESPONSE, robot.min_speed * (target == aim)), robot.max_speed)
        if speed >= robot.min_speed:
            velocities[i, 0], velocities[i, 1] = speed * dx, speed * dy
        facing[i] = math.atan2(dy, dx)
    return velocities, facing


@njit(cache=True)
def _nearest(path: Floats, cusp: Bools, place: int, permit: int, at: Floats) -> int:
    """The latest of the samples nearest to `at`, up to the permit or the next cusp."""
    best = place
    for k in range(place + 1, permit + 1):
        if _distance(path[k], at) <= _distance(path[best], at):
            best = k
        if cusp[k]:
            break
    return best


@njit(cache=True)
def _clear(xy: Floats, apart: Floats, places: Ints, i: int, k: int) -> bool:
    """Whether robot i's sample k is clear of all that the others have left to do before it."""
    for j in range(len(xy)):
        if j != i:
            least = min(apart[i, j], _YIELD * _distance(xy[i, k], xy[j, k]))
            for earlier in range(places[j], k):
                if _distance(xy[i, k], xy[j, earlier]) < least:
                    return False
    return True


@njit(cache=True)
def _aim(arc: Floats, cusp: Bools, place: int, permit: int, look: float, crawl: float) -> int:
    """The sample `look` further on, or an earlier cusp, or a wait that is not yet over."""
    k = place
    while k + 1 < len(arc) and arc[k] - arc[place] < look:
        if (cusp[k] and k > place) or (k >= permit and arc[k + 1] - arc[k] < crawl):
            break
        k += 1
    return k


@njit(cache=True)
def _distance(a: Floats, b: Floats) -> float:
    return math.sqrt((a[0] - b[0]) ** 2 + (a[1] - b[1]) ** 2)
