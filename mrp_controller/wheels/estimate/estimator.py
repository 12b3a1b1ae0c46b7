"""From measured poses and sent commands to a track of each robot."""

import math

import numpy as np
from numba import njit

from mrp_controller.wheels.estimate.checks import check_heading, check_stall, settling
from mrp_controller.wheels.estimate.delay import (
    CANDIDATES,
    LONGEST_WINDOW,
    first_costs,
    measure_delay,
)
from mrp_controller.wheels.estimate.reckoning import (
    believe,
    is_as_reckoned,
    is_impossible,
    reckon,
    visible_move,
)
from mrp_controller.wheels.estimate.response import (
    TICK,
    dead_reckon,
    motor_twist,
    predict,
    remembered_until,
    respond,
    rolled,
)
from mrp_controller.wheels.estimate.track import ASKEW, DELAYED, NO_FAULT, TRACK
from mrp_core.arrays import Bools, Floats, Record, Records
from mrp_core.compiled import subroutine
from mrp_core.geometry.sweeps import Pose
from mrp_core.kinematics import carried, ramped, steering_angle, wrapped

_SMOOTHING, _HEADING_SMOOTHING = 0.07, 0.04  # seconds over which noise is averaged
_GATE = 2.5  # standard deviations: a larger surprise is real, and is believed at once
_MARGIN = 3.3  # standard deviations of a pose, which are about eight of the estimate
_HEADING_MARGIN = 2.0  # likewise of a heading, which adds to it
_NOISE_MEMORY, _VEER_MEMORY = 100, 20.0  # poses, and radii of travel
_TWIRL = 0.6  # radians
_REVERSING = 0.06  # seconds by which a robot may reverse later than its model
_STALL_MEMORY, _LONGEST_BRAKING = 20.0, 60.0  # seconds


class Estimator:
    """Is given every pose and every command.

    poses, stamps: [N, 3] and [N] the newest measurements. Minus infinity stamps the unseen.
    tracks: [N] TRACK records.
    origins: [N, 3] the pose in the scenario of the frame that each robot's poses are given in.
    """

    def __init__(self, robots: Records) -> None:
        count = len(robots)
        self.poses, self.stamps = np.zeros((count, 3)), np.full(count, -np.inf)
        self.origins = np.zeros((count, 3))
        self.tracks: Records = np.zeros(count, TRACK)
        tracks = self.tracks
        tracks["stamp"] = tracks["window_stamp"] = -np.inf
        tracks["variance"], tracks["heading_variance"] = (robots["tolerance"] / 5) ** 2, 0.01**2
        tracks["samples"], tracks["quiet"], tracks["reversed_for"] = 10, np.inf, np.inf
        self._robots = robots
        self._timeouts = robots["pose_timeout"].copy()
        # Long enough for a robot to go stale and brake, and for the longest delay before that.
        span = robots["pose_timeout"] + robots["command_delay"] + 4 * robots["motor_lag"]
        braking = robots["max_speed"] / robots["max_acceleration"]
        braking = np.maximum(braking, robots["max_turn_rate"] / robots["max_turn_acceleration"])
        span += robots["command_timeout"] + np.minimum(braking, _LONGEST_BRAKING)
        ticks = math.ceil((span.max() + CANDIDATES[-1] + LONGEST_WINDOW) / TICK) + 4
        self._history = np.zeros((count, ticks, 2))
        self._now, self._costs = -math.inf, first_costs(count)
        self._forget_delays(np.ones(count, bool))

    def observe(self, first: int, poses: Floats, stamps: Floats) -> None:
        """Take the [n, 3] poses of robot `first` and those after it, with their [n] stamps."""
        known = self.poses[first:], self.stamps[first:], self.origins[first:]
        _observe(*known, poses, stamps, self._timeouts[first:])

    def locate(self, i: int, pose: tuple[float, float, float]) -> None:
        """Move the frame of robot i's poses so that its newest is `pose`, and believe that."""
        _locate(self.tracks[i], self.poses[i], self.origins[i], pose)

    def take_over(self, i: int, other: "Estimator", j: int) -> None:
        """Know of robot i what `other` does of its robot j: its frame, and any jump."""
        self.origins[i] = other.origins[j]
        if other.tracks["jumped"][j]:
            self.tracks[i] = other.tracks[j]

    def update(self, now: float) -> bool:
        """Bring the tracks up to `now`. Returns whether any robot has a fault."""
        before, self._now = self._now, now
        known = self._robots, self.tracks, self._history, self._costs
        return _update(*known, self.poses, self.stamps, before, now)

    def record(self, commands: Floats) -> None:
        """Note the [N, 2] commands that were sent at the time of the last update."""
        _record(self._robots, self.tracks, commands)

    def fault(self, i: int) -> str:
        """Why robot i must not be driven, as the end of a sentence about it."""
        track = self.tracks[i]
        if track["fault"] == ASKEW:
            angle = abs(math.degrees(track["askew"]))
            return f"moves {angle:.0f} degrees off its heading; try `mrp doctor --move`"
        if track["fault"] == DELAYED:
            return (
                f"answers commands about {track['delay']:.2f} s late; mend the link, or set "
                "command_delay and motor_lag to the true values"
            )
        return (
            "keeps standing still when told to move: it is stuck, its position is frozen, or its "
            "commands come very late"
        )

    def clear_faults(self, which: Bools) -> None:
        """Give the robots `which` [N] another chance. One at fault or held begins by creeping.

        Where a robot is seen is taken on trust again, unless that is by odometry.
        """
        tracks = self.tracks
        self._forget_delays(which & (tracks["fault"] == DELAYED))
        tracks["confirmed"] &= ~which | (tracks["fault"] == NO_FAULT)
        for name in (
            "fault",
            "along",
            "across",
            "stalls",
            "owed_x",
            "owed_y",
            "owed_turn",
            "owed_for",
            "owed_turn_for",
            "held",
            "turns",
        ):
            tracks[name][which] = 0
        _believe_again(self._robots, tracks, which)

    def _forget_delays(self, which: Bools) -> None:
        self._costs[which] = first_costs(int(which.sum()))
        self.tracks["delay"][which] = self._robots["command_delay"][which]
        self.tracks["excess"][which], self.tracks["pace"][which] = 0.0, 1.0


@njit(cache=True)
def _observe(
    poses: Floats, stamps: Floats, origins: Floats, new: Floats, when: Floats, timeouts: Floats
) -> None:
    """Keep each new pose, unless it is not finite or was overtaken on its way here."""
    for i in range(len(new)):
        # A stamp far behind the last one means that a clock jumped, and must not be shut out.
        overtaken = 0 < stamps[i] - when[i] < timeouts[i]
        if abs(new[i, 0]) + abs(new[i, 1]) + abs(new[i, 2]) + abs(when[i]) < 1e12 and not overtaken:
            origin = origins[i, 0], origins[i, 1], origins[i, 2]
            poses[i, 0], poses[i, 1] = carried(new[i, 0], new[i, 1], (0.0, 0.0, 0.0), origin)
            poses[i, 2], stamps[i] = new[i, 2] + origin[2], when[i]


@njit(cache=True)
def _locate(track: Record, pose: Floats, origin: Floats, new: tuple[float, float, float]) -> None:
    origin[0], origin[1] = carried(origin[0], origin[1], (pose[0], pose[1], pose[2]), new)
    origin[2] = wrapped(origin[2] + new[2] - pose[2])
    pose[0], pose[1], pose[2] = new
    track.stamp, track.held, track.turns = -math.inf, False, False  # as if it were first seen


@njit(cache=True)
def _believe_again(robots: Records, tracks: Records, which: Bools) -> None:
    for i in range(len(robots)):
        if which[i] and tracks[i].jumped and not robots[i].odometry:
            believe(tracks[i])


@njit(cache=True)
def _update(
    robots: Records,
    tracks: Records,
    history: Floats,
    costs: Floats,
    poses: Floats,
    stamps: Floats,
    before: float,
    now: float,
) -> bool:
    dt, faulty = min(max(now - before, 0.0), 1.0), False
    for i in range(len(robots)):
        robot, track = robots[i], tracks[i]
        track.fresh = abs(now - stamps[i]) <= robot.pose_timeout
        if robot.steers_itself:  # so there are no commands to reckon by
            continue
        # By the time that its pose is older than the history, a robot is at rest.
        last = remembered_until(track, history[i])
        if before < last < now:
            respond(robot, track, history[i], before, last)
            predict(robot, track, history[i], last)
            respond(robot, track, history[i], last, now)
        else:
            respond(robot, track, history[i], before, now)
        if track.fresh and stamps[i] != track.stamp:
            if track.stamp < stamps[i] and now <= last:
                dead_reckon(track, history[i], stamps[i] - track.delay)
            heading = poses[i, 2]
            if robot.omnidirectional:
                heading += track.turn - rolled(history[i], stamps[i] - track.delay, now)[1]
            _correct(robot, track, history[i], (poses[i, 0], poses[i, 1], heading), stamps[i])
            measure_delay(robot, track, history[i], costs[i])
        if track.stamp - robot.pose_timeout <= now <= remembered_until(track, history[i]):
            predict(robot, track, history[i], now)
        track.quiet = 0.0 if track.sent_v or track.sent_w else track.quiet + dt
        track.pause = max(track.pause - dt, 0.0)
        track.stalls *= 1 - dt / _STALL_MEMORY
        out = track.held or track.jumped or not track.fresh
        track.out_for, track.ready = track.out_for + dt if out else 0.0, not (out or track.pause)
        faulty |= track.fault != NO_FAULT
    return faulty


@subroutine
def _correct(robot: Record, track: Record, history: Floats, pose: Pose, stamp: float) -> None:
    """Take in a measured pose. The due pose is where the model expects the robot at its stamp."""
    dt, dx, dy = stamp - track.stamp, pose[0] - track.seen_x, pose[1] - track.seen_y
    turned = wrapped(pose[2] - track.seen_heading)
    track.stamp, track.seen_x, track.seen_y, track.seen_heading = stamp, pose[0], pose[1], pose[2]
    track.window_turn += turned
    is_first = not 0 < dt < math.inf  # or the first since a simulator's clock went back
    if not is_first:
        reckon(track)
    leapt = not is_first and is_impossible(robot, track, math.hypot(dx, dy), turned, dt)
    if is_first or leapt or dt >= LONGEST_WINDOW:
        track.x, track.y, track.heading = pose[0], pose[1], pose[2]
        track.along, track.across, track.confirmed = 0.0, 0.0, False
        if is_first or (leapt and is_as_reckoned(robot, track, pose)):
            believe(track)
        elif leapt:
            track.jump = track.jump if track.jumped else math.hypot(dx, dy)
            track.jumped, track.pause = True, settling(robot, track)
        check_stall(robot, track, 0.0, 0.0, 0.0)
    else:
        _blend(robot, track, history, pose, (dx, dy, turned), dt)
    apart = math.hypot(track.reckoned_x - track.x, track.reckoned_y - track.y)
    track.ambiguous = track.jumped or apart > visible_move(robot, track) / 2


@subroutine
def _blend(
    robot: Record,
    track: Record,
    history: Floats,
    pose: Pose,
    step: tuple[float, float, float],
    dt: float,
) -> None:
    """Blend a measured pose with the due one, and learn from the `step` since the last."""
    (dx, dy, turned), x, y, heading = step, track.due_x, track.due_y, track.due_heading
    length, turn = rolled(history, track.stamp - dt - track.delay, track.stamp - track.delay)
    error = math.hypot(x - pose[0], y - pose[1])
    kept = min(math.exp(-dt / _SMOOTHING), _GATE * math.sqrt(track.variance) / max(error, 1e-12))
    track.x, track.y = pose[0] + kept * (x - pose[0]), pose[1] + kept * (y - pose[1])
    error = wrapped(heading - pose[2])
    gate = _GATE * math.sqrt(track.heading_variance) / max(abs(error), 1e-12)
    track.heading = pose[2] + min(math.exp(-dt / _HEADING_SMOOTHING), gate) * error

    cos, sin = math.cos(pose[2] - turned / 2), math.sin(pose[2] - turned / 2)
    along, across = dx * cos + dy * sin, dy * cos - dx * sin
    shoved = math.hypot(dx, dy) > robot.max_speed * dt * 1.2 + 1.5 * visible_move(robot, track)
    if shoved or abs(turned - turn) > _TWIRL:  # cameras may find a robot again the wrong way round
        track.confirmed = False
    else:
        _learn_noise(robot, track, across, turned - turn - track.veer * length, abs(turn))
    owed = math.hypot(track.owed_x, track.owed_y)
    if not (shoved or track.held) and owed < 2 * visible_move(robot, track) + abs(length):
        _learn_veer(robot, track, length, turned - turn)
    way = math.copysign(1.0, length) * (abs(length) >= robot.min_speed * dt / 4)
    track.reversed_for = 0.0 if way * track.way < 0 else track.reversed_for + dt
    track.way = way or track.way * (track.quiet < _REVERSING)
    if (
        shoved
        or dt > 0.15
        or not way
        or track.reversed_for < _REVERSING
        or track.held
        or track.pause
    ):
        track.along = track.across = 0.0
    else:
        check_heading(robot, track, way * along, way * across)
    check_stall(robot, track, length, turn, dt)


@subroutine
def _learn_noise(robot: Record, track: Record, across: float, error: float, turn: float) -> None:
    """Wheels cannot move sideways, so a step `across` is the noise of two poses."""
    track.samples = min(track.samples + 1, _NOISE_MEMORY)
    most = 9 * track.variance + (0.1 * robot.tolerance) ** 2
    track.variance += (min(across**2 / 2, most) - track.variance) / track.samples
    if turn < 0.02:
        square = min(error**2 / 2, 9 * track.heading_variance + 1e-6)
        track.heading_variance += (square - track.heading_variance) / track.samples
    # In whole steps, so that the planner sees few sizes of robot.
    spread = _MARGIN * math.sqrt(track.variance)
    spread += _HEADING_MARGIN * robot.body.swing * math.sqrt(track.heading_variance)
    steps = max(math.ceil(spread / (robot.tolerance / 4) - 0.5), 3)
    robot.margin = robot.pose_error + steps * robot.tolerance / 4


@subroutine
def _learn_veer(robot: Record, track: Record, length: float, extra_turn: float) -> None:
    weight = min(abs(length) / (0.1 * robot.min_speed * robot.period), 1.0)
    kept = math.exp(-abs(length) / (_VEER_MEMORY * robot.radius))
    track.veer_turn = kept * track.veer_turn + weight * extra_turn * math.copysign(1.0, length)
    track.veer_length = kept * track.veer_length + abs(length)
    veer, most = track.veer_turn / (track.veer_length + robot.radius), 0.25 / robot.wheel_base
    track.veer = min(max(veer, -most), most)


@njit(cache=True)
def _record(robots: Records, tracks: Records, commands: Floats) -> None:
    for i in range(len(robots)):
        robot, track = robots[i], tracks[i]
        angle = steering_angle(commands[i, 0], commands[i, 1], robot.wheel_base)
        track.steering = ramped(
            track.steering,
            angle,
            robot.max_steering_rate * max(robot.period, min(track.silence, 1.0)),
        )
        track.sent_v, track.sent_w, track.silence = commands[i, 0], commands[i, 1], 0.0
        track.target_v, track.target_w = motor_twist(robot, track.sent_v, track.sent_w)
