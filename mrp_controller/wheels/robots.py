"""A scenario's robots and walls in the form that compiled code reads, and what cannot be driven."""

import math
from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from mrp_controller.settings import ControllerSettings
from mrp_core.arrays import Record, Records
from mrp_core.compiled import subroutine
from mrp_core.drive import Drive
from mrp_core.errors import InputError
from mrp_core.geometry.body import BODY, body_of
from mrp_core.geometry.nearby import WallIndex
from mrp_core.scenario.scenario import Scenario
from mrp_core.scenario.schema import Robot
from mrp_traffic.vehicle import BRAKING, VEHICLE_FIELDS, uncertainty

LOOK_AHEAD = 2.2  # times speed over heading gain; 2 would follow a circle exactly

_MOST_TRACKING_MARGIN = 0.4  # radii; a robot that would need more slows down instead
_GENTLE = 8.0  # the most that the heading gain may be, times the seconds that braking takes
_WANDER = 0.035  # seconds of its travel by which a robot may be off its path or its time
_LARGEST_RADIUS = 5.0  # metres
_LONGEST_TIMEOUT = 5.0  # seconds
_SLOWEST = 0.012  # metres a second: some bases round a lower speed to nothing
_PATH_HEADWAY = 0.6  # seconds for a leader's pose to arrive, and then a longer path
_PATH_LEAD = 2.0  # seconds of driving that a path holds, so that one may be lost without a stop
_LINEAR_TURN = 0.3  # radians of heading error that the gain may turn at full turn acceleration
_HEADING_ERROR = 0.02  # radians, until the noise has been learnt
_LONGEST_PREVIEW = 0.2  # seconds
_SHARES = 0.8, 0.6  # of an omnidirectional base's acceleration: along its way, and across it
_NO_LIMIT = 1e6  # metres a second

ROBOT = np.dtype(
    [
        (name, float)
        for name in (
            *("wheel_base", "top_speed", "dead_band", "command_timeout", "min_turn_rate"),
            *("steers_itself", "path_timeout", "max_steering_rate"),
            "preview",  # seconds before a bend at which an oriented robot begins to steer for it
            "omnidirectional",  # it is steered as a unicycle whose heading is its way of travel
            "max_sideways",  # acceleration, in a bend
            "odometry",  # its poses are counted from its wheels, so motion cannot confirm them
            *("period", "pose_timeout", "command_delay", "motor_lag", "kp", "ki", "kd"),
            *VEHICLE_FIELDS,
        )
    ]
    + [("body", BODY)]
)


def describe(
    scenario: Scenario,
    settings: ControllerSettings,
    drives: Sequence[Drive] | None = None,
    odometry: Collection[str] = (),
) -> Records:
    """[N] ROBOT records. With no `drives`, each robot's is guessed from its top speed."""
    if drives is None:
        drives = [Drive.for_speed(robot.max_speed) for robot in scenario.robots]
    if len(drives) != len(scenario.robots):
        raise InputError(f"drives: needs one for each of {len(scenario.robots)} robots")
    robots = np.zeros(len(drives), ROBOT)
    rules = {"safety_distance": scenario.safety_distance, "wall_margin": scenario.wall_margin}
    rules["safety_gap"] = scenario.safety_gap
    for i, (robot, drive) in enumerate(zip(scenario.robots, drives, strict=True)):
        if not 0 < drive.command_timeout <= _LONGEST_TIMEOUT:
            raise InputError(
                f"drives: the command_timeout of {robot.name} must be above 0 and at most "
                f"{_LONGEST_TIMEOUT:g} s, found {drive.command_timeout:g}"
            )
        drive = drive.fitted_to(robot)
        # One that steers itself promises nothing of its heading.
        body = (
            body_of(np.zeros((1, 2)), robot.radius) if drive.steers_itself else scenario.bodies[i]
        )
        fields = _limits(robot, drive, settings, float(body["swing"]))
        fields |= rules | {"odometry": robot.name in odometry}
        fields |= _limits_on_paths(robot, drive, settings) if drive.steers_itself else {}
        robots[i] = (*(fields[name] for name in (ROBOT.names or ())[:-1]), body[()])
    return robots


def _limits(
    robot: Robot, drive: Drive, settings: ControllerSettings, swing: float
) -> dict[str, float]:
    curvature, sideways = 1 / drive.turning_radius if drive.turning_radius else math.inf, math.inf
    speed, tolerance = min(robot.max_speed, drive.top_speed), settings.tolerance
    if drive.omnidirectional:
        forwards, sideways = (share * drive.max_acceleration for share in _SHARES)
        drive = replace(drive, max_acceleration=forwards)
    if drive.omnidirectional or drive.turning_radius:  # neither turns by a difference of speeds
        drive = replace(drive, top_speed=_NO_LIMIT, max_turn_acceleration=math.inf)
    turn_rate = min(
        math.radians(settings.max_turn_rate_deg),
        drive.max_turn_rate,
        2 * drive.top_speed / drive.wheel_base,
        robot.model.max_turn_rate if robot.model.type == "unicycle" else math.inf,
        speed * curvature,
    )
    steering = (
        speed * drive.max_steering_rate / drive.wheel_base
        if drive.turning_radius
        else drive.max_turn_acceleration
    )
    braking = speed / (2 * drive.max_acceleration)  # seconds of travel
    timeout = drive.timeout_at(settings.rate)
    # A gain above half the control rate would overshoot within one step.
    kp = min(
        settings.heading_kp,
        settings.rate / 2,
        math.sqrt(steering / _LINEAR_TURN),
    )
    wander = min(
        (_WANDER + braking / 5 + timeout / 25) * speed, _MOST_TRACKING_MARGIN * robot.radius
    )
    lead = max(LOOK_AHEAD / kp, timeout + braking / BRAKING) + 7 / settings.rate  # seconds
    return {
        **vars(drive),
        **vars(settings),
        "radius": robot.radius,
        "oriented": bool(swing or drive.turning_radius),
        "max_curvature": curvature,
        "max_sideways": sideways,
        "preview": min(turn_rate / steering / 3, _LONGEST_PREVIEW) + 0.5 / settings.rate,
        "steers_itself": drive.steers_itself,
        "command_timeout": timeout,
        "reverses": drive.omnidirectional or (drive.back_up and bool(robot.model.reverse)),
        "backs_up": drive.back_up and settings.back_up and robot.model.type == "speed_heading",
        "min_speed": min(max(1.15 * drive.dead_band, _SLOWEST), speed),
        "max_speed": speed,
        "min_turn_rate": min(max(2.3 * drive.dead_band / drive.wheel_base, 0.05), turn_rate),
        "max_turn_rate": turn_rate,
        "period": 1 / settings.rate,
        "kp": kp,
        "ki": settings.heading_ki,
        "kd": settings.heading_kd,
        "margin": 0.75 * tolerance + drive.pose_error + _HEADING_ERROR * swing,
        "tracking_margin": max(0.7 * tolerance, wander),
        "headway": settings.command_delay + settings.motor_lag + timeout + braking,
        "authority_length": max(lead * speed, 8 * tolerance) + 0.08 * speed,
        "max_cross_track": 6 * max(tolerance, 0.04 * speed) + 2 * drive.pose_error,
    }


def _limits_on_paths(robot: Robot, drive: Drive, settings: ControllerSettings) -> dict[str, float]:
    """What differs for a robot that steers itself, whose poses and paths are slow to travel."""
    speed, tolerance = min(robot.max_speed, drive.top_speed), settings.tolerance
    braking, seen_off = speed / (2 * drive.max_acceleration), drive.path_error + drive.pose_error
    return {
        "path_error": seen_off,
        "pose_timeout": settings.pose_timeout_for(steers_itself=True),
        "margin": 0.75 * tolerance + drive.pose_error + seen_off,
        "tracking_margin": max(0.7 * tolerance, _WANDER / 2 * speed),
        "headway": _PATH_HEADWAY + braking,
        "authority_length": (_PATH_LEAD + braking) * speed + 2 * seen_off,
        "max_cross_track": seen_off + 1.5 * tolerance,
    }


@subroutine
def heading_gain(robot: Record, speed: float) -> float:
    """Its kp at this speed. The monitor clears a command's arc for the whole braking distance, so
    a robot that needs long to stop must steer gently, by a point further ahead.
    """
    return min(robot.kp, _GENTLE * robot.max_acceleration / max(abs(speed), 1e-9))


def walls_of(scenario: Scenario, robots: Records) -> WallIndex:
    """The walls, indexed as far out as any of `robots` heeds them."""
    reach = robots["radius"] + uncertainty(robots) + 10 * robots["tolerance"]
    return WallIndex.of(scenario.floor, float((reach + 0.3 * robots["max_speed"]).max()))


def check_drivable(
    scenario: Scenario, scheme: str = "safe", drives: Sequence[Drive] | None = None
) -> None:
    """Raise InputError unless the robots can follow that scheme's policy."""
    if scheme == "paper" and any(drive.steers_itself for drive in drives or ()):
        raise InputError(
            "scheme: paper gives speeds and no paths, so it cannot drive a robot that steers "
            "itself; use safe"
        )
    for robot in scenario.robots:
        key, model = f"{scenario.source}: robots[{robot.name}]", robot.model.type
        if not robot.model.can.known:
            raise InputError(
                f"{key}.model: the controller cannot drive {model} dynamics; `mrp plan --json` "
                "gives states and controls for one of your own"
            )
        if scheme == "paper" and model != "speed_heading":
            raise InputError(
                f"{key}.model: the controller drives {model} only under the safe scheme"
            )
        if robot.radius > _LARGEST_RADIUS:
            raise InputError(
                f"{key}.radius: {robot.radius:g} is over the limit of {_LARGEST_RADIUS:g} m; "
                "planning takes any unit, but driving needs a scenario in metres"
            )
