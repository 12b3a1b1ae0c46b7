"""A second opinion on where a robot is, for when its poses freeze or jump.

Its commands are dead-reckoned from where its position was last shown to be true, which is each time
that it is seen to move. If the poses part from the reckoning, either may be right: a robot that is
held looks just like one whose position is frozen, and a shove like a camera's mistake.
"""

import math

from mrp_core.arrays import Record
from mrp_core.compiled import subroutine
from mrp_core.geometry.nearby import away_from
from mrp_core.geometry.sweeps import Pose
from mrp_core.kinematics import carried, wrapped

DRIFT = 0.07  # of the distance driven, by which dead reckoning may be out

_OVERSPEED = 1.2  # times a command, which a wheel may really do
_MISTIMING = 0.1  # seconds by which the model's motion may be early or late
_STAMP_JITTER = 0.05  # seconds
_HEADING_NOISE = 0.15  # radians


@subroutine
def visible_move(robot: Record, track: Record) -> float:
    """The least change of position that is surely not noise."""
    return max(robot.tolerance, 6 * math.sqrt(track.variance), robot.pose_error / 2)


@subroutine
def believe(track: Record) -> None:
    """Take the measured pose as true, and reckon from there."""
    track.anchor_x = track.reckoned_x = track.x
    track.anchor_y = track.reckoned_y = track.y
    track.reckoned_heading, track.reckoned_length, track.reckoned_bulge = track.heading, 0.0, 0.0
    track.jumped = track.ambiguous = False


@subroutine
def reckon(track: Record) -> None:
    """Move the reckoned pose as the model moves the measured one to the due one."""
    x0, y0 = track.reckoned_x, track.reckoned_y
    old, new = (track.x, track.y, track.heading), (x0, y0, track.reckoned_heading)
    x, y = carried(track.due_x, track.due_y, old, new)
    track.reckoned_x, track.reckoned_y = x, y
    track.reckoned_heading += track.due_heading - track.heading
    track.reckoned_length += track.unseen_length
    mid = away_from(track.mid_x, track.mid_y, track.x, track.y, track.due_x, track.due_y)[0]
    track.reckoned_bulge = max(track.reckoned_bulge, track.bulge + mid)
    track.reckoned_bulge += away_from(x0, y0, track.anchor_x, track.anchor_y, x, y)[0]


@subroutine
def is_impossible(robot: Record, track: Record, step: float, turned: float, dt: float) -> bool:
    """Whether the robot cannot have made this step and turn in the `dt` since its last pose.

    Cameras may find a robot again the wrong way round, so a turn counts only in odometry.
    """
    speed, rate = robot.max_speed, robot.max_turn_rate
    reach = min(speed * dt, track.unseen_length + speed * _MISTIMING) + speed * _STAMP_JITTER
    if step > _OVERSPEED * reach + _pose_slack(robot, track):
        return True
    reach = min(rate * dt, track.unseen_turn + rate * _MISTIMING) + rate * _STAMP_JITTER
    return bool(robot.odometry) and abs(turned) > _OVERSPEED * reach + _HEADING_NOISE


@subroutine
def is_as_reckoned(robot: Record, track: Record, pose: Pose) -> bool:
    """Whether `pose` is where the commands have taken the robot, as when a fault is over."""
    miss = math.hypot(pose[0] - track.reckoned_x, pose[1] - track.reckoned_y)
    turned = abs(wrapped(pose[2] - track.reckoned_heading))
    slack = _pose_slack(robot, track) + 2 * DRIFT * track.reckoned_length
    return miss < slack and turned < 2 * _HEADING_NOISE


@subroutine
def _pose_slack(robot: Record, track: Record) -> float:
    """How far apart two true poses of one place may be."""
    return 2 * robot.pose_error + 1.5 * visible_move(robot, track)
