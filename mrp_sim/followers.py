"""Simulated robots that steer themselves along the paths that they are sent."""

import heapq
import itertools
import math
from collections.abc import Sequence

import numpy as np
from numba import njit

from mrp_core.arrays import Bools, Floats, Record, Records
from mrp_core.compiled import subroutine
from mrp_core.drive import Drive
from mrp_core.geometry.nearby import away_from
from mrp_core.kinematics import ramped, wrapped
from mrp_sim.plant import Plant

_TURN_RATE = math.radians(240)  # if its drive states none
_ALIGNED = 0.6  # radians: it drives on while it turns through less
_WANDER = 0.6  # of its path_error
_WAVE = 40.0  # path errors of travel for each radian of its weaving
_STATE = np.dtype(
    [
        *((name, float) for name in ("error", "timeout", "top_speed", "braking", "turn_rate")),
        *((name, float) for name in ("stamp", "speed", "odometer")),
        *((name, float) for name in ("off_x", "off_y")),  # from its place on the path
        *((name, float) for name in ("x", "y")),  # that place
        *((name, np.int64) for name in ("count", "next")),  # poses of its path
    ]
)


class Followers:
    """Moves those robots of `plant` whose drives steer themselves. The plant's `held` pauses one.

    Each drives from the nearest point of its newest path, weaving by most of its stated error, and
    stops at the end. Told to stop, it brakes along the path that it had.
    """

    def __init__(self, plant: Plant, drives: Sequence[Drive], max_speeds: Floats) -> None:
        self._plant = plant
        self._states: Records = np.zeros(len(drives), _STATE)
        for state, drive, speed in zip(self._states, drives, max_speeds, strict=True):
            state["error"], state["timeout"] = drive.path_error, drive.path_timeout
            state["top_speed"], state["braking"] = speed, drive.max_acceleration
            state["turn_rate"] = min(drive.max_turn_rate, _TURN_RATE)
        self._states["stamp"], self._states["odometer"] = -np.inf, np.arange(len(drives))
        self._paths, self._stopped = np.zeros((len(drives), 2, 3)), np.ones(len(drives), bool)
        self._in_flight: list[tuple[float, int, int, float, Floats]] = []
        self._order, self._is_used = itertools.count(), bool(self._states["error"].any())

    @property
    def moving(self) -> Bools:
        """[N] whether each is driving along its path."""
        return self._states["speed"] > 0

    def send(self, robot: int, path: Floats, stamp: float, delay: float = 0.0) -> None:
        """Have [k, 3] poses arrive after `delay`."""
        message = self._plant.time + delay, next(self._order), robot, stamp, path
        heapq.heappush(self._in_flight, message)

    def advance(self, seconds: float, now: float) -> None:
        """Drive for the `seconds` that the plant is about to, from `now` on the stamps' clock."""
        plant = self._plant
        while self._in_flight and self._in_flight[0][0] <= plant.time:
            self._receive(*heapq.heappop(self._in_flight)[2:])
        if self._is_used:
            known = self._states, self._paths, self._stopped
            _advance(*known, plant.poses, plant.held, now, seconds)

    def _receive(self, robot: int, stamp: float, path: Floats) -> None:
        state = self._states[robot]
        if stamp < state["stamp"] or not state["error"]:
            return
        state["stamp"], self._stopped[robot] = stamp, not len(path)
        if (more := len(path) - self._paths.shape[1]) > 0:
            self._paths = np.pad(self._paths, ((0, 0), (0, more), (0, 0)))
        if len(path):
            self._paths[robot, : len(path)], state["count"] = path, len(path)
            _join(state, self._paths[robot, : len(path)], self._plant.poses[robot])


@njit(cache=True)
def _join(state: Record, path: Floats, pose: Floats) -> None:
    """Take up `path` at its nearest point."""
    state.x, state.y, state.next = path[0, 0], path[0, 1], min(1, len(path) - 1)
    least = math.hypot(pose[0] - state.x, pose[1] - state.y)
    for k in range(1, len(path)):
        a, b = path[k - 1], path[k]
        distance, nx, ny = away_from(pose[0], pose[1], a[0], a[1], b[0], b[1])
        if distance <= least:
            least, state.next = distance, k
            state.x, state.y = pose[0] - distance * nx, pose[1] - distance * ny
    state.off_x, state.off_y = pose[0] - state.x, pose[1] - state.y


@njit(cache=True)
def _advance(
    states: Records,
    paths: Floats,
    stopped: Bools,
    poses: Floats,
    held: Bools,
    now: float,
    dt: float,
) -> None:
    for i in range(len(states)):
        state, pose = states[i], poses[i]
        if held[i] or not state.count:
            state.speed = 0.0
            continue
        path = paths[i, : state.count]
        is_free = not stopped[i] and now < state.stamp + state.timeout
        left, x, y = 0.0, state.x, state.y
        for k in range(state.next, len(path)):
            left, x, y = left + math.hypot(path[k, 0] - x, path[k, 1] - y), path[k, 0], path[k, 1]
        error = wrapped(path[state.next - (left > 0), 2] - pose[2])
        if is_free or state.speed:
            pose[2] = wrapped(pose[2] + ramped(0.0, error, state.turn_rate * dt))
        wanted = state.top_speed * (is_free and abs(error) < _ALIGNED)
        speed = ramped(state.speed, wanted, state.braking * dt) if dt else state.speed
        state.speed = min(speed, math.sqrt(2 * state.braking * left)) if left > 1e-9 else 0.0
        _roll(state, path, pose, min(state.speed * dt, left))


@subroutine
def _roll(state: Record, path: Floats, pose: Floats, length: float) -> None:
    """By differences, so that a robot which is shoved stays off its path."""
    x, y = state.x + state.off_x, state.y + state.off_y
    state.odometer += length / (_WAVE * state.error)
    side, heading = _WANDER * state.error * math.sin(state.odometer), pose[2]
    dx, dy = -side * math.sin(heading) - state.off_x, side * math.cos(heading) - state.off_y
    share = min(0.1 * length / max(math.hypot(dx, dy), 1e-12), 1.0)
    state.off_x, state.off_y = state.off_x + share * dx, state.off_y + share * dy
    while length > 0:
        dx, dy = path[state.next, 0] - state.x, path[state.next, 1] - state.y
        step = math.hypot(dx, dy)
        share = min(length / max(step, 1e-12), 1.0)
        state.x, state.y, length = state.x + share * dx, state.y + share * dy, length - step
        if length >= 0:
            if state.next == len(path) - 1:
                break
            state.next += 1
    pose[0] += state.x + state.off_x - x
    pose[1] += state.y + state.off_y - y
