"""Many trials: their summary, and the simulation file."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from mrp_core.arrays import Floats
from mrp_sim.outcome import Outcome
from mrp_sim.trial import Experiment

FORMAT = 1

_TRACE_RATE = 25.0
_STEP_BINS = np.geomspace(1e-6, 100.0, 2000)  # 1% apart, so memory does not grow with the steps


class Series:
    """Collects outcomes. Only the first and the worst are kept whole.

    runs: each trial's entry in the simulation file.
    """

    def __init__(self, experiment: Experiment, seed: int) -> None:
        self.runs: list[dict[str, Any]] = []
        self._experiment = experiment
        self._seed = seed
        self._kept: dict[str, tuple[int, Outcome]] = {}
        self._lateness: list[float] = []
        self._steps = np.zeros(len(_STEP_BINS) - 1, np.int64)

    def run_next(self) -> Outcome:
        """Run one more trial."""
        index = len(self.runs)
        outcome = self._experiment.run(self._seed, index)
        self._kept.setdefault("first", (index, outcome))
        if index == 0 or outcome.badness > self._kept["worst"][1].badness:
            self._kept["worst"] = index, outcome
        if not math.isnan(outcome.lateness):
            self._lateness.append(outcome.lateness)
        self._steps += np.histogram(outcome.step_seconds, _STEP_BINS)[0]
        self.runs.append(_entry(outcome))
        return outcome

    def summary(self) -> dict[str, Any]:
        """Figures over all the trials so far. None stands for "never" and for "does not apply"."""
        runs = self.runs
        times = np.array([_numbers(run["times"]) for run in runs])
        planned = np.array([_numbers(run["planned"]) for run in runs])
        return {
            "runs": len(runs),
            "arrived": int(np.isfinite(times).all(axis=1).sum()),
            "contacts": sum(run["contact"] for run in runs),
            "min_separation": _stored(min(_numbers(run["min_separation"] for run in runs))),
            "min_clearance": min(run["min_clearance"] for run in runs),
            "median_planned": _stored(np.median(planned, axis=0)),
            "median_times": _stored(np.median(times, axis=0)),
            "median_total": _stored(np.median(times.sum(axis=1))),
            "median_lateness": _stored(np.median(self._lateness or [math.nan])),
            "worst_run": self._kept["worst"][0],
        }

    def failures(self) -> list[str]:
        """A line for each run that had a contact, or in which a robot did not arrive."""
        return [
            f"run {index}: {'a contact' if run['contact'] else run['reason'] or 'not all arrived'}"
            for index, run in enumerate(self.runs)
            if run["contact"] or None in run["times"]
        ]

    def step_time(self, quantile: float) -> float:
        """Processor seconds that this share of the control steps kept within."""
        share = self._steps.cumsum() / max(self._steps.sum(), 1)
        return float(_STEP_BINS[min(int(np.searchsorted(share, quantile)) + 1, len(share))])

    def document(self, plan: dict[str, Any]) -> dict[str, Any]:
        """The content of the simulation file. `plan` is that of the plan file."""
        experiment, runs = self._experiment, list(self.runs)
        every = max(1, round(experiment.settings.rate / _TRACE_RATE))
        for index, outcome in self._kept.values():
            runs[index] = {**runs[index], "trajectory": _trajectory(outcome, every)}
        return {
            "format": FORMAT,
            "kind": "simulation",
            "scheme": experiment.policy.scheme,
            "robots": experiment.policy.scenario.names,
            "prefer": experiment.prefer,
            "seed": self._seed,
            "disturbances": experiment.disturbances.model_dump(),
            "controller": experiment.settings.model_dump(),
            "summary": self.summary(),
            "runs": runs,
            "plan": plan,
            "scenario": experiment.policy.scenario.to_json(),
        }


def _entry(outcome: Outcome) -> dict[str, Any]:
    return {
        "planned": _stored(outcome.planned),
        "times": _stored(outcome.times),
        "min_separation": _stored(outcome.min_separation),
        "min_clearance": _stored(outcome.min_clearance),
        "contact": outcome.contact,
        "state": outcome.state,
        "reason": outcome.reason,
        "meddled": outcome.meddled,
        "replans": outcome.replans,
    }


def _trajectory(outcome: Outcome, every: int) -> dict[str, Any]:
    poses = outcome.poses[::every]
    return {
        "t": _stored(outcome.t[::every]),
        "xy": _stored(poses[..., :2]),
        "heading": _stored(poses[..., 2]),
    }


def _stored(values: Floats | np.floating | float) -> Any:
    """Numbers for JSON: to six decimals, with null for what is not finite."""
    rounded = np.round(values, 6)
    return np.where(np.isfinite(rounded), rounded, np.array(None)).tolist()


def _numbers(stored: Iterable[float | None]) -> list[float]:
    return [math.inf if value is None else value for value in stored]
