"""The commands that run a fleet: `mrp job`, `close`, `open`, `leave` and `join`."""

from typing import TYPE_CHECKING, Any

import click

from mrp_cli.connecting import connect, timeout_option, unless_stopped
from mrp_core.errors import MrpError
from mrp_core.table import table

if TYPE_CHECKING:
    from mrp_ros.client import Client


@click.group("job")
def job_command() -> None:
    """Give, list, await and cancel the jobs of a run."""


@job_command.command("add")
@click.argument("stations", nargs=-1, required=True)
@click.option("--robot", help="The robot that must do it. Default: any.")
@click.option("--id", "job_id", help="Its id. Giving the same one twice gives one job.")
@click.option("--wait", is_flag=True, help="Wait until it has ended.")
@timeout_option
def _add(
    stations: tuple[str, ...], robot: str | None, job_id: str | None, wait: bool, timeout: float
) -> None:
    """Give a job: a visit to each of STATIONS in turn."""
    with connect(timeout) as client:
        name = client.robot(robot) if robot else None
        (job,) = client.order("job", stations=stations, robot=name, id=job_id).jobs
        click.echo(job.summary + unless_stopped(client))
        if wait:
            _await(client, job.id)


@job_command.command("list")
@click.option("--all", "everything", is_flag=True, help="Also those that ended, of the last 1,000.")
@timeout_option
def _list(everything: bool, timeout: float) -> None:
    """List the open jobs, oldest first."""
    with connect(timeout) as client:
        jobs = client.order("jobs").jobs
    rows = [
        [j.id, j.state, j.robot or j.wanted or "", " ".join(j.stations), str(j.visited), j.reason]
        for j in jobs
        if everything or j.ended is None
    ]
    header = ["id", "state", "robot", "stations", "visited", "reason"]
    click.echo(table(header, rows, left={0, 1, 2, 3, 5}) if rows else "no jobs")


@job_command.command("wait")
@click.argument("job_id", metavar="ID")
@timeout_option
def _wait(job_id: str, timeout: float) -> None:
    """Wait until a job has ended. Exits 1 unless it was done."""
    with connect(timeout) as client:
        _await(client, job_id)


@job_command.command("cancel")
@click.argument("job_id", metavar="ID")
@timeout_option
def _cancel(job_id: str, timeout: float) -> None:
    """Cancel a job, unless it has ended. Its robot takes another, or parks."""
    with connect(timeout) as client:
        click.echo(client.order("cancel", id=job_id).jobs[0].summary)


def _await(client: "Client", job_id: str) -> None:
    job = client.wait_for_job(job_id)
    if job.state != "done":
        raise MrpError(job.summary)
    click.echo(job.summary)


@click.command("close")
@click.argument("name")
@click.option("--box", type=float, nargs=4, metavar="XMIN YMIN XMAX YMAX", help="The area.")
@click.option("--circle", type=float, nargs=3, metavar="X Y RADIUS", help="The area.")
@timeout_option
def close_command(name: str, timeout: float, **shapes: Any) -> None:
    """Close the zone NAME, or the area given, until `mrp open NAME`.

    Robots that it affects go round or wait, and the others drive on.
    """
    shape = {kind: numbers for kind, numbers in shapes.items() if numbers}
    with connect(timeout) as client:
        for warning in client.order("close", name=name, shape=shape or None).warnings:
            click.echo(f"warning: {warning}", err=True)
    click.echo(f"{name} is closed")


@click.command("open")
@click.argument("name")
@timeout_option
def open_command(name: str, timeout: float) -> None:
    """Open the closed area NAME again."""
    with connect(timeout) as client:
        client.order("open", name=name)
    click.echo(f"{name} is open")


@click.command("leave")
@click.argument("robot")
@timeout_option
def leave_command(robot: str, timeout: float) -> None:
    """Stop ROBOT and take it out of the team, while the rest work on.

    The others keep clear of it for as long as it is seen on the floor. But odometry cannot tell,
    so take such a robot off the floor first.
    """
    with connect(timeout) as client:
        client.order("leave", robot=client.robot(robot))
    click.echo(f"{robot} has left the team")


@click.command("join")
@click.argument("robot")
@timeout_option
def join_command(robot: str, timeout: float) -> None:
    """Take ROBOT back into the team. If the team is running, it may set off at once."""
    with connect(timeout) as client:
        client.order("join", robot=client.robot(robot))
        click.echo(f"{robot} has joined the team{unless_stopped(client)}")
