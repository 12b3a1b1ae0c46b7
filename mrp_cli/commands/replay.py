"""`mrp replay`."""

from pathlib import Path

import click


@click.command("replay")
@click.argument("bag", type=click.Path(path_type=Path))
@click.option(
    "--rate", default=1.0, show_default=True, help="Seconds of the bag played in each second."
)
@click.option("--loop", is_flag=True, help="Begin again at the end, until Ctrl-C.")
@click.option(
    "--delay",
    default=2.0,
    show_default=True,
    metavar="SECONDS",
    help="Time for subscribers to connect before the first message.",
)
@click.option("--rviz", is_flag=True, help="Open rviz2 as well.")
def replay_command(bag: Path, rate: float, loop: bool, delay: float, rviz: bool) -> None:
    """Play a recorded run, with /clock. No robot moves.

    BAG is a rosbag2 folder, or its .db3 or .mcap file.
    """
    from mrp_bringup.nodes import replay_nodes
    from mrp_bringup.options import ReplayOptions
    from mrp_ros.context import require_ros

    nodes = replay_nodes(ReplayOptions.of(bag=bag, rate=rate, loop=loop, delay=delay, rviz=rviz))
    require_ros()
    from mrp_bringup.launcher import run_until_one_ends

    click.echo(f"playing {bag} at rate {rate:g}", err=True)
    run_until_one_ends(nodes)
