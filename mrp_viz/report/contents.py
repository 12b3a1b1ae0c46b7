"""What a report shows, wherever it came from. In every array of times, infinity is "never"."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, get_args

import numpy as np

from mrp_core.arrays import Floats
from mrp_core.plans.plan import Plan
from mrp_core.scenario.scenario import Scenario
from mrp_planner.snapshot import Level, Method
from mrp_ros.status import LevelStatus
from mrp_viz.motion import TeamMotion
from mrp_viz.report.schema import StoredJob, StoredLevel, StoredTeam


@dataclass(frozen=True, eq=False)
class FrontRecord:
    """The planner's answer: `times` [P, N], with a plan for each row or with none at all."""

    scheme: str
    times: Floats
    chosen: int
    solo_times: Floats
    plans: tuple[Plan, ...] = ()
    levels: tuple[Level, ...] = ()

    def progress(self) -> tuple[Floats, Floats]:
        """Computing time and least total arrival time, at each level where every robot arrives."""
        rows = [(lv.elapsed, lv.front.sum(axis=1).min(initial=np.inf)) for lv in self.levels]
        elapsed, best = np.reshape([row for row in rows if np.isfinite(row[1])], (-1, 2)).T
        return np.maximum(elapsed, 1e-4), best  # charts of it are logarithmic


@dataclass(frozen=True, eq=False)
class ErrandRecord:
    """A goal given to the robot of that index during a run, and when it got there."""

    robot: int
    goal: tuple[float, float]
    given: float
    arrived: float


@dataclass(frozen=True, eq=False)
class RunRecord:
    """One drive: [N] planned and actual times, and its motion if that was kept.

    `planned` is NaN where it is not known. `outcome` says what went wrong, if anything did.
    `min_gap` is between two bodies, in a team with headings.
    """

    planned: Floats
    times: Floats
    min_separation: float | None
    min_clearance: float | None
    outcome: str = ""
    motion: TeamMotion | None = None
    errands: tuple[ErrandRecord, ...] = ()
    min_gap: float | None = None
    jobs: tuple[StoredJob, ...] = ()


@dataclass(frozen=True, eq=False)
class Report:
    """`kind` is Plan, Simulation, Runs or Recording, and `source` is the file's name.

    `teams` has the figures of each size of team that was given jobs.
    """

    kind: str
    source: str
    scenario: Scenario
    front: FrontRecord | None = None
    runs: tuple[RunRecord, ...] = ()
    notes: tuple[str, ...] = ()
    shown_run: int = 0
    teams: tuple[StoredTeam, ...] = ()

    @property
    def unit(self) -> str:
        """Driven robots move in metres. A plan's lengths are in whatever unit its scenario uses."""
        return "m" if self.runs else ""

    @cached_property
    def subject(self) -> TeamMotion | None:
        """The motion that figures and the GIF show: a run if there is one, or the chosen plan."""
        if self.runs and self.runs[self.shown_run].motion:
            return self.runs[self.shown_run].motion
        if self.front and self.front.plans:
            return TeamMotion.planned(self.scenario, self.front.plans[self.front.chosen])
        return None

    def arrivals(self) -> tuple[Floats, Floats]:
        """[R, N] each: the planned and the actual times of every run."""
        return np.array([run.planned for run in self.runs]), np.array([r.times for r in self.runs])


def to_level(stored: StoredLevel | LevelStatus, count: int) -> Level:
    """A stage as a file or a status has it. Older ones name no method, and had no search."""
    known = {method: method for method in get_args(Method)}
    method = known.get(stored.method, "lattice" if stored.h else "refinement")
    front = seconds(stored.front, count)
    return Level(stored.h, stored.nodes, stored.seconds, stored.elapsed, front, method)


def outcome(*, arrived: bool, contact: bool, too_close: bool, reason: str) -> str:
    """What went wrong in a run; nothing if all went well."""
    breach = "contact" if contact else "inside the safety distance" if too_close else ""
    return "; ".join(filter(None, [breach, "" if arrived else reason or "not every robot arrived"]))


def seconds(times: Any, count: int | None = None) -> Floats:
    """Stored times as an array, with infinity for null. With `count`, it has that many columns."""
    array = np.array(times, float)
    array[np.isnan(array)] = np.inf
    return array if count is None else array.reshape(-1, count)
