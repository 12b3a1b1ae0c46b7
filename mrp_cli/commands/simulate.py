"""`mrp simulate`."""

import functools
import json
import math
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
    from mrp_sim.demand import Demand
    from mrp_sim.series import Series

MAX_RUNS, MAX_ERRANDS = 100_000, 1_000

_USUAL_STALL = 3.0  # seconds, for --stall with no figure
_KEPT_POSES = 300_000  # of a run with jobs or errands, for its trajectory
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


def _sizes(_context: click.Context, _option: click.Parameter, text: str | None) -> list[int]:
    words = (text or "").replace(",", " ").split()
    if not all(word.isdecimal() and len(word) < 6 and int(word) for word in words):
        raise click.BadParameter(f"{text!r} is not a list of team sizes such as 5,10,20")
    return sorted(set(map(int, words)))


@click.command("simulate", cls=_SimulateCommand)
@click.argument("source", metavar="[SCENARIO]", required=False)
@click.option("--runs", type=click.IntRange(1, MAX_RUNS), default=1, help="Trials (default 1).")
@click.option("--seed", type=click.IntRange(0), default=0, help="Of the disturbances (default 0).")
@click.option("--json", "result_file", type=_FILE, help="Write every run's figures.")
@click.option("--policy", "policy_file", type=_FILE, help="Drive a saved policy; do not plan.")
@click.option("--lab", "lab_file", type=_FILE, help="Take the drives from a lab file or example.")
@click.option(
    "--errands",
    type=click.IntRange(0, MAX_ERRANDS),
    default=0,
    help="Give each robot this many new goals, one on each arrival.",
)
@click.option("--jobs", "job_file", type=_FILE, help="Give the jobs of a CSV file.")
@click.option("--job-rate", type=float, metavar="N", help="Give so many random jobs an hour.")
@click.option(
    "--duration",
    type=float,
    metavar="SECONDS",
    help="With jobs: end after this long. Default: when a file's are done; 3600 for a rate.",
)
@click.option(
    "--robots",
    "sizes",
    metavar="N,N,...",
    callback=_sizes,
    help="With jobs: compare teams of these sizes.",
)
@click.option("--report", "page_file", type=_FILE, help="Write the page of `mrp report` too.")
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
    job_file: Path | None,
    job_rate: float | None,
    duration: float | None,
    sizes: list[int],
    page_file: Path | None,
    replan: float | None,
    assignments: tuple[str, ...],
    **options: Any,
) -> None:
    """Drive simulated robots with the real controller, without ROS.

    SCENARIO is a file, or the name of an example such as intersection. Disturbances are in metres,
    seconds and degrees. Exits with 1 if in any run robots touch something, come inside the
    safety distance, do not arrive, or leave a job undone.
    """
    from mrp_cli.progress import load_with_progress
    from mrp_controller.warm_up import load_kernels
    from mrp_controller.wheels.robots import check_drivable, describe
    from mrp_core.files.schema import validate
    from mrp_core.lab import find_lab, load_lab
    from mrp_core.workers import connect
    from mrp_planner import load_scenario
    from mrp_planner.plan_file import plan_document
    from mrp_planner.replan import replan as plan_again
    from mrp_sim.disturbances import Disturbances
    from mrp_sim.series import Series
    from mrp_sim.sizing import figures, sizing_table, team_of
    from mrp_sim.table import summary_table
    from mrp_sim.trial import Experiment
    from mrp_traffic.goal import check_goals

    given = {name: options.pop(name) for name in Disturbances.model_fields}
    disturbances, settings = validate(Disturbances, given, "disturbances"), _settings(assignments)
    if replan is not None and not 0 < replan < math.inf:
        raise InputError(f"--replan: must be a finite number above 0, found {replan}")
    for path in filter(None, (result_file, page_file)):
        check_writable(path)
    if (sizes or duration is not None) and not (job_file or job_rate is not None):
        raise click.UsageError("--robots and --duration need --jobs FILE or --job-rate N")
    if sum((bool(errands), bool(job_file), job_rate is not None)) > 1:
        raise click.UsageError("give only one of --errands, --jobs and --job-rate")
    if sizes and policy_file:
        raise click.UsageError("--robots plans for each team, so it takes no --policy")
    if address := options["executor"]:
        options["executor"] = click.get_current_context().with_resource(connect(address))
    if not (source or lab_file or policy_file):
        raise click.UsageError("give a SCENARIO, --lab FILE or --policy FILE")
    lab = load_lab(find_lab(lab_file)) if lab_file else None
    scenario = None
    if source := source or (lab.scenario if lab else None):
        scenario = lab.enabled(load_scenario(source)) if lab else load_scenario(source)
    snapshot = _loaded(policy_file, scenario, options) if policy_file else None
    scenario = snapshot.policy.scenario if snapshot else scenario
    assert scenario
    drives = lab.drives(scenario) if lab else None
    check_drivable(scenario, options["scheme"], drives)
    check_goals(scenario, describe(scenario, settings, drives))
    demand = _demand(scenario, job_file, job_rate, duration)
    teams = [team_of(scenario, size) for size in sizes] or [scenario]
    if demand:
        demand.check(teams[0])
    limits = {key: options[key] for key in ("prefer", "threads", "memory_limit")}
    replanner = functools.partial(plan_again, budget=replan, **limits) if replan else None
    compared, failures, prefer = [], [], options["prefer"]
    for team in teams:
        count = len(team.robots)
        planned = snapshot or best_snapshot(team, **options)
        own = drives and (drives + drives[-1:] * count)[:count]
        keep = _KEPT_POSES / count / settings.rate if demand or errands else math.inf
        experiment = Experiment(
            planned.policy, prefer, disturbances, settings, replanner, own, errands, demand, keep
        )
        load_with_progress(functools.partial(load_kernels, team))
        series = Series(experiment, seed)
        is_whole = _run(series, runs, options["executor"], options["threads"])
        compared += [figures(team.names, series.runs)] if demand else []
        failures += [f"{count} robots, " * bool(sizes) + failure for failure in series.failures()]
        if not is_whole:
            break
    if result_file or page_file:
        document = series.document(plan_document(planned, prefer))
        _save(document | ({"teams": compared} if demand else {}), result_file, page_file)
    if demand:
        click.echo(f"{sizing_table(compared)}\n" + f"\nWith {count} robots:" * bool(sizes))
    click.echo(summary_table(planned.policy.scenario, series.summary(), with_arrivals=not demand))
    if failures:
        failed = f"{len(failures)} of {len(series.runs) + runs * len(compared[1:])} runs failed"
        raise MrpError("\n".join([failed, *failures[:5]]))


def _demand(
    scenario: "Scenario", path: Path | None, rate: float | None, duration: float | None
) -> "Demand | None":
    from mrp_sim.demand import LONGEST, Demand, read_jobs

    if duration is not None and not 0 < duration <= LONGEST:
        raise InputError(
            f"--duration: must be above 0 and at most {LONGEST:,.0f}, found {duration}"
        )
    if rate is None:
        return Demand(read_jobs(path, scenario), duration=duration or math.inf) if path else None
    if not 0 < rate < math.inf:
        raise InputError(f"--job-rate: must be a finite number above 0, found {rate}")
    return Demand(rate=rate, duration=duration or 3600.0)


def _save(document: dict[str, Any], result_file: Path | None, page_file: Path | None) -> None:
    text = json.dumps(document) + "\n"
    if result_file:
        write_atomically(result_file, text)
    if page_file:
        from mrp_viz.report.page import page
        from mrp_viz.report.read import focused, report_of

        report = report_of(json.loads(text), result_file or page_file)
        write_atomically(page_file, page(focused(report, None, None)))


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


def _run(series: "Series", runs: int, executor: Any, threads: int | None) -> bool:
    """Returns whether it was left to finish."""
    from mrp_cli.progress import progress_bar, stop_on_interrupt

    def warn(text: str) -> None:
        click.echo(f"warning: {text}", err=True)

    with stop_on_interrupt() as stop, progress_bar() as progress:
        series.run(runs, executor, threads=threads, stop=stop, progress=progress, warn=warn)
    if len(series.runs) < runs:
        click.echo(f"note: stopped after {len(series.runs)} of {runs} runs", err=True)
    return not stop.is_set()
