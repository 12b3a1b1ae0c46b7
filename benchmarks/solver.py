"""Speed and memory of the `safe` lattice solver. Takes about a minute; memory needs Linux.

python benchmarks/solver.py
"""

import multiprocessing
import os
import re
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

from report import header, row

REPEATS = 5
LEVELS = (("crossing2", 0.025), ("intersection3", 0.1), ("intersection3", 0.05), ("straight4", 0.1))


def fresh(function: Callable[..., Any], *arguments: Any) -> Any:
    """The result of a call in a new process, which shares no memory or caches with this one."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def kernel_seconds(cache: str) -> float:
    """Time to compile the kernels into `cache`, or to load them from it."""
    os.environ["NUMBA_CACHE_DIR"] = cache
    from mrp_planner.safe.kernels import warm_up, warm_up_crowds, warm_up_fronts

    began = time.perf_counter()
    warm_up()
    warm_up_fronts()
    warm_up_crowds()
    return time.perf_counter() - began


def start_up_seconds() -> float:
    """From starting `mrp plan intersection` until it shows a front."""
    words = [sys.executable, "-m", "mrp_cli", "plan", "intersection", "--budget", "0.1"]
    began = time.perf_counter()
    with subprocess.Popen(words, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as mrp:
        next(line for line in mrp.stderr or () if "front of" in line)
        seconds = time.perf_counter() - began
        mrp.communicate()
    return seconds


def first_policy_seconds() -> float:
    from mrp_planner import load_scenario, solve

    return next(solve(load_scenario("intersection3"))).elapsed


def one_level(name: str, h: float, threads: int) -> tuple[int, float, int, int]:
    """Safe nodes, the level's seconds, peak bytes above start-up, snapshot bytes."""
    from mrp_planner import load_scenario, solve
    from mrp_planner.safe.scheme import warm_up

    scenario = load_scenario(name)
    warm_up()
    Path("/proc/self/clear_refs").write_text("5")  # forget the peak so far
    before = _peak_bytes()
    *_, snapshot = solve(scenario, resolutions=[h], refine=False, threads=threads)
    peak = _peak_bytes() - before
    level = next(level for level in snapshot.levels if level.h)
    return level.nodes, level.seconds, peak, len(snapshot.policy.to_bytes())


def with_fixed_moves(name: str, h: float, cells: int) -> tuple[int, float]:
    """Safe nodes, and seconds for the graphs and fixed point, with moves of `cells` cells."""
    from mrp_planner import load_scenario
    from mrp_planner.lattice.grid import Grid, node_separations
    from mrp_planner.lattice.iteration import fixed_point
    from mrp_planner.run import Run
    from mrp_planner.safe.scheme import warm_up
    from mrp_planner.solo.task import Task

    scenario = load_scenario(name)
    tasks = [Task.of(scenario, i) for i in range(len(scenario.robots))]
    warm_up()
    with Run() as run:
        moves = [Grid(h, cells * h / scenario.max_speeds.max()).moves(task, run) for task in tasks]
        apart = node_separations(moves, scenario.separations)
        _, nodes = fixed_point([robot.graph for robot in moves], apart, run)
        return nodes, run.elapsed


def overrun(name: str, resolutions: list[float] | None, budget: float) -> float:
    """Seconds until a run ends, whose budget runs out in the middle of its work."""
    from mrp_planner import load_scenario, solve
    from mrp_planner.safe.kernels import warm_up, warm_up_fronts

    scenario = load_scenario(name)
    warm_up()
    warm_up_fronts()
    began = time.perf_counter()
    list(solve(scenario, budget=budget, resolutions=resolutions, refine=resolutions is None))
    return time.perf_counter() - began


def _peak_bytes() -> int:
    return 1024 * int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0])


def median(function: Callable[..., Any], *arguments: Any) -> Any:
    """The median over fresh processes, of each part of the result."""
    results = [fresh(function, *arguments) for _ in range(REPEATS)]
    if isinstance(results[0], tuple):
        return [statistics.median(part) for part in zip(*results, strict=True)]
    return statistics.median(results)


def main() -> None:
    header("Measure", "Seconds")
    with tempfile.TemporaryDirectory() as cache:
        row("Compiling the kernels, once, on both cores", f"{fresh(kernel_seconds, cache):.1f}")
        row("Loading them from the cache", f"{fresh(kernel_seconds, cache):.2f}")
    row("First safe policy, `intersection3`", f"{median(first_policy_seconds):.3f}")
    row("From typing `mrp plan intersection` to a front", f"{median(start_up_seconds):.2f}")

    header(
        "Level",
        "Safe nodes",
        "Seconds",
        "Nodes a second",
        "On one thread",
        "Peak bytes a node",
        "Snapshot bytes a node",
    )
    for name, h in LEVELS:
        nodes, seconds, peak, size = median(one_level, name, h, 2)
        alone = fresh(one_level, name, h, 1)[1]
        rates = (f"{nodes / time / 1e6:.1f} million" for time in (seconds, alone))
        row(
            f"`{name}`, h = {h}",
            f"{nodes:,}",
            f"{seconds:.2f}",
            *rates,
            f"{peak / nodes:.1f}",
            f"{size / nodes:.2f}",
        )

    header("Same moves a node", "Safe nodes", "Seconds", "Time for ten times the nodes")
    for name, cells, spacings in (
        ("crossing2", 3, (0.025, 0.014)),
        ("intersection3", 2, (0.075, 0.05)),
    ):
        (few, short), (many, long) = (median(with_fixed_moves, name, h, cells) for h in spacings)
        ratio = long / short * 10 / (many / few)
        row(
            f"`{name}`",
            f"{few:,} and {many:,}",
            f"{short:.2f} and {long:.2f}",
            f"{ratio:.1f} times",
        )

    header("Budget runs out during", "Budget", "Run ends after")
    for during, *case in (
        ("a level of `intersection3`", "intersection3", [0.2, 0.05], 1.0),
        ("building graphs for `crossing2`", "crossing2", [0.2, 0.01], 0.5),
        ("refinement of `straight4`", "straight4", None, 1.0),
    ):
        row(during, f"{case[-1]} s", f"{fresh(overrun, *case):.3f} s")


if __name__ == "__main__":
    main()
