"""Orders to a running fleet and their replies, as JSON in std_msgs/String."""

from typing import Any, Literal

from pydantic import BaseModel, ConfigDict

from mrp_core.errors import InputError, MrpError
from mrp_ros.status import JsonMessage


class Order(JsonMessage):
    """`request` comes back in the reply. An order is carried out once for each, unless it is 0.

    goto: `robot`, `goal`, and perhaps `heading`. Goal events answer it.
    job: `stations`, and perhaps `robot` and `id`. cancel: `id`. jobs: perhaps `id`.
    close: `name`, and a `shape` unless that names a zone. open: `name`. leave, join: `robot`.
    """

    model_config = ConfigDict(extra="forbid")

    order: Literal["goto", "job", "cancel", "jobs", "close", "open", "leave", "join"]
    request: int = 0
    robot: str | None = None
    goal: tuple[float, float] | None = None
    heading: float | None = None
    stations: tuple[str, ...] = ()
    id: str | None = None
    name: str | None = None
    shape: dict[str, Any] | None = None


class JobStatus(JsonMessage):
    """The fields of a `Job`."""

    id: str
    stations: tuple[str, ...]
    wanted: str | None
    given: float
    state: Literal["waiting", "assigned", "done", "failed", "cancelled"]
    robot: str | None
    visited: int
    begun: float | None
    ended: float | None
    reason: str

    @property
    def summary(self) -> str:
        """One line for people."""
        state = f"{self.state} ({self.robot})" if self.robot else self.state
        return ": ".join(filter(None, [f"job {self.id}", state, self.reason]))


class Refusal(BaseModel):
    """is_wrong: the order itself is at fault, and not the state of the run."""

    reason: str
    is_wrong: bool


class Reply(JsonMessage):
    """jobs: those that the order concerns. warnings: on robots that a closure has caught."""

    request: int = 0
    refusal: Refusal | None = None
    jobs: tuple[JobStatus, ...] = ()
    warnings: tuple[str, ...] = ()

    def accepted(self) -> "Reply":
        """Itself. Raises its refusal, if it has one."""
        if self.refusal:
            raise (InputError if self.refusal.is_wrong else MrpError)(self.refusal.reason)
        return self
