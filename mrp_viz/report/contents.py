"""What a report shows, wherever it came from. In every array of times, infinity is "never"."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from mrp_core.arrays import Floats
from mrp_planner import Plan, Scenario
from mrp_planner.snapshot import Level
from mrp_viz.motion import Motion


@dataclass(frozen=True, eq=False)
class Front:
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
class Run:
    """One drive: [N] planned and actual times, and its motion if that was kept.

    `planned` is NaN where it is not known. `outcome` says what went wrong, if anything did.
    """

    planned: Floats
    times: Floats
    min_separation: float | None
    min_clearance: float | None
    outcome: str = ""
    motion: Motion | None = None


@dataclass(frozen=True, eq=False)
class Report:
    """`kind` is Plan, Simulation or Recording, and `source` is the file's name."""

    kind: str
    source: str
    scenario: Scenario
    front: Front | None = None
    runs: tuple[Run, ...] = ()
    notes: tuple[str, ...] = ()
    shown_run: int = 0

    @property
    def unit(self) -> str:
        """Driven robots move in metres. A plan's lengths are in whatever unit its scenario uses."""
        return "m" if self.runs else ""

    def subject(self) -> Motion | None:
        """The motion that figures and the GIF show: a run if there is one, or the chosen plan."""
        if self.runs and self.runs[self.shown_run].motion:
            return self.runs[self.shown_run].motion
        if self.front and self.front.plans:
            return Motion.planned(self.scenario, self.front.plans[self.front.chosen])
        return None


def outcome(times: Floats, contact: bool, reason: str) -> str:
    """What went wrong in a run with these [N] arrival times; nothing if all went well."""
    unfinished = "" if np.isfinite(times).all() else reason or "not every robot arrived"
    return "; ".join(filter(None, ["contact" * contact, unfinished]))


def seconds(times: Any, count: int | None = None) -> Floats:
    """Stored times as an array, with infinity for null. With `count`, it has that many columns."""
    array = np.array(times, float)
    array[np.isnan(array)] = np.inf
    return array if count is None else array.reshape(-1, count)
