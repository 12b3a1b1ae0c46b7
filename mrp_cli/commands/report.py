"""`mrp report`: a page, figures, tables and a GIF from a plan, a simulation or a bag."""

from dataclasses import replace
from pathlib import Path

import click

from mrp_core.errors import InputError
from mrp_core.files.disk import check_writable, write_atomically

_PATH = click.Path(path_type=Path, readable=False)


@click.command("report")
@click.argument("source", type=_PATH)
@click.argument("others", metavar="[SOURCE]...", nargs=-1, type=_PATH)
@click.option("-o", "--output", type=_PATH, help="The page. Default: SOURCE's name, with .html.")
@click.option("--export", "folder", type=_PATH, metavar="DIR", help="Write PDF, PNG and CSV here.")
@click.option("--gif", type=_PATH, metavar="FILE", help="Write an animation.")
@click.option("--prefer", metavar="P", help="The option to show. Default: the one that was chosen.")
@click.option("--run", type=int, metavar="N", help="The run to show. Default: the first.")
@click.option("--scenario", metavar="FILE", help="The scenario, if SOURCE does not hold it.")
@click.option("--unit", default="m", metavar="NAME", help="That of lengths, for axes. Default: m.")
@click.option("--title", default="", metavar="TEXT", help="For exported figures. Default: none.")
def report_command(
    source: Path,
    others: tuple[Path, ...],
    unit: str,
    title: str,
    output: Path | None,
    folder: Path | None,
    gif: Path | None,
    prefer: str | None,
    run: int | None,
    scenario: str | None,
) -> None:
    """Turn a plan, runs or a bag into one offline HTML page.

    SOURCE is a file from `mrp plan --json`, `mrp simulate --json` or `mrp run --repeat`, or a bag.
    It may be a CSV of paths, as for `mrp check --plan`. The fronts of further files are laid over
    that of the first.
    """
    from mrp_core.scenario.load import load_scenario
    from mrp_viz.report.compare import compared
    from mrp_viz.report.page import page
    from mrp_viz.report.read import focused, read_report

    output = output or Path(f"{source.resolve().stem}.html")
    if output.suffix.lower() not in (".html", ".htm") or output.resolve() == source.resolve():
        raise InputError(f"{output}: the page needs a name of its own that ends in .html")
    check_writable(output)
    if gif:  # matplotlib takes a second to load, and the page does not need it
        from mrp_viz.figures.gif import check_gif_path, save_gif

        check_gif_path(gif)
    report = read_report(source, load_scenario(scenario) if scenario else None)
    report = replace(focused(report, prefer, run), unit=unit)
    report = compared(report, source, others) if others else report
    for warning in report.front.warnings if report.front else ():
        click.echo(f"warning: {source}: {warning}", err=True)
    for rival in (rival for rival in report.rivals[1:] if rival.faulty):
        text = f"{rival.faulty:,} of its options have faults, and are left out"
        click.echo(f"warning: {rival.name}: {text}", err=True)
    motion = report.subject
    if gif and motion is None:
        raise InputError(f"--gif: {source} holds no trajectory to animate")
    if folder:
        make_folder(folder)
    write_atomically(output, page(report))
    click.echo(output)
    if folder:
        from mrp_viz.report.exports import export

        for path in export(report, folder, title):
            click.echo(path)
    if gif and motion:
        save_gif(motion, gif)
        click.echo(gif)


def make_folder(folder: Path) -> None:
    """Make a folder for figures, so that a bad one is refused before any work."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot be made a folder: {error.strerror}") from None
