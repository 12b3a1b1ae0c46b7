"""The entry point: finds the command, and turns errors into messages and exit codes."""

import contextlib
import errno
import gc
import importlib
import os
import sys
import threading

import click

from mrp_core.background import ABANDONABLE
from mrp_core.errors import MrpError

# Each command is the attribute `<name>_command` of its module, imported only when it is needed.
_MODULES = {
    "init": "init",
    "import": "convert",
    "check": "check",
    "schema": "init",
    "view": "view",
    "plan": "plan",
    "simulate": "simulate",
    "report": "report",
    "reproduce": "reproduce",
    "run": "run",
    "start": "services",
    "stop": "services",
    "estop": "services",
    "reset": "services",
    "status": "services",
    "goto": "services",
    "home": "services",
    **dict.fromkeys(("job", "close", "open", "leave", "join"), "fleet"),
    "locate": "services",
    "prefer": "services",
    "reload": "services",
    "replay": "replay",
    "emulate": "emulate",
    "doctor": "doctor",
    "compile": "compile",
}


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_MODULES)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _MODULES:
            return None
        module = importlib.import_module(f"mrp_cli.commands.{_MODULES[cmd_name]}")
        return getattr(module, f"{cmd_name}_command")


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="mrp")
def cli() -> None:
    """Pareto-optimal multi-robot motion planning."""


def main() -> None:
    """Exit with 0 on success, 1 when there is no plan or a run fails, and 2 on bad input."""
    gc.set_threshold(20_000)  # or imports spend a tenth of their time looking for garbage
    try:
        cli(prog_name="mrp")
    except MrpError as error:
        _complain(str(error))
        _leave(error.exit_code)
    except OSError as error:  # files have messages of their own, so a full disk here is stdout's
        where = error.filename or "the output" * (error.errno in (errno.ENOSPC, errno.EDQUOT))
        _complain(f"{where}: " * bool(where) + f"{error.strerror or error}")
        os._exit(1)  # since Python would try again to write what is left
    except SystemExit as leaving:
        _leave(leaving.code)


def _complain(text: str) -> None:
    with contextlib.suppress(OSError):
        click.echo(f"error: {text}", err=True)


def _leave(code: int | str | None) -> None:
    # Python would take the compiler and the libraries apart under work that was abandoned.
    if isinstance(code, int) and any(t.name == ABANDONABLE for t in threading.enumerate()):
        sys.stdout.flush()
        sys.stderr.flush()
        os._exit(code)
    sys.exit(code)
