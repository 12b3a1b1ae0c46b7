"""The controller against the disturbed plant. Takes about ten minutes.

python benchmarks/closed_loop.py [--runs 1000] [--budget 10]
"""

import click

from mrp_planner import Policy, load_scenario, solve
from mrp_sim.disturbances import Disturbances
from mrp_sim.series import Series
from mrp_sim.trial import Experiment

UPSETS = {
    "one robot held for 3 s": Disturbances(hold=3),
    "one shoved 10 cm along its lane": Disturbances(shove_along=0.1),
    "one shoved 5 cm across it": Disturbances(shove_across=0.05),
    "starts anywhere the policy covers": Disturbances(start_anywhere=True),
    "80 ms round trips": Disturbances(round_trip=0.08),
}
LATTICES = (0.126, 0.0891, 0.063, 0.0445, 0.0315)  # the last has 27 million nodes
OTHERS = ("lines2", "crossing2", "intersection3", "straight4")
COLUMNS = (
    "Case",
    "Runs",
    "All arrive",
    "Contacts",
    "Least separation",
    "Least clearance",
    "Median total time",
    "Over the plan",
    "Step, 99th percentile",
)


def row(label: str, policy: Policy, disturbances: Disturbances, runs: int) -> None:
    """Run a series, and print its line of the table."""
    series = Series(Experiment(policy, disturbances=disturbances), seed=0)
    series.run(runs)
    found = series.summary()
    total, lateness = found["median_total"], found["median_lateness"]
    spared = sum(not run["meddled"] for run in series.runs)
    if spared and (disturbances.shove_along or disturbances.shove_across):
        label += f" (no room to shove in {spared})"
    cells = (
        label,
        f"{runs:,}",
        f"{found['arrived']:,}",
        f"{found['contacts']:,}",
        f"{found['min_separation'] / policy.scenario.safety_distance:.1%}",
        f"{1e3 * found['min_clearance']:.1f} mm",
        "never" if total is None else f"{total:.2f} s",
        "never" if lateness is None else f"{lateness:+.1%}",
        f"{1e3 * series.step_time(0.99):.2f} ms",
    )
    click.echo(f"| {' | '.join(cells)} |")


@click.command()
@click.option("--runs", default=1000, help="For each policy. The other cases get a fifth as many.")
@click.option("--budget", default=10.0, help="Seconds of planning for each refined policy.")
def main(runs: int, budget: float) -> None:
    """Print the table of docs/control.md."""
    lab, fewer = load_scenario("intersection"), max(runs // 5, 1)
    *_, refined = solve(lab, budget=budget)
    *_, lattice = solve(lab, resolutions=LATTICES, refine=False)
    *_, paper = solve(lab, scheme="paper", resolutions=[0.1, 0.05])
    click.echo(f"| {' | '.join(COLUMNS)} |\n|---|{'---:|' * (len(COLUMNS) - 1)}")
    for label, snapshot in (("refined", refined), ("lattice alone", lattice), ("`paper`", paper)):
        row(f"`intersection`, {label}", snapshot.policy, Disturbances(), runs)
    for label, disturbances in UPSETS.items():
        row(f"refined, {label}", refined.policy, disturbances, fewer)
    for name in OTHERS:
        *_, snapshot = solve(load_scenario(name), budget=budget)
        row(f"`{name}`", snapshot.policy, Disturbances(), fewer)


if __name__ == "__main__":
    main()
