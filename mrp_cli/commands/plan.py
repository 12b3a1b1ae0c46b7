"""`mrp plan`."""

import json
import re
from pathlib import Path
from typing import Any

import click

from mrp_cli.solving import SolvingCommand, best_snapshot, solving_options
from mrp_core.files.disk import check_writable, write_atomically

_OUTPUT = click.Path(path_type=Path)


def _share(_context: click.Context, _option: click.Parameter, text: str | None) -> float | None:
    """Only with its sign, since 0.5 might be either 0.5% or 50%."""
    if text is not None and not re.fullmatch(r"(\d+\.?\d*|\.\d+)(e-?\d)? ?%", text):
        raise click.BadParameter(f"{text!r} is not a percentage such as 0.5%")
    return None if text is None else float(text[:-1]) / 100


@click.command("plan", cls=SolvingCommand)
@click.argument("source", metavar="SCENARIO")
@solving_options
@click.option("--work", type=float, metavar="TIMES",
              help="Instead of a budget: so many times the usual work.")  # fmt: skip
@click.option("--seed", default=0, metavar="S", help="Of every random choice (default 0).")
@click.option("--prove", is_flag=True, help="Also prove how good the plan and the front are.")
@click.option("--gap", metavar="PERCENT", callback=_share, help="Prove, until within this: 0.5%.")
@click.option("--front-gap", metavar="PERCENT", callback=_share, help="The same for the front.")
@click.option("--all", "everything", is_flag=True, help="List every point and every robot.")
@click.option("--json", "plan_file", type=_OUTPUT, help="Write the front and its trajectories.")
@click.option("--save", "policy_file", type=_OUTPUT, help="Write the feedback policy.")
@click.option("--plot", "picture", type=_OUTPUT, help="Draw the chosen plan: PNG, PDF or SVG.")
def plan_command(
    source: str,
    everything: bool,
    plan_file: Path | None,
    policy_file: Path | None,
    picture: Path | None,
    **options: Any,
) -> None:
    """Compute the Pareto front of a scenario.

    SCENARIO is a file, or the name of an example such as intersection.
    Ctrl-C keeps the best so far.
    """
    from mrp_core.plans.preference import Preference
    from mrp_core.plans.table import front_table
    from mrp_planner import load_scenario
    from mrp_planner.plan_file import plan_document

    for path in filter(None, (plan_file, policy_file)):
        check_writable(path)
    if picture:
        from mrp_viz.figures.sheets import plan_figure
        from mrp_viz.figures.style import check_figure_path, save_figure

        check_figure_path(picture)
    scenario = load_scenario(source)
    snapshot = best_snapshot(scenario, **options)
    policy = snapshot.policy
    chosen = policy.choose(options["prefer"])
    if plan_file:
        write_atomically(plan_file, json.dumps(plan_document(snapshot, options["prefer"])) + "\n")
    if policy_file:
        policy.save(policy_file)
    names, preference = scenario.names, Preference.parse(options["prefer"], scenario.names)
    click.echo(
        front_table(names, policy.times, policy.solo_times, preference, everything=everything)
    )
    if snapshot.bound:
        click.echo(f"\n{snapshot.bound}")
    if picture:
        figure = plan_figure(
            scenario, policy.times, chosen, policy.plans, policy.solo_times, snapshot.bound
        )
        save_figure(figure, picture)
