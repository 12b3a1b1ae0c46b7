"""How soon the `safe` scheme comes near the best-known fronts. Takes about six minutes.

    python benchmarks/accuracy.py [--only examples|threads|junction3|junction4|door4]
    python benchmarks/accuracy.py --renew 60    # improve the seeded families' known fronts

The gap is the least factor, less one, by which our front covers every point of the other.
"""

import itertools
import json
import os
import threading
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import click
import numpy as np
from family import door, junction
from report import header, row

from mrp_core.arrays import Floats
from mrp_core.plans.check import faults
from mrp_core.plans.front import minimal, shortfall
from mrp_planner import Scenario, Snapshot, load_scenario, solve

FRONTS = Path(__file__).parent / "fronts"
FOUND_BY = {
    "lines2": "Exact",
    "crossing2": "Lattice plans optimised by IPOPT",
    "intersection3": "The same, and mrp's own long runs",
    "straight4": "Lattice plans optimised by IPOPT",
}
FAMILIES: dict[str, tuple[Callable[[int], dict[str, Any]], float]] = {  # and each one's budget
    "junction3": (partial(junction, robots=3), 3.0),
    "junction4": (partial(junction, robots=4), 10.0),
    "door4": (door, 10.0),
}
MEMBERS = 12
METHOD = "mrp's own runs, with more than one preference; not an independent reference"


def final(scenario: Scenario, **options: Any) -> Snapshot:
    *_, last = solve(scenario, **options)
    return last


def gap(front: Floats, best: Floats) -> float:
    return float(shortfall(front, best).max())


def gap_at(snapshot: Snapshot, seconds: float, best: Floats) -> float:
    """The gap of the last front that was published by then."""
    fronts = [level.front for level in snapshot.levels if level.elapsed <= 1.01 * seconds]
    return gap(fronts[-1], best) if fronts else np.inf


def fault_count(snapshot: Snapshot) -> int:
    return sum(len(faults(snapshot.policy.scenario, plan)) for plan in snapshot.policy.plans)


def examples() -> None:
    header(
        "Scenario",
        "How the known front was found",
        "Gap at 1 s",
        "At 5 s",
        "Gain",
        "Points",
        "Faults",
    )
    for name in FOUND_BY:
        known = json.loads((FRONTS / f"{name}.json").read_text())
        best, last = np.array(known["front"]), final(load_scenario(name), budget=5)
        front, soon = last.policy.times, final(load_scenario(name), budget=1).policy.times
        gaps = (f"{x:.2%}" for x in (gap(soon, best), gap(front, best), gap(best, front)))
        row(f"`{name}`", FOUND_BY[name], *gaps, len(front), fault_count(last))


def threads() -> None:
    """Optimisations a second. The thread that hands them out can use a spare core, so deny it."""
    header("Scenario", "One thread, one core", "Two threads, two cores", "Ratio")
    cores = sorted(os.sched_getaffinity(0))
    for label, source in (
        ("`intersection3`", "intersection3"),
        ("A junction of four robots", junction(2, 4)),
    ):
        scenario, rates = load_scenario(source), []
        for count in (1, 2):
            os.sched_setaffinity(0, cores[:count])  # new threads inherit it
            rates.append(_rate(scenario, count))
        os.sched_setaffinity(0, cores)
        ratio = f"{rates[1] / rates[0]:.2f}"
        row(label, *(f"{rate:.0f} a second" for rate in rates), ratio)


def _rate(scenario: Scenario, count: int, jobs: int = 250) -> float:
    """With no budget, the same optimisations are done whatever the threads."""
    stop, moments = threading.Event(), []

    def progress(doing: str, _: float | None) -> None:
        if doing.startswith("refining"):
            moments.append(time.perf_counter())
        if len(moments) >= jobs:
            stop.set()

    coarse = [scenario.safety_distance]
    final(scenario, resolutions=coarse, threads=count, stop=stop, progress=progress)
    return (len(moments) - 1) / (moments[-1] - moments[0])


def known_fronts(family: str) -> dict[int, Floats]:
    """The family's seeds, each with its best-known front."""
    path = FRONTS / f"{family}.json"
    fronts = json.loads(path.read_text())["fronts"] if path.exists() else {}
    return {int(seed): np.array(front) for seed, front in fronts.items()}


def measure(family: str) -> None:
    make, budget = FAMILIES[family]
    gaps, points, found = [], [], 0
    for seed, best in known_fronts(family).items():
        last = final(load_scenario(make(seed)), budget=budget)
        best = np.vstack([best, last.policy.times])
        gaps.append([gap_at(last, budget / 3, best), gap(last.policy.times, best)])
        points.append(len(last.policy.times))
        found += fault_count(last)
    early, late = (f"{np.median(own):.1%} ({own.max():.1%})" for own in np.transpose(gaps))
    row(f"{len(gaps)} of `{family}`", f"{budget:g} s", early, late, int(np.median(points)), found)


def contested(family: str) -> Iterator[int]:
    """The seeds for which yielding costs over 1% of the total time, after a second of work."""
    for seed in itertools.count():
        policy = worked_on(load_scenario(FAMILIES[family][0](seed)), 1.0).policy
        if policy.times.sum(axis=1).min() > 1.01 * policy.solo_times.sum():
            yield seed


def worked_on(scenario: Scenario, seconds: float, prefer: str = "sum") -> Snapshot:
    """A run that is bounded by processor time, so that a busy machine does it as well."""
    stop, began = threading.Event(), time.process_time()

    def progress(*_: object) -> None:
        if time.process_time() - began > seconds:
            stop.set()

    return final(scenario, budget=1e6, prefer=prefer, stop=stop, progress=progress)


def renew(family: str, seconds: float) -> None:
    """Add a long run to each known front."""
    fronts = known_fronts(family)
    for seed in list(fronts) or list(itertools.islice(contested(family), MEMBERS)):
        found = worked_on(load_scenario(FAMILIES[family][0](seed)), seconds, "fair").policy.times
        found = np.vstack([fronts.get(seed, found), found])
        fronts[seed] = found[minimal(found)]
        content = {"method": METHOD, "fronts": {k: front.tolist() for k, front in fronts.items()}}
        (FRONTS / f"{family}.json").write_text(json.dumps(content, separators=",:") + "\n")


@click.command()
@click.option("--only", type=click.Choice(["examples", "threads", *FAMILIES]))
@click.option("--renew", "seconds", type=float, help="Processor seconds for each known front.")
def main(only: str | None, seconds: float | None) -> None:
    final(load_scenario("lines2"), resolutions=[0.2])  # loads the kernels
    families = [family for family in FAMILIES if only in (None, family)]
    if seconds:
        for family in families:
            renew(family, seconds)
        return
    for part in (examples, threads):
        if only in (None, part.__name__):
            part()
    if families:
        header(
            "Problems", "Budget", "Gap at a third of it", "At the end", "Median points", "Faults"
        )
    for family in families:
        measure(family)


if __name__ == "__main__":
    main()
