"""Noticing a robot that does not go where it faces, or does not go at all."""

import math

from mrp_controller.estimate.reckoning import believe, visible_move
from mrp_controller.estimate.track import ASKEW, ERRATIC
from mrp_core.arrays import Record
from mrp_core.compiled import subroutine
from mrp_core.kinematics import wrapped

_STALL = 0.55  # seconds for which a robot may ignore its commands before it counts as held

_ALIGNED, _ASKEW = math.radians(20), math.radians(30)
_VISIBLE_TURN = 0.08  # radians
SETTLE = 0.3  # seconds for which a robot that was handled must be seen to stand
_MOST_STALLS = 2.5  # as they fade, this is three in quick succession


@subroutine
def settling(robot: Record, track: Record) -> float:
    """The seconds for which a robot that was handled while it drove must pause."""
    return SETTLE + track.delay + 3 * robot.motor_lag


@subroutine
def check_heading(robot: Record, track: Record, along: float, across: float) -> None:
    """Add a step, in the frame of the way that the robot was told to go.

    Two wheels can only roll along their heading. A robot that does otherwise may have been pushed,
    so it pauses and then creeps. If it does so before its heading is confirmed, that is wrong.
    """
    track.along += along
    track.across += across
    travel, angle = math.hypot(track.along, track.across), math.atan2(track.across, track.along)
    visible = visible_move(robot, track)
    aside = abs(track.across) if track.along > 0 else travel
    if abs(angle) > _ASKEW and aside > 1.4 * visible:
        if not track.confirmed:
            track.fault, track.askew = ASKEW, angle
        track.confirmed, track.pause = False, settling(robot, track)
    elif abs(angle) < _ALIGNED and travel > 1.6 * visible and not track.confirmed:
        track.confirmed = True
        if not robot.odometry:
            believe(track)
    elif travel < 3 * visible:
        return
    track.along = track.across = 0.0


@subroutine
def check_stall(robot: Record, track: Record, length: float, turn: float, dt: float) -> None:
    """Compare the new pose with the `length` and `turn` that the robot was told to make in `dt`."""
    visible = visible_move(robot, track)
    moved = math.hypot(track.x - track.still_x, track.y - track.still_y) > visible
    turned = abs(wrapped(track.heading - track.still_heading))
    visible_turn = max(_VISIBLE_TURN, 6 * math.sqrt(track.heading_variance))
    if moved or turned > visible_turn:
        track.still_heading, track.owed_turn = track.heading, 0.0
        if not track.jumped:
            track.reckoned_heading = track.heading
    if moved:
        if track.held or track.pause > 0:
            track.pause = max(track.pause, SETTLE)
        track.still_x, track.still_y = track.x, track.y
        track.owed, track.owed_for, track.held, track.turns = 0.0, 0.0, False, False
        if not track.jumped:
            believe(track)
    elif track.held and not track.turns:
        if turned > visible_turn:  # so its wheels are free, but its position may yet be frozen
            track.held = track.turns = track.ambiguous
            track.owed = track.owed_for = 0.0
    else:
        track.owed += length
        track.owed_turn += turn
        owed = max(abs(track.owed) / visible, abs(track.owed_turn) / visible_turn)
        # Only while it is told to move: one with less lag than its model stops owing a little.
        is_told = abs(length) > robot.min_speed * dt / 4 or abs(turn) > robot.min_turn_rate * dt / 4
        track.owed_for = track.owed_for + dt * is_told if owed > 1 else 0.0
        if owed > 3 and track.owed_for > _STALL:
            track.held, track.turns, track.confirmed = True, False, False
            track.along = track.across = 0.0
            track.stalls += 1
            if track.stalls > _MOST_STALLS:
                track.fault = ERRATIC
