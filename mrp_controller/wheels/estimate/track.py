"""All that is believed about one robot. Lengths are metres, times seconds and angles radians."""

import numpy as np

NO_FAULT, ASKEW, DELAYED, ERRATIC = range(4)

_NUMBERS = (
    # The model of its wheels, which is given each command at once.
    *("sent_v", "sent_w"),  # the last command, or what is left of it once it has timed out
    "steering",  # the angle of a car's front wheels
    "silence",  # time since it was sent
    *("target_v", "target_w"),  # what the motors make of that
    *("ramp_v", "ramp_w"),  # how far the limits on acceleration have let them follow it
    *("v", "w", "length", "turn"),  # present rates, and their integrals
    "quiet",  # time since a command was last other than zero
    # Poses.
    *("stamp", "seen_x", "seen_y", "seen_heading"),  # the last measurement
    *("x", "y", "heading"),  # the same, with less noise
    *("mid_x", "mid_y", "due_x", "due_y", "due_heading"),  # on to where a new command takes over
    *("mid_length", "unseen_length", "unseen_turn"),  # all that it rolls and turns on that way
    "bulge",  # how far that way may lie from the lines through the three points
    *("rest_x", "rest_y", "rest_heading"),  # where the motors' lag would then carry it
    # Dead reckoning, from where its position was last shown to be true.
    *("anchor_x", "anchor_y"),  # that place
    *("reckoned_x", "reckoned_y", "reckoned_heading"),  # where it was since told to go
    *("reckoned_length", "reckoned_bulge"),  # of its way there
    "jump",  # the length of the last one that it cannot have made
    # What is learnt on the run.
    *("variance", "heading_variance", "samples"),
    *("veer", "veer_turn", "veer_length"),  # turn for each metre, from unequal wheels
    *("delay", "excess"),  # of commands, and how much of it the settings did not tell
    "pace",  # the share of its speeds and gains that is safe with that delay
    *("window_stamp", "window_x", "window_y", "window_turn", "late_windows"),
    # Whether it does as it is told.
    *("along", "across", "askew"),  # recent travel in its own frame, and its angle at a fault
    *("way", "reversed_for"),  # the sign of its speed, and the time since that last changed
    *("still_x", "still_y", "still_heading"),  # where it was last seen to move
    *("owed_x", "owed_y", "owed_turn"),  # the motion that it was since told to make
    *("owed_for", "owed_turn_for"),  # the times for which it has been told to
    "stalls",  # recent ones: the count fades
    "pause",  # time for which it must yet stand, after it was handled
    "out_for",  # time for which it has been held, unseen or not believed
)
_FLAGS = (
    "fresh",  # its pose is not stale
    "confirmed",  # its motion has borne out its heading
    "held",  # it is told to move, and does not
    "turns",  # though held, it has been seen to turn as told
    "jumped",  # its pose has jumped, and is not yet believed
    "off_floor",  # it has jumped to where no robot can drive
    "ambiguous",  # it may be where it is seen or where it is reckoned to be, and those differ
    "absent",  # it has left the team and the floor, so it has no ground
    "ready",  # fresh, and neither held, jumped nor pausing
)
TRACK = np.dtype(
    [*((name, float) for name in _NUMBERS), ("fault", np.int64), *((f, bool) for f in _FLAGS)],
    align=True,
)
