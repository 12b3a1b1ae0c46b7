"""`mrp view`."""

import signal
from contextlib import closing, suppress

import click


@click.command("view")
@click.argument("source", metavar="[SCENARIO]", required=False)
@click.option("--lab", "lab_file", metavar="FILE", help="A lab file or example, for the drives.")
@click.option("--port", type=click.IntRange(0, 65535), default=0, metavar="N", help="Default: any.")
@click.option("--host", default="127.0.0.1", help="Where to listen; 0.0.0.0 for the whole network.")
@click.option(
    "--budget",
    type=click.FloatRange(0.01, 86_400),
    default=10.0,
    metavar="SECONDS",
    help="How long to go on planning after each edit (default 10).",
)
def view_command(
    source: str | None, lab_file: str | None, port: int, host: str, budget: float
) -> None:
    """Edit, plan and drive a scenario in a browser, with simulated robots and no ROS.

    It prints the page's address, and runs until Ctrl-C. SCENARIO is a file or an example, by
    default playground. The file is never changed: download what you have made from the page.
    """
    from mrp_core.lab import find_lab, load_lab
    from mrp_core.scenario.load import load_scenario
    from mrp_viz.live.server import Server
    from mrp_viz.live.studio import Studio

    lab = load_lab(find_lab(lab_file)) if lab_file else None
    scenario = load_scenario(source or (lab.scenario if lab else "playground"))
    for number in (signal.SIGINT, signal.SIGTERM):  # a shell's background job begins deaf to SIGINT
        signal.signal(number, signal.default_int_handler)
    with suppress(KeyboardInterrupt):
        studio = Studio(lab.enabled(scenario) if lab else scenario, lab, budget)
        with closing(Server(studio.board, studio.submit, host, port)) as server:
            click.echo(server.announcement)
            click.echo("Ctrl-C ends it.", err=True)
            studio.run()
