"""From measured poses and sent commands to a track of each robot."""

import math

import numpy as np
from numba import njit

from mrp_controller.estimate.checks import check_heading, check_stall, visible_move
from mrp_controller.estimate.delay import CANDIDATES, LONGEST_WINDOW, first_costs, measure_delay
from mrp_controller.estimate.response import TICK, motor_twist, predict, respond, rolled
from mrp_controller.estimate.track import ASKEW, DELAYED, NO_FAULT, TRACK
from mrp_core.arrays import Floats, Record, Records
from mrp_core.compiled import subroutine
from mrp_core.kinematics import along_arc, wrapped

_SMOOTHING, _HEADING_SMOOTHING = 0.07, 0.04  # seconds over which noise is averaged
_GATE = 2.5  # standard deviations: a larger surprise is real, and is believed at once
_MARGIN = 3.3  # standard deviations of a pose, which are about eight of the estimate
_NOISE_MEMORY, _VEER_MEMORY = 100, 20.0  # poses, and radii of travel
_TWIRL = 0.6  # radians
_STALL_MEMORY = 20.0  # seconds
_LONGEST_OVERRUN = 0.5  # seconds, by which a robot's own command timeout has stopped it


class Estimator:
    """Is given every pose and every command.

    poses, stamps: [N, 3] and [N] the newest measurements. Minus infinity stamps the unseen.
    tracks: [N] TRACK records.
    """

    def __init__(self, robots: Records) -> None:
        count = len(robots)
        self.poses, self.stamps = np.zeros((count, 3)), np.full(count, -np.inf)
        self.tracks: Records = np.zeros(count, TRACK)
        tracks = self.tracks
        tracks["stamp"] = tracks["window_stamp"] = -np.inf
        tracks["variance"], tracks["heading_variance"] = (robots["tolerance"] / 5) ** 2, 0.01**2
        tracks["samples"], tracks["quiet"] = 10, np.inf
        self._robots = robots
        self._timeout = float(robots["pose_timeout"][0])
        # Long enough for a robot to go stale and brake, and for the longest delay before that.
        span = robots["pose_timeout"] + robots["command_delay"] + 4 * robots["motor_lag"]
        span += np.minimum(robots["max_speed"] / robots["max_acceleration"], 30.0)
        ticks = math.ceil((span.max() + CANDIDATES[-1] + LONGEST_WINDOW) / TICK) + 4
        self._history = np.zeros((count, ticks, 2))
        self._now = -math.inf
        self._forget_delays()

    @property
    def rest(self) -> Floats:
        """[N, 2] where the commands sent so far leave the robots."""
        return np.column_stack([self.tracks["rest_x"], self.tracks["rest_y"]])

    def observe(self, first: int, poses: Floats, stamps: Floats) -> None:
        """Take the [n, 3] poses of robot `first` and those after it, with their [n] stamps."""
        _observe(self.poses[first:], self.stamps[first:], poses, stamps, self._timeout)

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
        return "keeps standing still when told to move: it is stuck, or its commands come very late"

    def clear_faults(self) -> None:
        """Give every robot another chance. Those that were at fault or held begin by creeping."""
        tracks = self.tracks
        if (tracks["fault"] == DELAYED).any():
            self._forget_delays()
        tracks["confirmed"] &= tracks["fault"] == NO_FAULT
        for name in ("fault", "along", "across", "stalls", "held", "owed", "owed_turn", "owed_for"):
            tracks[name] = 0

    def _forget_delays(self) -> None:
        self._costs = first_costs(len(self.tracks))
        self.tracks["delay"] = self._robots["command_delay"]
        self.tracks["excess"], self.tracks["pace"] = 0.0, 1.0


@njit(cache=True)
def _observe(poses: Floats, stamps: Floats, new: Floats, when: Floats, timeout: float) -> None:
    """Keep each new pose, unless it is not finite or was overtaken on its way here."""
    for i in range(len(new)):
        # A stamp far behind the last one means that a clock jumped, and must not be shut out.
        overtaken = 0 < stamps[i] - when[i] < timeout
        if abs(new[i, 0]) + abs(new[i, 1]) + abs(new[i, 2]) + abs(when[i]) < 1e12 and not overtaken:
            poses[i, 0], poses[i, 1], poses[i, 2] = new[i, 0], new[i, 1], new[i, 2]
            stamps[i] = when[i]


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
        respond(robot, track, history[i], before, now)
        track.fresh = abs(now - stamps[i]) <= robot.pose_timeout
        if track.fresh and stamps[i] != track.stamp:
            _correct(robot, track, history[i], poses[i], stamps[i])
            measure_delay(robot, track, history[i], costs[i])
        # By the time that its pose is older than the history, a robot has long been at rest.
        if -robot.pose_timeout <= now - track.stamp < TICK * (history.shape[1] - 3) - track.delay:
            predict(robot, track, history[i], now)
        track.overrun *= 1 - dt / _STALL_MEMORY
        if track.sent_v and dt > 2 * robot.period:
            track.overrun = max(track.overrun, min(dt - robot.period, _LONGEST_OVERRUN))
        track.quiet = 0.0 if track.sent_v or track.sent_w else track.quiet + dt
        track.pause = max(track.pause - dt, 0.0)
        track.stalls *= 1 - dt / _STALL_MEMORY
        track.out_for = track.out_for + dt if track.held or not track.fresh else 0.0
        track.ready = track.fresh and not track.held and track.pause == 0
        faulty |= track.fault != NO_FAULT
    return faulty


@subroutine
def _correct(robot: Record, track: Record, history: Floats, pose: Floats, stamp: float) -> None:
    """Blend a measured pose with the model's motion since the last, and learn from the two."""
    dt, dx, dy = stamp - track.stamp, pose[0] - track.seen_x, pose[1] - track.seen_y
    turned = wrapped(pose[2] - track.seen_heading)
    track.stamp, track.seen_x, track.seen_y, track.seen_heading = stamp, pose[0], pose[1], pose[2]
    track.window_turn += turned
    if not 0 < dt < LONGEST_WINDOW:
        track.x, track.y, track.heading = pose[0], pose[1], pose[2]
        track.along, track.across, track.confirmed = 0.0, 0.0, False
        return
    length, turn = rolled(history, stamp - dt - track.delay, stamp - track.delay)
    x, y, heading = along_arc(track.x, track.y, track.heading, length, turn + track.veer * length)
    error = math.hypot(x - pose[0], y - pose[1])
    kept = min(math.exp(-dt / _SMOOTHING), _GATE * math.sqrt(track.variance) / max(error, 1e-12))
    track.x, track.y = pose[0] + kept * (x - pose[0]), pose[1] + kept * (y - pose[1])
    error = wrapped(heading - pose[2])
    gate = _GATE * math.sqrt(track.heading_variance) / max(abs(error), 1e-12)
    track.heading = pose[2] + min(math.exp(-dt / _HEADING_SMOOTHING), gate) * error

    cos, sin = math.cos(pose[2] - turned / 2), math.sin(pose[2] - turned / 2)
    along, across = dx * cos + dy * sin, dy * cos - dx * sin
    jumped = math.hypot(dx, dy) > robot.max_speed * dt * 1.2 + 1.5 * visible_move(robot, track)
    if jumped or abs(turned - turn) > _TWIRL:  # cameras may find a robot again the wrong way round
        track.confirmed = False
    else:
        _learn_noise(robot, track, across, turned - turn - track.veer * length, abs(turn))
    if not jumped and abs(track.owed) < 2 * visible_move(robot, track) + abs(length):
        _learn_veer(robot, track, length, turned - turn)
    if jumped or dt > 0.15 or abs(length) < robot.min_speed * dt / 4 or not track.ready:
        track.along = track.across = 0.0
    else:
        way = math.copysign(1.0, length)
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
    steps = max(math.ceil(_MARGIN * math.sqrt(track.variance) / (robot.tolerance / 4) - 0.5), 3)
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
        track = tracks[i]
        track.sent_v, track.sent_w = commands[i, 0], commands[i, 1]
        track.target_v, track.target_w = motor_twist(robots[i], track.sent_v, track.sent_w)
