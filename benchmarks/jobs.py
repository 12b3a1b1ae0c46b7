"""Jobs in the depot example, and closures among 100 robots. In full, 45 minutes of one core.

python benchmarks/jobs.py shift [--hours 8] [--rate 750] [--control-rate 50]
python benchmarks/jobs.py assignment [--hours 0.5] [--seed 0]
python benchmarks/jobs.py closures FOLDER [--count 12]

FOLDER holds `random-32-32-10.map` of the Moving AI Lab's MAPF benchmark.
"""

import time
from collections import deque
from pathlib import Path

import click
import numpy as np
import psutil
import shapely
from report import header, row
from throughput import CASES, Run

from mrp_controller import ControllerSettings
from mrp_controller.warm_up import load_kernels
from mrp_core.files.disk import share_directory
from mrp_core.geometry.plane import length
from mrp_core.lab import load_lab
from mrp_planner import load_scenario, solve
from mrp_sim import Demand, Disturbances, Experiment, Outcome, PlannedJob, Trial

CHANGES = Disturbances(closure=60, closure_gap=600, absence=120, absence_gap=420)
HALF_SIDE = 1.5  # metres, of a closure


def depot(demand: Demand | None, disturbances: Disturbances, rate: float = 50.0) -> Experiment:
    scenario = load_scenario("depot")
    drives = load_lab(share_directory() / "config" / "lab" / "depot.yaml").drives(scenario)
    *_, last = solve(scenario, budget=1)
    load_kernels(scenario)
    keys = {"disturbances": disturbances, "settings": ControllerSettings(rate=rate)}
    return Experiment(last.policy, drives=drives, demand=demand, keep=60, **keys)


def job_times(outcome: Outcome) -> np.ndarray:
    """Of each job that was done, from when it was given."""
    return np.array([job.ended - job.given for job in outcome.shift.jobs if job.state == "done"])


def done_by(experiment: Experiment, jobs: list[PlannedJob], seconds: float, *, naive: bool) -> int:
    """How many are done in that time. If `naive`, the oldest goes to the nearest idle robot."""
    trial, due = Trial(experiment), deque(jobs)
    controller, plant, scenario = trial.controller, trial.world.plant, experiment.policy.scenario
    while plant.time < seconds:
        while due and due[0].at <= plant.time:
            name = None
            if naive:
                busy = [job.wanted for job in controller.jobs.open.values()]
                distances = length(plant.poses[:, :2] - scenario.stations[due[0].stations[0]].at)
                distances[np.isin(scenario.names, busy)] = np.inf
                if np.isinf(distances).all():
                    break
                name = scenario.names[distances.argmin()]
            controller.jobs.add(due.popleft().stations, name)
        trial.step()
    return sum(job.state == "done" for job in controller.jobs.latest(len(jobs)))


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

    began = time.process_time()
    outcome = experiment.run(seed, watch=watch)
    speed, jobs = outcome.shift.seconds / (time.process_time() - began), outcome.shift.jobs
    ages = [outcome.shift.seconds - job.given for job in jobs if job.is_open]
    header(f"A shift of {hours:g} hours", "Measured")
    ended = len(job_times(outcome)), sum(job.state == "failed" for job in jobs)
    row("Jobs given, done and failed", "{:,}, {:,} and {:,}".format(len(jobs), *ended))
    row("Still open, and the age of the oldest", f"{len(ages)}, {max(ages, default=0):.0f} s")
    row(
        "Time of a job: median, longest",
        "{:.0f} s, {:.0f} s".format(*np.quantile(job_times(outcome), [0.5, 1])),
    )
    rooms = f"{1e3 * outcome.min_gap:.0f} mm, {1e3 * outcome.min_clearance:.0f} mm"
    row("Least gap between bodies, and to a wall", rooms)
    broken = (f"{rule}: {seconds:.1f} s" for rule, seconds in outcome.zone_faults.items())
    row("Time in breach of a zone's rule", "; ".join(broken) or "none")
    row("Memory after each hour", ", ".join(f"{size:.0f}" for size in memory) + " MB")
    row("Simulated seconds for each of processor time", f"{speed:.1f}")
    for reason in [outcome.reason, *(job.reason for job in jobs if job.state == "failed")]:
        click.echo(f"  {reason}", err=True)


@main.command()
@click.option("--hours", default=0.5)
@click.option("--seed", default=0)
def assignment(hours: float, seed: int) -> None:
    """Both rules, on the same jobs, which come faster than either can do them."""
    experiment = depot(None, Disturbances())
    demand, rng = Demand(rate=1800, duration=3600 * hours), np.random.default_rng(seed)
    jobs = demand.drawn(experiment.policy.scenario, rng)
    header("Rule", "Jobs an hour")
    for name, naive in (("mrp's", False), ("The oldest job to the nearest idle robot", True)):
        row(name, f"{done_by(experiment, jobs, demand.duration, naive=naive) / hours:,.0f}")


@main.command()
@click.argument("folder", type=click.Path(exists=True, path_type=Path))
@click.option("--count", default=12)
def closures(folder: Path, count: int) -> None:
    """Against the wall clock. Each closure is where the most routes go, clear of every goal."""
    load_kernels()
    case, rng = CASES["random"](folder), np.random.default_rng(0)
    run = Run(case, 0, real_time=True)
    controller, plant, delays, moving = run.controller, run.world.plant, [], case.count

    def routes() -> np.ndarray:
        """One that ends short of its goal counts as going everywhere."""
        lines = [shapely.linestrings(np.r_[p.xy, p.xy[-1:] + 1e-6]) for p in controller.plan.paths]
        return np.where(np.isfinite(controller.plan.times), lines, controller.scenario.floor)

    for k in range(count):
        run.drive(plant.time + 8)
        middles = shapely.points(case.places[rng.integers(len(case.places), size=200)])
        areas = shapely.buffer(middles, HALF_SIDE, cap_style="square")
        ends = shapely.geometrycollections(controller.goals)
        areas = areas[shapely.distance(areas, ends) > 0.9]
        area = areas[shapely.intersects(areas[:, None], routes()).sum(axis=1).argmax()]
        is_clear = shapely.distance(area, shapely.points(plant.poses[:, :2])) > 1.0
        crossing, began = is_clear & shapely.intersects(area, routes()), time.perf_counter()
        controller.close_area("pallet", {"box": area.bounds})
        while crossing.any() and time.perf_counter() < began + 5:
            run.drive(plant.time + 0.1)
            moving = min(moving, int((abs(plant.wheel_speeds).max(axis=1) > 0.05).sum()))
            still = crossing & shapely.intersects(area, routes())
            delays += [time.perf_counter() - began] * int((crossing & ~still).sum())
            crossing = still
        for i in np.flatnonzero(crossing):
            delays.append(np.inf)
            click.echo(f"  closure {k}: {controller.fleet.robots[i].reason}", err=True)
        run.drive(plant.time + 2)
        controller.open_area("pallet")
    header(
        *("Closures", "Routes that crossed one", "New route: median", "The latest"),
        *("Fewest robots moving", "Least separation"),
        keys=0,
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
