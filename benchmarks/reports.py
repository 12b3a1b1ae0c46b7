"""How long pictures and reports take, and how much the markers send.

python benchmarks/reports.py PLAN.json ...      files from `mrp plan --json`
python benchmarks/reports.py --runs RUNS.json   a file from `mrp simulate --json`, made 100,000 long
"""

import json
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import click
import numpy as np
from rclpy.serialization import serialize_message
from report import header, row

from mrp_ros.followed_plan import to_followed
from mrp_viz.figures.gif import save_gif
from mrp_viz.figures.sheets import plan_figure
from mrp_viz.figures.style import save_figure
from mrp_viz.markers.scene import Scene
from mrp_viz.markers.stream import MarkerStream
from mrp_viz.report.contents import Report
from mrp_viz.report.page import page
from mrp_viz.report.read import read_report

MARKER_SECONDS = 10.0


def cost(write: Callable[[Path], object], path: Path) -> str:
    began = time.perf_counter()
    write(path)
    return f"{time.perf_counter() - began:.1f} s, {path.stat().st_size / 1e6:.2f} MB"


def page_cost(source: Path, folder: Path) -> str:
    return cost(lambda path: path.write_text(page(read_report(source)), "utf-8"), folder / "a.html")


def marker_rate(report: Report) -> str:
    """Bytes a second, while the team drives the start of its plan."""
    motion = report.subject
    assert report.front and motion
    scene, stream, sent = Scene(report.scenario), MarkerStream(), 0
    scene.hear_plan(to_followed(report.front.plans[report.front.chosen], report.scenario.names))
    for t in np.arange(0, MARKER_SECONDS, 0.1).tolist():
        poses = np.c_[motion.team.at(t), motion.headings_at(t)].tolist()
        for name, (x, y, heading) in zip(report.scenario.names, poses, strict=True):
            scene.hear_pose(name, (x, y, heading), t)
        if array := stream.array(scene.still(), scene.moving(t), t):
            sent += len(serialize_message(array))
    return f"{sent / MARKER_SECONDS / 1e3:.0f} kB/s"


def measure(source: Path, folder: Path) -> None:
    report = read_report(source)
    scenario, front, motion = report.scenario, report.front, report.subject
    assert front and motion

    def picture(path: Path) -> None:
        save_figure(plan_figure(scenario, front.times, front.chosen, front.plans), path)

    row(
        f"`{scenario.name}`",
        f"{len(scenario.robots):,}",
        len(front.times),
        cost(picture, folder / "a.png"),
        page_cost(source, folder),
        cost(lambda path: save_gif(motion, path), folder / "a.gif"),
        marker_rate(report),
    )


@click.command(help=__doc__)
@click.argument("plans", nargs=-1, type=click.Path(exists=True, path_type=Path))
@click.option("--runs", type=click.Path(exists=True, path_type=Path))
def main(plans: tuple[Path, ...], runs: Path | None) -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        header("Plan", "Robots", "Options", "Picture", "Page", "GIF", "Markers")
        for source in plans:
            measure(source, folder)
        if runs:
            document = json.loads(runs.read_text("utf-8"))
            bare = [run | {"trajectory": None} for run in document["runs"]]
            document["runs"] = [bare[k % len(bare)] for k in range(100_000)]
            (source := folder / "runs.json").write_text(json.dumps(document), "utf-8")
            robots = len(document["robots"])
            row("100,000 runs", robots, "", "", page_cost(source, folder), "", "")


if __name__ == "__main__":
    main()
