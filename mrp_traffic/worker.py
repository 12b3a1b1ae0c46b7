"""Running the replanner beside the control loop, which must never wait for it."""

import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial

from mrp_core.arrays import Records
from mrp_traffic.goal import Goal
from mrp_traffic.planning.replanner import Outcome, Replanner
from mrp_traffic.planning.situation import Answer, Request, Situation
from mrp_traffic.routes import Routes

_SHORTEST, _LONGEST = 0.1, 5.0  # seconds of commit horizon; past the longest, robots stand and wait
_SPARE = 0.05  # seconds into a job, after which it begins no improvement
_FADING = 0.7  # of the horizon is left after each job that is in time

# One thread for all, since a policy's geometry may be used by only one at a time.
_THREAD = ThreadPoolExecutor(1, "mrp-replanner")

Task = tuple[Request, Callable[[Answer], None]]  # and what to do with its answer


@dataclass(eq=False)
class Job:
    """Tasks that are planned in turn, from one moment. If it `halts`, all robots stand."""

    now: Situation
    tasks: Sequence[Task]
    halts: bool
    outcome: Future[Outcome]


class Worker:
    """Has one `job` at a time: on another thread if `background`, and otherwise done at once."""

    def __init__(self, replanner: Replanner, *, background: bool) -> None:
        self.job: Job | None = None
        self._is_wanted = False
        self.background, self._replanner, self._horizon = background, replanner, _SHORTEST

    @property
    def horizon(self) -> float:
        """The commit horizon for the next job."""
        return self._horizon * (self.background and self._horizon <= _LONGEST)

    def begin(
        self, now: Situation, routes: Routes, goals: tuple[Goal, ...], authorities: Records,
        tasks: Sequence[Task], improvements: int,
    ) -> None:  # fmt: skip
        """Start a job, with the arguments of `Replanner.serve`.

        In the background it makes as many improvements as fit in the horizon, if it makes any.
        """
        requests, self._is_wanted = [request for request, _ in tasks], False
        is_timed = self.background and improvements
        turns = self._spare_turns(time.monotonic()) if is_timed else range(improvements)
        work = partial(
            self._replanner.serve, now, routes, goals, authorities.copy(), requests, turns
        )
        outcome: Future[Outcome] = _THREAD.submit(work) if self.background else Future()
        if not self.background:
            try:
                outcome.set_result(work())
            except Exception as error:
                outcome.set_exception(error)
        self.job = Job(now, tasks, self._horizon > _LONGEST and bool(tasks), outcome)

    def hurry(self) -> None:
        """Have the job begin no more improvements, since other work is waiting."""
        self._is_wanted = True

    def _spare_turns(self, began: float) -> Iterator[None]:
        while not self._is_wanted and time.monotonic() < began + _SPARE:
            yield

    def finished(self) -> Job | None:
        """The job, once, when it is done."""
        if (job := self.job) is None or not job.outcome.done():
            return None
        self.job = None
        return job

    def note(self, job: Job, now: float, *, in_time: bool) -> None:
        """Lengthen the horizon if robots drove past what that job had counted on."""
        if in_time:
            self._horizon = max(_FADING * min(self._horizon, _LONGEST), _SHORTEST)
        elif job.tasks:
            self._horizon = 2 * max(now - job.now.time, self._horizon)
