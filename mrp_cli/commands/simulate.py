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
    from mrp_planner import Scenario, Snapshot
    from mrp_sim.series import Series

MAX_RUNS, MAX_ERRANDS = 100_000, 1_000

_USUAL_STALL = 3.0  # seconds, for --stall with no figure
_FILE = click.Path(path_type=Path)


class _SimulateCommand(SolvingCommand):
    """Has an option for each disturbance. They are made late, to keep `mrp --help` quick."""

    def get_params(self, ctx: click.Context) -> list[click.Parameter]:
        *own, help_option = super().get_params(ctx)
        return [*own, *_disturbance_options(), help_option]


@functools.cache
def _disturbance_options() -> list[click.Parameter]:
    from mrp_sim.disturbances import Disturbances

    extras: dict[str, dict[str, Any]] = {"stall": {"flag_value": _USUAL_STALL}}
    return [
        click.Option(
            [f"--{name.replace('_', '-')}"],
            type=bool if field.annotation is bool else float,
            is_flag=field.annotation is bool,
            **extras.get(name, {}),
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
@click.option("--lab", "lab_file", type=_FILE, help="Take the robots' drives from a lab file.")
@click.option(
    "--errands",
    type=click.IntRange(0, MAX_ERRANDS),
    default=0,
    help="Give each robot this many new goals, one on each arrival.",
)
@solving_options
@click.option(
    "--replan",
    type=float,
    metavar="SECONDS",
    help="Give the planner this long whenever a robot has left its plan. Default: never.",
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
    lab_file: Path | None,
    errands: int,
    replan: float | None,
    assignments: tuple[str, ...],
    **options: Any,
) -> None:
    """Drive simulated robots with the real controller, without ROS.

    SCENARIO is a file, or the name of an example such as intersection. Disturbances are in metres,
    seconds and degrees. Exits with 1 if in any run robots touch something, come inside the
    safety distance, or do not arrive.
    """
    from mrp_controller.wheels.robots import check_drivable, describe
    from mrp_core.files.schema import validate
    from mrp_core.lab import load_lab
    from mrp_core.workers import connect
    from mrp_planner import load_scenario
    from mrp_planner.plan_file import plan_document
    from mrp_planner.replan import replan as plan_again
    from mrp_sim.disturbances import Disturbances
    from mrp_sim.series import Series
    from mrp_sim.table import summary_table
    from mrp_sim.trial import Experiment
    from mrp_traffic.goal import check_goals

    given = {name: options.pop(name) for name in Disturbances.model_fields}
    disturbances, settings = validate(Disturbances, given, "disturbances"), _settings(assignments)
    if replan is not None and not 0 < replan < float("inf"):
        raise InputError(f"--replan: must be a finite number above 0, found {replan}")
    if result_file:
        check_writable(result_file)
    if address := options["executor"]:
        options["executor"] = click.get_current_context().with_resource(connect(address))
    if not (source or lab_file or policy_file):
        raise click.UsageError("give a SCENARIO, --lab FILE or --policy FILE")
    lab = load_lab(lab_file) if lab_file else None
    scenario = None
    if source := source or (lab.scenario if lab else None):
        scenario = lab.enabled(load_scenario(source)) if lab else load_scenario(source)
    snapshot = _loaded(policy_file, scenario, options) if policy_file else None
    scenario = snapshot.policy.scenario if snapshot else scenario
    assert scenario
    drives = lab.drives(scenario) if lab else None
    check_drivable(scenario, options["scheme"], drives)
    check_goals(scenario, describe(scenario, settings, drives))
    snapshot = snapshot or best_snapshot(scenario, **options)
    prefer = options["prefer"]
    limits = {key: options[key] for key in ("prefer", "threads", "memory_limit")}
    replanner = functools.partial(plan_again, budget=replan, **limits) if replan else None
    experiment = Experiment(
        snapshot.policy, prefer, disturbances, settings, replanner, drives, errands
    )
    series = Series(experiment, seed)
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


def _loaded(path: Path, scenario: "Scenario | None", options: dict[str, Any]) -> "Snapshot":
    from mrp_planner import Snapshot, load_policy

    context = click.get_current_context()
    for option in context.command.params:
        planning = option.name in options and option.name not in ("prefer", "executor", "threads")
        if planning and context.get_parameter_source(str(option.name)) != ParameterSource.DEFAULT:
            raise click.UsageError(f"{option.opts[0]} is for planning, which --policy leaves out")
    policy = load_policy(path)
    if scenario and scenario.to_json() != policy.scenario.to_json():
        raise InputError(f"{path}: was not planned for {scenario.name} as it is now; plan it again")
    return Snapshot(policy, (), 0.0, ())


def _run(series: "Series", runs: int, executor: Any, threads: int | None) -> None:
    from mrp_cli.progress import progress_bar, stop_on_interrupt

    def warn(text: str) -> None:
        click.echo(f"warning: {text}", err=True)

    with stop_on_interrupt() as stop, progress_bar() as progress:
        series.run(runs, executor, threads=threads, stop=stop, progress=progress, warn=warn)
    if len(series.runs) < runs:
        click.echo(f"note: stopped after {len(series.runs)} of {runs} runs", err=True)
