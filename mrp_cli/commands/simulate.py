"""`mrp simulate`."""

import functools
import json
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
from click.core import ParameterSource

from mrp_cli.solving import SolvingCommand, best_snapshot, solving_options
from mrp_core.errors import InputError, MrpError
from mrp_core.files.disk import check_writable, write_atomically

if TYPE_CHECKING:
    from mrp_controller.settings import ControllerSettings
    from mrp_planner import Snapshot
    from mrp_sim.series import Series

MAX_RUNS = 100_000

_FILE = click.Path(path_type=Path)


class _SimulateCommand(SolvingCommand):
    """Has an option for each disturbance. They are made late, to keep `mrp --help` quick."""

    def get_params(self, ctx: click.Context) -> list[click.Parameter]:
        *own, help_option = super().get_params(ctx)
        return [*own, *_disturbance_options(), help_option]


@functools.cache
def _disturbance_options() -> list[click.Parameter]:
    from mrp_sim.disturbances import Disturbances

    return [
        click.Option(
            [f"--{name.replace('_', '-')}"],
            type=bool if field.annotation is bool else float,
            is_flag=field.annotation is bool,
            default=field.default,
            show_default=True,
            help=f"{field.description}.",
        )
        for name, field in Disturbances.model_fields.items()
    ]


@click.command("simulate", cls=_SimulateCommand)
@click.argument("source", metavar="[SCENARIO]", required=False)
@click.option("--runs", type=click.IntRange(1, MAX_RUNS), default=1, help="Trials (default 1).")
@click.option("--seed", type=click.IntRange(0), default=0, help="Of the disturbances (default 0).")
@click.option("--json", "result_file", type=_FILE, help="Write every run's figures.")
@click.option("--policy", "policy_file", type=_FILE, help="Drive a saved policy; do not plan.")
@solving_options
@click.option(
    "--replan",
    type=float,
    metavar="SECONDS",
    help="Give the planner this long whenever the team has left its plan. Default: never.",
)
@click.option(
    "--controller",
    "assignments",
    multiple=True,
    metavar="KEY=VALUE",
    help="Change a setting of the controller, such as heading_kp=8. May be repeated.",
)
def simulate_command(
    source: str | None,
    runs: int,
    seed: int,
    result_file: Path | None,
    policy_file: Path | None,
    replan: float | None,
    assignments: tuple[str, ...],
    **options: Any,
) -> None:
    """Drive simulated robots with the real controller, without ROS.

    SCENARIO is a file, or the name of an example such as intersection. Disturbances are in metres,
    seconds and degrees. Exits with 1 if any run has a contact or a robot that does not arrive.
    """
    from mrp_core.files.schema import validate
    from mrp_core.workers import connect
    from mrp_planner.plan_file import plan_document
    from mrp_planner.replan import replan as plan_again
    from mrp_sim.disturbances import Disturbances
    from mrp_sim.series import Series
    from mrp_sim.table import summary_table
    from mrp_sim.trial import Experiment

    given = {name: options.pop(name) for name in Disturbances.model_fields}
    disturbances, settings = validate(Disturbances, given, "disturbances"), _settings(assignments)
    if replan is not None and not 0 < replan < float("inf"):
        raise InputError(f"--replan: must be a finite number above 0, found {replan}")
    if result_file:
        check_writable(result_file)
    if address := options["executor"]:
        options["executor"] = click.get_current_context().with_resource(connect(address))
    snapshot = _loaded(policy_file, source, options) if policy_file else _planned(source, options)
    prefer = options["prefer"]
    replanner = functools.partial(plan_again, prefer=prefer, budget=replan) if replan else None
    series = Series(Experiment(snapshot.policy, prefer, disturbances, settings, replanner), seed)
    _run(series, runs, options["executor"], options["threads"])
    if result_file:
        document = series.document(plan_document(snapshot, prefer))
        write_atomically(result_file, json.dumps(document) + "\n")
    click.echo(summary_table(snapshot.policy.scenario, series.summary()))
    if failures := series.failures():
        count = f"{len(failures)} of {len(series.runs)} runs failed"
        raise MrpError("\n".join([count, *failures[:5]]))


def _settings(assignments: tuple[str, ...]) -> "ControllerSettings":
    from mrp_controller.settings import ControllerSettings
    from mrp_core.files.schema import validate

    return validate(
        ControllerSettings, dict(text.partition("=")[::2] for text in assignments), "--controller"
    )


def _planned(source: str | None, options: dict[str, Any]) -> "Snapshot":
    from mrp_controller.fleet import check_drivable
    from mrp_planner import load_scenario

    if source is None:
        raise click.UsageError("give a SCENARIO, or --policy FILE")
    scenario = load_scenario(source)
    check_drivable(scenario, options["scheme"])
    return best_snapshot(scenario, **options)


def _loaded(path: Path, source: str | None, options: dict[str, Any]) -> "Snapshot":
    from mrp_planner import Snapshot, load_policy, load_scenario

    context = click.get_current_context()
    for option in context.command.params:
        planning = option.name in options and option.name not in ("prefer", "executor", "threads")
        if planning and context.get_parameter_source(str(option.name)) != ParameterSource.DEFAULT:
            raise click.UsageError(f"{option.opts[0]} is for planning, which --policy leaves out")
    policy = load_policy(path)
    if source and load_scenario(source).to_json() != policy.scenario.to_json():
        raise InputError(f"{path}: was not planned for {source} as it is now; plan it again")
    return Snapshot(policy, (), 0.0, ())


def _run(series: "Series", runs: int, executor: Any, threads: int | None) -> None:
    from mrp_cli.progress import progress_bar, stop_on_interrupt

    def warn(text: str) -> None:
        click.echo(f"warning: {text}", err=True)

    with stop_on_interrupt() as stop, progress_bar() as progress:
        series.run(runs, executor, threads=threads, stop=stop, progress=progress, warn=warn)
    if len(series.runs) < runs:
        click.echo(f"note: stopped after {len(series.runs)} of {runs} runs", err=True)
