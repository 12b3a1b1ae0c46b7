"""How near the `safe` scheme comes to the best-known fronts. Takes about half an hour.

python benchmarks/accuracy.py [--family 6] [--long 40]

The gap is the least factor, less one, by which our front covers every point of the other.
"""

import itertools
import json
from collections.abc import Iterator
from pathlib import Path

import click
import numpy as np
from family import junction
from report import header, row

from mrp_core.arrays import Floats
from mrp_core.plans.check import faults
from mrp_core.plans.front import shortfall
from mrp_planner import Scenario, Snapshot, load_scenario, solve

REFERENCES = (
    ("lines2", 5),
    ("crossing2", 5),
    ("intersection3", 10),
    ("intersection3", 30),
    ("straight4", 60),
)


def final(scenario: Scenario, **options: object) -> Snapshot:
    *_, last = solve(scenario, **options)
    return last


def gap(front: Floats, best: Floats) -> float:
    return float(shortfall(front, best).max())


def fault_count(snapshot: Snapshot) -> int:
    return sum(len(faults(snapshot.policy.scenario, plan)) for plan in snapshot.policy.plans)


def references() -> None:
    header(
        "Scenario",
        "Budget",
        "Gap",
        "Within 2% after",
        "Lattices alone",
        "Best gain on the known front",
        "Points",
        "Faults",
    )
    for name, budget in REFERENCES:
        best = np.array(
            json.loads((Path(__file__).parent / "fronts" / f"{name}.json").read_text())["front"]
        )
        last = final(load_scenario(name), budget=budget)
        lattices = final(load_scenario(name), budget=budget, refine=False).policy.times
        front = last.policy.times
        soon = next(
            (f"{x.elapsed:.2f} s" for x in last.levels if gap(x.front, best) <= 0.02), "never"
        )
        gaps = (
            f"{gap(front, best):.2%}",
            soon,
            f"{gap(lattices, best):.1%}",
            f"{gap(best, front):.2%}",
        )
        row(f"`{name}`", f"{budget} s", *gaps, len(front), fault_count(last))


def contested(robots: int) -> Iterator[Scenario]:
    """The junctions in which yielding costs over 1% of the total time, after 2 s of planning."""
    for seed in itertools.count():
        policy = final(load_scenario(junction(seed, robots)), budget=2).policy
        if policy.times.sum(axis=1).min() > 1.01 * policy.solo_times.sum():
            yield policy.scenario


def family(count: int, long: float) -> None:
    header("Junctions", "Budget", "Median gap", "Worst gap", "Median points", "Faults")
    for robots, budgets in ((2, [5]), (3, [10, 30]), (4, [60])):
        gaps, points, found = [], [], 0
        for scenario in itertools.islice(contested(robots), count if robots < 4 else count // 2):
            run = final(scenario, budget=budgets[-1])
            # Another preference takes another course, so these are not the same run made longer.
            others = [
                final(scenario, budget=max(long, budgets[-1]), prefer=prefer).policy.times
                for prefer in ("makespan", f"first:{scenario.names[-1]}")
            ]
            best = np.vstack([run.policy.times, *others])
            fronts = [[x.front for x in run.levels if x.elapsed <= 1.01 * b][-1] for b in budgets]
            gaps.append([gap(front, best) for front in fronts])
            points.append([len(front) for front in fronts])
            found += fault_count(run)
        for budget, own, sizes in zip(
            budgets, np.transpose(gaps), np.transpose(points), strict=True
        ):
            spread = (f"{np.median(own):.2%}", f"{own.max():.2%}", f"{np.median(sizes):.0f}")
            row(f"{len(own)} of {robots} robots", f"{budget} s", *spread, found)


@click.command()
@click.option("--family", "count", default=6, help="Junctions of each team size; 0 for none.")
@click.option("--long", default=40.0, help="Least budget of the long runs.")
def main(count: int, long: float) -> None:
    references()
    if count:
        family(count, long)


if __name__ == "__main__":
    main()
