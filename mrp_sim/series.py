"""Many trials, shared out among workers: their summary, and the simulation file."""

import math
import threading
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Future, wait
from typing import Any

import numpy as np

from mrp_core.workers import ExecutorLike, Workers
from mrp_sim.tally import STEP_BINS, Badness, Tally, Trace, run_trials
from mrp_sim.trial import Experiment

FORMAT = 1

_WORTH_PROCESSES = 4.0  # seconds of trials, beside the one or two that a process takes to start
_BATCH = 1.0  # seconds of trials in a task, beside the few milliseconds that it costs
_MOST_TASKS = 50  # a second, so that neither the scheduler nor this process holds the workers up
_POLL = 0.1
_LONG = 60.0  # simulated seconds


class Series:
    """Trials 0, 1, 2, ... of an experiment. Only the first and the worst keep their trajectories.

    Trial k depends on the experiment, the seed and k alone, so it does not matter where it runs.
    """

    def __init__(self, experiment: Experiment, seed: int = 0) -> None:
        self._experiment = experiment
        self._seed = seed
        self._tally = Tally()
        self._first: Trace | None = None
        self._pace = 0.0  # seconds for each of the latest trials

    @property
    def runs(self) -> list[dict[str, Any]]:
        """Each trial's entry in the simulation file."""
        return self._tally.runs

    def run(
        self,
        count: int,
        executor: ExecutorLike = None,
        *,
        threads: int | None = None,
        stop: threading.Event | None = None,
        progress: Callable[[str, float | None], None] | None = None,
        warn: Callable[[str], None] | None = None,
    ) -> None:
        """Run `count` more trials.

        executor: a `concurrent.futures.Executor`, a Dask client or a Dask scheduler's address.
        threads: how many local cores to use without one, or if it fails. By default, all.
        stop: set it to end early. The runs up to the first unfinished one are kept, as they are on
            KeyboardInterrupt. Keeping those after it would favour short runs.
        progress: called with what is under way, and the fraction done.
        warn: called with each fault of the workers. By default they are logged.
        """
        first, end = len(self.runs), len(self.runs) + count

        def going() -> bool:
            if progress:
                done = len(self.runs) - first
                progress(f"simulating, {done:,} done", done / max(count, 1))
            return len(self.runs) < end and not (self.runs and stop and stop.is_set())

        def watch(seconds: float) -> bool:
            """A long trial shows how far it is, and can be stopped."""
            if progress and seconds > _LONG:
                progress(f"simulating, at {seconds:,.0f} s", seconds / length if length else None)
            return seconds < _LONG or not (stop and stop.is_set())

        demand = self._experiment.demand
        length = demand.duration if demand and math.isfinite(demand.duration) else 0.0
        with Workers(executor, threads, processes=True, warn=warn) as workers:
            while going() and self._best_here(end, alone=executor is None):
                index = range(len(self.runs), len(self.runs) + 1)
                self._take(run_trials(self._experiment, self._seed, index, self._badness, watch))
            self._share_out(workers, end, going)

    def summary(self) -> dict[str, Any]:
        """Figures over all the trials so far. None stands for "never" and for "does not apply"."""
        return self._tally.summary()

    def failures(self) -> list[str]:
        """A line for each run in which robots touched, came too close, or did not all finish."""
        causes = map(self._failure, self.runs)
        return [f"run {index}: {cause}" for index, cause in enumerate(causes) if cause]

    def step_time(self, quantile: float) -> float:
        """Processor seconds that this share of the control steps kept within."""
        share = self._tally.steps.cumsum() / max(self._tally.steps.sum(), 1)
        return float(STEP_BINS[min(int(np.searchsorted(share, quantile)) + 1, len(share))])

    def document(self, plan: dict[str, Any]) -> dict[str, Any]:
        """The content of the simulation file. `plan` is that of the plan file."""
        experiment, runs = self._experiment, list(self.runs)
        for trace in filter(None, (self._first, self._tally.worst)):
            runs[trace.index] = {**runs[trace.index], "trajectory": trace.stored()}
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

    def _failure(self, run: dict[str, Any]) -> str:
        if run["contact"]:
            return "a contact"
        if run["too_close"]:
            return "two robots came inside the safety distance"
        if "jobs" in run:
            failed = next((job for job in run["jobs"] if job["state"] == "failed"), None)
            cause = f"job {failed['id']} failed: {failed['reason']}" if failed else run["reason"]
            return "" if run["jobs_done"] else cause or "not every job was done"
        if None in run["times"]:
            return run["reason"] or "not all arrived"
        return run["reason"] if self._experiment.errands else ""

    @property
    def _badness(self) -> Badness:
        return self._tally.worst.badness if self._tally.worst else ()

    def _best_here(self, end: int, *, alone: bool) -> bool:
        """The first trial loads the kernels, and the second tells how long the rest will take."""
        done = len(self.runs)
        brief = end - done == 1 or self._pace * (end - done) < _WORTH_PROCESSES
        return done == 0 or (alone and brief) or (done == 1 and self._pace < _WORTH_PROCESSES)

    def _share_out(self, workers: Workers, end: int, going: Callable[[], bool]) -> None:
        """Keep two batches at each worker, and take the results in order."""
        experiment, given = workers.share(self._experiment), len(self.runs)
        batches: dict[int, Future[Tally]] = {}
        running: set[Future[Tally]] = set()
        while going():
            count = workers.count
            while given < end and len(running) < 2 * count:
                usual = max(_BATCH, count / _MOST_TASKS) / self._pace
                size = math.ceil(min(usual, (end - given) / (4 * count)))  # so all end together
                indices = range(given, given + size)
                batch = workers.submit(run_trials, experiment, self._seed, indices, self._badness)
                batches[given], given = batch, given + size
                running.add(batch)
            running = wait(running, _POLL, FIRST_COMPLETED).not_done
            while len(self.runs) in batches and batches[len(self.runs)].done():
                self._take(batches.pop(len(self.runs)).result())

    def _take(self, batch: Tally) -> None:
        self._first = self._first or batch.worst
        self._pace = batch.seconds / len(batch.runs)
        self._tally.add(batch)
