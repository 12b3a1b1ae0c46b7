"""`mrp import`."""

from pathlib import Path

import click

from mrp_core.errors import InputError, NoPlanError
from mrp_core.files.disk import check_writable, write_atomically


@click.command("import")
@click.argument("source", metavar="FILE", type=click.Path(path_type=Path))
@click.option("-o", "--output", required=True, metavar="SCENARIO", type=click.Path(path_type=Path))
@click.option("--robots", type=int, metavar="N", help="MovingAI: take the first N agents.")
@click.option(
    "--model",
    type=click.Choice(["speed_heading", "unicycle"]),
    help="db-CBS: unicycle keeps the turn limits too, and speed_heading only the speed limits. "
    "By default unicycles turn at once, and double integrators keep their acceleration.",
)
@click.option(
    "--bodies",
    is_flag=True,
    help="db-CBS: give boxes their true shapes and headings, not covering discs.",
)
def import_command(
    source: Path, output: Path, robots: int | None, model: str | None, bodies: bool
) -> None:
    """Convert a db-CBS, dynobench, CL-CBS or MovingAI (.scen) problem to a scenario."""
    from mrp_core.files.strict_yaml import read_yaml, yaml_text
    from mrp_core.scenario import clcbs, dbcbs, movingai
    from mrp_core.scenario.load import scenario_from
    from mrp_planner.solo.impossible import refuse_impossible

    check_writable(output)
    if source.suffix.lower() == ".map":
        raise InputError(f"{source}: is a MovingAI map; give the .scen file that goes with it")
    if source.suffix.lower() == ".scen":
        if model == "unicycle" or bodies:
            flag = "--bodies" if bodies else "--model"
            raise InputError(f"{source}: {flag} is for db-CBS problems, and this is MovingAI's")
        origin, (keys, notes) = "MovingAI", movingai.convert(source, robots)
    else:
        if robots is not None:
            raise InputError(f"{source}: --robots is for MovingAI problems, which end in .scen")
        if not clcbs.is_problem(data := read_yaml(source)):
            origin, (keys, notes) = "db-CBS", dbcbs.convert(source, model, bodies=bodies)
        elif model:
            raise InputError(f"{source}: --model is for db-CBS problems, and this is CL-CBS's")
        else:
            origin, (keys, notes) = "CL-CBS", clcbs.convert(data, source)
    if output.exists() and output.samefile(source):
        raise InputError(f"{output}: is the problem itself; choose another name")
    scenario = scenario_from(keys, source)
    lines = [f"Converted from a {origin} problem, with these approximations:"]
    lines += [f"- {' '.join(note.split())}" for note in notes]
    write_atomically(output, "".join(f"# {line}\n" for line in lines) + yaml_text(keys))
    click.echo("\n".join([*lines, f"Wrote {output}"]))
    if origin == "db-CBS":  # the approximations can close a way that the problem leaves open
        try:
            refuse_impossible(scenario)
        except NoPlanError as error:
            click.echo(f"warning: {error}", err=True)
