"""The keys that a report reads from a simulation file. Others are ignored."""

from pydantic import Field, model_validator

from mrp_core.files.schema import ForeignSection, NonNegative, Number, Positive
from mrp_planner.judge.schema import PlanFile, StoredFile, StoredTrajectory, Times


class StoredErrand(ForeignSection):
    """A goal given during a run."""

    robot: str
    goal: tuple[Number, Number]
    given: NonNegative
    arrived: NonNegative | None = None


class StoredJob(ForeignSection):
    """A job given during a run."""

    id: str
    robot: str | None = None
    stations: tuple[str, ...] = ()
    state: str = ""
    given: Number
    begun: Number | None = None
    done: Number | None = None
    reason: str = ""


class StoredRun(ForeignSection):
    """One run, simulated or real."""

    planned: Times
    times: Times
    min_separation: NonNegative | None = None
    min_gap: Number | None = None
    min_clearance: Number | None = None
    contact: bool = False
    too_close: bool = False
    reason: str = ""
    trajectory: StoredTrajectory | None = None
    errands: tuple[StoredErrand, ...] = ()
    jobs: tuple[StoredJob, ...] = ()
    jobs_done: bool | None = None


class StoredTeam(ForeignSection):
    """How one size of team did with the jobs. Times are the median, 95th percentile and most."""

    robots: list[str] = Field(min_length=1)
    given: int
    done: int
    failed: int
    jobs_an_hour: NonNegative
    wait: tuple[Number, Number, Number] | None = None
    time: tuple[Number, Number, Number] | None = None
    shares: list[tuple[Number, Number, Number, Number, Number]]
    cell: Positive
    waits: list[tuple[Number, Number, NonNegative]]

    @model_validator(mode="after")
    def _a_share_each(self) -> "StoredTeam":
        if len(self.shares) != len(self.robots):
            raise ValueError("shares must have a row for each robot")
        return self


class SimulationFile(StoredFile):
    """What `mrp simulate --json` and `mrp run --repeat` write."""

    kind: str = "simulation"
    robots: list[str] | None = None
    plan: PlanFile | None = None
    runs: list[StoredRun] = Field(min_length=1)
    teams: tuple[StoredTeam, ...] = ()
