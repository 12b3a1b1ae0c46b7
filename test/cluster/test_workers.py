"""Tasks on local cores, and on an executor of the user's."""

import multiprocessing
import operator
import os
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor, wait

import psutil
import pytest
from cluster.conftest import alive
from cluster.tasks import Logged, die_unless_in, meet

from mrp_core.errors import InputError, NoPlanError
from mrp_core.workers import Workers


@pytest.fixture
def processes():
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as executor:
        yield executor


def test_threads_read_arguments_where_they_lie():
    lock = threading.Lock()  # which cannot be pickled
    with Workers(threads=3) as workers:
        assert (workers.count, workers.local) == (3, True)
        assert workers.submit(lambda a, b: a is b is lock, workers.share(lock), lock).result()


def test_a_local_process_that_holds_a_large_policy_is_kept():
    def hold():
        os.held = b"1" * 350_000_000
        time.sleep(1.1)  # loky looks for leaks once a second
        return os.getpid()

    with Workers(threads=2, processes=True) as workers:
        wait([workers.submit(time.sleep, 0.5) for _ in range(2)])
        pid = workers.submit(hold).result()
        assert not psutil.wait_procs([psutil.Process(pid)], timeout=1.5)[0]


def test_a_running_task_can_be_abandoned_and_one_that_waits_never_runs():
    started, release, ran = threading.Event(), threading.Event(), []
    with ThreadPoolExecutor(1) as executor:
        with Workers(executor) as workers:
            running = workers.submit(lambda: started.set() or release.wait())
            waiting = workers.submit(ran.append, 1)
            started.wait()
        assert wait([running, waiting], timeout=0).not_done == set()
        assert running.cancelled() and waiting.cancelled()
        release.set()
        assert executor.submit(len, ran).result() == 0


def test_processes_take_lambdas_unpack_shared_values_once_and_pass_errors_on(processes, tmp_path):
    def fail():
        raise NoPlanError("walled in", impossible=True)

    notes, log = [], tmp_path / "log"
    with Workers(processes, warn=notes.append) as workers:
        assert (workers.count, workers.local) == (2, False)
        value = workers.share(Logged(log))
        futures = [workers.submit(meet, tmp_path, 2, value) for _ in range(10)]
        pids = {future.result() for future in futures}
        assert len(pids - {os.getpid()}) == 2
        assert sorted(map(int, log.read_text().split())) == sorted(pids)

        many = [workers.share(k) for k in range(40)]  # more than a worker keeps
        sums = [workers.submit(lambda a, b, c: a + b + c, many[0], 100, k) for k in many * 2]
        assert [future.result() for future in sums] == [*range(100, 140)] * 2

        error = workers.submit(fail).exception()
        assert (type(error), str(error), error.impossible) == (NoPlanError, "walled in", True)
        assert notes == []

        assert workers.submit(lambda _: os.getpid(), threading.Lock()).result() == os.getpid()
        assert "could not be sent" in notes.pop()

        futures = [workers.submit(die_unless_in, os.getpid(), k) for k in range(5)]
        assert [future.result() for future in futures] == [*range(5)]
        assert workers.local and all("goes on locally" in note for note in notes) and notes


UNGUARDED = """
import os, time
from mrp_core.workers import Workers
workers = Workers(threads=2, processes=True)
print("ran in", workers.submit(lambda: os.getpid()).result(), flush=True)
time.sleep(600)
"""


def test_local_processes_need_no_main_guard_and_do_not_outlive_a_killed_parent(dask, tmp_path):
    (tmp_path / "script.py").write_text(UNGUARDED)
    script = dask.python("script.py")
    dask.wait(lambda: script.output().endswith("\n"))
    children = psutil.Process(script.pid).children()
    assert script.output() in [f"ran in {child.pid}\n" for child in children]
    script.kill()
    dask.wait(lambda: not any(map(alive, children)))


def test_an_executor_that_was_shut_down_is_done_without():
    (executor := ThreadPoolExecutor(1)).shutdown()
    notes = []
    with Workers(executor, warn=notes.append) as workers:
        assert [workers.submit(operator.neg, k).result() for k in (1, 2)] == [-1, -2]
    assert len(notes) == 1


def test_anything_else_is_refused():
    with pytest.raises(InputError, match=r"executor: must be .*, found int"):
        Workers(4)
