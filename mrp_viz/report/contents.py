"""What a report shows, wherever it came from. In every array of times, infinity is "never"."""

from dataclasses import dataclass
from functools import cached_property
from typing import get_args

import numpy as np

from mrp_core.arrays import Floats
from mrp_core.plans.check import Fault
from mrp_core.plans.plan import Plan
from mrp_core.scenario.scenario import Scenario
from mrp_planner.judge.reading import seconds
from mrp_planner.judge.schema import StoredLevel
from mrp_planner.snapshot import Bound, Level, Method
from mrp_ros.status import LevelStatus
from mrp_viz.motion import TeamMotion
from mrp_viz.report.schema import StoredJob, StoredTeam

_NAMED_OPTIONS, _NAMED_FAULTS = 4, 12


@dataclass(frozen=True, eq=False)
class FrontRecord:
    """The planner's answer: `times` [P, N], with a plan for each row or with none at all.

    faults: those of each plan, if they have been checked.
    """

    scheme: str
    times: Floats
    chosen: int
    solo_times: Floats
    plans: tuple[Plan, ...] = ()
    levels: tuple[Level, ...] = ()
    bound: Bound | None = None
    faults: tuple[tuple[Fault, ...], ...] = ()

    @property
    def warnings(self) -> list[str]:
        """The chosen plan's first faults, and the first of each of some others that have any."""
        faulty = [k for k, faults in enumerate(self.faults) if faults]
        faulty.sort(key=lambda k: k != self.chosen)
        lines = []
        for k in faulty[:_NAMED_OPTIONS]:
            faults, count = self.faults[k], _NAMED_FAULTS if k == self.chosen else 1
            lines += [f"option {k} has a fault: {fault}" for fault in faults[:count]]
            lines += [f"option {k} has {len(faults) - count:,} more"] * (len(faults) > count)
        rest = len(faulty) - _NAMED_OPTIONS
        return lines + [f"{rest:,} more options have faults; `mrp check --plan` lists all"] * (
            rest > 0
        )

    def progress(self) -> tuple[Floats, Floats]:
        """Computing time and least total arrival time, at each level where every robot arrives."""
        rows = [(lv.elapsed, lv.front.sum(axis=1).min(initial=np.inf)) for lv in self.levels]
        elapsed, best = np.reshape([row for row in rows if np.isfinite(row[1])], (-1, 2)).T
        return np.maximum(elapsed, 1e-4), best  # charts of it are logarithmic


@dataclass(frozen=True, eq=False)
class Rival:
    """One of several fronts. `times` [P, N] leaves out its `faulty` points.

    is_checked: whether it has paths, without which its times are only claims.
    gap: the most by which it falls short of a point of another.
    hypervolume: the share that it covers, of a box from the solo times; NaN if too costly to find.
    """

    name: str
    times: Floats
    faulty: int
    is_checked: bool
    gap: float
    hypervolume: float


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

    `teams` has the figures of each size of team that was given jobs. `rivals` are the fronts that
    are compared, with its own first. `unit` is that of lengths.
    """

    kind: str
    source: str
    scenario: Scenario
    front: FrontRecord | None = None
    runs: tuple[RunRecord, ...] = ()
    notes: tuple[str, ...] = ()
    shown_run: int = 0
    teams: tuple[StoredTeam, ...] = ()
    rivals: tuple[Rival, ...] = ()
    unit: str = "m"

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
