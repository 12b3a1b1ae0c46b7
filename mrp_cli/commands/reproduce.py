"""`mrp reproduce`."""

from pathlib import Path

import click

from mrp_cli.commands.report import make_folder
from mrp_core.files.disk import check_writable


@click.command("reproduce")
@click.option(
    "-o",
    "--output",
    "folder",
    type=click.Path(path_type=Path),
    default="reproduction",
    help="The folder to write into (default: reproduction).",
)
@click.option(
    "--grids",
    type=click.IntRange(1, 4),
    default=4,
    help="How many of the paper's four grids to solve (default: all).",
)
@click.option("--seed", type=click.IntRange(0), default=0,
              help="Seeds the three robots' draws from their control sets.")  # fmt: skip
def reproduce_command(folder: Path, grids: int, seed: int) -> None:
    """Redo the paper's table and figures, as PDF, PNG and CSV.

    The paper gives no coordinates, so these are for the examples crossing2 and intersection3.
    """
    from mrp_cli.paper_results import write_experiment, write_simulation
    from mrp_cli.progress import load_with_progress, progress_bar
    from mrp_planner.paper.scheme import warm_up

    make_folder(folder)
    check_writable(folder / "times.csv")
    load_with_progress(warm_up)
    with progress_bar() as progress:
        reports = [
            write_simulation(folder, grids, progress),
            write_experiment(folder, grids, seed, progress),
        ]
    click.echo("\n\n".join([*reports, f"Figures and their data are in {folder}"]))
