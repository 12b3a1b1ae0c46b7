"""Planning in the background, so that the planner's node stays responsive. No ROS here."""

import threading
import traceback
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from mrp_core.arrays import Floats
from mrp_core.errors import MrpError
from mrp_core.scenario.scenario import Scenario
from mrp_planner.anytime import solve
from mrp_planner.policy import Policy
from mrp_planner.replan import replan
from mrp_planner.snapshot import Snapshot
from mrp_ros.status import LevelStatus, PlannerStatus, digest, to_times


class PlanningService:
    """Does one job at a time, and a new job ends the one before.

    `publish` is called, from another thread, with the bytes of each better policy.
    """

    def __init__(self, publish: Callable[[bytes], None]) -> None:
        self.status = PlannerStatus(state="planning")
        self._publish = publish
        self._policy: Policy | None = None
        self._worker = ThreadPoolExecutor(1, "mrp-planner")
        self._stop = threading.Event()  # of the newest job
        self._lock = threading.RLock()

    def solve(self, scenario: Scenario, scheme: str, **options: Any) -> None:
        """Begin afresh, with the arguments of `solve`. A bad one raises InputError at once."""
        stop = threading.Event()

        def progress(text: str, fraction: float | None) -> None:
            self._update(stop, message=text, progress=fraction)

        snapshots = solve(scenario, scheme=scheme, stop=stop, progress=progress, **options)
        with self._lock:
            self._policy = None
            self.status = PlannerStatus(state="planning", scheme=scheme, robots=scenario.names)
            self._begin(stop, lambda: self._offer_each(stop, snapshots))

    def replan(self, xy: Floats, prefer: str, budget: float) -> None:
        """Refine the latest policy from the [N, 2] positions `xy`, if they belong to it."""
        stop = threading.Event()
        with self._lock:
            policy = self._policy
            if policy is None or np.shape(xy) != (len(self.status.robots), 2):
                return

            def work() -> None:
                self._offer(stop, replan(policy, xy, prefer=prefer, budget=budget, stop=stop))

            self._begin(stop, work)
            message = "planning again from where the robots are"
            self._update(stop, state="replanning", message=message, progress=None)

    def close(self) -> None:
        """Ask the job under way to end. Nothing is published after this."""
        with self._lock:
            self._stop.set()
        self._worker.shutdown(wait=False, cancel_futures=True)

    def _begin(self, stop: threading.Event, work: Callable[[], None]) -> None:
        def job() -> None:
            try:
                work()
            except MrpError as error:
                self._update(stop, state="failed", message=str(error), progress=None)
            except Exception as error:  # the pool would swallow it, and the team wait for ever
                traceback.print_exc()
                self._update(stop, state="failed", message=repr(error), progress=None)
            else:
                self._update(stop, state="done", message="", progress=None)

        self._stop.set()
        self._stop = stop
        self._worker.submit(job)

    def _offer_each(self, stop: threading.Event, snapshots: Iterator[Snapshot]) -> None:
        for snapshot in snapshots:
            levels = [
                LevelStatus(**vars(level) | {"front": [to_times(row) for row in level.front]})
                for level in snapshot.levels
            ]
            notes = list(snapshot.notes)
            self._offer(stop, snapshot.policy, elapsed=snapshot.elapsed, levels=levels, notes=notes)

    def _offer(self, stop: threading.Event, policy: Policy, **changes: Any) -> None:
        data = None if policy is self._policy else policy.to_bytes()
        with self._lock:
            if data is not None and not stop.is_set():
                self._policy = policy
                self._publish(data)
                changes["digest"] = digest(data)
            front = [to_times(row) for row in policy.times]
            self._update(stop, front=front, solo_times=to_times(policy.solo_times), **changes)

    def _update(self, stop: threading.Event, **changes: Any) -> None:
        with self._lock:
            if not stop.is_set():
                self.status = self.status.model_copy(update=changes)
