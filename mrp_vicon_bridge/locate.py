"""From a subject in Vicon's frame to a robot's pose in the scenario's, refusing the impossible."""

import cmath
import difflib
import math
from collections import deque
from typing import NamedTuple

from mrp_core.lab.robot import LabRobot
from mrp_core.lab.vicon import Vicon
from mrp_vicon_bridge.frame import Frame, RigidBody

FORGET_AFTER = 2.0  # seconds unseen, after which a robot may be anywhere

_NOISE = 0.02  # m
_HEADING_NOISE = math.radians(15)
_UPRIGHT = math.cos(math.radians(60))
_RETURN = 0.1  # seconds of travel by which the end of a glitch may miss the expected pose
_USUAL_RATE = 100.0
_MANY_GLITCHES, _GLITCH_WINDOW = 3, 10.0  # so many in so many seconds are worth a warning
_PATTERN = "make its marker pattern asymmetric and unlike the others'"


class Pose(NamedTuple):
    """Metres, and radians anticlockwise from the x axis."""

    x: float
    y: float
    heading: float

    def plus(self, other: "Pose", sign: int = 1) -> "Pose":
        """The sum or difference, part by part, with the heading wrapped."""
        x, y, heading = (a + sign * b for a, b in zip(self, other, strict=True))
        return Pose(x, y, math.remainder(heading, math.tau))


def to_scenario(body: RigidBody, vicon: Vicon, robot: LabRobot) -> Pose:
    """The pose of the midpoint of the axle.

    heading = yaw - rotation - heading_offset
    position = R(-rotation) (p - origin) - R(heading) marker_offset
    """
    rotation = math.radians(vicon.rotation_deg)
    yaw = math.atan2(body.rotation[3], body.rotation[0])
    heading = math.remainder(yaw - rotation - math.radians(robot.heading_offset_deg), math.tau)
    markers = (complex(*body.position[:2]) - complex(*vicon.origin)) * cmath.rect(1, -rotation)
    axle = markers - complex(*robot.marker_offset) * cmath.rect(1, heading)
    return Pose(axle.real, axle.imag, heading)


class Gate:
    """Refuses jumps and flips for as long as they last.

    A limit that grew with the time since the last good pose would accept a flipped heading
    within half a second. So the size of a jump is remembered, and poses are refused until
    another jump undoes it, or the robot has been out of sight for FORGET_AFTER.
    """

    def __init__(self, max_speed: float, max_turn_rate: float) -> None:
        self._max_speed, self._max_turn_rate = max_speed, max_turn_rate
        self._last = Pose(0.0, 0.0, 0.0)
        self.error: Pose | None = None

    def admits(self, pose: Pose, seconds: float) -> bool:
        """Whether to believe `pose`, seen this long after the one before it."""
        step, self._last = pose.plus(self._last, -1), pose
        jumped = not self._is_possible(step, seconds)
        if seconds >= FORGET_AFTER:
            self.error = None
        elif self.error is None:
            self.error = step if jumped else None
        elif jumped or seconds > _RETURN:
            error = self.error.plus(step)
            self.error = None if self._is_possible(error, _RETURN) else error
        return self.error is None

    def _is_possible(self, step: Pose, seconds: float) -> bool:
        return (
            math.hypot(step.x, step.y) <= _NOISE + self._max_speed * seconds
            and abs(step.heading) <= _HEADING_NOISE + self._max_turn_rate * seconds
        )


class Locator:
    """Follows one robot from frame to frame. `trouble` says why the last frame gave no pose."""

    def __init__(self, vicon: Vicon, robot: LabRobot) -> None:
        self._vicon, self._robot = vicon, robot
        self._gate = Gate(vicon.max_speed, math.radians(vicon.max_turn_rate_deg))
        self._seen: Frame | None = None
        self._frame: Frame | None = None
        self.pose: Pose | None = None
        self.captured = -math.inf
        self.rejected = 0
        self._is_rejecting = False
        self._glitches: deque[float] = deque(maxlen=_MANY_GLITCHES)  # when the last ones began

    def update(self, frame: Frame) -> Pose | None:
        """The robot's pose, if the frame holds a new one that can be believed."""
        self._frame = frame
        body = frame.bodies.get(self._robot.subject)
        if body is None or (self._seen is not None and frame.number == self._seen.number):
            return None
        pose = to_scenario(body, self._vicon, self._robot)
        seconds, self._seen = self._since_seen(frame), frame
        was_rejecting = self._is_rejecting
        self._is_rejecting = not (self._gate.admits(pose, seconds) and body.rotation[8] >= _UPRIGHT)
        if self._is_rejecting:
            self.rejected += 1
            if not was_rejecting:
                self._glitches.append(frame.received)
            return None
        self.pose, self.captured = pose, frame.captured
        return pose

    def forget(self) -> None:
        """Believe the next pose, wherever it is."""
        self._seen = None

    def unsteadiness(self, now: float) -> str:
        """A warning if poses keep being rejected, though good ones come between."""
        if len(self._glitches) < _MANY_GLITCHES or now - self._glitches[0] > _GLITCH_WINDOW:
            return ""
        return f"subject {self._robot.subject!r} keeps flipping or jumping, and back; {_PATTERN}"

    def trouble(self) -> str:
        """Why the last frame gave no pose, and what to do about it."""
        subject, bodies = self._robot.subject, self._frame.bodies if self._frame else {}
        if subject not in bodies:
            close = difflib.get_close_matches(subject, bodies, n=1, cutoff=0.85)
            guess = f"; did you mean {close[0]!r}?" if close else ""
            return f"unknown subject {subject!r}; Vicon has {list_subjects(self._frame)}{guess}"
        if (body := bodies[subject]) is None:
            return (
                f"subject {subject!r} is occluded; uncover its markers. If Nexus shows it, set "
                "the processing output level to Kinematic Fit"
            )
        if body.rotation[8] < _UPRIGHT:
            advice = f"its z axis must point up. If so, {_PATTERN}"
            return f"subject {subject!r} is not upright; {advice}"
        if error := self._gate.error:
            return (
                f"subject {subject!r} jumped {math.hypot(error.x, error.y):.2f} m and "
                f"{abs(math.degrees(error.heading)):.0f} degrees; {_PATTERN}. If the new pose is "
                f"right, cover its markers for {FORGET_AFTER:g} s"
            )
        return f"subject {subject!r} is late or repeated; check the network and Vicon's computer"

    def _since_seen(self, frame: Frame) -> float:
        """By our clock or by frame numbers, whichever is more, since frames come in bursts."""
        if self._seen is None:
            return math.inf
        counted = (frame.number - self._seen.number) / (frame.rate or _USUAL_RATE)
        return max(counted, frame.received - self._seen.received)


def list_subjects(frame: Frame | None) -> str:
    """The names in a frame, for a message."""
    names = sorted(frame.bodies) if frame else []
    more = f" and {len(names) - 20} more" if len(names) > 20 else ""
    return ", ".join(map(repr, names[:20])) + more or "no subjects"
