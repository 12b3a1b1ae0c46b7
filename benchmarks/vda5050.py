"""Virtual VDA 5050 vehicles with endless goals, through a broker that is restarted halfway.

python benchmarks/vda5050.py MAP NODE_MODULES [--vehicles 100] [--seconds 600]

MAP is a map of the Moving AI Lab's benchmark. NODE_MODULES holds npm's vda-5050-lib 1.4.0, whose
vehicles these are. It needs node and mosquitto. Distances are from the vehicles' own positions.
"""

import json
import os
import socket
import subprocess
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import Any

import click
import numpy as np
import shapely
from report import header, row
from scipy.spatial.distance import pdist
from throughput import Case, grid

from mrp_controller import Controller
from mrp_controller.followers.vda5050.broker import Broker
from mrp_controller.warm_up import load_kernels
from mrp_core.lab import Lab, load_lab
from mrp_planner import load_scenario

PERIOD = 0.05
OUTAGE = 5.0  # seconds


@contextmanager
def running(*command: Any, **options: Any) -> Iterator["subprocess.Popen[bytes]"]:
    with subprocess.Popen(list(map(str, command)), **options) as process:
        try:
            yield process
        finally:
            process.kill()


def write_lab(folder: Path, case: Case, rng: np.random.Generator, each: Any, **keys: Any) -> Lab:
    """A lab on the floor of `case`, with random trips. `each` gives robot i's lab keys."""
    starts, goals = (rng.permutation(case.places)[: case.count].tolist() for _ in range(2))
    robots = [
        {"name": f"r{i}", **case.body, "start": start, "goal": {"circle": [*goal, 0.15]}}
        for i, (start, goal) in enumerate(zip(starts, goals, strict=True))
    ]
    (folder / "floor.yaml").write_text(json.dumps({**case.keys, "robots": robots}))
    entries = {f"r{i}": each(i) for i in range(case.count)}
    (folder / "lab.yaml").write_text(
        json.dumps({"scenario": "floor.yaml", "robots": entries, **keys})
    )
    return load_lab(folder / "lab.yaml")


@click.command()
@click.argument("floor", type=click.Path(exists=True, path_type=Path))
@click.argument("modules", type=click.Path(exists=True, path_type=Path))
@click.option("--vehicles", default=100)
@click.option("--seconds", default=600.0)
def main(floor: Path, modules: Path, vehicles: int, seconds: float) -> None:
    """Print the VDA 5050 row of docs/benchmarks.md."""
    load_kernels()
    case, rng = grid(floor.stem, vehicles, floor.parent), np.random.default_rng(0)
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]

    def vehicle(i: int) -> dict[str, Any]:
        keys = {"manufacturer": "sim", "serial": f"agv{i}", "map": "local", "error": 0.03}
        return {"vda5050": keys}

    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        lab = write_lab(folder, case, rng, vehicle, mqtt={"host": "127.0.0.1", "port": port})
        scenario, mosquitto = load_scenario(lab.scenario), ("mosquitto", "-p", port)
        server = stack.enter_context(running(*mosquitto, stderr=subprocess.DEVNULL))
        time.sleep(1)
        script, env = Path(__file__).with_name("virtual_vehicles.js"), {"NODE_PATH": str(modules)}
        command = "node", script, port, scenario.starts.tolist()
        node = stack.enter_context(running(*command, stdout=subprocess.PIPE, env=os.environ | env))
        lines: list[bytes] = []
        threading.Thread(target=lines.extend, args=(node.stdout,), daemon=True).start()
        broker = stack.enter_context(closing(Broker(lab, scenario)))
        drives = lab.drives(scenario)
        controller = Controller(scenario, drives=drives, links=broker.links, background=True)
        goals = dict(zip(scenario.names, (r.goal.circle[:2] for r in scenario.robots), strict=True))
        for name, goal in goals.items():
            controller.go_to(name, *goal)
        controller.start()
        arrivals: dict[str, list[float]] = {name: [0.0] for name in goals}
        began, processor, restart = time.monotonic(), time.process_time(), seconds / 2
        while (now := time.monotonic() - began) < seconds:
            for name, pose in broker.read(now).items():
                controller.observe(name, *pose, now)
            controller.step(now)
            for event in controller.take_events():
                arrivals[event.robot] += [now] * (event.kind == "arrived")
                if event.kind in ("arrived", "refused"):
                    free = sorted(set(map(tuple, case.places.tolist())) - set(goals.values()))
                    goals[event.robot] = free[rng.integers(len(free))]
                    controller.go_to(event.robot, *goals[event.robot])
            if now > restart + OUTAGE:
                server = stack.enter_context(running(*mosquitto, stderr=subprocess.DEVNULL))
                restart = np.inf
            elif now > restart:
                server.kill()
            time.sleep(PERIOD - (time.monotonic() - began) % PERIOD)
        processor, state = time.process_time() - processor, controller.reason
        xy = np.array([json.loads(line) for line in lines.copy()])

    clearance = shapely.distance(scenario.walls, shapely.points(xy[::2])).min() - scenario.radii[0]
    columns = "Goals a second", "Longest trip", "Refused orders", "Least separation"
    header("Vehicles", *columns, "Least clearance", "mrp's processor")
    row(
        vehicles,
        f"{sum(len(times) - 1 for times in arrivals.values()) / seconds:.2f}",
        f"{max(np.diff([*times, seconds]).max() for times in arrivals.values()):.0f} s",
        sum(link.refusals for link in broker.links.values()),
        f"{min(pdist(frame).min() for frame in xy) / scenario.safety_distance:.1%}",
        f"{1e3 * clearance:.0f} mm",
        f"{processor / seconds:.0%} of a core",
    )
    click.echo(state, err=True)


if __name__ == "__main__":
    main()
