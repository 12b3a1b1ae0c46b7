"""Refining the front of a small team: a queue of optimisations that keeps every worker busy."""

import math
from collections import deque
from collections.abc import Iterable, Sequence
from concurrent.futures import Future, wait
from dataclasses import replace

import shapely

from mrp_core.arrays import Ints
from mrp_core.plans.front import Front, shortfall
from mrp_core.plans.plan import Plan
from mrp_planner.refine.explore.agenda import Agenda
from mrp_planner.refine.explore.job import Job
from mrp_planner.refine.explore.seeds import RoughSeeds
from mrp_planner.refine.optimise import optimise
from mrp_planner.refine.pose import Poser
from mrp_planner.refine.problem import TrajectoryProblem
from mrp_planner.run import Run
from mrp_planner.solo.task import Task

_SPREAD = (0.004, 0.008, 0.012)  # relative gaps left in the front: for two robots, three, and more
_QUEUE = 10  # with no budget; not by the number of workers, so all machines take the same steps
_LONGEST_QUEUE = 16  # this thread cannot keep more workers busy, and jobs would go stale
_REMOTE_JOBS = 16  # in one task, so that the work outweighs the journey
_MOST_JOBS = 100  # with no budget, for each pair of robots and once more
_PATIENCE = (40, 100)  # fruitless jobs for each pair of robots, without and with a budget


class Refiner:
    """Improves the front of one group of robots, each of which keeps to its one of `areas`.

    Results are taken in the order in which their jobs were given out, and each makes room for the
    next job. So what is tried never depends on which worker is quicker.
    """

    def __init__(
        self, front: Front, tasks: Sequence[Task], areas: Sequence[shapely.Geometry], run: Run
    ) -> None:
        self.jobs = 0  # optimisations finished so far
        self._front, self._run, scenario = front, run, front.checker.scenario
        narrowed = [None if a is task.area else a for a, task in zip(areas, tasks, strict=True)]
        self._poser = Poser(scenario, narrowed)
        routed = all(task.route is not None for task in tasks)
        self._spread = _SPREAD[(len(tasks) > 2) + (len(tasks) > 3)]
        rough = RoughSeeds(scenario, tasks, areas, run.seed) if routed else None
        self._agenda = Agenda(front, rough, self._spread, run.seed)
        self._queue: deque[tuple[list[Job], Future[list[Plan | None]]]] = deque()
        self._has_budget, pairs = math.isfinite(run.budget), math.comb(len(tasks), 2)
        self._jobs_left = (
            math.inf if self._has_budget else run.work * _MOST_JOBS * (min(pairs, 6) + 1)
        )
        self._patience = _PATIENCE[self._has_budget] * pairs * run.work
        self._last_gain = self._last_leap = 0  # how many jobs were done by then

    @property
    def paying(self) -> bool:
        """Whether the front has lately gained enough that nothing else should take its time."""
        return self.jobs - self._last_leap < self._patience / 2

    def add_seeds(self, plans: Iterable[Plan]) -> None:
        """Give it more plans to start from, which must be clear of collisions."""
        for plan in plans:
            self._agenda.add_seed(plan)

    def improve(self) -> bool:
        """Offer the front the next results. False if none will come, or if the run is over."""
        self._fill_queue()
        while self._queue and not wait([self._queue[0][1]], 0.005).done:
            if self._run.over:
                return False
        if not self._queue or self._run.over:
            return False
        jobs, future = self._queue.popleft()
        for job, plan in zip(jobs, future.result(), strict=True):
            self.jobs += 1
            self._agenda.record(job, *(self._offer(plan) if plan else (None, 0.0)))
        ways = sum(bool(within.refined) for within in self._agenda.classes)
        self._run.report(
            f"refining: {_counted(self.jobs, 'optimisation')}, {_counted(ways, 'way')} of passing"
        )
        return True

    def _fill_queue(self) -> None:
        workers, tasks, size = self._run.workers, _QUEUE, 1
        if self._has_budget:
            tasks = min((5 if workers.local else 3) * workers.count, _LONGEST_QUEUE)
            size = 1 if workers.local else _REMOTE_JOBS
        while len(self._queue) < tasks and self._jobs_left > 0 and not self._run.over:
            at_random = self.jobs - self._last_gain < self._patience
            jobs = [job for _ in range(size) if (job := self._agenda.next_job(at_random=at_random))]
            if not jobs:
                return
            self._jobs_left -= len(jobs)
            problems = list(map(self._pose, jobs))
            self._queue.append((jobs, workers.submit(optimise_each, problems, self._run.halt)))

    def _pose(self, job: Job) -> TrajectoryProblem:
        """Only the preferred point is worth polishing when it would gain next to nothing."""
        slack = 0.0 if job.aim is self._agenda.preferred else self._agenda.worthwhile
        problem = self._poser.pose(job.seed, job.aim, rivals=self._front.times / (1 + slack))
        # The front of four robots is so large that more points beat finer ones.
        return replace(problem, cost_tolerance=slack / 4) if len(job.hope) > 3 else problem

    def _offer(self, plan: Plan) -> tuple[Plan | None, float]:
        """Offer `plan`, unless it would be clutter. Returns it if sound, and the gain.

        Clutter gains little, replaces no point, and is not the preferred one.
        """
        front, cost = self._front, self._agenda.preferred.cost
        gain = shortfall(front.times, plan.times[None])[0]
        if gain > 0 and (
            gain > self._spread / 2
            or (plan.times <= front.times).all(axis=1).any()
            or cost(plan.times) < cost(front.times).min() - 1e-3
        ):
            plan = front.checker.timed(plan.t, plan.xy, plan.states, plan.controls)
            if not front.offer(plan):
                return None, 0.0
            self._last_gain = self.jobs if gain > self._spread else self._last_gain
            self._last_leap = self.jobs if gain > 2 * self._spread else self._last_leap
            return plan, float(gain)
        return plan, 0.0


def optimise_each(problems: Sequence[TrajectoryProblem], halt: Ints) -> list[Plan | None]:
    """One worker's task."""
    return [optimise(problem, halt) for problem in problems]


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"
