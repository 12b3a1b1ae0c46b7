"""Real `dask scheduler` and `dask worker` processes, on loopback."""

import json
import os
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import psutil
import pytest
from ros.isolation import isolated

ROOT = Path(__file__).parents[2]
LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")


def alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() != psutil.STATUS_ZOMBIE


class Dask:
    """Starts processes in `folder`, and kills them all when the test ends."""

    def __init__(self, folder):
        self.folder, self.processes = folder, []

    def start_scheduler(self, *options):
        file = self.folder / "scheduler.json"
        self.scheduler = self.python(
            "-m", "dask", "scheduler", *LOOPBACK, "--port", 0, "--scheduler-file", file, *options
        )
        self.wait(lambda: file.exists() and file.read_text().endswith("}"))
        self.address = json.loads(file.read_text())["address"]

    def worker(self, first_on_path=ROOT):
        options = ("--nthreads", 1, "--no-nanny")
        return self.python(
            "-m", "dask", "worker", self.address, *LOOPBACK, *options, path=first_on_path
        )

    def python(self, *arguments, path=ROOT):
        log = self.folder / f"process-{len(self.processes)}.log"
        paths = os.pathsep.join(map(str, [path, ROOT, ROOT / "test"]))
        with log.open("w") as out:
            process = subprocess.Popen(
                [sys.executable, *map(str, arguments)],
                stdout=out,
                stderr=out,
                cwd=self.folder,
                env=os.environ | {"PYTHONPATH": paths},
                start_new_session=True,
            )
        process.output = log.read_text
        self.processes.append(process)
        return process

    @staticmethod
    def wait(condition):
        __tracebackhide__ = True
        deadline = time.monotonic() + 120
        while not (value := condition()):
            assert time.monotonic() < deadline, "still false after 120 s"
            time.sleep(0.02)
        return value


@pytest.fixture
def dask(tmp_path, monkeypatch):
    monkeypatch.setenv("DASK_TEMPORARY_DIRECTORY", str(tmp_path))
    with isolated(tmp_path):
        yield (dask := Dask(tmp_path))
        for process in dask.processes:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
            process.wait()
            print(f"--- {' '.join(process.args[1:])}\n{process.output()}")
