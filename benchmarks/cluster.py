"""Trials and planning on Dask workers that this script starts on loopback.

It prints what one worker and two get done, and what a task costs and weighs.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import wait
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
import psutil
from report import header, row

from mrp_core.workers import Workers, cluster, connect
from mrp_planner import Scenario, load_scenario, solve
from mrp_planner.refine.explore.refiner import optimise_each
from mrp_sim.series import Series
from mrp_sim.trial import Experiment

LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
AMOUNTS: dict[str, dict[str, Callable[..., float]]] = {
    "optimisations": {"optimise_each": len},
    "searches": {"walk": lambda walked: walked.work / 1e6},
}
OPTIONS: dict[str, dict[str, Any]] = {
    "optimisations": {"resolutions": [0.2]},  # finer lattices would take a core from the workers
    "searches": {"refine": False},
}

Work = Callable[[Any], float]  # given an executor, it returns how much it got done


@dataclass
class Measured:
    """One piece of work. `home`, `scheduler` and `workers` are processor seconds."""

    done: float = 0.0
    seconds: float = 0.0
    home: float = 0.0
    scheduler: float = 0.0
    workers: float = 0.0
    tasks: int = 0
    sent: int = 0
    received: int = 0

    @property
    def rate(self) -> float:
        """How much was done a second."""
        return self.done / self.seconds


class Dask:
    """A scheduler and its one-thread workers, which end with `stack`."""

    def __init__(self, stack: ExitStack) -> None:
        self._stack, self._workers = stack, list[psutil.Process]()
        file = Path(stack.enter_context(tempfile.TemporaryDirectory()), "scheduler.json")
        self._scheduler = self._start("scheduler", "--port", "0", "--scheduler-file", str(file))
        while not (file.exists() and file.read_text().endswith("}")):
            time.sleep(0.05)
        self._address = json.loads(file.read_text())["address"]
        self.client = stack.enter_context(connect(self._address))

    def add_worker(self) -> None:
        """Start one, and wait until it has joined."""
        self._workers.append(self._start("worker", self._address, "--nthreads", "1", "--no-nanny"))
        self.client.wait_for_workers(len(self._workers))

    def measure(self, work: Work) -> Measured:
        """Do the work on the workers."""
        groups = [psutil.Process()], [self._scheduler], self._workers

        def used() -> list[float]:
            return [sum(sum(process.cpu_times()[:2]) for process in group) for group in groups]

        with _weighing() as found:
            before, began = used(), time.perf_counter()
            found.done = work(self.client)
            found.seconds = time.perf_counter() - began
        found.home, found.scheduler, found.workers = (
            now - then for now, then in zip(used(), before, strict=True)
        )
        return found

    def _start(self, *words: str) -> psutil.Process:
        command = [sys.executable, "-m", "dask", *words, *LOOPBACK]
        one_thread = os.environ | {"OPENBLAS_NUM_THREADS": "1"}  # as Dask's nanny would set it
        process = subprocess.Popen(command, stderr=subprocess.DEVNULL, env=one_thread)
        self._stack.callback(process.wait)
        self._stack.callback(process.kill)
        return psutil.Process(process.pid)


@contextmanager
def _weighing() -> Iterator[Measured]:
    """Count the tasks that go out, and the bytes each way."""
    found, pack, unpack = Measured(), cluster.Call.pack, cluster.unpack

    def packed(task: cluster.Call) -> Any:
        parts = pack(task)
        found.sent += len(parts[1])
        return parts

    def unpacked(reply: Any, worker: str) -> Any:
        found.tasks += reply[0] == "returned"
        found.received += len(reply[1] or b"")
        return unpack(reply, worker)

    with (
        mock.patch.object(cluster.Call, "pack", packed),
        mock.patch.object(cluster, "unpack", unpacked),
    ):
        yield found


def trials(experiment: Experiment, runs: int, executor: Any) -> float:
    """Run a series."""
    Series(experiment).run(runs, executor)
    return runs


def planning(scenario: Scenario, part: str, budget: float, executor: Any) -> float:
    """Plan. Returns the optimisations finished, or the millions of moves that searches tried."""
    done, submit = list[float](), Workers.submit

    def counted(workers: Workers, function: Callable[..., Any], *args: Any) -> Any:
        amount = AMOUNTS[part].get(function.__name__, lambda _: 0)
        future = submit(workers, function, *args)
        future.add_done_callback(
            lambda _: done.append(0 if future.cancelled() else amount(future.result()))
        )
        return future

    with mock.patch.object(Workers, "submit", counted):
        list(solve(scenario, budget=budget, executor=executor, **OPTIONS[part]))
    return sum(done)


def posed(scenario: Scenario) -> list[Any]:
    """The optimisations that the planner asks for in two seconds."""
    problems, submit = list[Any](), Workers.submit

    def noted(workers: Workers, function: Callable[..., Any], *args: Any) -> Any:
        problems.extend(args[0] if function is optimise_each else ())
        return submit(workers, function, *args)

    with mock.patch.object(Workers, "submit", noted):
        list(solve(scenario, budget=2, **OPTIONS["optimisations"]))
    return problems


def optimising(problems: list[Any], executor: Any) -> float:
    """Solve problems that are already posed, a dozen to a task as the planner sends them."""
    dozens, halt = range(0, len(problems), 12), np.zeros(1, np.uint8)
    with Workers(executor) as workers:
        wait([workers.submit(optimise_each, problems[k : k + 12], halt) for k in dozens])
    return len(problems)


def scaling(name: str, work: Work, warm_up: Work) -> None:
    """Print the row of one kind of work. The cost of a task is that on two workers."""
    with ExitStack() as stack:
        dask, found = Dask(stack), []
        for _ in range(2):
            dask.add_worker()
            dask.measure(warm_up)
            found.append(dask.measure(work))
        idle = dask.measure(lambda _: time.sleep(2) or 0)
    one, two = found
    two.scheduler -= idle.scheduler * two.seconds / idle.seconds  # which no task causes
    row(
        name,
        *(f"{one.rate:.1f}", f"{two.rate:.1f}", f"{two.rate / one.rate:.2f}"),
        *(f"{1e3 * part / two.tasks:.0f} ms" for part in (two.workers, two.home, two.scheduler)),
        *(f"{size / 1e3:.1f} kB" for size in (two.sent / two.tasks, two.received / two.tasks)),
    )


def overhead(work: Work) -> None:
    """Print the time on local cores, and on a fresh worker for each of two."""
    began = time.perf_counter()
    work(None)
    local = time.perf_counter() - began
    with ExitStack() as stack:
        dask = Dask(stack)
        dask.add_worker()
        dask.add_worker()
        remote = dask.measure(work).seconds
    header("Trials on local cores", "On two new workers", "Overhead", keys=0)
    row(f"{local:.1f} s", f"{remote:.1f} s", f"{remote / local - 1:+.1%}")


def main() -> None:
    """Run the parts that are asked for."""
    parts = ["trials", "overhead", "optimisations", "searches"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=parts, default=parts)
    parser.add_argument("--runs", type=int, default=400, help="trials")
    parser.add_argument("--budget", type=float, default=6.0, help="seconds for each plan")
    options = parser.parse_args()
    policy = list(solve(load_scenario("intersection"), budget=1))[-1].policy
    series = partial(trials, Experiment(policy))
    series(2, None)
    header(
        *("Work", "A second, on one worker", "On two", "Ratio"),
        *("A task: in the worker", "At home", "In the scheduler", "Sent", "Returned"),
    )
    if "trials" in options.parts:
        runs = partial(series, options.runs), partial(series, 20)
        scaling("Trials of `intersection`", *runs)
    if "optimisations" in options.parts:
        problems = posed(load_scenario("intersection3"))
        work = partial(optimising, problems * 2), partial(optimising, problems[:48])
        scaling("Optimisations of `intersection3`, posed beforehand", *work)
    for part, source, label in [
        ("optimisations", "intersection3", "The same, within `solve`"),
        ("searches", "warehouse", "Millions of moves in searches of `warehouse`, within `solve`"),
    ]:
        if part in options.parts:
            plan = partial(planning, load_scenario(source), part)
            scaling(label, partial(plan, options.budget), partial(plan, 3.0))
    if "overhead" in options.parts:
        overhead(partial(series, options.runs))


if __name__ == "__main__":
    main()
