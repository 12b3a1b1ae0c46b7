"""What the doctor says."""

import math
import time
from collections.abc import Callable, Sequence
from typing import Literal, NamedTuple


class Finding(NamedTuple):
    """The result of one check. Unless it is `ok`, the text says what to do."""

    level: Literal["ok", "warn", "FAIL"]
    topic: str
    text: str

    def __str__(self) -> str:
        return f"{self.level:<5} {self.topic}: {self.text}"


def describe_pose(pose: Sequence[float]) -> str:
    """(x, y, heading) in words."""
    x, y, heading = pose
    return f"at [{x:.3f}, {y:.3f}], facing {round(math.degrees(heading))} degrees"


def wait_for(condition: Callable[[], object], timeout: float = math.inf) -> bool:
    """Whether the condition came true in time."""
    deadline = time.monotonic() + timeout
    while not (is_true := bool(condition())) and time.monotonic() < deadline:
        time.sleep(0.02)
    return is_true
