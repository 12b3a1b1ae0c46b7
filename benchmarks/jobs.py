"""Jobs in the depot example, and closures among 100 robots. In full, 45 minutes of one core.

python benchmarks/jobs.py shift [--hours 8] [--rate 750] [--control-rate 50]
python benchmarks/jobs.py assignment [--hours 0.5] [--seed 0]
python benchmarks/jobs.py closures FOLDER [--count 12]

FOLDER holds `random-32-32-10.map` of the Moving AI Lab's MAPF benchmark.
"""

import time
from contextlib import nullcontext
from pathlib import Path
from unittest.mock import patch

import click
import numpy as np
import psutil
import shapely
from report import header, row
from throughput import CASES, Run

from mrp_controller import ControllerSettings
from mrp_controller.warm_up import load_kernels
from mrp_core.files.disk import share_directory
from mrp_core.lab import load_lab
from mrp_planner import load_scenario, solve
from mrp_sim import Demand, Disturbances, Experiment, Outcome
from mrp_traffic.jobs.dispatcher import JobDispatcher
from mrp_traffic.vehicle import positions

CHANGES = Disturbances(closure=60, closure_gap=600, absence=120, absence_gap=420)
HALF_SIDE = 1.5  # metres, of a closure


def depot(demand: Demand, disturbances: Disturbances, rate: float = 50.0) -> Experiment:
    scenario = load_scenario("depot")
    drives = load_lab(share_directory() / "config" / "lab" / "depot.yaml").drives(scenario)
    *_, last = solve(scenario, budget=1)
    load_kernels(scenario)
    keys = {"disturbances": disturbances, "settings": ControllerSettings(rate=rate)}
    return Experiment(last.policy, drives=drives, demand=demand, keep=60, **keys)


def job_times(outcome: Outcome) -> np.ndarray:
    """Of each job that was done, from when it was given."""
    return np.array([job.ended - job.given for job in outcome.shift.jobs if job.state == "done"])


def oldest_to_nearest(self: JobDispatcher, times: np.ndarray) -> None:
    """In place of `JobDispatcher._assign`. Nearest is by travel time, which is the kinder."""
    able = ~self._fleet.trouble.immobilised & [duty.job is None for duty in self.duties]
    for job in [job for job in self._board.open.values() if job.state == "waiting"]:
        if able.any():
            i = int(np.where(able, times[:, self._station_of(job)], np.inf).argmin())
            self._board.put(job, state="assigned", robot=self._fleet.names[i])
            self._begin_leg(i, job.id)
            able[i] = False


@click.group()
def main() -> None:
    """Print the tables of jobs in docs/benchmarks.md."""


@main.command()
@click.option("--hours", default=8.0)
@click.option("--rate", default=750.0, help="Jobs an hour.")
@click.option("--control-rate", default=50.0)
@click.option("--seed", default=0)
def shift(hours: float, rate: float, control_rate: float, seed: int) -> None:
    """A long run, with closures and absences."""
    experiment = depot(Demand(rate=rate, duration=3600 * hours), CHANGES, control_rate)
    memory: list[float] = []

    def watch(seconds: float) -> bool:
        if seconds >= 3600 * (len(memory) + 1) - 1:
            memory.append(psutil.Process().memory_info().rss / 1e6)
            click.echo(f"hour {len(memory)}: {memory[-1]:.0f} MB", err=True)
        return True

    began = time.perf_counter()
    outcome = experiment.run(seed, watch=watch)
    speed, jobs = outcome.shift.seconds / (time.perf_counter() - began), outcome.shift.jobs
    ages = [outcome.shift.seconds - job.given for job in jobs if job.is_open]
    header(
        *("Hours", "Given", "Done", "Failed", "Open, and the oldest", "Job time, median and most"),
        *("Least gap", "Least clearance", "Zones broken", "Memory by the hour", "Times real time"),
    )
    row(
        f"{outcome.shift.seconds / 3600:.1f}",
        *(f"{len(jobs):,}", f"{len(job_times(outcome)):,}"),
        sum(job.state == "failed" for job in jobs),
        f"{len(ages)}, {max(ages, default=0):.0f} s",
        f"{np.median(job_times(outcome)):.0f} s, {job_times(outcome).max():.0f} s",
        *(f"{1e3 * length:.0f} mm" for length in (outcome.min_gap, outcome.min_clearance)),
        outcome.zone_faults or "none",
        ", ".join(f"{size:.0f}" for size in memory) + " MB",
        f"{speed:.1f}",
    )
    for reason in [outcome.reason, *(job.reason for job in jobs if job.state == "failed")]:
        click.echo(f"  {reason}", err=True)


@main.command()
@click.option("--hours", default=0.5)
@click.option("--seed", default=0)
def assignment(hours: float, seed: int) -> None:
    """Both rules, on the same jobs, which come faster than either can do them."""
    experiment = depot(Demand(rate=1800, duration=3600 * hours), Disturbances())
    header("Rule", "Jobs an hour", "Job time, median and most")
    for name, rule in (
        ("mrp's", nullcontext()),
        ("Oldest to nearest", patch.object(JobDispatcher, "_assign", oldest_to_nearest)),
    ):
        with rule:
            times = job_times(experiment.run(seed))
        row(name, f"{len(times) / hours:.0f}", f"{np.median(times):.0f} s, {times.max():.0f} s")


@main.command()
@click.argument("folder", type=click.Path(exists=True, path_type=Path))
@click.option("--count", default=12)
def closures(folder: Path, count: int) -> None:
    """Against the wall clock. Each closure is where the most routes go, clear of every goal."""
    load_kernels()
    case, rng = CASES["random"](folder), np.random.default_rng(0)
    run = Run(case, 0, real_time=True)
    fleet, plant, delays, moving = run.controller._fleet, run.world.plant, [], case.count

    def routes() -> np.ndarray:
        spans = (fleet.routes.span(i, k) for i, k in enumerate(fleet.authorities["reached"]))
        return np.array([shapely.multipoints(positions(fleet.routes.waypoints[s])) for s in spans])

    for k in range(count):
        run.drive(plant.time + 8)
        middles = shapely.points(case.places[rng.integers(len(case.places), size=200)])
        areas = shapely.buffer(middles, HALF_SIDE, cap_style="square")
        ends = shapely.multipoints(fleet.destinations)
        areas = areas[shapely.distance(areas, ends) > 0.9]
        area = areas[shapely.intersects(areas[:, None], routes()).sum(axis=1).argmax()]
        is_clear = shapely.distance(area, shapely.points(plant.poses[:, :2])) > 1.0
        crossing, began = is_clear & shapely.intersects(area, routes()), time.perf_counter()
        run.controller.close_area("pallet", {"box": area.bounds})
        while crossing.any() and time.perf_counter() < began + 5:
            run.drive(plant.time + 0.05)
            moving = min(moving, int((abs(plant.wheel_speeds).max(axis=1) > 0.05).sum()))
            still = crossing & (shapely.intersects(area, routes()) | fleet.stranded)
            delays += [time.perf_counter() - began] * int((crossing & ~still).sum())
            crossing = still
        for i in np.flatnonzero(crossing):
            delays.append(np.inf)
            click.echo(f"  closure {k}: {run.controller.fleet.robots[i].reason}", err=True)
        run.drive(plant.time + 2)
        run.controller.open_area("pallet")
    header(
        *("Closures", "Routes that crossed one", "New route: median", "The latest"),
        *("Fewest robots moving", "Least separation"),
    )
    share = run.figures.separation / case.keys["safety_distance"]
    row(
        count,
        len(delays),
        f"{np.median(delays):.2f} s",
        f"{max(delays):.2f} s",
        moving,
        f"{share:.1%}",
    )


if __name__ == "__main__":
    main()
