"""The list of jobs, in which they are given, looked up, awaited and cancelled."""

from collections import deque
from collections.abc import Sequence
from concurrent.futures import Future
from dataclasses import replace
from typing import Any

from mrp_core.errors import InputError, MrpError
from mrp_core.scenario.scenario import Scenario
from mrp_traffic.jobs.job import Job, JobState, check_job, unknown
from mrp_traffic.jobs.store import JobStore

MAX_OPEN = 10_000


class JobBoard:
    """The jobs of one team. Like its controller, it is not thread-safe.

    open: by id, those that have not ended, oldest first. now: the time of the last control step.
    """

    def __init__(self, scenario: Scenario, store: JobStore) -> None:
        self.open: dict[str, Job] = {}
        self.store, self.now, self._scenario = store, 0.0, scenario
        self._news = deque[Job](maxlen=MAX_OPEN)
        self._futures: dict[str, list[Future[Job]]] = {}
        self._load()

    def add(self, stations: Sequence[str], robot: str | None = None, id: str | None = None) -> Job:
        """Give a job, to that robot or to any. With an id that is known, it returns that job.

        Raises InputError for a wrong job, and MrpError if it cannot be kept.
        """
        check_job(self._scenario, stations, robot, id)
        if id and (known := self.open.get(id) or self.store.job(id)):
            if (known.stations, known.wanted) != (tuple(stations), robot):
                raise InputError(f"id: {id!r} is another job, to {' '.join(known.stations)}")
            return known
        if len(self.open) >= MAX_OPEN:
            raise MrpError(f"{MAX_OPEN:,} jobs are open, which is the limit; give more as they end")
        return self.put(Job(id or self.store.new_id(), tuple(stations), robot, self.now))

    def get(self, id: str) -> Job:
        """The job as it is now. Raises InputError if there is none."""
        if job := self.open.get(id) or self.store.job(str(id)):
            return job
        raise InputError(unknown("job", id, [job.id for job in self.latest(12)]))

    def latest(self, count: int = 1_000) -> list[Job]:
        """The last so many that were given, after any older ones that are still open."""
        last = {job.id: self.open.get(job.id, job) for job in self.store.latest(count)}
        return [*(job for job in self.open.values() if job.id not in last), *last.values()]

    def cancel(self, id: str) -> Job:
        """End a job, unless it has ended. Its robot takes another, or parks."""
        job = self.get(id)
        return self.end(job, "cancelled") if job.is_open else job

    def future(self, id: str) -> Future[Job]:
        """Has the job as its result, once that has ended. Any other thread may wait on it."""
        future, job = Future[Job](), self.get(id)
        future.set_running_or_notify_cancel()
        if job.is_open:
            self._futures.setdefault(id, []).append(future)
        else:
            future.set_result(job)
        return future

    def take_news(self) -> list[Job]:
        """Each job as it was after each change, since the last call."""
        return [self._news.popleft() for _ in range(len(self._news))]

    def put(self, job: Job, **changes: Any) -> Job:
        """Keep the job, with these changes. A new reason is not worth writing down."""
        job = replace(job, **changes)
        if (old := self.open.get(job.id)) == job:
            return job
        if old is None or replace(old, reason=job.reason) != job:
            self.store.save(job)
        self.open[job.id] = job
        self._news.append(job)
        if not job.is_open:
            del self.open[job.id]
            for future in self._futures.pop(job.id, ()):
                future.set_result(job)
        return job

    def end(self, job: Job, state: JobState, reason: str = "", **changes: Any) -> Job:
        """`put` it as done, failed or cancelled."""
        return self.put(job, state=state, reason=reason, ended=self.now, **changes)

    def put_back(self, job: Job, reason: str) -> Job:
        """Queue it again, since its robot cannot go on. Past its first station, it fails."""
        if job.visited:
            return self.end(job, "failed", f"{reason}, after {job.stations[job.visited - 1]}")
        return self.put(job, state="waiting", robot=None, begun=None, reason="")

    def take_over(self, other: "JobBoard") -> None:
        """Go on with the jobs of a board that this replaces."""
        self.store, self.now, self._futures = other.store, other.now, other._futures
        self._load()

    def _load(self) -> None:
        """The scenario may have changed since the jobs were given."""
        self.open = {job.id: job for job in self.store.open_jobs()}
        for job in list(self.open.values()):
            try:
                check_job(self._scenario, job.stations[job.visited :], job.wanted, None)
            except InputError as error:
                self.end(job, "failed", f"the scenario has changed: {error}")
                continue
            if job.robot and (job.begun is None or job.robot not in self._scenario.names):
                self.put_back(job, f"{job.robot} is no longer in the scenario")
