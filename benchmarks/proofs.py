"""What `mrp plan --prove` proves within a budget. In full, 3 minutes.

python benchmarks/proofs.py [costs] [fronts] [teams] [--seeds 5] [--only TEXT]

A run for a cost or a front ends as soon as its target is proved.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import click
import family
import numpy as np
from report import header, row

from mrp_planner import Snapshot, load_scenario, solve

TEAMS = Path(__file__).parent / "teams"
Case = tuple[str, list[Any], float, float]  # its name, its problems, the target and the budget


def proved(problem: Any, **options: Any) -> Snapshot:
    *_, last = solve(load_scenario(problem), **options)
    return last


def cost_cases(seeds: range) -> Iterator[Case]:
    yield (
        "The examples of two and three",
        ["lines2", "crossing2", "intersection3", "intersection"],
        0.003,
        2,
    )
    for count in (2, 3):
        yield f"Open floors, {count} robots", [family.room(s, count) for s in seeds], 0.003, 2
        yield f"Junctions, {count} robots", [family.junction(s, count) for s in seeds], 0.003, 2
    yield "Junctions, 4 robots", ["straight4", *(family.junction(s, 4) for s in seeds)], 0.005, 10
    yield "Circles, 4 robots", [family.room(s, 4) for s in seeds], 0.005, 10
    yield "Four obstacles, 4 robots", [family.room(s, 4, 4) for s in seeds], 0.005, 10
    yield "`playground`", ["playground"], 0.005, 10
    yield "`doorway`", [TEAMS / "doorway.yaml"], 0.03, 30


def front_cases(seeds: range) -> Iterator[Case]:
    yield "`lines2`, `crossing2`", ["lines2", "crossing2"], 0.005, 2
    yield "Junctions, 2 robots", [family.junction(s, 2) for s in seeds], 0.005, 2
    yield "Four obstacles, 2 robots", [family.room(s, 2, 4) for s in seeds], 0.005, 2
    yield "`intersection3`", ["intersection3"], 0.02, 60


def summary(gaps: list[float], runs: list[Snapshot], target: float) -> list[str]:
    seconds = [run.elapsed for run in runs]
    return [
        f"{sum(gap <= target for gap in gaps)} of {len(gaps)}",
        f"{max(gaps):.2%}",
        f"{np.median(seconds):.2f} s",
        f"{max(seconds):.2f} s",
    ]


@click.command()
@click.argument("tables", nargs=-1, type=click.Choice(["costs", "fronts", "teams"]))
@click.option("--seeds", default=5)
@click.option("--only", default="", help="The rows with this in their names.")
def main(tables: tuple[str, ...], seeds: int, only: str) -> None:
    """Print the tables of proofs in docs/benchmarks.md."""
    columns = "Target", "Met", "Worst gap", "Median time", "Longest"
    if "costs" in tables or not tables:
        header("Problems", "Cost", *columns, keys=2)
        for name, problems, gap, budget in cost_cases(range(seeds)):
            for prefer in ("sum", "makespan")[: 1 + (budget == 2)] if only in name else ():
                runs = [proved(p, gap=gap, budget=budget, prefer=prefer) for p in problems]
                figures = summary([run.bound.gap for run in runs], runs, gap)
                row(name, prefer, f"{gap:.1%} in {budget} s", *figures)
    if "fronts" in tables or not tables:
        header("Whole front", *columns)
        for name, problems, gap, budget in front_cases(range(seeds)):
            if only in name:
                runs = [proved(p, front_gap=gap, budget=budget) for p in problems]
                figures = summary([run.bound.front_gap for run in runs], runs, gap)
                row(name, f"{gap:.1%} in {budget} s", *figures)
    if "teams" in tables or not tables:
        header("Team, 30 s", "Solo times", "Bound", "Best sum", "Of the gap, closed")
        for name in (name for name in ("door8", "junction16", "circle16") if only in name):
            last = proved(TEAMS / f"{name}.yaml", prove=True, budget=30)
            solo, bound = last.policy.solo_times.sum(), last.bound
            closed = (bound.value - solo) / (bound.cost - solo)
            row(
                f"`{name}`",
                *(f"{x:.1f} s" for x in (solo, bound.value, bound.cost)),
                f"{closed:.0%}",
            )


if __name__ == "__main__":
    main()
