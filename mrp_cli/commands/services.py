"""The commands that talk to a run, from `mrp start` to `mrp reload`."""

import math
import os
import textwrap

import click

from mrp_cli.connecting import connect, timeout_option, unless_stopped
from mrp_core.errors import InputError, MrpError
from mrp_core.table import table
from mrp_ros import topics

_LEVELS = {b"\x00": "ok", b"\x01": "warn", b"\x02": "ERROR"}


def _trigger_command(name: str, service: str, summary: str) -> click.Command:
    @click.command(name, help=summary)
    @timeout_option
    def command(timeout: float) -> None:
        with connect(timeout) as client:
            click.echo(client.trigger(service))

    return command


start_command = _trigger_command("start", topics.START, "Let the robots of a run drive.")
stop_command = _trigger_command("stop", topics.STOP, "Stop the robots until `mrp start`.")
estop_command = _trigger_command("estop", topics.ESTOP, "Stop the robots until `mrp reset`.")
reset_command = _trigger_command("reset", topics.RESET, "Release the emergency stop.")


@click.command("status")
@click.option("-v", "--verbose", is_flag=True, help="Also show each node's figures.")
@timeout_option
def status_command(verbose: bool, timeout: float) -> None:
    """Show what each node of a run is doing. Exits 1 if one was not heard."""
    with connect(timeout) as client:
        nodes = client.diagnostics()
    rows = []
    for name, status in sorted(nodes.items()):
        if status is None:
            rows.append([name, "ERROR", "not heard: it has ended, or is starting or stalled"])
            continue
        rows.append([name, _LEVELS.get(status.level, "stale"), status.message])
        for item in status.values if verbose else ():
            if item.key != topics.EXPECTED_NODES:
                rows.append(["", "", f"{item.key}: {item.value}"])
    click.echo(textwrap.dedent(table(rows[0], rows[1:], left={0, 1, 2})))
    if unheard := sorted(name for name, status in nodes.items() if status is None):
        raise MrpError(f"not heard within {timeout:g} s: {', '.join(unheard)}")


# Unknown options are let through so that -0.5 is a coordinate.
@click.command("goto", context_settings={"ignore_unknown_options": True})
@click.argument("robot")
@click.argument("x", type=float)
@click.argument("y", type=float)
@click.argument("heading_deg", type=float, required=False)
@click.option("--wait", is_flag=True, help="Wait until it arrives.")
@timeout_option
def goto_command(
    robot: str, x: float, y: float, heading_deg: float | None, wait: bool, timeout: float
) -> None:
    """Give ROBOT a new goal, while the others keep driving.

    The goal has the old one's size, and its centre at X Y. With HEADING_DEG, the robot ends facing
    that way. Exits 1, with the reason, if it is refused. A team that is stopped still waits for
    `mrp start`.
    """
    if not math.isfinite(x + y):
        raise InputError(f"X Y: must be finite numbers, found {x} {y}")
    if not math.isfinite(heading_deg or 0):
        raise InputError(f"HEADING_DEG: must be a finite number, found {heading_deg}")
    heading = None if heading_deg is None else math.radians(heading_deg)
    with connect(timeout) as client:
        for event in client.goto(robot, x, y, heading):
            if event.event in ("refused", "replaced"):
                raise MrpError(event.summary)
            click.echo(event.summary + unless_stopped(client))
            if not wait:
                break


@click.command("home")
@click.option("--wait", is_flag=True, help="Wait until all are back.")
@timeout_option
def home_command(wait: bool, timeout: float) -> None:
    """Bring every robot back to its start and start heading.

    A team that is stopped still waits for `mrp start`.
    """
    with connect(timeout) as client:
        client.home()
        click.echo(f"the trip home was accepted{unless_stopped(client)}")
        if wait:
            client.wait_for_team(lambda status: status.state == "arrived" or not status.homing)
            if not client.controller().homing:
                raise MrpError("the trip home was replaced by another order")
            click.echo("every robot is home")


@click.command("locate", context_settings={"ignore_unknown_options": True})
@click.argument("robot")
@click.argument("x", type=float)
@click.argument("y", type=float)
@click.argument("heading_deg", type=float)
@timeout_option
def locate_command(robot: str, x: float, y: float, heading_deg: float, timeout: float) -> None:
    """Say where ROBOT really stands, after its odometry has restarted or drifted.

    The place is in the scenario, and the heading is anticlockwise from its x axis. If the team is
    running, the robot then sets off at once.
    """
    if not math.isfinite(x + y + heading_deg):
        raise InputError(f"X Y HEADING_DEG: must be finite numbers, found {x} {y} {heading_deg}")
    with connect(timeout) as client:
        client.locate(robot, x, y, math.radians(heading_deg))
        click.echo(
            f"{robot} is at [{x:g}, {y:g}], facing {heading_deg:g} degrees{unless_stopped(client)}"
        )


@click.command("prefer")
@click.argument("preference")
@timeout_option
def prefer_command(preference: str, timeout: float) -> None:
    """Choose another point of the front during a run.

    PREFERENCE is sum, makespan, fair, first:NAME or weights:A,B,...
    """
    with connect(timeout) as client:
        client.set_parameter("controller", "prefer", preference)
    click.echo(f"now preferring {preference}")


@click.command("reload")
@click.argument("scenario", required=False)
@timeout_option
def reload_command(scenario: str | None, timeout: float) -> None:
    """Read a run's scenario again, or change to SCENARIO.

    If it differs, the robots stop until `mrp start`. The planner's machine must have the file.
    """
    with connect(timeout) as client:
        if scenario is None:
            click.echo(client.trigger(topics.RELOAD, refusal=InputError))
        else:
            source = os.path.abspath(scenario) if os.path.isfile(scenario) else scenario
            client.set_parameter("planner", "scenario", source)
            click.echo(f"the scenario is now {source}")
