"""`mrp import`."""

from pathlib import Path

import click

from mrp_core.errors import InputError, NoPlanError
from mrp_core.files.disk import write_atomically


@click.command("import")
@click.argument("source", metavar="FILE", type=click.Path(path_type=Path))
@click.option("-o", "--output", required=True, metavar="SCENARIO", type=click.Path(path_type=Path))
@click.option(
    "--model",
    type=click.Choice(["speed_heading", "unicycle"]),
    default="speed_heading",
    help="unicycle keeps the turn limits. The default turns at once.",
)
def import_command(source: Path, output: Path, model: str) -> None:
    """Convert a db-CBS problem to a scenario."""
    import yaml

    from mrp_core.scenario.dbcbs import convert
    from mrp_core.scenario.load import scenario_from
    from mrp_planner.solo.impossible import refuse_impossible

    keys, notes = convert(source, unicycles=model == "unicycle")
    if output.exists() and output.samefile(source):
        raise InputError(f"{output}: is the problem itself; choose another name")
    scenario = scenario_from(keys, source)
    lines = ["Converted from a db-CBS problem, with these approximations:"]
    lines += [f"- {' '.join(note.split())}" for note in notes]
    text = yaml.safe_dump(keys, sort_keys=False, default_flow_style=None, allow_unicode=True)
    write_atomically(output, "".join(f"# {line}\n" for line in lines) + text)
    click.echo("\n".join([*lines, f"Wrote {output}"]))
    try:
        refuse_impossible(scenario)
    except NoPlanError as error:
        click.echo(f"warning: {error}", err=True)
