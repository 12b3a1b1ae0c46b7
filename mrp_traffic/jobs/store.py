"""The job store: an SQLite file with every job, the closures, and the robots that have left.

Each change is on the disk before anyone is told of it.
"""

import json
import os
import sqlite3
import weakref
from collections.abc import Sequence
from dataclasses import astuple
from typing import Any

from mrp_core.errors import InputError, MrpError
from mrp_core.scenario.shapes import Shape
from mrp_traffic.jobs.job import Job

FORMAT = 1

_APPLICATION = 0x6D72706A  # "mrpj"
_COLUMNS = "id, stations, wanted, given, state, robot, visited, begun, ended, reason"
_TABLES = f"""
BEGIN;
CREATE TABLE jobs (
    number INTEGER PRIMARY KEY, id TEXT NOT NULL UNIQUE, stations TEXT NOT NULL, wanted TEXT,
    given REAL NOT NULL, state TEXT NOT NULL, robot TEXT, visited INTEGER NOT NULL, begun REAL,
    ended REAL, reason TEXT NOT NULL
);
CREATE TABLE closures (name TEXT PRIMARY KEY, shape TEXT NOT NULL);
CREATE TABLE robots_left (name TEXT PRIMARY KEY);
PRAGMA application_id = {_APPLICATION};
PRAGMA user_version = {FORMAT};
COMMIT;
"""


class StoreError(MrpError):
    """The store cannot be written, so the change has not been made."""


class JobStore:
    """Opens or makes the file at `path`, which no other run can then use. Raises InputError.

    Without a path it is a temporary file, so that jobs which have ended still take no memory.
    """

    def __init__(self, path: str | os.PathLike[str] | None = None) -> None:
        self.name = "the job store" if path is None else str(path)
        try:
            self._db = db = sqlite3.connect(
                "" if path is None else os.path.abspath(path),
                timeout=0.5,
                isolation_level=None,
                check_same_thread=False,
            )
            self.close = weakref.finalize(self, db.close)
            self._open()
        except (sqlite3.Error, OSError, ValueError) as error:
            cause = "another run is using it" if "locked" in str(error) else error
            raise InputError(f"{self.name}: cannot be opened as a job store: {cause}") from None

    def _open(self) -> None:
        db = self._db
        db.execute("PRAGMA locking_mode = EXCLUSIVE")
        kind, version, tables = (
            db.execute(query).fetchone()[0]
            for query in ("PRAGMA application_id", "PRAGMA user_version", "PRAGMA schema_version")
        )
        if kind != _APPLICATION and (kind or tables):
            raise ValueError("it is another program's database")
        if version > FORMAT:
            raise ValueError(f"its format is {version}, and this mrp reads {FORMAT}; upgrade mrp")
        # The log of a run that was killed lies beside the file, and is taken in here.
        db.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL")
        db.executescript("BEGIN EXCLUSIVE; COMMIT" if kind else _TABLES)
        self.open_jobs(), self.closures(), self.robots_left()  # so that damage is told of now

    def save(self, job: Job) -> None:
        """Add the job, or replace the one that has its id."""
        values = job.id, " ".join(job.stations), *astuple(job)[2:]
        marks = ", ".join(f"?{k + 1}" for k in range(len(values)))
        self._write(
            f"INSERT INTO jobs ({_COLUMNS}) VALUES ({marks}) "
            f"ON CONFLICT (id) DO UPDATE SET ({_COLUMNS}) = ({marks})",
            values,
        )

    def job(self, job_id: str) -> Job | None:
        """The one with this id."""
        return next(iter(self._jobs("id = ?", job_id.encode(errors="replace").decode())), None)

    def open_jobs(self) -> list[Job]:
        """Those that have not ended, oldest first."""
        return self._jobs("state IN ('waiting', 'assigned') ORDER BY number")

    def latest(self, count: int) -> list[Job]:
        """The last so many that were given, oldest first."""
        return self._jobs("1 ORDER BY number DESC LIMIT ?", count)[::-1]

    def new_id(self) -> str:
        """One that no job has."""
        number = self._db.execute("SELECT ifnull(max(number), 0) + 1 FROM jobs").fetchone()[0]
        while self.job(f"job-{number}"):
            number += 1
        return f"job-{number}"

    def closures(self) -> dict[str, Shape]:
        """By name."""
        rows = self._db.execute("SELECT name, shape FROM closures")
        return {name: Shape.model_validate(json.loads(text)) for name, text in rows}

    def set_closure(self, name: str, shape: Shape | None) -> None:
        """Add one, or with None remove it."""
        if shape:
            text = shape.model_dump_json(exclude_none=True)
            self._write("REPLACE INTO closures VALUES (?, ?)", (name, text))
        else:
            self._write("DELETE FROM closures WHERE name = ?", (name,))

    def robots_left(self) -> list[str]:
        """Their names."""
        return [name for (name,) in self._db.execute("SELECT name FROM robots_left")]

    def set_left(self, name: str, has_left: bool) -> None:
        """Note that a robot has left, or has joined again."""
        add = "REPLACE INTO robots_left VALUES (?)"
        remove = "DELETE FROM robots_left WHERE name = ?"
        self._write(add if has_left else remove, (name,))

    def _jobs(self, condition: str, *values: Any) -> list[Job]:
        rows = self._db.execute(f"SELECT {_COLUMNS} FROM jobs WHERE {condition}", values)
        return [Job(row[0], tuple(row[1].split()), *row[2:]) for row in rows]

    def _write(self, statement: str, values: Sequence[Any]) -> None:
        try:
            self._db.execute(statement, values)
        except sqlite3.Error as error:
            raise StoreError(f"{self.name}: cannot be written: {error}") from None
