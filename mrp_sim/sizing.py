"""Sizing a fleet: teams of other sizes, and the figures by which they are compared."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely

from mrp_core.errors import InputError
from mrp_core.geometry.plane import length
from mrp_core.scenario.load import placement_faults
from mrp_core.scenario.scenario import Scenario
from mrp_core.table import table
from mrp_sim.shift import ACTIVITIES
from mrp_traffic.goal import moved_to


def team_of(scenario: Scenario, size: int) -> Scenario:
    """Its first so many robots; or all, and copies of the last that start at parking stations."""
    robots, last, names = list(scenario.robots[:size]), scenario.robots[-1], set(scenario.names)
    taken = [*scenario.starts, *shapely.get_coordinates(shapely.centroid(scenario.goals))]
    for name, station in scenario.stations.items():
        is_free = (
            length(np.subtract(taken, station.at)) >= scenario.least_separations[-1, -1]
        ).all()
        if len(robots) < size and station.parking and is_free and name not in names:
            keys = {"name": name, "start": station.at, "goal": moved_to(last.goal, *station.at)}
            if station.heading_deg is not None:
                keys["start_heading_deg"] = station.heading_deg
            free = dict.fromkeys(("region", "heading_deg", "goal_heading_deg"))
            copy = last.model_copy(update=keys | free)
            if not any(placement_faults(scenario.with_robots([*robots, copy]))):
                robots.append(copy)
                taken.append(np.array(station.at))
    if len(robots) < size:
        raise InputError(
            f"--robots: {scenario.name} has room for {len(robots)}; for {size}, add robots or "
            "stations with parking: true"
        )
    return scenario.with_robots(robots)


def figures(names: Sequence[str], runs: Sequence[dict[str, Any]]) -> dict[str, Any]:
    """One team's entry in `teams` of the simulation file, over all its `runs`."""
    jobs = [job for run in runs for job in run["jobs"]]
    done = [job for job in jobs if job["done"] is not None]
    hours = sum(run["seconds"] for run in runs) / 3600
    activity = np.sum([run["activity"] for run in runs], axis=0)
    waits = defaultdict[tuple[float, float], float](float)
    for x, y, seconds in (wait for run in runs for wait in run["waits"]):
        waits[x, y] += seconds / hours
    return {
        "robots": list(names),
        "given": len(jobs),
        "done": len(done),
        "failed": sum(job["state"] == "failed" for job in jobs),
        "jobs_an_hour": round(len(done) / hours, 1),
        "wait": _spread([job["begun"] - job["given"] for job in done]),
        "time": _spread([job["done"] - job["given"] for job in done]),
        "shares": (activity / activity.sum(axis=1, keepdims=True)).round(4).tolist(),
        "cell": runs[0]["cell"],
        "waits": [[x, y, round(seconds, 2)] for (x, y), seconds in waits.items()],
    }


def sizing_table(teams: Sequence[dict[str, Any]]) -> str:
    """A row for each team's `figures`."""

    def seconds(spread: list[float] | None) -> str:
        return f"{spread[0]:,.0f} / {spread[1]:,.0f}" if spread else ""

    rows = [
        [
            f"{len(team['robots']):,}",
            f"{team['done']:,} of {team['given']:,}",
            f"{team['jobs_an_hour']:,.0f}",
            *map(seconds, (team["wait"], team["time"])),
            *(f"{share:.0%}" for share in np.mean(team["shares"], axis=0)[:-1]),
        ]
        for team in teams
    ]
    header = ["robots", "jobs done", "an hour", "wait", "job time", *ACTIVITIES[:-1]]
    title = (
        "Jobs. Times are the median and the 95th percentile, in seconds from when each was given"
    )
    return f"{title}\n{table(header, rows)}"


def _spread(seconds: list[float]) -> list[float] | None:
    """The median, the 95th percentile and the most."""
    return np.quantile(seconds, [0.5, 0.95, 1.0]).round(2).tolist() if seconds else None
