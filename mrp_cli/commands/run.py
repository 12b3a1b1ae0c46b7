"""`mrp run`."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from mrp_cli.solving import SolvingCommand, solving_options
from mrp_core.errors import MrpError

if TYPE_CHECKING:
    from mrp_bringup.trace import Trace


@click.command("run", cls=SolvingCommand)
@click.argument("lab", required=False)
@click.option("--start", is_flag=True, help="Drive when all is ready, and exit when all arrive.")
@click.option("--scenario", metavar="FILE", help="A file or an example; default intersection.")
@click.option("--record", metavar="DIR", help="Record a bag in this new folder.")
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
@click.option("--rviz", is_flag=True, help="Open rviz2 as well.")
@click.option("--all", "everything", is_flag=True, help="List every point of the front.")
@solving_options
def run_command(start: bool, everything: bool, picture: Path, **given: Any) -> None:
    """Plan and drive a scenario over ROS 2.

    The robots are simulated, or those of the lab file LAB. Nothing moves until --start or
    `mrp start`. Ctrl-C stops the robots and ends every node.
    """
    from mrp_ros.context import require_ros

    require_ros()
    from mrp_bringup.conductor import Conductor
    from mrp_bringup.nodes import run_nodes
    from mrp_bringup.options import RunOptions
    from mrp_bringup.processes import Processes
    from mrp_bringup.watcher import WatcherNode
    from mrp_ros.node import spin_node
    from mrp_viz.figures.style import check_figure_path

    def draw(trace: "Trace") -> None:
        if trace.save_picture(picture):
            click.echo(f"Saved {picture}")

    options = RunOptions.of(**given)
    nodes = run_nodes(options)
    check_figure_path(picture)
    with Processes(nodes) as processes:
        budgeted = options.budget is not None
        conductor = Conductor(
            processes,
            start=start,
            budgeted=budgeted,
            show=click.echo,
            on_arrival=draw,
            everything=everything,
        )
        spin_node(lambda: WatcherNode(conductor))
        bag_is_whole = not processes.has_lost("recorder")
    if start:
        if not conductor.arrived:
            raise MrpError("the run was ended before every robot had arrived")
        draw(conductor.trace)
    if not bag_is_whole:
        raise MrpError(f"{options.record}: the recorder ended early, so the bag is cut short")
