"""How many of db-CBS's and dynobench's problems are imported, and how many of those are solved.

python benchmarks/dbcbs.py FOLDER... [--model unicycle] [--bodies] [--budget 10] [--only PATTERN]

A FOLDER is `example/` of github.com/IMRCLab/db-CBS, or `envs/` of github.com/quimortiz/dynobench.
Each run stops at its first plan, which must pass the exact check.
"""

import math
import re
from collections import Counter, defaultdict
from contextlib import closing
from pathlib import Path
from typing import Any

import click
from report import header, row

from mrp_core.plans.check import faults
from mrp_core.scenario.dbcbs import convert
from mrp_planner import InputError, NoPlanError, Scenario, load_scenario, solve


def first_plan(scenario: Scenario, budget: float) -> float:
    """Seconds until there is a plan. Raises NoPlanError."""
    snapshots: Any = solve(scenario, budget=budget)
    with closing(snapshots):
        first = next(snapshots)
    if found := faults(scenario, first.policy.plans[0]):
        raise NoPlanError(f"the plan is faulty: {found[0]}")
    if first.elapsed > budget:
        raise NoPlanError(f"the plan took {first.elapsed:.1f} s")
    return first.elapsed


def refusal(error: InputError) -> str:
    if "does not fit" in str(error):
        return "an enclosing disc does not fit"
    kind = re.search(r" is (.*); mrp plans", str(error))
    return ("3-D" if "3-D" in kind[1] else kind[1]) if kind else str(error)


def survey(folder: Path, model: str | None, bodies: bool, budget: float, only: str) -> None:
    files = [
        f for f in sorted(folder.rglob(only)) if re.search("^environment", f.read_text(), re.M)
    ]
    refused: Counter[str] = Counter()
    sizes: Counter[int] = Counter()
    seconds, unsolved = defaultdict(list), []
    for file in files:
        try:
            scenario = load_scenario(convert(file, model, bodies=bodies)[0])
        except InputError as error:
            refused[refusal(error)] += 1
            continue
        sizes[size := len(scenario.robots)] += 1
        try:
            seconds[size].append(first_plan(scenario, budget))
        except NoPlanError as error:
            unsolved.append(f"- {file.relative_to(folder)}: {error}")
    print(f"\n{folder}: {sizes.total()} of {len(files)} imported. Refused: {dict(refused)}")
    header("Folder", "Robots", "Imported", "Solved", "Slowest first plan", keys=2)
    for label, low, high in (("1 to 4", 1, 4), ("Over 4", 5, math.inf)):
        own = [size for size in sizes if low <= size <= high]
        if times := [time for size in own for time in seconds[size]]:
            row(
                f"`{folder.name}`",
                label,
                sum(map(sizes.get, own)),
                len(times),
                f"{max(times):.2f} s",
            )
    print("", *unsolved, sep="\n")


@click.command()
@click.argument("folders", nargs=-1, required=True, type=click.Path(exists=True, path_type=Path))
@click.option("--model", type=click.Choice(["speed_heading", "unicycle"]))
@click.option("--bodies", is_flag=True)
@click.option("--budget", default=10.0)
@click.option("--only", default="*.yaml", metavar="PATTERN")
def main(
    folders: tuple[Path, ...], model: str | None, bodies: bool, budget: float, only: str
) -> None:
    for folder in folders:
        survey(folder, model, bodies, budget, only)


if __name__ == "__main__":
    main()
