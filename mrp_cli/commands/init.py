"""`mrp init` and `mrp schema`."""

import json
import os
from pathlib import Path

import click

from mrp_core.errors import InputError
from mrp_core.files.disk import share_directory, write_atomically

_SCHEMA_FILE = "mrp-scenario.schema.json"


@click.command("init")
@click.argument("path", metavar="[FILE]", default="scenario.yaml", type=click.Path(path_type=Path))
def init_command(path: Path) -> None:
    """Write a commented starter scenario.

    A JSON Schema goes beside it, for completion in editors.
    """
    if os.path.lexists(path):
        raise InputError(f"{path}: exists already; choose another name")
    starter = (share_directory() / "config" / "starter.yaml").read_text(encoding="utf-8")
    write_atomically(path, f"# yaml-language-server: $schema={_SCHEMA_FILE}\n{starter}")
    write_atomically(path.with_name(_SCHEMA_FILE), _schema())
    click.echo(f"Wrote {path} and {path.with_name(_SCHEMA_FILE)}. Edit the first, then:")
    click.echo(f"  mrp check {path} --plot floor.png\n  mrp plan {path} --plot plan.png")


@click.command("schema")
def schema_command() -> None:
    """Print the JSON Schema of scenario files."""
    click.echo(_schema(), nl=False)


def _schema() -> str:
    from mrp_core.scenario.schema import ScenarioFile

    dialect = {"$schema": "https://json-schema.org/draft/2020-12/schema"}
    return json.dumps(dialect | ScenarioFile.model_json_schema(), indent=2) + "\n"
