"""A disturbed lab: the plant, with cameras, radio links and a meddling hand."""

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from mrp_core.arrays import Floats
from mrp_core.drive import Drive
from mrp_core.geometry.plane import direction
from mrp_core.scenario.scenario import Scenario
from mrp_sim.disturbances import Disturbances
from mrp_sim.followers import Followers
from mrp_sim.plant import Plant
from mrp_sim.start import has_room

_NOTICE = 0.04  # seconds in which a controller can see a change and answer it
_SHORTEST_STALL = 0.05  # seconds
_BLOCK = 128  # steps whose random numbers are drawn at once


class World:
    """What the controller acts on in one trial.

    errors: [N, 3] what is added to each robot's every pose, noise apart. NaN hides the robot.
    meddled: whether the hold or the shove, if there is one, has happened.
    stalls: how many times the controller has been frozen.
    """

    def __init__(
        self,
        scenario: Scenario,
        poses: Floats,
        disturbances: Disturbances,
        times: Floats,
        rng: np.random.Generator,
        drives: Sequence[Drive] | None = None,
        rate: float = 50.0,
    ) -> None:
        """`times` [N] are the robots' planned times, within which one of them is meddled with."""
        count = len(poses)
        self._drives = drives = disturbances.true_drives(scenario, drives, rate)
        gains = 1 + disturbances.gain_error * rng.uniform(-1, 1, (count, 2))
        self.plant = Plant(poses, drives, lag=disturbances.motor_lag, gains=gains)
        self.followers = Followers(self.plant, drives, scenario.max_speeds)
        self.meddled, self.stalls = False, 0
        self._scenario, self._disturbances, self._rng = scenario, disturbances, rng
        self._rows = {name: i for i, name in enumerate(scenario.names)}
        self._victim = int(rng.integers(count))
        self._meddle_at = rng.uniform(0.05, 0.8) * float(times[self._victim])
        self._shove_due = bool(disturbances.shove_along or disturbances.shove_across)
        self.errors = np.zeros((count, 3))
        for i, drive in enumerate(drives):
            self.errors[i, :2] = drive.pose_error * direction(rng.uniform(0, math.tau))
        self._hidden = np.array([self._next_occlusion(0.0) for _ in range(count)])
        self._blanks, self._next_change, self._next_frame = np.zeros((count, 3)), 0.0, 0.0
        self._link_free = rng.uniform(0, disturbances.round_trip, count)
        self._noises, self._delays = self._draw_noises(), self._draw_delays()
        self._plan_stall()

    @property
    def is_stalled(self) -> bool:
        """Whether the controller is frozen now."""
        return self._stall[0] <= self.plant.time

    def sight(self) -> Floats | None:
        """[N, 3] noisy poses, with NaN for a robot that is hidden; or None between frames."""
        now, rate = self.plant.time, self._disturbances.pose_rate
        if rate:
            if now < self._next_frame - 1e-9:
                return None
            self._next_frame = max(self._next_frame + 1 / rate, now)
        if now >= self._next_change:
            for i in np.flatnonzero(now >= self._hidden[:, 1]):
                self._hidden[i] = self._next_occlusion(now)
            self._blanks[:, 0] = np.where(now < self._hidden[:, 0], 0.0, np.nan)
            self._next_change = float(self._hidden[self._hidden > now].min(initial=math.inf))
        return self.plant.poses + self.errors + self._blanks + next(self._noises)

    def advance(self, commands: Floats | None, seconds: float) -> None:
        """Send any commands over the links that are free, and let time pass."""
        plant, disturbances = self.plant, self._disturbances
        if commands is not None:
            self._send(commands)
        if disturbances.hold:
            plant.held[self._victim] = held = 0 <= plant.time - self._meddle_at < disturbances.hold
            self.meddled |= held
        if self._shove_due and plant.time >= self._meddle_at:
            self._shove()
        if self.is_stalled and self._stop_at <= plant.time:
            plant.held[self._stopped] = True
        self.followers.advance(seconds, plant.time)
        plant.advance(seconds)
        if plant.time >= self._stall[1]:
            if self._stop_at < math.inf:
                plant.held[self._stopped] = False
            self.stalls += 1
            self._plan_stall()

    def send_paths(self, paths: Mapping[str, Floats]) -> None:
        """Send these robots their [k, 3] poses, of which some are lost and the rest are late."""
        disturbances, now = self._disturbances, self.plant.time
        for name, path in paths.items():
            chance, lateness = self._rng.random(2)
            if chance >= disturbances.path_loss:
                self.followers.send(self._rows[name], path, now, lateness * disturbances.path_delay)

    def _send(self, commands: Floats) -> None:
        plant, delays, round_trip = self.plant, next(self._delays), self._disturbances.round_trip
        if round_trip:
            free = plant.time >= self._link_free
            self._link_free[free], delays[~free] = plant.time + round_trip, np.nan
        plant.command_all(commands, delays)

    def _plan_stall(self) -> None:
        """Choose the next. In half of them a robot stops dead too, before it would time out."""
        longest, rng = self._disturbances.stall, self._rng
        self._stall, self._stop_at = (math.inf, math.inf), math.inf
        if longest:
            begin = self.plant.time + rng.exponential(self._disturbances.stall_gap)
            seconds = rng.uniform(min(_SHORTEST_STALL, longest), longest)
            self._stall = (begin, begin + seconds)
            self._stopped = int(rng.integers(len(self._drives)))
            if rng.random() < 0.5:
                timeout = self._drives[self._stopped].command_timeout
                self._stop_at = begin + rng.uniform(0, min(seconds, timeout) / 2)

    def _draw_noises(self) -> Iterator[Floats]:
        position, heading = self._disturbances.position_noise, self._disturbances.heading_noise_deg
        while True:
            draws = self._rng.standard_normal((_BLOCK, *self.plant.poses.shape))
            yield from draws * (position, position, math.radians(heading))

    def _draw_delays(self) -> Iterator[Floats]:
        shortest, longest = self._disturbances.min_delay, self._disturbances.max_delay
        while True:
            yield from self._rng.uniform(shortest, longest, (_BLOCK, len(self.plant.poses)))

    def _next_occlusion(self, now: float) -> tuple[float, float]:
        """When it begins and ends."""
        rate = self._disturbances.occlusion_rate
        begin = now + self._rng.exponential(1 / rate) if rate else math.inf
        return begin, begin + self._rng.uniform(0, self._disturbances.occlusion_time)

    def _shove(self) -> None:
        """Shove the victim either way, as soon as that leaves it and the others room to brake."""
        plant, disturbances, i = self.plant, self._disturbances, self._victim
        along, across = self._rng.choice([-1.0, 1.0], 2)
        xy, headings = plant.poses[:, :2].copy(), plant.poses[:, 2]
        forward = np.column_stack([np.cos(headings), np.sin(headings)])
        place = xy[i] + along * disturbances.shove_along * forward[i]
        place += across * disturbances.shove_across * direction(headings[i] + math.pi / 2)
        # No controller can undo the commands that act before it has seen the shove.
        begin, end = self._hidden[i]
        unsteered = (end - plant.time) * (begin <= plant.time + _NOTICE) + _NOTICE
        coasting = (
            unsteered + disturbances.max_delay + disturbances.round_trip + disturbances.motor_lag
        )
        speeds = self._scenario.max_speeds * (abs(plant.wheel_speeds).max(axis=1) > 1e-3)
        speeds = speeds * np.where(plant.wheel_speeds.sum(axis=1) < -1e-3, -1, 1)
        braking = abs(speeds) / [2 * drive.max_acceleration for drive in self._drives]
        coast = ((coasting + braking) * speeds)[:, None] * forward
        halted = np.where(np.arange(len(xy))[:, None] == i, xy, xy + coast)
        spare = self._drives[i].wheel_base * disturbances.gain_error  # a turn on the spot wobbles
        if all(
            has_room(self._scenario, others, i, point, spare, headings)
            for others in (xy, halted)
            for point in (place, place + coast[i])
        ):
            plant.poses[i, :2], self._shove_due, self.meddled = place, False, True
