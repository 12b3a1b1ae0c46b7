"""A batch of trials as one task, and the little that is kept of it."""

import math
import threading
import time
from collections import Counter
from collections.abc import Iterable
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from mrp_core.arrays import Floats, Ints
from mrp_sim.outcome import Outcome
from mrp_sim.shift import Shift
from mrp_sim.trial import Experiment, Watcher

STEP_BINS = np.geomspace(1e-6, 100.0, 2000)  # 1% apart, so memory does not grow with the steps

Badness = tuple[Any, ...]

_TRACE_RATE = 25.0
_one_at_a_time = threading.Lock()  # trials share a scenario, and Shapely's indexes are not safe


@dataclass(frozen=True)
class Trace:
    """How run number `index` went: [K] seconds, and the [K, N, 3] true poses."""

    index: int
    badness: Badness
    t: Floats
    poses: Floats

    def stored(self) -> dict[str, Any]:
        """Its `trajectory` in the simulation file."""
        xy, heading = self.poses[..., :2], self.poses[..., 2]
        return {"t": stored(self.t), "xy": stored(xy), "heading": stored(heading)}


@dataclass
class Tally:
    """Consecutive trials.

    runs: each one's entry in the simulation file.
    lateness: that of each run which has one.
    steps: how many control steps took a time in each of STEP_BINS.
    worst: the first of the worst runs.
    seconds: the time that they took.
    """

    runs: list[dict[str, Any]] = field(default_factory=list)
    lateness: list[float] = field(default_factory=list)
    steps: Ints = field(default_factory=lambda: np.zeros(len(STEP_BINS) - 1, np.int64))
    worst: Trace | None = None
    seconds: float = 0.0

    def record(self, index: int, outcome: Outcome, every: int = 1, known: Badness = ()) -> None:
        """Take in the next run. Its trace, thinned to `every`, is kept if it is the worst yet."""
        self.runs.append(_entry(outcome))
        self.lateness += [] if math.isnan(outcome.lateness) else [outcome.lateness]
        self.steps += np.histogram(outcome.step_seconds, STEP_BINS)[0]
        if outcome.badness > (self.worst.badness if self.worst else known):
            self.worst = Trace(index, outcome.badness, outcome.t[::every], outcome.poses[::every])

    def summary(self) -> dict[str, Any]:
        """Figures over all the trials so far. None stands for "never" and for "does not apply"."""
        runs = self.runs
        times = np.array([_numbers(run["times"]) for run in runs])
        planned = np.array([_numbers(run["planned"]) for run in runs])
        rates = [rate for run in runs if (rate := run.get("errands_per_minute"))]
        gaps = _numbers(run["min_gap"] for run in runs if "min_gap" in run)
        faults = sum((Counter(run.get("zone_faults")) for run in runs), Counter[str]())
        return {
            "runs": len(runs),
            "arrived": int(np.isfinite(times).all(axis=1).sum()),
            "contacts": sum(run["contact"] for run in runs),
            "too_close": sum(run["too_close"] for run in runs),
            "rescued": sum(run["rescues"] > 0 for run in runs),
            "min_separation": stored(min(_numbers(run["min_separation"] for run in runs))),
            "min_clearance": min(run["min_clearance"] for run in runs),
            **({"min_gap": stored(min(gaps))} if gaps else {}),
            "median_planned": stored(np.median(planned, axis=0)),
            "median_times": stored(np.median(times, axis=0)),
            "median_total": stored(np.median(times.sum(axis=1))),
            "median_lateness": stored(np.median(self.lateness or [math.nan])),
            "errands_per_minute": stored(np.median(rates or [math.nan])),
            **({"zone_faults": dict(faults)} if "zone_faults" in runs[0] else {}),
            "worst_run": self.worst and self.worst.index,
        }

    def add(self, later: "Tally") -> None:
        """Take in the trials that come next."""
        self.runs += later.runs
        self.lateness += later.lateness
        self.steps += later.steps
        self.seconds += later.seconds
        if later.worst and (not self.worst or later.worst.badness > self.worst.badness):
            self.worst = later.worst


def run_trials(
    experiment: Experiment,
    seed: int,
    indices: range,
    known: Badness = (),
    watch: Watcher | None = None,
) -> Tally:
    """Run these trials. To spare the network, only one worse than `known` has a trace."""
    tally = Tally()
    every = max(1, round(experiment.settings.rate / _TRACE_RATE))
    with _one_at_a_time:
        began = time.perf_counter()
        for index in indices:
            tally.record(index, experiment.run(seed, index, watch), every, known)
        tally.seconds = time.perf_counter() - began
    return tally


def stored(values: Floats | np.floating | float) -> Any:
    """Numbers for JSON: to six decimals, with null for what is not finite."""
    rounded = np.round(values, 6)
    return np.where(np.isfinite(rounded), rounded, np.array(None)).tolist()


def _entry(outcome: Outcome) -> dict[str, Any]:
    has_gap = outcome.scenario.has_headings or outcome.scenario.safety_gap
    errands = {
        "errands": [asdict(errand) for errand in outcome.errands],
        "errands_per_minute": stored(outcome.errands_per_minute),
    }
    return {
        "planned": stored(outcome.planned),
        "times": stored(outcome.times),
        "min_separation": stored(outcome.min_separation),
        "min_clearance": stored(outcome.min_clearance),
        "contact": outcome.contact,
        "too_close": outcome.too_close,
        "state": outcome.state,
        "reason": outcome.reason,
        "meddled": outcome.meddled,
        "replans": outcome.replans,
        "stalls": outcome.stalls,
        "rescues": outcome.rescues,
        **({"min_gap": stored(outcome.min_gap)} if has_gap else {}),
        **(errands if outcome.errands else {}),
        **({"zone_faults": outcome.zone_faults} if outcome.scenario.zones else {}),
        **(_shift(outcome.shift) if outcome.shift else {}),
    }


def _shift(shift: Shift) -> dict[str, Any]:
    jobs = [
        {
            **{key: getattr(job, key) for key in ("id", "robot", "stations", "state", "reason")},
            "given": stored(job.given),
            "begun": stored(math.nan if job.begun is None else job.begun),
            "done": stored(job.ended or 0.0) if job.state == "done" else None,
        }
        for job in shift.jobs
    ]
    measured = {
        key: stored(getattr(shift, key)) for key in ("seconds", "activity", "waits", "cell")
    }
    return {"jobs": jobs, "jobs_done": shift.is_done, **measured}


def _numbers(stored: Iterable[float | None]) -> list[float]:
    return [math.inf if value is None else value for value in stored]
