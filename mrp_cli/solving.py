"""The options and the loop shared by every command that plans."""

import itertools
import re
import sys
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeVar

import click

if TYPE_CHECKING:
    from mrp_planner import Scenario, Snapshot
    from mrp_planner.snapshot import Level

_Function = TypeVar("_Function", bound=Callable[..., Any])
_UNITS = {"": 1e9, "k": 1e3, "m": 1e6, "g": 1e9, "t": 1e12}


class SolvingCommand(click.Command):
    """A command whose `--resolutions` takes all the numbers after it, which click cannot do."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        spread, rest = [], list(args)
        while rest:
            spread.append(word := rest.pop(0))
            if word == "--resolutions" and (numbers := list(itertools.takewhile(_is_number, rest))):
                spread[-1:] = [f"--resolutions={number}" for number in numbers]
                del rest[: len(numbers)]
        return super().parse_args(ctx, spread)


def solving_options(function: _Function) -> _Function:
    """Add the options that `best_snapshot` takes. Use it with `cls=SolvingCommand`."""
    options: list[Callable[[_Function], _Function]] = [
        click.option("--scheme", type=click.Choice(["safe", "paper"]), default="safe",
                     help="safe (default): every time is achieved. paper: as published."),
        click.option("--budget", type=float, metavar="SECONDS",
                     help="Stop planning after this long. By default it ends by itself."),
        click.option("--resolutions", type=float, multiple=True, metavar="H ...",
                     help="Grid spacings. By default the scenario's, or the planner's choice."),
        click.option("--prefer", default="sum", metavar="P",
                     help="sum (default), makespan, fair, first:NAME or weights:A,B,..."),
        click.option("--refine/--no-refine", default=True,
                     help="safe: improve plans by convex steps (default: yes)."),
        click.option("--refine-at", type=float, default=0.1, metavar="RATIO",
                     help="paper: a grid's stopping ratio (default 0.1); 0 is the fixed point."),
        click.option("--memory", "memory_limit", default="4GB", metavar="SIZE", callback=_size,
                     help="Skip levels that need more than this, such as 500MB (default 4GB)."),
        click.option("--threads", type=click.IntRange(1, 256), metavar="N",
                     help="Default: one for each core, up to 8."),
        click.option("--cluster", "executor", metavar="ADDRESS",
                     help="Share the work out through this Dask scheduler: tcp://HOST:8786."),
    ]  # fmt: skip
    for option in reversed(options):
        function = option(function)
    return function


def best_snapshot(scenario: "Scenario", **options: Any) -> "Snapshot":
    """Solve with progress on stderr, until the end or Ctrl-C. Raises NoPlanError."""
    from tqdm import tqdm

    from mrp_cli.progress import progress_bar, stop_on_interrupt
    from mrp_core.workers import connect
    from mrp_planner import solve

    if isinstance(options.get("executor"), str):  # a wrong address is told before any compiling
        options["executor"] = click.get_current_context().with_resource(
            connect(options["executor"])
        )
    shown = 0
    with stop_on_interrupt() as stop, progress_bar() as progress:
        for snapshot in solve(scenario, stop=stop, progress=progress, **options):
            for level in snapshot.levels[shown:]:
                tqdm.write(_line(level), sys.stderr)
            shown = len(snapshot.levels)
    for note in [*snapshot.notes, *["stopped early: this is the best so far"] * stop.is_set()]:
        click.echo(f"note: {note}", err=True)
    return snapshot


def _line(level: "Level") -> str:
    what = level.method if level.h is None else f"lattice, h = {level.h:g}, {level.nodes:,} nodes"
    found = "no plan yet"
    if len(level.front):
        found = f"front of {len(level.front)}, least sum {level.front.sum(axis=1).min():,.2f} s"
    return f"{level.elapsed:7.2f} s  {what}: {found.replace('inf s', 'never')}"


def _is_number(word: str) -> bool:
    try:
        float(word)
    except ValueError:
        return False
    return True


def _size(_context: click.Context, _option: click.Parameter, text: str) -> float:
    match = re.fullmatch(r"(.+?)\s*(?:([kmgt])b?)?", text.lower())
    if not match or not _is_number(match[1]):
        raise click.BadParameter(f"{text!r} is not a size such as 500MB or 4GB")
    return float(match[1]) * _UNITS[match[2] or ""]
