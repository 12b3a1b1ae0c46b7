"""Fleets that are given a new goal at each arrival, against the wall clock. In full, 45 minutes.

python benchmarks/throughput.py FOLDER [CASE ...] [--seconds 500] [--seed 0] [--stop-the-clock]

FOLDER holds the maps of the Moving AI Lab's MAPF benchmark. Each goal is drawn evenly from the free
cells, or from the places in the aisles, that are not at that moment some robot's goal.
"""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple
from unittest.mock import patch

import click
import numpy as np
import shapely
from report import header, row
from scipy.spatial import KDTree

from mrp_controller import Controller, ControllerSettings, Drive, State
from mrp_controller.warm_up import load_kernels
from mrp_core.scenario.cells import covering_boxes
from mrp_core.scenario.movingai import read_floor
from mrp_planner import Scenario, load_scenario
from mrp_sim import Disturbances
from mrp_sim.world import World
from mrp_traffic.planning.replanner import Replanner

PERIOD = 0.02
RHCR = {"random": 4.53, "room": 1.79, "warehouse": 3.21}  # goals a second, from a separate run
DISTURBANCES = Disturbances(
    min_delay=0.04, max_delay=0.04, position_noise=0.0005, occlusion_rate=0, start_offset=0
)


class Case(NamedTuple):
    """places: [P, 2] from which starts and goals are drawn."""

    label: str
    keys: dict[str, Any]
    places: np.ndarray
    count: int
    body: dict[str, float]
    goal_radius: float
    drive: Drive


def grid(name: str, count: int, folder: Path) -> Case:
    floor = read_floor(folder / f"{name}.map")[::-1]
    workspace = {
        "free": [{"box": [0, 0, *floor.shape[::-1]]}],
        "obstacles": [{"box": box} for box in covering_boxes(~floor).tolist()],
    }
    keys = {"safety_distance": 0.7, "workspace": workspace}
    places = np.argwhere(floor)[:, ::-1] + 0.5
    drive = Drive.for_speed(1.0, wheel_base=0.5, max_acceleration=4.0, command_timeout=0.1)
    return Case(f"`{name}`", keys, places, count, {"radius": 0.35, "max_speed": 1.0}, 0.05, drive)


def aisles(speed: float, _: Path) -> Case:
    """Two blocks of six racks, 10 m long, with aisles 1.3 m wide and gangways of 4 m."""
    rows, columns = 4 + 2.3 * np.arange(6), (4, 18)
    racks = [{"box": [x, y, x + 10, y + 1]} for x in columns for y in rows.tolist()]
    workspace = {"free": [{"box": [0, 0, 32, 20.5]}], "obstacles": racks}
    picks = [(x + along, y + 1.65) for x in columns for along in (1, 3, 5, 7, 9) for y in rows[:-1]]
    docks = [(x, y) for x in range(3, 30, 2) for y in (1, 19.5)]
    limits = {"max_acceleration": 0.5, "pose_error": 0.05, "command_timeout": 0.1}
    drive = Drive.for_speed(speed, wheel_base=0.5, **limits)
    keys = {"safety_distance": 1.2, "workspace": workspace}
    body = {"radius": 0.45, "max_speed": speed}
    places = np.array(picks + docks, float)
    return Case(f"Aisles, at {speed} m/s", keys, places, 12, body, 0.15, drive)


CASES: dict[str, Callable[[Path], Case]] = {
    "random": partial(grid, "random-32-32-10", 100),
    "room": partial(grid, "room-32-32-4", 50),
    "warehouse": partial(grid, "warehouse-10-20-10-2-1", 300),
    "wide": partial(grid, "random-64-64-10", 300),
    "aisles-0.8": partial(aisles, 0.8),
    "aisles-1.5": partial(aisles, 1.5),
}


@dataclass
class Figures:
    """Times are seconds. errors: of predicted arrivals, as shares of the trips' true times."""

    goals: int = 0
    refused: int = 0
    separation: float = math.inf
    clearance: float = math.inf
    stuck: set[str] = field(default_factory=set)
    steps: list[float] = field(default_factory=list)
    errors: list[float] = field(default_factory=list)


class Run:
    """The plant and the controller in one process, with planning on its second thread."""

    def __init__(self, case: Case, seed: int, *, real_time: bool, **settings: Any) -> None:
        self.figures, self._case, self._real_time = Figures(), case, real_time
        rng = np.random.default_rng(seed)
        self._taken = rng.choice(len(case.places), case.count, replace=False)
        self.scenario = scenario = self._scenario(case.places[self._taken].tolist())
        drives, count = [case.drive] * case.count, case.count
        poses = np.column_stack([scenario.starts, rng.uniform(-math.pi, math.pi, count)])
        self.world = World(scenario, poses, DISTURBANCES, np.ones(count), rng, drives)
        self.controller = Controller(
            scenario, ControllerSettings(**settings), drives=drives, background=real_time
        )
        self._promised = np.zeros((count, 2))
        self._rngs = rng.spawn(count)  # so that two versions are given much the same goals
        self.controller.start()
        for i in range(count):
            self._send(i)

    def _scenario(self, starts: list[list[float]]) -> Scenario:
        radius, body = self._case.goal_radius, self._case.body
        robots = [
            {"name": str(i), "start": xy, "goal": {"circle": [*xy, radius]}, **body}
            for i, xy in enumerate(starts)
        ]
        return load_scenario({**self._case.keys, "robots": robots})

    def _send(self, i: int) -> None:
        while (place := self._rngs[i].integers(len(self._case.places))) in self._taken:
            pass
        self._taken[i] = place
        self.controller.go_to(str(i), *self._case.places[place].tolist())

    def drive(self, seconds: float) -> Figures:
        """In real time, the plant keeps the last commands for as long as a step is late."""
        plant, began = self.world.plant, time.perf_counter() - self.world.plant.time
        while plant.time < seconds:
            commands, lasts = self.step(), PERIOD
            if self._real_time:
                time.sleep(max(began + plant.time + PERIOD - time.perf_counter(), 0.0))
                lasts = max(time.perf_counter() - began - plant.time, PERIOD / 2)
            self.world.advance(commands, lasts)
        return self.figures

    def step(self) -> np.ndarray:
        controller, figures, plant = self.controller, self.figures, self.world.plant
        seen, began = self.world.sight(), time.perf_counter()
        controller.observe_all(seen, plant.time)
        commands = controller.step(plant.time)
        figures.steps.append(time.perf_counter() - began)
        for event in controller.take_events():
            self._answer(event.kind, int(event.robot))
        xy = plant.poses[:, :2]
        figures.separation = min(figures.separation, KDTree(xy).query(xy, 2)[0][:, 1].min())
        if len(figures.steps) % 5 == 0:
            self._look_for_trouble(xy)
        return commands

    def _look_for_trouble(self, xy: np.ndarray) -> None:
        figures, walls, radius = self.figures, self.scenario.walls, self._case.body["radius"]
        points = shapely.points(xy)
        near = points[shapely.dwithin(walls, points, radius + min(figures.clearance, radius))]
        figures.clearance = (
            shapely.distance(walls, near).min(initial=radius + figures.clearance) - radius
        )
        reason = self.controller.reason
        if self.controller.state is State.BLOCKED or "stand" in reason or "cannot keep" in reason:
            figures.stuck.add(reason)

    def _answer(self, kind: str, i: int) -> None:
        controller, figures = self.controller, self.figures
        if kind == "accepted":
            self._promised[i] = controller.elapsed, controller.planned[i]
        elif kind == "arrived":
            (given, promised), true = self._promised[i], controller.arrivals[i]
            figures.errors.append(abs(promised - true) / max(true - given, 1.0))
        figures.goals += kind == "arrived"
        figures.refused += kind == "refused"
        if kind in ("arrived", "refused"):
            self._send(i)


@contextmanager
def planning_times() -> Iterator[list[float]]:
    """The wall-clock seconds of each job that plans new goals, whatever else is in it."""
    serve, seconds = Replanner.serve, []

    def timed(*arguments: Any) -> Any:
        began, outcome = time.perf_counter(), serve(*arguments)
        if any(request.goals for request in arguments[5]):
            seconds.append(time.perf_counter() - began)
        return outcome

    with patch.object(Replanner, "serve", timed):
        yield seconds


@click.command()
@click.argument("folder", type=click.Path(exists=True, path_type=Path))
@click.argument("cases", nargs=-1, type=click.Choice(list(CASES)))
@click.option("--seconds", default=500.0)
@click.option("--seed", default=0)
@click.option("--stop-the-clock", is_flag=True, help="While planning, so that a run repeats.")
def main(
    folder: Path, cases: tuple[str, ...], seconds: float, seed: int, stop_the_clock: bool
) -> None:
    """Print the fleet table of docs/benchmarks.md."""
    load_kernels()
    header(
        *("Floor", "Robots", "Run", "Goals a second", "RHCR", "Refused, stuck"),
        *("Least separation", "Least clearance", "Step, 99th percentile", "A goal's planning"),
        "Predicted arrival",
    )
    for name in cases or CASES:
        case = CASES[name](folder)
        with planning_times() as plannings:
            found = Run(case, seed, real_time=not stop_the_clock).drive(seconds)
        row(
            case.label,
            case.count,
            f"{seconds:.0f} s",
            f"{found.goals / seconds:.3g}",
            RHCR.get(name, ""),
            f"{found.refused}, {len(found.stuck)}",
            f"{found.separation / case.keys['safety_distance']:.1%}",
            f"{1e3 * found.clearance:.0f} mm",
            f"{1e3 * np.quantile(found.steps, 0.99):.1f} ms",
            f"{1e3 * np.median(plannings):.0f} ms",
            f"{np.median(found.errors):.1%}",
        )
        for reason in sorted(found.stuck)[:5]:
            click.echo(f"  {reason}", err=True)


if __name__ == "__main__":
    main()
