"""`mrp check`."""

import itertools
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import click

from mrp_cli.solving import SolvingCommand
from mrp_core.errors import MrpError
from mrp_core.table import table

if TYPE_CHECKING:
    from mrp_planner import Scenario

_MOST_ROBOTS = 20  # listed
_MOST_FAILURES = 4  # listed for one assumption


@click.command("check", cls=SolvingCommand)
@click.argument("source", metavar="SCENARIO")
@click.option(
    "--resolutions",
    type=float,
    multiple=True,
    metavar="H ...",
    help="Grid spacings. By default the scenario's, or the planner's choice.",
)
@click.option("--scheme", type=click.Choice(["safe", "paper"]), default="safe",
              help="Whose grids to size. paper also tests the paper's assumptions.")  # fmt: skip
@click.option("--plot", "picture", type=click.Path(path_type=Path),
              help="Draw the scenario: PNG, PDF or SVG.")  # fmt: skip
@click.option("--plan", "plan_file", type=click.Path(path_type=Path), metavar="FILE",
              help="Check this plan file, or CSV with the columns robot,t,x,y.")  # fmt: skip
@click.option("--tolerance", default=0.0, metavar="LENGTH",
              help="With --plan: how far a rule may be broken, for rounded numbers.")  # fmt: skip
def check_command(
    source: str,
    resolutions: tuple[float, ...],
    scheme: str,
    picture: Path | None,
    plan_file: Path | None,
    tolerance: float,
) -> None:
    """Validate a scenario and size its grids, or check a plan for it.

    SCENARIO is a file, or the name of an example such as intersection. Nothing is planned.
    It exits with 2 for a bad file, and with 1 if the plan has a fault or no plan can exist.
    """
    from mrp_planner import load_scenario
    from mrp_planner.paper.options import with_solver
    from mrp_planner.solo.impossible import refuse_impossible

    scenario = load_scenario(source)
    if resolutions:
        scenario = with_solver(scenario, resolutions=resolutions)
    if picture:  # first, since it shows best why a problem is impossible
        from mrp_viz.figures.sheets import scenario_figure
        from mrp_viz.figures.style import save_figure

        save_figure(scenario_figure(scenario), picture)
    if plan_file:
        _check_plan(scenario, plan_file, tolerance)
        return
    solo_times = refuse_impossible(scenario)
    click.echo(f"{source}: valid\n")
    click.echo(_robots(scenario, solo_times.tolist(), 5 if scheme == "paper" else 3))
    if not scenario.is_plain:
        cause = "This team has headings" if scenario.has_headings else "This floor has zones"
        click.echo(f"\n{cause}, so it is planned by search, with no grids.")
        return
    for line in (_paper if scheme == "paper" else _safe)(scenario):
        click.echo(line)


def _check_plan(scenario: "Scenario", path: Path, tolerance: float) -> None:
    import numpy as np

    from mrp_core.plans.preference import Preference
    from mrp_core.plans.table import front_table
    from mrp_planner import check_plan
    from mrp_planner.solo.route import solo_times

    checks = check_plan(scenario, path, tolerance=tolerance)
    times, preference = np.array([c.times for c in checks]), Preference.parse("sum", scenario.names)
    click.echo(
        front_table(scenario.names, times, solo_times(scenario), preference, everything=True)
    )
    for note in dict.fromkeys(note for check in checks for note in check.unchecked):
        click.echo(f"note: {note}", err=True)
    faults = [
        f"plan {k}: " * (len(checks) > 1) + str(f) for k, c in enumerate(checks) for f in c.faults
    ]
    click.echo("\n" + ("\n".join(faults) or f"{path}: has no fault"))
    if faults:
        raise MrpError(f"{path}: has {len(faults):,} fault{'s' * (len(faults) > 1)}")


def _robots(scenario: "Scenario", solo_times: Sequence[float], columns: int) -> str:
    from mrp_planner.paper.resolution import Bounds

    bounds = Bounds.of(scenario)
    facts = zip(scenario.robots, solo_times, bounds.m, bounds.lipschitz, strict=True)
    rows = [[r.name, r.model.type, f"{t:.3f}", f"{m:.3g}", f"{k:.3g}"] for r, t, m, k in facts]
    if len(rows) > _MOST_ROBOTS:
        rows = sorted(rows, key=lambda row: -float(row[2]))
        rows[_MOST_ROBOTS // 2 :] = [[f"and {len(rows) - _MOST_ROBOTS // 2:,} quicker", *[""] * 4]]
    header = ["robot", "model", "solo time (s)", "bound M", "Lipschitz l"]
    return table(header[:columns], [row[:columns] for row in rows])


def _safe(scenario: "Scenario") -> Iterator[str]:
    from mrp_planner.lattice.schedule import level_sizes

    rows = [[f"{h:g}", *_size(nodes, size)] for h, nodes, size in level_sizes(scenario)]
    if rows:
        yield "\nGrids of the safe scheme (generous estimates)"
        yield table(["h", "joint nodes", "memory", ""], rows)
    else:
        yield "\nThe safe scheme uses no grids for a team or floor of this size, only search."


def _paper(scenario: "Scenario") -> Iterator[str]:
    from mrp_planner.paper.assumptions import verdicts
    from mrp_planner.paper.resolution import Bounds, Resolution
    from mrp_planner.paper.sizes import default_resolutions, estimate
    from mrp_planner.run import Run
    from mrp_planner.safe.groups import MAX_GROUP, largest_group

    asked = bool(scenario.solver.resolutions)
    if len(scenario.robots) > MAX_GROUP or not largest_group(scenario, asked=asked):
        yield "\nIt is too large to size the grids of the paper scheme."
        return
    bounds = Bounds.of(scenario)
    given = sorted(set(scenario.solver.resolutions), reverse=True)
    spacings = given or default_resolutions(scenario, bounds, Run())
    grids = [Resolution.of(scenario, bounds, h) for h in spacings]
    rows = []
    for grid in grids:
        size = estimate(scenario, grid)
        constants = (f"{value:.3g}" for value in (grid.eps, grid.alpha, grid.kappa))
        rows.append([f"{grid.h:g}", *constants, *_size(size.cells, size.bytes)])
    yield "\nGrids of the paper scheme (estimates; unsafe nodes are counted)"
    yield table(["h", "eps (s)", "alpha", "kappa (s)", "joint nodes", "memory", ""], rows)
    yield "\nAssumptions of the paper's convergence theorem (the safe scheme needs none)"
    for verdict in verdicts(scenario, grids):
        yield f"  {verdict.name:6}  {'fails' if verdict.failures else 'holds'}  {verdict.statement}"
        for failure in itertools.islice(verdict.failures, _MOST_FAILURES):
            yield f"{'':17}- {failure}"
        if len(verdict.failures) > _MOST_FAILURES:
            yield f"{'':17}- and {len(verdict.failures) - _MOST_FAILURES} more"


def _size(nodes: float, size: float) -> list[str]:
    from mrp_planner.run import Run, format_bytes

    limit = Run().memory_limit
    count = f"{float(f'{nodes:.2g}'):,.0f}" if nodes < 1e12 else f"{nodes:.2g}"
    remark = f"over the default limit of {format_bytes(limit)}" if size > limit else ""
    return [count, format_bytes(size) if size < 1e15 else "over 1,000 TB", remark]
