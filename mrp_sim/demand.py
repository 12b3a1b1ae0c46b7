"""The jobs that a simulation gives: those of a file, or drawn at a rate."""

import difflib
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mrp_core.errors import InputError
from mrp_core.files.csv_rows import Table, cell
from mrp_core.files.disk import read_text
from mrp_core.scenario.scenario import Scenario
from mrp_traffic.jobs.job import check_job

MAX_JOBS, LONGEST = 100_000, 7 * 86_400.0  # of one run, and its seconds

_MAX_BYTES = 20_000_000
_OPTIONAL = "robot", "id"


class PlannedJob(NamedTuple):
    """A job that is given `at` so many seconds into the run."""

    id: str
    at: float
    stations: tuple[str, ...]
    robot: str | None = None


@dataclass(frozen=True)
class Demand:
    """These `jobs`, or else so many an hour as `rate`, each between two stations drawn at random.

    duration: seconds after which the run ends, though jobs are open. A rate needs it.
    """

    jobs: Sequence[PlannedJob] = ()
    rate: float = 0.0
    duration: float = math.inf

    def check(self, scenario: Scenario) -> None:
        """Raise InputError unless the scenario can have these jobs."""
        if self.rate and len(_working_stations(scenario)) < 2:
            raise InputError(
                f"{scenario.source}: stations: jobs at a rate need two that are not for parking"
            )
        if self.rate and not self.rate * self.duration / 3600 <= MAX_JOBS:
            raise InputError(f"the rate and the duration give over the limit of {MAX_JOBS:,} jobs")
        for job in self.jobs:
            try:
                check_job(scenario, job.stations, job.robot, job.id)
            except InputError as error:
                raise InputError(f"job {job.id}: {error}") from None

    def drawn(self, scenario: Scenario, rng: np.random.Generator) -> list[PlannedJob]:
        """The jobs of one run. Those at a rate come as a Poisson process."""
        if not self.rate:
            return list(self.jobs)
        names = _working_stations(scenario)
        times = np.sort(
            rng.uniform(0, self.duration, rng.poisson(self.rate * self.duration / 3600))
        )
        pairs = (rng.choice(len(names), 2, replace=False) for _ in times)
        return [
            PlannedJob(str(k + 1), at, (names[a], names[b]))
            for k, (at, (a, b)) in enumerate(zip(times.tolist(), pairs, strict=True))
        ]


def read_jobs(path: Path, scenario: Scenario) -> list[PlannedJob]:
    """Those of a CSV file, in its order. Raises InputError, which names the line."""
    wanted = "has no header with the columns at and stations"
    table = Table(path, read_text(path, _MAX_BYTES), [{"at", "stations"}], wanted)
    for name in set(table.names) - {"at", "stations", *_OPTIONAL}:  # others may hold notes
        if close := difflib.get_close_matches(name, set(_OPTIONAL) - set(table.names), 1, 0.75):
            raise table.error(table.line, f"unknown column {name!r}; did you mean {close[0]}?")
    if not (jobs := list(_jobs(table, scenario))):
        raise table.error(table.line, "no jobs follow the header")
    return jobs


def _jobs(table: Table, scenario: Scenario) -> Iterator[PlannedJob]:
    names = ["at", "stations", *(name for name in _OPTIONAL if name in table.names)]
    columns, known = dict(zip(names, table.columns(names), strict=True)), dict[str, PlannedJob]()
    for count, row in enumerate(table.rows, 1):
        table.check_width(row)
        cells = {name: cell(row, k) for name, k in columns.items()}
        at = table.number(row, columns["at"])
        stations, robot = tuple(cells["stations"].split()), cells.get("robot") or None
        job = PlannedJob(cells.get("id", str(count)), at, stations, robot)
        try:
            if count > MAX_JOBS:
                raise InputError(f"is over the limit of {MAX_JOBS:,} jobs")
            if not 0 <= at <= LONGEST:
                raise InputError(f"at: must be from 0 to {LONGEST:,.0f} seconds")
            check_job(scenario, stations, robot, job.id)
            if known.setdefault(job.id, job)[2:] != job[2:]:
                raise InputError(f"id: {job.id!r} is that of another job")
        except InputError as error:
            raise table.error(row[0], error) from None
        if known[job.id] is job:
            yield job


def _working_stations(scenario: Scenario) -> list[str]:
    return [name for name, station in scenario.stations.items() if not station.parking]
