"""A plan prepared for following: evenly sampled, eased off contact and led into the goals."""

import math
from dataclasses import dataclass

import numpy as np
from numba import njit

from mrp_controller.fleet import Fleet, away_from
from mrp_core.arrays import Bools, Floats
from mrp_core.geometry.plane import length
from mrp_core.plans.plan import Plan

TICK = 0.02  # seconds between samples

_CUSP = math.radians(100)  # a sharper corner is driven to, not cut
_WALL_ROOM, _ROBOT_ROOM = 1.2, 2.5  # tolerances that a course keeps from walls, and between bodies
_GENTLY = 0.25  # small pushes from both sides leave a robot in the middle of a narrow gap
_ROUNDS, _EASED = 30, 0.02  # pushing ends after this many rounds, or within this many tolerances


@dataclass(frozen=True)
class Course:
    """Each robot's path, sampled every TICK.

    xy: [N, K, 2] positions. arc: [N, K] distance along the path. cusp: [N, K] where it turns back.
    """

    xy: Floats
    arc: Floats
    cusp: Bools

    @staticmethod
    def of(plan: Plan, fleet: Fleet) -> "Course":
        """The course of `plan`."""
        robots = fleet.robots
        end = plan.t[-1] + (2 * robots["depth"] / robots["max_speed"]).max()
        t = TICK * np.arange(math.ceil(end / TICK) + 2)
        xy = np.ascontiguousarray(plan.at(t).swapaxes(0, 1))
        # Walls are looked up once a second along the paths.
        reach = robots["radius"] + 2 * _ROBOT_ROOM * robots["tolerance"] + robots["max_speed"]
        walls = fleet.walls_within(xy[:, :: round(1 / TICK)].reshape(-1, 2), reach.max())
        _ease(xy, robots, fleet.least_distances(0.0, _ROBOT_ROOM), walls)
        for i, arrival in enumerate(np.minimum(plan.times, plan.t[-1])):
            arrived = t > arrival
            xy[i, arrived] = _led_in(fleet, i, xy[i, arrived], t[arrived] - arrival)
        arc = np.cumsum(length(np.diff(xy, axis=1, prepend=xy[:, :1])), axis=1)
        return Course(xy, arc, np.array(list(map(_cusps, xy, arc, robots["tolerance"]))))


def _led_in(fleet: Fleet, i: int, xy: Floats, since: Floats) -> Floats:
    """Robot i's path `xy` [K, 2] at `since` [K] seconds after its arrival, drawn into its goal.

    Plans end on the very edge of a goal, where noise would decide who has arrived.
    """
    points, which = np.unique(xy @ (1, 1j), return_inverse=True)
    pull = fleet.into_goal(i, np.stack([points.real, points.imag], 1))[which] - xy
    share = np.minimum(since * fleet.robots["max_speed"][i] / np.maximum(length(pull), 1e-12), 1)
    share[-1] = 1.0
    return xy + share[:, None] * pull


@njit(cache=True)
def _ease(xy: Floats, robots: np.ndarray, least: Floats, walls: Floats) -> None:
    """Push apart bodies that a plan lets touch, as it may if its scenario has no margins."""
    for k in range(xy.shape[1]):
        at = xy[:, k]
        for _ in range(_ROUNDS):
            worst = 0.0
            for i, robot in enumerate(robots):
                room = robot.radius + _WALL_ROOM * robot.tolerance
                for j in range(i):
                    worst = max(worst, _push(at[i], at[j], at[j], least[i, j]) / robot.tolerance)
                    _push(at[j], at[i], at[i], least[i, j])
                for wall in walls:
                    worst = max(worst, _push(at[i], wall[0], wall[1], room) / robot.tolerance)
            if worst < _EASED:
                break


@njit(cache=True)
def _push(point: Floats, a: Floats, b: Floats, least: float) -> float:
    """Move `point` part of the way to `least` from the segment a b. Returns what it lacked."""
    distance, nx, ny = away_from(point[0], point[1], a, b)
    if distance < least:
        point[0] += _GENTLY * (least - distance) * nx
        point[1] += _GENTLY * (least - distance) * ny
    return least - distance


def _cusps(xy: Floats, arc: Floats, span: float) -> Bools:
    """[K] the tips of sharp corners, judged over `span` each way so that jitter makes none."""
    points = xy @ (1, 1j)
    chord = abs(np.interp(arc + span, arc, points) - np.interp(arc - span, arc, points))
    sharp = (chord < 2 * span * math.cos(_CUSP / 2)) & (span < arc) & (arc < arc[-1] - span)
    return sharp & (chord <= np.roll(chord, 1)) & (chord < np.roll(chord, -1))
