"""Public problems and large floors, with no tuning. Takes about a minute.

python benchmarks/problems.py [--dbcbs FOLDER] [--depot depot.yaml]

FOLDER is `example/` of github.com/IMRCLab/db-CBS. The map is `nav2_bringup/maps/depot.yaml` of
github.com/ros-navigation/navigation2.
"""

import resource
import time
from pathlib import Path
from typing import Any

import click
from report import header, row

from mrp_core.plans.check import faults
from mrp_core.scenario.dbcbs import convert
from mrp_planner import NoPlanError, Scenario, load_scenario, solve
from mrp_planner.safe.scheme import warm_up

BUDGET = 4.0
SPHERES = ("gen_p10_n2_0", "swap2", "alcove", "at_goal", "window4")
DBCBS = (*(f"{name}_unicycle_sphere" for name in SPHERES), "wall", "infeasible_0")


def robot(name: str, start: list[float], goal: list[float]) -> dict[str, Any]:
    return {
        "name": name,
        "radius": 0.25,
        "max_speed": 0.5,
        "start": start,
        "goal": {"circle": [*goal, 0.2]},
    }


def pairs(count: int) -> Scenario:
    """Pairs of robots that cross, 12 m from one another in an open hall."""
    robots = []
    for k in range(count):
        x, y = 3 + 12 * (k % 2), 3 + 12 * (k // 2)
        robots += [
            robot(f"a{k}", [x - 1.5, y], [x + 1.5, y]),
            robot(f"b{k}", [x, y - 1.5], [x, y + 1.5]),
        ]
    return load_scenario(
        {"safety_distance": 0.6, "workspace": {"free": [{"box": [0, 0, 18, 18]}]}, "robots": robots}
    )


def measure(label: str, scenario: Scenario, budget: float | None) -> None:
    began = time.perf_counter()
    try:
        snapshots = solve(scenario, budget=budget)
        first = last = next(snapshots)
        for last in snapshots:  # noqa: B007
            pass
    except NoPlanError as error:
        row(label, "none", f"{time.perf_counter() - began:.2f} s", error, "", "")
        return
    policy = last.policy
    times, solo = (
        ", ".join(f"{t:.2f}" for t in v) for v in (policy.times[policy.choose()], policy.solo_times)
    )
    found = sum(len(faults(scenario, plan)) for plan in policy.plans)
    row(label, f"{first.elapsed:.2f} s", f"{time.perf_counter() - began:.1f} s", times, solo, found)


@click.command()
@click.option("--dbcbs", type=click.Path(exists=True, path_type=Path))
@click.option("--depot", type=click.Path(exists=True, path_type=Path))
def main(dbcbs: Path | None, depot: Path | None) -> None:
    warm_up()
    header(
        "Problem", "First plan", "Run ends", "Arrival times of least sum", "Solo times", "Faults"
    )
    for name in DBCBS if dbcbs else ():
        measure(f"`{name}`", load_scenario(convert(dbcbs / f"{name}.yaml")[0]), BUDGET)
    for name in DBCBS[:4] if dbcbs else ():
        keys = convert(dbcbs / f"{name}.yaml", "unicycle")[0]
        measure(f"`{name}`, as unicycles", load_scenario(keys), BUDGET)
    if depot:
        west, east = [1.5, 7.0], [28.5, 4.5]
        robots = [robot("a", west, east), robot("b", east, west)]
        keys = {"safety_distance": 0.6, "workspace": {"map": str(depot)}, "robots": robots}
        measure("A swap along `depot`", load_scenario(keys), BUDGET)
    measure("One pair in a hall, no budget", pairs(1), None)
    measure("Four pairs in that hall, no budget", pairs(4), None)
    print(f"\nPeak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6:.2f} GB")


if __name__ == "__main__":
    main()
