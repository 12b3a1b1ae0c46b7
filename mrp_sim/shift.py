"""A shift: a simulated run in which jobs are given, and what the robots spend their time on."""

import math
from collections import defaultdict, deque
from dataclasses import dataclass, replace

import numpy as np

from mrp_controller import Controller, Job
from mrp_core.arrays import Floats
from mrp_core.geometry.plane import length
from mrp_sim.demand import PlannedJob
from mrp_traffic.jobs.board import MAX_OPEN

ACTIVITIES = "driving", "waiting", "dwelling", "idle", "away"

_SLOW = 0.05  # of its top speed, below which a robot stands
_CELL = 2.0  # radii


@dataclass(frozen=True, eq=False)
class Shift:
    """What came of the jobs.

    jobs: as they ended, in the order of the demand. seconds: the length of the run.
    activity: [N, 5] the seconds that each robot spent on each of ACTIVITIES. One that stands with
        a job is waiting, unless it dwells at its station. One that stands with none is idle.
    waits: [W, 3] the middles of squares of the side `cell`, and the seconds waited in each.
    is_cut: it ended at the time asked for, so open jobs are no failure.
    """

    jobs: tuple[Job, ...]
    seconds: float
    activity: Floats
    waits: Floats
    cell: float
    is_cut: bool

    @property
    def is_done(self) -> bool:
        """Whether every job was done, or was still open at the time asked for."""
        return all(job.state == "done" or (job.is_open and self.is_cut) for job in self.jobs)


class Foreman:
    """Gives the `jobs` as they fall due, and watches the robots.

    got_on: when a job was last given to an empty queue, or visited a station.
    """

    def __init__(self, controller: Controller, jobs: list[PlannedJob], poses: Floats) -> None:
        self.got_on, self._controller, self._jobs = 0.0, controller, jobs
        self._due = deque(sorted(jobs, key=lambda job: job.at))
        self._time, self._poses, self._visits = 0.0, poses.copy(), dict[str, int]()
        self._activity = np.zeros((len(poses), len(ACTIVITIES)))
        self._cell = _CELL * float(controller.scenario.radii.max())
        self._waits = defaultdict[tuple[int, int], float](float)

    @property
    def is_over(self) -> bool:
        """Whether every job has been given, and has ended."""
        return not (self._due or self._controller.jobs.open)

    def give_jobs(self, now: float) -> None:
        """Those that are due."""
        board = self._controller.jobs
        while self._due and self._due[0].at <= now and len(board.open) < MAX_OPEN:
            job = self._due.popleft()
            board.add(job.stations, job.robot, job.id)

    def watch(self, now: float, poses: Floats, away: set[int]) -> None:
        """Count the time since the last look, from the true `poses` [N, 3]."""
        scenario = self._controller.scenario
        board = self._controller.jobs
        seconds = now - self._time
        turns = abs(np.angle(np.exp(1j * (poses[:, 2] - self._poses[:, 2]))))
        gone = length(poses[:, :2] - self._poses[:, :2]) + turns * scenario.radii
        has_job, is_dwelling = self._controller.duties
        is_driving = gone > _SLOW * scenario.max_speeds * seconds
        doing = np.select([is_dwelling, is_driving, has_job], [2, 0, 1], 3)
        doing[list(away)] = 4
        self._activity[np.arange(len(doing)), doing] += seconds
        for x, y in np.floor(poses[doing == 1, :2] / self._cell).astype(int).tolist():
            self._waits[x, y] += seconds
        self._time, self._poses = now, poses.copy()
        for job in board.take_news():
            if job.visited > self._visits.pop(job.id, 0):
                self.got_on = now
            self._visits |= {job.id: job.visited} if job.is_open else {}
        self.got_on = self.got_on if board.open else now

    def shift(self, duration: float) -> Shift:
        """The record of a run that was to last no longer than this."""
        known = {job.id: job for job in self._controller.jobs.latest(len(self._jobs))}
        jobs = (
            replace(known.get(j.id) or Job(j.id, j.stations, j.robot, j.at), given=j.at)
            for j in self._jobs
        )
        waits = np.array([(x + 0.5, y + 0.5, t) for (x, y), t in self._waits.items()]).reshape(
            -1, 3
        )
        waits[:, :2] *= self._cell
        is_cut = math.isfinite(duration) and self._time >= duration
        return Shift(tuple(jobs), self._time, self._activity, waits, self._cell, is_cut)
