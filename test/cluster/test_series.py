"""Trials come out the same wherever they run."""

import gc
import json
import os
import re
import signal
import threading
from concurrent.futures import ThreadPoolExecutor
from functools import cache

import psutil
import pytest
from cluster.conftest import ROOT, alive

from mrp_core.workers import connect
from mrp_planner import load_policy
from mrp_sim.outcome import Outcome
from mrp_sim.series import Series
from mrp_sim.trial import Experiment

POLICY = ROOT / "test" / "released" / "samples" / "lines2_v1.policy"
RUNS, SEED = 16, 4


@cache
def experiment():
    return Experiment(load_policy(POLICY))


@cache
def here():
    """The series, run one at a time in this thread."""
    series = Series(experiment(), SEED)
    for _ in range(RUNS):
        series.run(1)
    return series.document({})


@pytest.fixture
def small_batches(monkeypatch):
    monkeypatch.setattr("mrp_sim.series._WORTH_PROCESSES", 0.0)
    monkeypatch.setattr("mrp_sim.series._BATCH", 0.0)
    monkeypatch.setattr("mrp_sim.series._MOST_TASKS", 1e9)


def test_only_the_first_run_and_the_worst_are_kept_whole():
    def outcomes():
        gc.collect()
        return sum(type(thing) is Outcome for thing in gc.get_objects())

    before, series = outcomes(), Series(experiment())
    series.run(1)
    assert outcomes() == before
    runs = here()["runs"]
    worst = min(range(RUNS), key=lambda k: runs[k]["min_separation"])
    assert here()["summary"]["worst_run"] == worst
    assert {k for k, run in enumerate(runs) if "trajectory" in run} == {0, worst}


def test_a_cluster_whose_workers_die_and_join_gives_the_local_results(dask, small_batches):
    dask.start_scheduler()
    first, series, notes = dask.worker(), Series(experiment(), SEED), []

    def replace_the_worker():
        dask.worker()
        client.wait_for_workers(2)
        first.kill()

    faults = [(RUNS - 6, dask.scheduler.kill), (3, replace_the_worker)]

    def meddle(*_):
        if faults and len(series.runs) >= faults[-1][0]:
            assert notes == []
            faults.pop()[1]()

    with connect(dask.address) as client:
        client.wait_for_workers(1)
        series.run(RUNS, client, threads=1, progress=meddle, warn=notes.append)
    assert series.document({}) == here()
    assert not faults and notes and all(note.endswith("goes on locally") for note in notes)


def test_a_stop_keeps_the_runs_so_far_and_more_can_follow(small_batches):
    series, stop = Series(experiment(), SEED), threading.Event()
    with ThreadPoolExecutor(2) as executor:
        series.run(10**5, executor, stop=stop, progress=lambda *_: series.runs[2:] and stop.set())
        assert 3 <= len(series.runs) < RUNS
        series.run(RUNS - len(series.runs), executor)
    assert series.document({}) == here()


def test_ctrl_c_ends_local_processes_and_keeps_their_results(dask, tmp_path):
    options = ("--runs", 10**5, "--seed", SEED, "--threads", 2, "--json", "runs.json")
    mrp = dask.python("-m", "mrp_cli", "simulate", "--policy", POLICY, *options)
    dask.wait(lambda: re.search(r"simulating, ([3-9]|[\d,]{2,}) done", mrp.output()))
    children = psutil.Process(mrp.pid).children()
    os.killpg(mrp.pid, signal.SIGINT)
    assert mrp.wait(60) == 0 and "Traceback" not in mrp.output()
    runs = json.loads((tmp_path / "runs.json").read_text())["runs"]
    assert f"stopped after {len(runs)} of 100000 runs" in mrp.output() and len(runs) > 2
    for theirs, ours in zip(runs, here()["runs"], strict=False):
        assert theirs | {"trajectory": None} == ours | {"trajectory": None}
    assert len(children) >= 2
    dask.wait(lambda: not any(map(alive, children)))
