"""`mrp start`, `stop`, `estop`, `reset`, `status`, `prefer` and `reload`."""

import os
from contextlib import AbstractContextManager
from typing import TYPE_CHECKING

import click

from mrp_core.errors import InputError
from mrp_ros import topics
from mrp_ros.context import require_ros

if TYPE_CHECKING:
    from mrp_ros.client import Client

_LEVELS = {b"\x00": "ok", b"\x01": "warn", b"\x02": "ERROR"}

_timeout_option = click.option(
    "--timeout",
    type=click.FloatRange(0, 3600, min_open=True),
    default=10.0,
    show_default=True,
    metavar="SECONDS",
    help="How long to wait for an answer.",
)


def _connect(timeout: float) -> "AbstractContextManager[Client]":
    require_ros()
    from mrp_ros.client import connect

    return connect(timeout)


def _trigger_command(name: str, service: str, summary: str) -> click.Command:
    @click.command(name, help=summary)
    @_timeout_option
    def command(timeout: float) -> None:
        with _connect(timeout) as client:
            click.echo(client.trigger(service))

    return command


start_command = _trigger_command("start", topics.START, "Let the robots of a run drive.")
stop_command = _trigger_command("stop", topics.STOP, "Stop the robots until `mrp start`.")
estop_command = _trigger_command("estop", topics.ESTOP, "Stop the robots until `mrp reset`.")
reset_command = _trigger_command("reset", topics.RESET, "Release the emergency stop.")


@click.command("status")
@click.option("-v", "--verbose", is_flag=True, help="Also show each node's figures.")
@_timeout_option
def status_command(verbose: bool, timeout: float) -> None:
    """Show what each node of a run is doing."""
    with _connect(timeout) as client:
        nodes = client.diagnostics()
    width = max(map(len, nodes))
    for name, status in sorted(nodes.items()):
        click.echo(f"{name:{width}}  {_LEVELS.get(status.level, 'stale'):5}  {status.message}")
        for item in status.values if verbose else ():
            click.echo(f"{'':{width + 9}}{item.key}: {item.value}")


@click.command("prefer")
@click.argument("preference")
@_timeout_option
def prefer_command(preference: str, timeout: float) -> None:
    """Choose another point of the front during a run.

    PREFERENCE is sum, makespan, fair, first:NAME or weights:A,B,...
    """
    with _connect(timeout) as client:
        client.set_parameter("controller", "prefer", preference)
    click.echo(f"now preferring {preference}")


@click.command("reload")
@click.argument("scenario", required=False)
@_timeout_option
def reload_command(scenario: str | None, timeout: float) -> None:
    """Read a run's scenario again, or change to SCENARIO.

    If it differs, the robots stop until `mrp start`. The planner's machine must have the file.
    """
    with _connect(timeout) as client:
        if scenario is None:
            click.echo(client.trigger(topics.RELOAD, refusal=InputError))
        else:
            source = os.path.abspath(scenario) if os.path.isfile(scenario) else scenario
            client.set_parameter("planner", "scenario", source)
            click.echo(f"the scenario is now {source}")
