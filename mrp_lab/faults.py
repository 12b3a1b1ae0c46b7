"""What can be made to go wrong in the emulated lab, and when."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

from mrp_core.errors import InputError

VICON_FAULTS = {
    "restart": "Tracker is closed, and then counts frames from the start again",
    "burst": "frames are held back, and then all come at once",
    "cut": "every packet loses its end",
}
ROBOT_FAULTS = {
    "occlude": "its markers are hidden",
    "flip": "its heading is half a turn out",
    "jump": "its position is 0.3 m out",
    "drop": "its radio is silent, and it drives on",
    "unplug": "its port fails, and it drives on",
    "stall": "its wheels are blocked, so its firmware cuts the motors out",
    "slow": "its round trip takes 0.4 s",
    "swap": "it and the next robot have each other's subjects",
    "skew": "its markers are turned by 30 degrees, and 20 mm ahead of its axle",
    "gear": "it drives at 0.8 of the speed that its firmware implies",
}

_SECONDS = r"(\d+\.?\d*|\.\d+)"
_SYNTAX = re.compile(rf"(\w+)(?::(.+?))?(?:@{_SECONDS})?(?:\+{_SECONDS})?")


@dataclass(frozen=True)
class Fault:
    """Lasts from `start` to `end`, in seconds since a robot first moved."""

    kind: str
    robot: str | None = None
    start: float = -math.inf
    end: float = math.inf


def parse_fault(text: str, robots: Sequence[str]) -> Fault:
    """Read KIND[:ROBOT][@START][+SECONDS]. With neither time, it holds from the outset."""
    kinds = VICON_FAULTS | ROBOT_FAULTS
    if not (match := _SYNTAX.fullmatch(text)):
        raise InputError(f"--fault {text}: write it like occlude:{robots[0]}@2+0.5")
    kind, robot, start, seconds = match.groups()
    if kind not in kinds:
        raise InputError(f"--fault {text}: the kinds are {', '.join(kinds)}")
    if kind in ROBOT_FAULTS and robot not in robots:
        raise InputError(f"--fault {text}: write {kind}:ROBOT, with one of {', '.join(robots)}")
    if kind in VICON_FAULTS and robot is not None:
        raise InputError(f"--fault {text}: {kind} is Vicon's fault, and takes no robot")
    if start is None and seconds is None:
        return Fault(kind, robot)
    return Fault(kind, robot, float(start or 0), float(start or 0) + float(seconds or "inf"))
