"""What the commands that talk to a run have in common."""

from contextlib import AbstractContextManager
from typing import TYPE_CHECKING

import click

from mrp_ros.context import require_ros

if TYPE_CHECKING:
    from mrp_ros.client import Client

timeout_option = click.option(
    "--timeout",
    type=click.FloatRange(0, 3600, min_open=True),
    default=10.0,
    show_default=True,
    metavar="SECONDS",
    help="How long to wait for an answer.",
)


def connect(timeout: float) -> "AbstractContextManager[Client]":
    """A client of the run. ROS is loaded only now."""
    require_ros()
    from mrp_ros import client

    return client.connect(timeout)


def unless_stopped(client: "Client") -> str:
    """Words to add to an answer, if the team will not act on it yet."""
    status = client.controller()
    is_stopped = status.stuck or status.state in ("idle", "estopped")
    return "; the team is stopped, and waits for `mrp start`" * is_stopped
