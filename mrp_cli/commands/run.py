"""`mrp run`."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from mrp_cli.solving import SolvingCommand, solving_options
from mrp_core.errors import InputError, MrpError

if TYPE_CHECKING:
    from mrp_bringup.run_log import RunLog


@click.command("run", cls=SolvingCommand)
@click.argument("lab", required=False)
@click.option("--start", is_flag=True, help="Drive when all is ready, and exit when all arrive.")
@click.option(
    "--repeat",
    type=click.IntRange(1, 100_000),
    metavar="N",
    help="With --start: run N times, and go home in between.",
)
@click.option(
    "--json",
    "results_path",
    type=click.Path(path_type=Path),
    metavar="FILE",
    help="With --start: save the results, for `mrp report` (with --repeat, mrp-runs.json).",
)
@click.option("--simulated", is_flag=True, help="Simulate LAB's robots, with their drives.")
@click.option("--scenario", metavar="FILE", help="A file or an example; default intersection.")
@click.option("--record", metavar="DIR", help="Record a bag in this new folder.")
@click.option("--job-store", metavar="FILE", help="Keep jobs and closures in this SQLite file.")
@click.option(
    "--plot",
    "picture",
    type=click.Path(path_type=Path),
    default="mrp-run.png",
    metavar="FILE",
    help="Where to draw the run: PNG, PDF or SVG (default mrp-run.png).",
)
@click.option(
    "--nodes",
    metavar="A,B,...",
    help="Start only these: planner, controller, robots (or bridge, drivers), markers.",
)
@click.option("--params", metavar="FILE", help="A ROS parameter file for the nodes.")
@click.option("--view", is_flag=True, help="Serve the live page, and print its address.")
@click.option("--view-host", metavar="HOST", help="Default 127.0.0.1; 0.0.0.0 for the network.")
@click.option("--view-port", metavar="N", help="Default: any that is free.")
@click.option("--rviz", is_flag=True, help="Open rviz2 as well.")
@click.option("--all", "everything", is_flag=True, help="List every point of the front.")
@solving_options
def run_command(
    start: bool,
    repeat: int | None,
    results_path: Path | None,
    everything: bool,
    picture: Path,
    executor: str | None,
    **given: Any,
) -> None:
    """Plan and drive a scenario over ROS 2.

    The robots are simulated, or those of the lab file LAB. Nothing moves until --start or
    `mrp start`. The space bar is the emergency stop. Ctrl-C stops the robots and ends every node.
    """
    from mrp_ros.context import require_ros

    require_ros()
    from mrp_bringup.conductor import Conductor
    from mrp_bringup.launcher import Launcher
    from mrp_bringup.nodes import run_nodes
    from mrp_bringup.options import RunOptions
    from mrp_bringup.results import Results
    from mrp_bringup.watcher import WatcherNode
    from mrp_core.files.disk import check_writable
    from mrp_ros.node import spin_node
    from mrp_viz.figures.style import check_figure_path

    def draw(log: "RunLog") -> None:
        if log.save_picture(picture):
            click.echo(f"Saved {picture}")

    def keep(log: "RunLog") -> None:
        if outcome := log.outcome():
            results.add(outcome, log.prefer)

    if not start and (repeat or results_path):
        raise InputError(f"{'--repeat' if repeat else '--json'}: needs --start")
    options = RunOptions.of(**given, cluster=executor)
    nodes = run_nodes(options)
    check_figure_path(picture)
    results = Results(results_path or (Path("mrp-runs.json") if repeat else None))
    if results.path:
        check_writable(results.path)
    with Launcher(nodes) as launcher:
        conductor = Conductor(
            launcher,
            runs=(repeat or 1) if start else 0,
            budgeted=options.budget is not None,
            show=click.echo,
            on_arrival=keep if start else draw,
            everything=everything,
        )
        try:
            spin_node(lambda: WatcherNode(conductor))
            bag_is_whole = not launcher.has_lost("recorder")
        finally:
            launcher.end()
            if conductor.is_mid_run:  # a table of the successes alone would flatter
                keep(conductor.log)
            if len(results) > 1:
                click.echo(f"\n{results}")
            if results.path and results:
                click.echo(f"Saved {results.path}")
    if start:
        if not conductor.is_done:
            raise MrpError("the run was ended before every robot had arrived")
        draw(conductor.log)
    if not bag_is_whole:
        raise MrpError(f"{options.record}: the recorder ended early, so the bag is cut short")
