"""`mrp emulate`."""

import contextlib
import math
import re
import signal
import time
from pathlib import Path

import click

from mrp_core.errors import InputError
from mrp_lab.faults import ROBOT_FAULTS, VICON_FAULTS, parse_fault
from mrp_ros.process import ENDING_SIGNALS

_HEADER = "# Written by `mrp emulate`, and valid while it runs.\n"
_KINDS = "\n".join(
    [f"  {kind:<14} {text}" for kind, text in VICON_FAULTS.items()]
    + [f"  {kind + ':ROBOT':<14} {text}" for kind, text in ROBOT_FAULTS.items()]
)
_EPILOG = f"""A fault is KIND[:ROBOT][@START][+SECONDS], such as occlude:robot1@2+0.5. START counts
from when a robot first moves. With neither time, the fault holds throughout.

\b
{_KINDS}"""


@click.command("emulate", epilog=_EPILOG)
@click.argument("scenario", default="intersection")
@click.option("-o", "--output", type=click.Path(path_type=Path), help="Save the lab file here too.")
@click.option(
    "--firmware",
    multiple=True,
    metavar="VERSION",
    default=["2.2", "3.1"],
    show_default=True,
    help="Repeat it to give the robots several, in turn.",
)
@click.option(
    "--round-trip",
    type=click.FloatRange(0, 2),
    default=0.05,
    show_default=True,
    metavar="SECONDS",
    help="Of each serial link.",
)
@click.option("--fault", "faults", multiple=True, metavar="FAULT", help="See below. Repeatable.")
@click.option("--port", type=click.IntRange(0, 65535), default=0, help="Default: any free one.")
@click.option("--seed", type=click.IntRange(0), default=0, help="Of noise and wheel gains.")
def emulate_command(
    scenario: str,
    output: Path | None,
    firmware: tuple[str, ...],
    round_trip: float,
    faults: tuple[str, ...],
    port: int,
    seed: int,
) -> None:
    """Emulate Vicon and the Kheperas of SCENARIO, and print a lab file for them.

    It runs until Ctrl-C, and then says how near the robots came to each other and to the walls.
    """
    from mrp_core.files.disk import write_atomically
    from mrp_core.scenario.load import find_scenario, load_scenario
    from mrp_lab.emulator import EmulatedLab

    path = find_scenario(scenario).absolute()
    problem = load_scenario(path)
    if math.isnan(round_trip):
        raise InputError("--round-trip: must be a number of seconds")
    if output is not None:
        _check_replaceable(output)
    signals: list[int] = []
    lab = EmulatedLab(
        problem,
        firmware=[_version(text) for text in firmware],
        round_trip=round_trip,
        faults=[parse_fault(text, problem.names) for text in faults],
        port=port,
        seed=seed,
        report=lambda text: click.echo(text, err=True),
    )
    with contextlib.closing(lab):
        for number in ENDING_SIGNALS:
            signal.signal(number, lambda number, _: signals.append(number))
        text = _HEADER + lab.lab_file(str(path))
        if output is not None:
            write_atomically(output, text)
        click.echo(text, nl=False)
        click.echo(f"Emulating. Try `mrp run {output or 'LAB'} --start`. Ctrl-C ends it.", err=True)
        while not signals:
            time.sleep(0.1)
    nearest = f"least separation {lab.min_separation:.3f} m, " * (len(problem.robots) > 1)
    click.echo(
        f"{sum(lab.arrived())} of {len(problem.robots)} robots in their goals, {nearest}least "
        f"clearance {lab.min_clearance:.3f} m, {'CONTACT' if lab.had_contact else 'no contact'}",
        err=True,
    )


def _version(text: str) -> tuple[int, int]:
    if not (match := re.fullmatch(r"(\d{1,3})(?:\.(\d{1,3}))?", text)):
        raise InputError(f"--firmware {text}: must be a version such as 3.1")
    return int(match[1]), int(match[2] or 0)


def _check_replaceable(path: Path) -> None:
    """A real lab's file holds a day's measurements, so only the emulator's own is replaced."""
    from mrp_core.files.disk import check_writable, read_bytes
    from mrp_core.files.strict_yaml import MAX_BYTES

    check_writable(path)
    content = read_bytes(path, MAX_BYTES) if path.is_file() else b""
    if content and not content.startswith(_HEADER.encode()):
        raise InputError(f"{path}: exists, and `mrp emulate` did not write it; choose another name")
