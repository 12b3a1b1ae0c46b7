"""A disturbed lab: the plant, with cameras, radio links and a meddling hand."""

import math
from collections.abc import Iterator

import numpy as np

from mrp_core.arrays import Floats
from mrp_core.geometry.plane import direction
from mrp_core.scenario.scenario import Scenario
from mrp_sim.disturbances import Disturbances
from mrp_sim.plant import Plant
from mrp_sim.start import has_room

_NOTICE = 0.04  # seconds in which a controller can see a change and answer it


class World:
    """What the controller acts on in one trial.

    meddled: whether the hold or the shove, if there is one, has happened.
    """

    def __init__(
        self,
        scenario: Scenario,
        poses: Floats,
        disturbances: Disturbances,
        times: Floats,
        rng: np.random.Generator,
    ) -> None:
        """`times` [N] are the robots' planned times, within which one of them is meddled with."""
        count = len(poses)
        self.plant = Plant(
            poses,
            [disturbances.drive(speed) for speed in scenario.max_speeds.tolist()],
            lag=disturbances.motor_lag,
            gains=1 + disturbances.gain_error * rng.uniform(-1, 1, (count, 2)),
        )
        self.meddled = False
        self._scenario, self._names = scenario, scenario.names
        self._disturbances = disturbances
        self._rng = rng
        self._noise = np.array([*[disturbances.position_noise] * 2, disturbances.heading_noise_deg])
        self._noise[2] = math.radians(self._noise[2])
        self._hidden = [self._next_occlusion(0.0) for _ in range(count)]
        self._link_free = rng.uniform(0, disturbances.round_trip, count).tolist()
        self._victim = int(rng.integers(count))
        self._meddle_at = rng.uniform(0.05, 0.8) * float(times[self._victim])
        self._shove_due = bool(disturbances.shove_along or disturbances.shove_across)

    def sightings(self) -> Iterator[tuple[str, float, float, float, float]]:
        """The name, noisy pose and stamp of each robot that the cameras see now."""
        now, poses = self.plant.time, self.plant.poses
        seen = poses + self._noise * self._rng.standard_normal(poses.shape)
        for i, (x, y, heading) in enumerate(seen.tolist()):
            if now >= self._hidden[i][1]:
                self._hidden[i] = self._next_occlusion(now)
            if now < self._hidden[i][0]:
                yield self._names[i], x, y, heading, now

    def advance(self, commands: Floats, seconds: float) -> None:
        """Send the [N, 2] commands over the links that are free, and let time pass."""
        plant, disturbances = self.plant, self._disturbances
        spread = disturbances.max_delay - disturbances.min_delay
        for i, (v, w) in enumerate(commands.tolist()):
            if plant.time >= self._link_free[i]:
                plant.command(i, v, w, disturbances.min_delay + spread * self._rng.random())
                self._link_free[i] = plant.time + disturbances.round_trip
        held = 0 <= plant.time - self._meddle_at < disturbances.hold
        plant.held[self._victim] = held
        self.meddled |= held
        if self._shove_due and plant.time >= self._meddle_at:
            self._shove()
        plant.advance(seconds)

    def _next_occlusion(self, now: float) -> tuple[float, float]:
        """When it begins and ends."""
        rate = self._disturbances.occlusion_rate
        begin = now + self._rng.exponential(1 / rate) if rate else math.inf
        return begin, begin + self._rng.uniform(0, self._disturbances.occlusion_time)

    def _shove(self) -> None:
        """Shove the victim either way, as soon as that leaves it room to brake."""
        plant, disturbances, i = self.plant, self._disturbances, self._victim
        along, across = self._rng.choice([-1.0, 1.0], 2)
        forward, left = direction(plant.poses[i, 2]), direction(plant.poses[i, 2] + math.pi / 2)
        xy = plant.poses[:, :2].copy()
        place = xy[i] + along * disturbances.shove_along * forward
        place += across * disturbances.shove_across * left
        # No controller can undo the commands that act before it has seen the shove.
        begin, end = self._hidden[i]
        blind = (end - plant.time) * (begin <= plant.time + _NOTICE) + _NOTICE
        coasting = blind + disturbances.max_delay + disturbances.round_trip + disturbances.motor_lag
        halt = place + coasting * plant.wheel_speeds[i].mean() * forward
        if all(has_room(self._scenario, xy, i, point) for point in (place, halt)):
            plant.poses[i, :2], self._shove_due, self.meddled = place, False, True
