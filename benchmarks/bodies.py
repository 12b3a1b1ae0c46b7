"""Cars and other bodies: CL-CBS's problems, an aisle, and the junction.

python benchmarks/bodies.py [--problems FOLDER] [--share 0.1] [PART ...]

FOLDER is searched for the problems, and may be a clone of github.com/APRIL-ZJU/CL-CBS.
"""

import csv
from pathlib import Path

import click
import numpy as np
from report import header, row

from mrp_controller import Drive
from mrp_core.files.strict_yaml import read_yaml
from mrp_core.scenario import clcbs
from mrp_planner import Policy, load_scenario, solve
from mrp_sim import Disturbances, Experiment, Series

PEERS = Path(__file__).with_name("cars.csv")
AISLE = {
    "name": "aisle",
    "safety_gap": 0.05,
    "workspace": {
        "free": [{"box": [0, 0, 10, 6]}],
        "obstacles": [{"box": [3, 0, 7, 2.6]}, {"box": [3, 3.4, 7, 6]}],
    },
    "robots": [
        {
            "name": "amr",
            "body": {"box": [-0.45, -0.3, 0.45, 0.3]},
            "max_speed": 1.0,
            "start": [1, 1],
            "start_heading_deg": 90,
            "goal": {"circle": [9, 5, 0.05]},
            "goal_heading_deg": [87, 93],
        }
    ],
}
HEAVY = {"max_acceleration": 0.5, "max_turn_acceleration": 2.0, "command_timeout": 0.5}
PARTS = ("cars", "aisle", "junction", "upsets")


def cars(folder: Path) -> None:
    header("Problem", "First plan", "Its sum", "Sum at 10 s", "Alone", "CL-CBS")
    for peer in csv.DictReader(PEERS.read_text().splitlines()):
        path = next(folder.rglob(f"{peer['problem']}.yaml"))
        first, *later = solve(load_scenario(clcbs.convert(read_yaml(path), path)[0]), budget=10)
        sums = [
            f"{one.policy.times.sum(axis=1).min():,.1f}" for one in (first, [first, *later][-1])
        ]
        theirs = [float(peer[key]) for key in ("cl_cbs", "cl_cbs_exact") if peer[key]]
        best = f"{min(theirs):,.1f}" if theirs else "none"
        row(
            f"`{peer['problem']}`",
            f"{first.elapsed:.2f} s",
            *sums,
            f"{float(peer['solo']):,.1f}",
            best,
        )


def drive(label: str, policy: Policy, runs: int, upset: Disturbances, **limits: float) -> None:
    drives = [Drive.for_speed(speed, **limits) for speed in policy.scenario.max_speeds]
    series = Series(Experiment(policy, disturbances=upset, drives=drives), seed=0)
    series.run(runs)
    found = series.summary()
    late = [sum(run["times"]) / sum(run["planned"]) - 1 for run in series.runs if all(run["times"])]
    row(
        label,
        f"{runs:,}",
        f"{found['arrived']:,}",
        sum(run["contact"] or run["too_close"] for run in series.runs),
        "alone" if found["min_gap"] is None else f"{1e3 * found['min_gap']:.0f} mm",
        f"{1e3 * found['min_clearance']:.0f} mm",
        "{:+.1%}, {:+.1%}".format(*np.quantile(late, [0.5, 1])),
    )
    for failure in series.failures()[:5]:
        click.echo(f"  {failure}", err=True)


@click.command()
@click.argument("parts", nargs=-1, type=click.Choice(PARTS))
@click.option("--problems", type=click.Path(exists=True, path_type=Path))
@click.option("--share", default=1.0, help="Of the full numbers of runs.")
def main(parts: tuple[str, ...], problems: Path | None, share: float) -> None:
    """Print the tables of "Bodies and cars" in docs/benchmarks.md."""
    parts, usual = parts or PARTS[not problems :], Disturbances()
    if "cars" in parts:
        if problems is None:
            raise click.UsageError("cars needs --problems")
        cars(problems)
    if not set(parts) - {"cars"}:
        return
    *_, aisle = solve(load_scenario(AISLE), budget=2)
    *_, junction = solve(load_scenario("junction"), budget=2)
    click.echo(f"`junction` has {len(junction.policy.times)} points after 2 s.\n")
    header(
        "Case",
        "Runs",
        "All arrive",
        "Too close",
        "Least gap",
        "Least clearance",
        "Late: median, most",
    )
    cases = {
        "aisle": [
            ("Aisle", aisle, 100, usual, {}),
            ("Aisle, a heavy robot", aisle, 100, usual, HEAVY),
        ],
        "junction": [("`junction`", junction, 1000, usual, {})],
        "upsets": [
            ("`junction`, stalls", junction, 100, Disturbances(stall=3), {}),
            ("`junction`, one held for 3 s", junction, 100, Disturbances(hold=3), {}),
            ("`junction`, one shoved 5 cm", junction, 100, Disturbances(shove_across=0.05), {}),
        ],
    }
    for label, snapshot, runs, upset, limits in (c for part in parts for c in cases.get(part, ())):
        drive(label, snapshot.policy, max(round(share * runs), 1), upset, **limits)


if __name__ == "__main__":
    main()
