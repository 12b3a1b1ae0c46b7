"""Noticing a robot that does not go where it faces, or does not go at all."""

import math

from mrp_controller.wheels.estimate.reckoning import believe, visible_move
from mrp_controller.wheels.estimate.track import ASKEW, ERRATIC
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
    across = abs(track.across) if track.along > 0 else travel
    if abs(angle) > _ASKEW and across > 1.4 * visible:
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
        track.still_heading, track.owed_turn, track.owed_turn_for = track.heading, 0.0, 0.0
        if not track.jumped:
            track.reckoned_heading = track.heading
    if moved:
        if track.held or track.pause > 0:
            track.pause = max(track.pause, SETTLE)
        track.still_x, track.still_y = track.x, track.y
        track.owed_x = track.owed_y = track.owed_for = 0.0
        track.held = track.turns = False
        if not track.jumped:
            believe(track)
    elif track.held and not track.turns:
        if turned > visible_turn:  # so its wheels are free, but its position may yet be frozen
            track.held = track.turns = track.ambiguous
            track.owed_x = track.owed_y = track.owed_for = 0.0
    elif track.quiet <= track.delay + dt:  # one with less lag than its model owes no coasting
        # As a vector, since one that turns about as it creeps ends up near where it was.
        track.owed_x += length * math.cos(track.heading)
        track.owed_y += length * math.sin(track.heading)
        track.owed_turn += turn
        rolling = math.hypot(track.owed_x, track.owed_y) / visible
        turning = abs(track.owed_turn) / visible_turn
        is_rolled = abs(length) > robot.min_speed * dt / 4
        is_turned = abs(turn) > robot.min_turn_rate * dt / 4
        track.owed_for = (track.owed_for + dt * is_rolled) * (rolling > 1)
        track.owed_turn_for = (track.owed_turn_for + dt * is_turned) * (turning > 1)
        if max(track.owed_for * (rolling > 3), track.owed_turn_for * (turning > 3)) > _STALL:
            track.held, track.turns, track.confirmed = True, False, False
            track.along = track.across = 0.0
            track.stalls += 1
            if track.stalls > _MOST_STALLS:
                track.fault = ERRATIC
