"""What one call of the planner was asked for, and the time, memory and threads that it has."""

import math
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

import numpy as np

from mrp_core.background import LOADING, abandonable
from mrp_core.plans.preference import Preference
from mrp_core.workers import ExecutorLike, Workers, cores

_In = TypeVar("_In")
_Out = TypeVar("_Out")

Progress = Callable[[str, float | None], None]

_MAX_THREADS = 8  # the kernels are bound by memory beyond this
_NODES_A_THREAD = 50_000  # with fewer, waking a thread takes longer than its share of the work
_WATCH_PERIOD = 0.005
_REPEATABLE_LANES = 2
_MOST_LANES = 32  # this process cannot put together the results of more


class Interrupted(Exception):
    """The budget ran out, or the caller asked to stop."""


class TooLarge(Exception):
    """A level does not fit. The message says why."""


class Proof(NamedTuple):
    """The gaps at which to stop: of the preference's cost, and of the front. None is not asked."""

    gap: float | None = None
    front_gap: float | None = None


@dataclass(frozen=True)
class Settings:
    """The arguments of `solve` that a scheme reads. No resolutions means: choose them."""

    preference: Preference
    resolutions: tuple[float, ...] = ()
    refine: bool = True
    refine_at: float = 0.1
    proof: Proof | None = None


class Run:
    """The clock, limits and worker threads of one run. Use it in a `with` block.

    seed: of every random choice. work: how many times the usual to do, if there is no budget.
    """

    def __init__(
        self,
        budget: float | None = None,
        memory_limit: float = 4e9,
        threads: int | None = None,
        stop: threading.Event | None = None,
        progress: Progress | None = None,
        executor: ExecutorLike = None,
        seed: int = 0,
        work: float = 1.0,
    ) -> None:
        self.seed, self.work = seed, work
        self.budget = math.inf if budget is None else budget
        self.memory_limit = memory_limit
        self.threads = threads or min(cores(), _MAX_THREADS)
        self.halt = np.zeros(1, np.uint8)  # kernels poll this, since they cannot read a clock
        self.held = 0.0  # bytes that finished levels still take
        self._notes: dict[str | None, str | None] = {}
        self._stop = stop or threading.Event()
        self._progress = progress
        self._pool = ThreadPoolExecutor(self.threads, "mrp-solver")
        self.workers = Workers(executor, self.threads, warn=self.note)
        self._closed = threading.Event()
        self._began, self._paused, self._aside = time.perf_counter(), 0.0, 0.0

    def __enter__(self) -> "Run":
        threading.Thread(target=self._watch, daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self.halt[0] = 1
        self._closed.set()
        self.workers.close()
        self._pool.shutdown(cancel_futures=True)

    @property
    def elapsed(self) -> float:
        """Seconds since the run began."""
        return (self._paused or time.perf_counter()) - self._began

    def load(self, warm_up: Callable[[], None]) -> None:
        """Load or compile kernels, with the clock stopped. Raises Interrupted on a stop."""
        spent = self._aside
        with self.aside():
            self.unless_over(warm_up, LOADING)
        self._aside = spent

    @property
    def spent(self) -> float:
        """The seconds that have elapsed, and those spent aside."""
        return self.elapsed + self._aside + (self._paused and time.perf_counter() - self._paused)

    @contextmanager
    def aside(self) -> Iterator[None]:
        """Stop the clock for other work, which counts only as `spent`."""
        self._paused = time.perf_counter()
        try:
            yield
        finally:
            seconds = time.perf_counter() - self._paused
            self._began, self._aside = self._began + seconds, self._aside + seconds
            self._paused = 0.0

    @contextmanager
    def only(self, share: float) -> Iterator[None]:
        """Give the block a share of the budget. After it, all that was spent has elapsed."""
        whole, self.budget = self.budget, share * self.budget
        try:
            yield
        finally:
            self.halt[0] = 1  # which ends the block's kernels
            self.budget, self._began, self._aside = whole, self._began - self._aside, 0.0
            self.halt = np.zeros(1, np.uint8)

    @property
    def remaining(self) -> float:
        """Seconds of the budget that are left."""
        return self.budget - self.elapsed

    @property
    def over(self) -> bool:
        """Whether work should end now."""
        return bool(self.halt[0]) or self._stop.is_set() or self.remaining <= 0

    @property
    def ending(self) -> str:
        """What has ended the run, as words to follow "no plan was found"."""
        return (
            f"within the budget of {self.budget:g} s" if self.remaining <= 0 else "before the stop"
        )

    def check(self) -> None:
        """Raise Interrupted if work should end now."""
        if self.over:
            raise Interrupted

    def require_memory(self, size: float, held: float = 0.0) -> None:
        """Raise TooLarge unless `size` bytes fit beside earlier levels and `held` more."""
        held += self.held
        if size + held > self.memory_limit:
            raise TooLarge(
                f"it needs about {format_bytes(size + held)}, and the memory limit is "
                f"{format_bytes(self.memory_limit)}"
            )

    def threads_for(self, nodes: int) -> int:
        """How many threads are worth using on a grid of this many joint nodes."""
        return min(self.threads, 1 + nodes // _NODES_A_THREAD)

    def map(self, work: Callable[[_In], _Out], items: Iterable[_In]) -> list[_Out]:
        """`work` on each item, across the threads."""
        items = list(items)
        if self.threads == 1 or len(items) == 1:
            return [work(item) for item in items]
        return list(self._pool.map(work, items))

    def unless_over(self, work: Callable[[], _Out], doing: str | None = None) -> _Out:
        """The result of `work`, or Interrupted as soon as the run is over.

        This is for work with long library calls in it. It is left to end in the background.
        While it lasts, the caller is told again and again that the run is `doing` that.
        """
        return self.result(abandonable(work), doing)

    def result(self, future: Future[_Out], doing: str | None = None) -> _Out:
        """The same, for work that is already under way."""
        while not wait([future], _WATCH_PERIOD).done:
            self.check()
            if doing:
                self.report(doing)
        return future.result()

    @property
    def lanes(self) -> int:
        """How many tasks to keep under way. With no budget it is fixed, so that runs repeat."""
        if math.isinf(self.budget):
            return _REPEATABLE_LANES
        return (
            self.workers.count if self.workers.local else min(2 * self.workers.count, _MOST_LANES)
        )

    def next_done(
        self, jobs: deque[_In], future: Callable[[_In], Future[Any]], overdue: Callable[[], bool]
    ) -> _In | None:
        """Take from `jobs` the first to finish, or None if there are none or they are `overdue()`.

        With no budget it waits for the oldest, so that runs repeat. Raises Interrupted.
        """
        if not jobs:
            return None
        patient = math.isinf(self.budget)
        watched = [jobs[0]] if patient else list(jobs)
        while not wait(map(future, watched), _WATCH_PERIOD, FIRST_COMPLETED).done:
            self.check()
            if not patient and overdue():
                return None
        del jobs[k := next(k for k, job in enumerate(watched) if future(job).done())]
        return watched[k]

    def report(self, doing: str, fraction: float | None = None) -> None:
        """Tell the caller what is under way, and how much of it is done."""
        if self._progress and not self.halt[0]:
            self._progress(doing, fraction)

    def note(self, text: str | None, topic: str | None = None) -> None:
        """Record something that the user should know, in place of any note on the same topic."""
        self._notes[topic or text] = text

    @property
    def notes(self) -> list[str]:
        """The notes that stand."""
        return [text for text in list(self._notes.values()) if text]

    def _watch(self) -> None:
        while not self._closed.wait(_WATCH_PERIOD):
            halt = self.halt
            halt[0] |= self.over


def format_bytes(size: float) -> str:
    """A size such as `4 GB`."""
    unit, name = next(
        (u for u in ((1e12, "TB"), (1e9, "GB"), (1e6, "MB")) if size >= u[0]), (1e3, "kB")
    )
    return f"{size / unit:.3g} {name}"
