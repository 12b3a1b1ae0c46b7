"""What the planner and the controller say, as JSON in std_msgs/String.

Times are in seconds, and None is "never" or "not yet". Lists go in the order of `robots`.
"""

import math
import zlib
from collections.abc import Iterable
from typing import Literal, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError

from mrp_core.errors import InputError
from mrp_core.scenario.shapes import Shape

Times = list[float | None]


class JsonMessage(BaseModel):
    """Unknown keys are ignored, so that keys can be added without a new format."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    format: Literal[1] = 1


class LevelStatus(BaseModel):
    """One stage of the anytime loop, as in the plan file."""

    h: float | None
    nodes: int
    seconds: float
    elapsed: float
    front: list[Times]
    method: str | None = None


class PlannerStatus(JsonMessage):
    """`digest` identifies the last policy published, to which the other results belong."""

    state: Literal["planning", "replanning", "done", "failed"]
    message: str = ""
    progress: float | None = None
    scheme: str = "safe"
    robots: list[str] = []
    elapsed: float = 0.0
    digest: str = ""
    front: list[Times] = []
    solo_times: Times = []
    levels: list[LevelStatus] = []
    notes: list[str] = []

    @property
    def summary(self) -> str:
        """One line for people."""
        count = len(self.front)
        found = f"{count} Pareto point{'s' * (count != 1)} after {self.elapsed:.1f} s"
        details = "; ".join(filter(None, [self.message, found if count else ""]))
        return f"{self.state}: {details}" if details else self.state


class ControllerStatus(JsonMessage):
    """`reason` says why the team is not moving, or why a start would not move it.

    A waiting or blocked team resumes by itself, unless it is `stuck`. `planned` and `arrivals`
    count from the start of the run. `digest` identifies the last policy that was considered,
    and `source` the controller's process. `stamp` is its ROS time. `goals` has the centre of each
    goal that is not the scenario's own, and `homing` says that the trip is the one home.
    `pending` says that a new goal, or a trip home, has yet to be accepted or refused.
    `expected` has the arrivals foreseen now, and `reasons` why each robot stands, if it does.
    `rescues` counts the times in this run that a search took over from the `paper` policy.
    `located` is the stamp in nanoseconds of the last message on a `locate` topic, and why it was
    refused, or empty text. `closures` has the shape of each closed area, by name. `left` has the
    robots that have left the team, and `open_jobs` counts the jobs that have yet to end.
    """

    state: Literal["idle", "waiting", "running", "blocked", "estopped", "arrived"]
    reason: str = ""
    source: str = ""
    stamp: float = 0.0
    ready: bool = False
    stuck: bool = False
    prefer: str = "sum"
    robots: list[str] = []
    digest: str = ""
    elapsed: float = 0.0
    planned: Times = []
    expected: Times = []
    arrivals: Times = []
    reasons: list[str] = []
    pending: bool = False
    homing: bool = False
    goals: list[tuple[float, float] | None] = []
    rescues: int = 0
    located: tuple[int, str] | None = None
    closures: dict[str, Shape] = {}
    left: list[str] = []
    open_jobs: int = 0

    @property
    def summary(self) -> str:
        """One line for people."""
        return f"{self.state}: {self.reason}" if self.reason else self.state


class FollowedPath(BaseModel):
    """One robot's positions `xy` [k, 2] at its own times `t` [k]."""

    model_config = JsonMessage.model_config

    t: list[float]
    xy: list[tuple[float, float]]


class FollowedPlan(JsonMessage):
    """The plan that the controller is committed to, with `xy` [K, N, 2] at the times `t` [K].

    A large team has `paths` instead. Times count from the plan's first sample. All are empty when
    there is no plan.
    """

    robots: list[str] = []
    times: Times = []
    t: list[float] = []
    xy: list[list[tuple[float, float]]] = []
    paths: list[FollowedPath] = []


class Authorities(JsonMessage):
    """Each robot's movement authority as a line [k, 2], and whom it stands and waits for."""

    robots: list[str] = []
    xy: list[list[tuple[float, float]]] = []
    waits_for: list[str | None] = []


class ReplanRequest(JsonMessage):
    """The controller has no safe plan from the positions `xy` [N, 2]."""

    xy: list[tuple[float, float]]


class GoalEvent(JsonMessage):
    """What became of a robot's goal. `request` is the stamp of the goal's message, in nanoseconds.

    An accepted goal ends as arrived, or as replaced by another goal, a trip home or a reload.
    """

    robot: str
    event: Literal["accepted", "refused", "arrived", "replaced"]
    goal: tuple[float, float] | None = None
    request: int = 0
    reason: str = ""

    @property
    def summary(self) -> str:
        """One line for people."""
        goal = "the goal [{:g}, {:g}]".format(*self.goal) if self.goal else "the goal"
        text = f"arrived at {goal}" if self.event == "arrived" else f"{goal} was {self.event}"
        return ": ".join(filter(None, [self.robot, text, self.reason]))


JsonMessageT = TypeVar("JsonMessageT", bound=JsonMessage)


def parse(kind: type[JsonMessageT], text: str, source: object) -> JsonMessageT:
    """The status in `text`. Raises InputError, led by `source`."""
    try:
        return kind.model_validate_json(text)
    except ValidationError as error:
        fault = error.errors()[0]
        key = ".".join(map(str, fault["loc"])) or "message"
        raise InputError(f"{source}: {key}: {fault['msg']}") from None


def to_times(seconds: Iterable[float | None]) -> Times:
    """Plain floats, with None for NaN and infinity, which JSON lacks."""
    return [float(t) if t is not None and math.isfinite(t) else None for t in seconds]


def digest(policy: bytes) -> str:
    """A short name for the bytes of a policy."""
    return f"{len(policy):x}-{zlib.adler32(policy):08x}"
