"""`mrp doctor`."""

import contextlib
import signal
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import click

from mrp_core.errors import InputError, MrpError
from mrp_ros.context import ros_context


@click.command("doctor")
@click.argument("path", metavar="LAB", type=click.Path(path_type=Path))
@click.option("--move", is_flag=True, help="Nudge each robot in turn, after asking.")
@click.option("--yes", is_flag=True, help="With --move: do not ask.")
@click.option(
    "--budget",
    type=click.FloatRange(0, 1e6, min_open=True),
    default=3.0,
    show_default=True,
    metavar="SECONDS",
    help="How long to look for a plan from where the robots stand.",
)
@click.option(
    "--timeout",
    type=click.FloatRange(0, 3600, min_open=True),
    default=10.0,
    show_default=True,
    metavar="SECONDS",
    help="How long to wait for the robots' topics.",
)
def doctor_command(path: Path, move: bool, yes: bool, budget: float, timeout: float) -> None:
    """Check a lab's links, and say how to fix what fails.

    It checks the type, QoS, rate, clock and frame of the robots' topics; Vicon and its subjects;
    each Khepera's port, firmware, round trip and battery; and that there is a plan from where the
    robots stand. With --move it also finds a Khepera's swapped subject, heading and marker
    offsets and wrong speed scale, and prints the corrected lines.
    """
    from mrp_core.lab import load_lab
    from mrp_lab.doctor import Doctor
    from mrp_lab.findings import Finding
    from mrp_lab.nudge import SECONDS, SPEED, corrected_lines, nudge_each
    from mrp_lab.places import check_places
    from mrp_planner import load_scenario
    from mrp_ros.process import ENDING_SIGNALS
    from mrp_ros.wiring import Wiring

    lab = load_lab(path)
    if move and lab.vicon.backend == "csv":
        raise InputError(f"{path}: vicon.backend: --move needs live poses, not a recording")
    for number in ENDING_SIGNALS:  # so that each of them stops a moving robot
        signal.signal(number, signal.default_int_handler)
    corrections: dict[str, dict[str, Any]] = {}
    scenario = load_scenario(lab.scenario)
    wiring = Wiring.of(lab, scenario.names)
    with contextlib.closing(Doctor(lab, scenario)) as doctor:
        failures = _show(doctor.check_vicon()) + _show(doctor.check_links())
        poses = doctor.poses
        has_actions = any(robot.path for robot in doctor.team.values())
        if wiring != Wiring() or has_actions or lab.use_sim_time:
            with ros_context():
                from mrp_lab.topics import TopicDoctor

                node = TopicDoctor(lab, scenario, wiring)
                failures += _show(node.check(timeout, has_vicon=bool(doctor.tracked)))
                poses |= node.poses
                node.close()
                node.destroy_node()
        _show(Finding("warn", *doubt) for doubt in lab.assumptions(scenario.names).items())
        click.echo(f"Planning for up to {budget:g} s...", err=True)
        failures += _show(check_places(doctor.scenario, poses, budget))
        question = (
            f"Each robot in turn will drive {100 * SPEED * SECONDS:g} cm forward and back, and "
            "turn on the spot. Is there 15 cm of clear floor ahead of each?"
        )
        if move and not doctor.tracked.keys() & doctor.drivers.keys():
            click.echo("Nothing is moved: --move is for Kheperas under Vicon.", err=True)
        elif move and doctor.bridge.status().trouble:
            click.echo("Nothing is moved while Vicon sends no frames.", err=True)
        elif move and (yes or click.confirm(question, err=True)):
            failures += _show(nudge_each(doctor, corrections))
    if corrections:
        click.echo(f"\n# Replace this section of {path}\n{corrected_lines(doctor, corrections)}")
    if failures:
        raise MrpError(f"{failures} of the checks failed")
    click.echo("The lab is ready.")


def _show(findings: Iterable[Any]) -> int:
    """Print each finding as it comes, and count the failures."""
    failures = 0
    for finding in findings:
        colour = {"FAIL": "red", "warn": "yellow"}.get(finding.level)
        click.secho(str(finding), fg=colour)
        failures += finding.level == "FAIL"
    return failures
