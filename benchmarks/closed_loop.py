"""The controller against the disturbed plant. In full, about three hours of two cores.

python benchmarks/closed_loop.py [--share 0.1] [--runs 1000] [--policies DIR] [--seed 1] [PART ...]
"""

import contextlib
import functools
import itertools
from collections.abc import Callable
from pathlib import Path

import click
import report

from mrp_controller import Drive
from mrp_planner import Policy, load_policy, load_scenario, solve
from mrp_sim import Disturbances, Experiment, Series, Trial

UPSETS = {
    "one robot held for 3 s": Disturbances(hold=3),
    "one shoved 10 cm along its lane": Disturbances(shove_along=0.1),
    "one shoved 5 cm across it": Disturbances(shove_across=0.05),
    "started anywhere": Disturbances(start_anywhere=True),
    "80 ms round trips": Disturbances(round_trip=0.08),
}
TEAMS = {
    **dict.fromkeys(("circle8", "circle16", "circle32", "door8", "door16"), 50),
    **dict.fromkeys(("junction8", "junction16", "sidings3", "sidings5", "forest32"), 50),
    "forest100": 10,
}
COLUMNS = (
    "Runs",
    "All arrive",
    "Too close",
    "Least separation",
    "Least clearance",
    "Plan",
    "Median total time over it",
    "Step, 99th percentile",
)
FIRST_COLUMNS = {"timeouts": "A longer timeout", "stalls": "With stalls, and timeout"}
TEAM_FOLDER = Path(__file__).parent / "teams"
STALLED = ("intersection", "door8", "junction16", "forest32")
PARTS = ("teams", "errands", "upsets", "timeouts", "stalls", "paper", "lab")


def planned(name: str, budget: float, folder: Path | None) -> Policy:
    """The policy of an example, from `folder` if it has been saved there."""
    if folder and (saved := folder / f"{name}.policy").exists():
        return load_policy(saved)
    *_, last = solve(
        load_scenario(TEAM_FOLDER / f"{name}.yaml" if name in TEAMS else name), budget=budget
    )
    if folder:
        last.policy.save(folder / f"{name}.policy")
    return last.policy


def row(
    label: str, policy: Policy, upset: Disturbances, runs: int, timeout: float | None, seed: int
) -> None:
    """Run a series, and print its line of the table and then its failures."""
    drives = [Drive.for_speed(v, command_timeout=timeout) for v in policy.scenario.max_speeds]
    series = Series(Experiment(policy, disturbances=upset, drives=drives), seed=seed)
    with contextlib.suppress(KeyboardInterrupt):  # Ctrl-C ends this row, with the runs so far
        series.run(runs)
    found, runs = series.summary(), len(series.runs)
    spared = sum(not run["meddled"] for run in series.runs)
    if spared and (upset.shove_along or upset.shove_across):
        click.echo(f"  There was no room to shove in {spared} runs.", err=True)
    lateness, own_plan = found["median_lateness"], upset.start_anywhere
    cells = (
        label,
        f"{runs:,}",
        f"{found['arrived']:,}" + f", {found['rescued']} by a search" * bool(found["rescued"]),
        f"{sum(run['contact'] or run['too_close'] for run in series.runs):,}",
        f"{found['min_separation'] / policy.scenario.safety_distance:.1%}",
        f"{1e3 * found['min_clearance']:.1f} mm",
        "each its own" if own_plan else f"{policy.times[policy.choose()].sum():.1f} s",
        "never" if lateness is None else f"{lateness:+.1%}",
        f"{1e3 * series.step_time(0.99):.2f} ms",
    )
    report.row(*cells)
    for failure in series.failures()[:5]:
        click.echo(f"  {failure}", err=True)


def errands(policy: Policy, count: int) -> None:
    """Give each robot so many new goals, one after another."""
    outcome = Trial(Experiment(policy, errands=count)).finish()
    done = sum(errand.arrived is not None for errand in outcome.errands)
    report.header("Team", "Errands done", "A minute", "Least separation", "Least clearance")
    report.row(
        f"`{policy.scenario.name}`",
        f"{done} of {count * len(outcome.times)}",
        f"{outcome.errands_per_minute:.0f}",
        f"{outcome.min_separation / policy.scenario.safety_distance:.1%}",
        f"{1e3 * outcome.min_clearance:.1f} mm",
    )


@click.command()
@click.argument("parts", nargs=-1, type=click.Choice(PARTS))
@click.option("--share", default=1.0, help="Of the full numbers of runs.")
@click.option("--budget", default=3.0, help="Seconds of planning for each policy.")
@click.option("--policies", type=click.Path(exists=True, path_type=Path), help="Keep them here.")
@click.option("--seed", default=0, help="Another seed gives other runs, which add to a series.")
@click.option("--runs", default=100_000, help="Of `intersection` with no upset, the part `lab`.")
def main(
    parts: tuple[str, ...], share: float, budget: float, policies: Path | None, seed: int, runs: int
) -> None:
    """Print the closed-loop tables of docs/benchmarks.md."""
    policy: Callable[[str], Policy] = functools.cache(lambda name: planned(name, budget, policies))

    def line(
        label: str,
        chosen: Policy,
        runs: int,
        upset: Disturbances | None = None,
        timeout: float | None = None,
    ) -> None:
        row(label, chosen, upset or Disturbances(), max(round(share * runs), 1), timeout, seed)

    for part in parts or PARTS:
        if part != "errands":
            report.header(FIRST_COLUMNS.get(part, "Case"), *COLUMNS)
        if part == "teams":
            for name, count in {"straight4": 200, **TEAMS}.items():
                line(f"`{name}`", policy(name), count)
        elif part == "errands":
            errands(policy("forest32"), 20)
        elif part == "upsets":
            for label, upset in UPSETS.items():
                line(f"`intersection`, {label}", policy("intersection"), 200, upset)
        elif part == "timeouts":
            for name, timeout in itertools.product(STALLED, (0.25, 0.5)):
                line(f"`{name}`, {timeout} s", policy(name), 50, timeout=timeout)
        elif part == "stalls":
            for name, timeout in itertools.product(STALLED, (0.1, 0.5)):
                label = f"`{name}`, {timeout} s"
                line(label, policy(name), 200, Disturbances(stall=3), timeout)
        elif part == "paper":
            *_, last = solve(load_scenario("intersection"), scheme="paper", resolutions=[0.1, 0.05])
            line("`intersection`, `paper`", last.policy, 200)
        else:
            line("`intersection`", policy("intersection"), runs)


if __name__ == "__main__":
    main()
