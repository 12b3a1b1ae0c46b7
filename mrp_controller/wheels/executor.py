"""The wheel executor, which turns movement authorities into speeds and turn rates."""

import math
from collections.abc import Collection, Sequence

import numpy as np
import shapely

from mrp_controller.settings import ControllerSettings
from mrp_controller.wheels.estimate.estimator import Estimator
from mrp_controller.wheels.jumps import Jumps
from mrp_controller.wheels.pursuit import PURSUIT, pursue, report_places, report_progress
from mrp_controller.wheels.robots import describe, walls_of
from mrp_controller.wheels.safety.avoidance import project_velocities
from mrp_controller.wheels.safety.monitor import NOTHING, RECKONING, WALL, Monitor
from mrp_controller.wheels.speed_limits import limit_speeds
from mrp_controller.wheels.steering import PID, steer
from mrp_core.arrays import Bools, Floats, Records
from mrp_core.drive import Drive
from mrp_core.errors import InputError, MrpError
from mrp_core.scenario.scenario import Scenario
from mrp_traffic.routes import Routes
from mrp_traffic.vehicle import PROGRESS, VEHICLE, VEHICLE_FIELDS

_LONGEST_HOLD = 6.0  # patiences for which a robot may be held still


class WheelExecutor:
    """Drives robots by a speed and a turn rate, which are zero for those that steer themselves.

    robots, tracks: [N] ROBOT and TRACK records. ground: where each robot may come to be.
    vehicles, progress: [N] VEHICLE and PROGRESS records, which are what traffic is told.
    """

    def __init__(
        self, scenario: Scenario, settings: ControllerSettings, drives: Sequence[Drive] | None,
        odometry: Collection[str],
    ) -> None:  # fmt: skip
        self.robots = robots = describe(scenario, settings, drives, odometry)
        self.walls, self.estimator = walls_of(scenario, robots), Estimator(robots)
        self.tracks = self.estimator.tracks
        self.jumps = Jumps(scenario, robots, self.tracks)
        self.vehicles = robots[[*VEHICLE_FIELDS, "body"]].astype(VEHICLE)
        self.progress: Records = np.zeros(len(robots), PROGRESS)
        self._scenario, self._names, self._patience = scenario, scenario.names, settings.patience
        self._pids, self._pursuits = np.zeros(len(robots), PID), np.zeros(len(robots), PURSUIT)
        self._monitor = Monitor(robots, self.tracks, self.walls)
        self._omnidirectional = np.flatnonzero(robots["omnidirectional"])
        self.ground = self._monitor.ground

    def limit_speeds(self, i: int, points: Records) -> None:
        """Set the speeds along a draft path of robot i. Any thread may call it."""
        limit_speeds(self.robots[i], self.walls, points)

    def estimate(self, now: float) -> dict[int, str]:
        """Work out where the robots are. Returns why each of some must not be driven again."""
        tracks, faults = self.tracks, {}
        if self.estimator.update(now):
            for i in np.flatnonzero(tracks["fault"]).tolist():
                faults[i] = f"{self._names[i]} {self.estimator.fault(i)}"
        if tracks["held"].any():
            is_long = tracks["out_for"] > _LONGEST_HOLD * self._patience
            for i in np.flatnonzero(tracks["held"] & is_long).tolist():
                faults[i] = f"{self._names[i]} is told to move but stands still, and was given up"
        self.vehicles["margin"] = self.robots["margin"]
        report_places(self.robots, tracks, self._monitor.stopped_by, self.progress)
        return faults

    def report(self, routes: Routes, authorities: Records, standing: Bools) -> None:
        """Bring `progress` up to date with these routes. Those `standing` [N] are not driven."""
        known = routes.waypoints, routes.of, authorities, standing
        report_progress(self.robots, self.tracks, *known, self._pursuits, self.progress)

    def follow(self, routes: Routes, authorities: Records, standing: Bools, dt: float) -> Floats:
        """[N, 4] the velocities along the authorities, as `steer` takes them."""
        known = routes.waypoints, routes.of, authorities, standing
        return pursue(self.robots, self.tracks, *known, self._pursuits, self.progress, dt)

    def steer(self, velocities: Floats, standing: Bools, dt: float) -> Floats:
        """[N, 2] the speeds and turn rates that give these velocities."""
        project_velocities(self.robots, self.tracks, self.walls, velocities)
        commands = steer(
            self.robots, self.tracks, self._pids, velocities, self._monitor.stopped_by, dt
        )
        commands[standing] = 0.0
        return commands

    def guard(self, commands: Floats, now: float, dt: float) -> Floats:
        """The safe part of `commands` [N, 2]."""
        return self._monitor.guard(commands, now, dt)

    def in_body_frames(self, commands: Floats) -> Floats:
        """`commands` [N, 2], with a third column for leftwards if any robot is omnidirectional.

        Such a base never turns. It goes the way that the unicycle which stands for it would face.
        """
        if not len(rows := self._omnidirectional):
            return commands
        robots, tracks, (v, w) = self.robots[rows], self.tracks[rows], commands[rows].T
        way = tracks["turn"] + tracks["w"] * robots["motor_lag"] + w * robots["period"] / 2
        commands = np.pad(commands, ((0, 0), (0, 1)))
        commands[rows] = np.column_stack([v * np.cos(way), 0 * v, v * np.sin(way)]) + 0.0
        return commands

    def take_parked(self, parked: Bools) -> None:
        """Say which robots are parked, while they have no routes."""
        self.progress["parked"] = parked

    def forgive(self, which: Bools) -> None:
        """Give these robots another chance."""
        self.estimator.clear_faults(which)
        self.progress["hindered"][which] = 0.0

    def locate(self, i: int, x: float, y: float, heading: float) -> None:
        """Take a person's word for where robot i stands. Raises MrpError if it cannot be true."""
        name, robot, track = self._names[i], self.robots[i], self.tracks[i]
        if not robot["odometry"]:
            raise InputError(f"the poses of {name} are not odometry, so they need no correcting")
        if not (math.isfinite(heading) and shapely.intersects_xy(self._scenario.floor, x, y)):
            raise InputError(f"{name} cannot be at ({x:g}, {y:g}), which is off the floor")
        if not track["fresh"]:
            raise MrpError(f"{name} has no fresh pose to correct")
        if track["quiet"] < track["delay"] + 3 * robot["motor_lag"]:
            raise MrpError(f"{name} is being driven; stop it first")
        self.estimator.locate(i, (float(x), float(y), float(heading)))

    def why_stopped(self, i: int) -> str:
        """What keeps robot i from driving on, as far as its wheels go; or empty text."""
        track, cause = self.tracks[i], int(self._monitor.stopped_by[i])
        if track["ready"]:
            things = {
                NOTHING: "",
                WALL: "a wall",
                RECKONING: "what is near where it was told to go",
            }
            thing = things[cause] if cause in things else self._names[cause]
            return f"it is stopped by {thing}" if thing else ""
        if not track["fresh"]:
            return "its pose is stale" if self.progress["seen"][i] else "it has no pose yet"
        if track["jumped"]:
            return self.jumps.sentence(i)
        return (
            "it is told to move but stands still"
            if track["held"]
            else "it pauses after being moved"
        )
