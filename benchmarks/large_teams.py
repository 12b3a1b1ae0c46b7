"""Teams of 3 to 2,000 robots. Each run has a process of its own, so that its memory is its own.

python benchmarks/large_teams.py teams [NAME ...]     # two minutes
python benchmarks/large_teams.py movingai FOLDER      # three minutes
python benchmarks/large_teams.py growth               # a minute
python benchmarks/large_teams.py one SCENARIO --budget 60

FOLDER holds the maps of the Moving AI Lab's MAPF benchmark, each beside its -random-1.scen.
"""

import csv
import itertools
import json
import math
import resource
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import NamedTuple

import click
import numpy as np
from report import header, row

from mrp_core.plans.check import faults
from mrp_core.scenario.movingai import load_movingai
from mrp_planner import Scenario, load_scenario, solve

HERE = Path(__file__).parent
PEERS = {"aa_sipp_best": "AA-SIPP(m)", "mapf_lns2": "MAPF-LNS2", "lacam3": "LaCAM3"}
GOAL_RADIUS = 0.05  # seconds a robot, which the peers spend on going to the very middle
COLUMNS = ("First plan", "Sum", "Over solo", "Memory")


class Result(NamedTuple):
    """When the first plan came, the least sum within the budget, its bound, and peak bytes."""

    first: float
    total: float
    solo: float
    memory: float

    def cells(self, extra: float = 0.0) -> list[str]:
        over = f"{self.total / self.solo - 1:.1%}"
        return [
            f"{self.first:.2f} s",
            f"{self.total + extra:,.1f}",
            over,
            f"{self.memory / 1e6:.0f} MB",
        ]


def run_here(load: Callable[[], Scenario], budget: float | None) -> Result:
    """With no budget, it stops at the first plan."""
    snapshots = solve(load(), budget=budget)
    first = last = next(snapshots)
    for snapshot in snapshots if budget else ():
        last = snapshot if snapshot.elapsed <= budget else last
    memory = 1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    policy = last.policy
    plan = policy.plans[policy.choose()]
    if found := faults(policy.scenario, plan):
        raise click.ClickException(found[0])
    return Result(first.elapsed, plan.times.sum(), policy.solo_times.sum(), memory)


def run(load: Callable[[], Scenario], budget: float | None) -> Result:
    with ProcessPoolExecutor(1) as pool:
        return pool.submit(run_here, load, budget).result()


def forest(count: int, seed: int, *, is_open: bool = False) -> Scenario:
    """Random trips, with 4 square metres for each robot, and half a pillar unless it `is_open`."""
    rng, side = np.random.default_rng(seed), round(math.sqrt(4 * count))
    cells = rng.permutation(np.array(list(np.ndindex(side, side))) + 0.5)
    pillars = [{"box": [*(xy - 0.25), *(xy + 0.25)]} for xy in cells[: count // 2 * (not is_open)]]
    free = cells[count // 2 :]
    starts, goals = (
        rng.permutation(free)[:count] + rng.uniform(-0.2, 0.2, (count, 2)) for _ in "sg"
    )
    robots = [
        {
            "name": f"r{k}",
            "radius": 0.2,
            "max_speed": 0.5,
            "start": start,
            "goal": {"circle": [*goal, 0.1]},
        }
        for k, (start, goal) in enumerate(zip(starts.tolist(), goals.tolist(), strict=True))
    ]
    floor = {"free": [{"box": [0, 0, side, side]}], "obstacles": json.loads(json.dumps(pillars))}
    return load_scenario({"safety_distance": 0.5, "workspace": floor, "robots": robots})


@click.group()
def main() -> None:
    pass


@main.command()
@click.argument("names", nargs=-1)
def teams(names: tuple[str, ...]) -> None:
    known = json.loads((HERE / "fronts" / "teams.json").read_text())
    header("Team", *COLUMNS, "Best known", "Against it")
    for name in names or known:
        result, best = run(partial(load_scenario, HERE / "teams" / f"{name}.yaml"), 10), known[name]
        against = (f"{best:,.1f}", f"{result.total / best - 1:+.1%}") if best else ("", "")
        row(f"`{name}`", *result.cells(), *against)


@main.command()
@click.argument("folder", type=click.Path(exists=True, path_type=Path))
@click.option("--rows", type=(int, int), default=(0, 99), help="From the first, up to the second.")
def movingai(folder: Path, rows: tuple[int, int]) -> None:
    header("Map", "Robots", *COLUMNS, "Best peer", "Against it", keys=2)
    gains = []
    with (HERE / "peers" / "movingai.csv").open() as file:
        for line in list(csv.DictReader(file))[slice(*rows)]:
            count, scen = int(line["robots"]), folder / f"{line['map']}-random-1.scen"
            result, extra = run(partial(load_movingai, scen, count), 10), GOAL_RADIUS * count
            best, peer = min((float(line[key]), name) for key, name in PEERS.items() if line[key])
            gains.append((result.total + extra) / best - 1)
            row(
                f"`{line['map']}`",
                f"{count:,}",
                *result.cells(extra),
                f"{best:,.1f}, {peer}",
                f"{gains[-1]:+.1%}",
            )
    print(f"\nMean against the best peer: {np.mean(gains):+.1%}")


@main.command()
def growth() -> None:
    header("Floor", "Robots", *COLUMNS, keys=2)
    for is_open, count in itertools.product((True, False), (20, 200, 1000, 2000)):
        results = sorted(run(partial(forest, count, s, is_open=is_open), None) for s in range(3))
        row("Open" if is_open else "Pillars", f"{count:,}", *results[1].cells())


@main.command()
@click.argument("source")
@click.option("--budget", type=float, default=10.0)
def one(source: str, budget: float) -> None:
    header("Scenario", *COLUMNS)
    row(f"`{Path(source).stem}`", *run(partial(load_scenario, source), budget).cells())


if __name__ == "__main__":
    main()
