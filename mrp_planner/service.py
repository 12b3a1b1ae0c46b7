"""Planning in the background, so that the planner's node stays responsive. No ROS here."""

import threading
import traceback
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from mrp_core.arrays import Floats
from mrp_core.errors import MrpError
from mrp_core.plans.plan import Plan
from mrp_core.scenario.scenario import Scenario
from mrp_planner.anytime import solve
from mrp_planner.policy import Policy
from mrp_planner.replan import guides_from, with_guides
from mrp_planner.snapshot import Snapshot
from mrp_ros.status import LevelStatus, PlannerStatus, digest, to_times

_LIMITS = ("threads", "memory_limit", "executor", "refine")  # replanning keeps to these too


class _Lane:
    """Does one job at a time. `stop` is the newest job's, and is set once that has ended."""

    def __init__(self) -> None:
        self.worker = ThreadPoolExecutor(1, "mrp-planner")
        self.stop = threading.Event()
        self.stop.set()


class PlanningService:
    """Solves one scenario at a time, and beside that plans again for a team that is off course.

    `publish` is called, from another thread, with the bytes of each better policy.
    """

    def __init__(self, publish: Callable[[bytes], None]) -> None:
        self.status = PlannerStatus(state="planning")
        self._publish = publish
        self._policy: Policy | None = None
        self._guides: tuple[Plan, ...] = ()  # from the last replanning, for every later policy
        self._limits: dict[str, Any] = {}
        self._solving, self._replanning = _Lane(), _Lane()
        self._lock = threading.RLock()

    def solve(self, scenario: Scenario, scheme: str, **options: Any) -> None:
        """Begin afresh, with the arguments of `solve`. A bad one raises InputError at once."""
        stop = threading.Event()

        def progress(text: str, fraction: float | None) -> None:
            self._update(stop, message=text, progress=fraction)

        snapshots = solve(scenario, scheme=scheme, stop=stop, progress=progress, **options)
        with self._lock:
            self._replanning.stop.set()
            self._policy, self._guides = None, ()
            self._limits = {key: options[key] for key in _LIMITS if key in options}
            self.status = PlannerStatus(state="planning", scheme=scheme, robots=scenario.names)
            self._begin(self._solving, stop, lambda: self._offer_each(stop, snapshots))

    def replan(self, xy: Floats, prefer: str, budget: float) -> None:
        """Refine the latest policy from the [N, 2] positions `xy`, if they belong to it."""
        stop = threading.Event()
        with self._lock:
            policy = self._policy
            if policy is None or np.shape(xy) != (len(self.status.robots), 2):
                return
            options = {"prefer": prefer, "budget": budget, "stop": stop, **self._limits}

            def work() -> None:
                guides = guides_from(policy, xy, **options)
                with self._lock:
                    if self._policy and not stop.is_set():
                        self._guides = guides
                        self._send(stop, self._policy)

            self._begin(self._replanning, stop, work)
            message = "planning again from where the robots are"
            self._update(stop, state="replanning", message=message, progress=None)

    def close(self) -> None:
        """Ask the jobs under way to end. Nothing is published after this."""
        for lane in (self._solving, self._replanning):
            with self._lock:
                lane.stop.set()
            lane.worker.shutdown(wait=False, cancel_futures=True)

    def _begin(self, lane: _Lane, stop: threading.Event, work: Callable[[], None]) -> None:
        def job() -> None:
            failure = ""
            try:
                work()
            except MrpError as error:
                failure = str(error)
            except Exception as error:  # the pool would swallow it, and the team wait for ever
                traceback.print_exc()
                failure = repr(error)
            with self._lock:
                going = {"replanning": self._replanning, "planning": self._solving}
                others = [s for s, o in going.items() if o is not lane and not o.stop.is_set()]
                state = "failed" if failure and not others else [*others, "done"][0]
                self._update(stop, state=state, message=failure, progress=None)
                stop.set()

        lane.stop.set()
        lane.stop = stop
        lane.worker.submit(job)

    def _offer_each(self, stop: threading.Event, snapshots: Iterator[Snapshot]) -> None:
        for snapshot in snapshots:
            levels = [
                LevelStatus(**vars(level) | {"front": [to_times(row) for row in level.front]})
                for level in snapshot.levels
            ]
            notes = list(snapshot.notes)
            self._offer(stop, snapshot.policy, elapsed=snapshot.elapsed, levels=levels, notes=notes)

    def _offer(self, stop: threading.Event, policy: Policy, **changes: Any) -> None:
        if policy is not self._policy:
            self._send(stop, policy)
        front = [to_times(row) for row in policy.times]
        self._update(stop, front=front, solo_times=to_times(policy.solo_times), **changes)

    def _send(self, stop: threading.Event, policy: Policy) -> None:
        guides = self._guides
        data = with_guides(policy, guides).to_bytes()
        with self._lock:
            if guides is not self._guides:  # a replanning ended while it was being packed
                data = with_guides(policy, self._guides).to_bytes()
            if not stop.is_set():
                self._policy = policy
                self._publish(data)
                self._update(stop, digest=digest(data))

    def _update(self, stop: threading.Event, **changes: Any) -> None:
        with self._lock:
            if not stop.is_set():
                self.status = self.status.model_copy(update=changes)
