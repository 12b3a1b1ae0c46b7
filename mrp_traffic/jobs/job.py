"""A job, and what has become of it."""

import difflib
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Literal

from mrp_core.errors import InputError
from mrp_core.scenario.places import is_printable
from mrp_core.scenario.scenario import Scenario

MAX_STATIONS, MAX_ID = 100, 100

JobState = Literal["waiting", "assigned", "done", "failed", "cancelled"]


@dataclass(frozen=True)
class Job:
    """A visit to each of `stations` in turn. Times are on the controller's clock.

    wanted: the robot that it was given for, or None for any. robot: the one that has or had it.
    visited: how many of its stations are behind it, dwell and all.
    begun, ended: when its robot reached the first station, and when it was done, failed or
        cancelled. reason: why it waits or has failed, or empty text.
    """

    id: str
    stations: tuple[str, ...]
    wanted: str | None
    given: float
    state: JobState = "waiting"
    robot: str | None = None
    visited: int = 0
    begun: float | None = None
    ended: float | None = None
    reason: str = ""

    @property
    def is_open(self) -> bool:
        """Whether it has yet to end."""
        return self.state in ("waiting", "assigned")


def check_job(
    scenario: Scenario, stations: Sequence[str], robot: str | None, job_id: str | None
) -> None:
    """Raise InputError, led by the key at fault, unless the scenario can have such a job."""
    if isinstance(stations, str) or not 0 < len(stations) <= MAX_STATIONS:
        raise InputError(f"stations: must be a list of 1 to {MAX_STATIONS} names")
    for name in stations:
        if name not in scenario.stations:
            raise InputError(f"stations: {unknown('station', name, scenario.stations)}")
    if robot is not None and robot not in scenario.names:
        raise InputError(f"robot: {unknown('robot', robot, scenario.names)}")
    is_text = isinstance(job_id, str) and is_printable(job_id)
    if job_id is not None and not (is_text and len(job_id) <= MAX_ID):
        raise InputError(f"id: must be printable text of 1 to {MAX_ID} characters")


def unknown(kind: str, name: object, known: Collection[str]) -> str:
    """A sentence on a name that is not among the `known`."""
    close = difflib.get_close_matches(str(name), known, n=1)
    some = ", ".join(list(known)[:12]) + ", ..." * (len(known) > 12)
    hint = f"did you mean {close[0]}?" if close else f"there are {some or 'none'}"
    return f"there is no {kind} {str(name)[:MAX_ID]!r}; {hint}"
