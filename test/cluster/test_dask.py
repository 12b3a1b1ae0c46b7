"""Tasks on a Dask cluster, and what can go wrong with one."""

import operator
import os
import pickle
import shutil
import signal
import socket
import subprocess
import sys

import dask as dask_library
import distributed  # noqa: F401 (it adds its default settings to those of Dask)
import psutil
import pytest
from cluster.conftest import ROOT
from cluster.tasks import Logged, hang_unless_in, meet

from mrp_core.errors import InputError, MrpError
from mrp_core.workers import Workers, cluster, connect


def listening():
    return {c.laddr for c in psutil.Process().net_connections() if c.status == psutil.CONN_LISTEN}


def test_work_goes_to_whoever_is_left(dask, tmp_path, monkeypatch):
    monkeypatch.setattr("mrp_core.workers.cluster._SILENCE", 2.0)
    dask.start_scheduler()
    notes, home, before = [], os.getpid(), listening()
    with Workers(dask.address, warn=notes.append) as workers:
        assert workers.submit(os.getpid).result() == home
        assert notes == ["the cluster has no workers; the work goes on locally"]

        first, second = dask.worker(), dask.worker()
        dask.wait(lambda: workers.count == 2 and not workers.local)
        value = workers.share(Logged(log := tmp_path / "log"))
        futures = [workers.submit(meet, tmp_path, 2, value) for _ in range(10)]
        assert {future.result() for future in futures} == {first.pid, second.pid}
        assert sorted(map(int, log.read_text().split())) == sorted([first.pid, second.pid])
        assert listening() == before

        (folder := tmp_path / "killed").mkdir()
        futures = [workers.submit(hang_unless_in, second.pid, folder, k) for k in range(6)]
        dask.wait(lambda: any(folder.iterdir()))
        first.kill()
        assert [future.result() for future in futures] == [*range(6)]
        assert len(notes) == 1

        (folder := tmp_path / "frozen").mkdir()
        future = workers.submit(hang_unless_in, home, folder, workers.share("kept"))
        dask.wait(lambda: any(folder.iterdir()))
        dask.scheduler.send_signal(signal.SIGSTOP)  # as when a cable is pulled: nothing closes
        assert future.result() == "kept" and workers.local
        assert notes[1:] == ["the Dask scheduler is gone; the work goes on locally"]


def test_a_worker_with_another_mrp_or_none_is_named(dask, tmp_path):
    other, none = tmp_path / "other", tmp_path / "none"
    for package in ROOT.glob("mrp_*"):
        shutil.copytree(package, other / package.name, ignore=shutil.ignore_patterns("__*__"))
    with (other / "mrp_sim" / "trial.py").open("a") as file:
        file.write("# changed\n")
    none.mkdir()
    (none / "mrp_core.py").write_text("raise ModuleNotFoundError('mrp_core')")

    dask.start_scheduler()
    with connect(dask.address) as client:
        for path, fault in [(other, "has another version of mrp"), (none, "has no mrp")]:
            notes = []
            with Workers(client, warn=notes.append) as workers:
                worker = dask.worker(path)
                dask.wait(lambda: not workers.local)
                with pytest.raises(MrpError, match=rf"worker at tcp://127.0.0.1:\d+ {fault}"):
                    Workers(dask.address)
                assert workers.submit(os.getpid).result() == os.getpid()
                assert fault in notes[-1] and workers.local
            worker.kill()
            dask.wait(lambda: not client.nthreads())


def test_a_worker_on_another_python_is_sent_no_bytecode_and_is_named(dask, monkeypatch):
    """Here it is this side that claims another version."""
    ours = "{}.{}".format(*sys.version_info)
    monkeypatch.setattr(cluster, "_ENTRY", cluster._ENTRY.replace(f'"{ours}"', '"3.99"'))
    assert pickle.loads(pickle.dumps(cluster._call(b""))) == cluster._call(b"")
    dask.start_scheduler()
    with connect(dask.address) as client:
        worker = dask.worker()
        client.wait_for_workers(1)
    with pytest.raises(MrpError, match=f"has Python {ours}, and this is Python 3.99"):
        Workers(dask.address)
    assert worker.poll() is None


def test_a_scheduler_whose_dask_is_too_old_is_named(dask, tmp_path):
    """Like 2024.12's, it does not know all that a client asks first."""
    (tmp_path / "old.py").write_text(
        "def dask_setup(scheduler):\n"
        "    scheduler.handlers['versions'] = lambda: {'packages': {'distributed': '2024.12.0'}}\n"
        "    scheduler.handlers['identity'] = lambda: {}\n"
    )
    dask.start_scheduler("--preload", tmp_path / "old.py")
    plan = dask.python("-m", "mrp_cli", "plan", "lines2", "--cluster", dask.address)
    assert plan.wait() == 1 and "Traceback" not in plan.output()
    assert "has Dask 2024.12.0, and this is Dask" in plan.output()


def test_tls_lets_in_only_those_with_the_certificate(dask, tmp_path, monkeypatch):
    def certificate(name):
        cert, key = str(tmp_path / f"{name}.pem"), str(tmp_path / f"{name}.key")
        new = "openssl req -x509 -nodes -newkey ec -pkeyopt ec_paramgen_curve:P-256 -subj /CN=mrp"
        subprocess.run([*new.split(), "-out", cert, "-keyout", key], check=True)
        settings = {"ca-file": cert}
        for role in ("scheduler", "worker", "client"):
            settings |= {f"{role}.cert": cert, f"{role}.key": key}
        return {f"distributed.comm.tls.{name}": value for name, value in settings.items()}

    ours = certificate("ours") | {"distributed.comm.require-encryption": "True"}
    for name, value in ours.items():
        monkeypatch.setenv(f"DASK_{name.replace('.', '__').replace('-', '_').upper()}", value)
    dask.start_scheduler("--protocol", "tls")
    worker = dask.worker()
    with dask_library.config.set(ours), Workers(dask.address) as workers:
        dask.wait(lambda: not workers.local)
        assert dask.address.startswith("tls://")
        assert workers.submit(os.getpid).result() == worker.pid
    with pytest.raises(InputError, match="certificate"):
        Workers(dask.address)
    theirs, trust = certificate("theirs"), "distributed.comm.tls.ca-file"
    with dask_library.config.set(theirs), pytest.raises(MrpError, match="CERTIFICATE_VERIFY"):
        Workers(dask.address)
    stranger = theirs | {trust: ours[trust]}
    with dask_library.config.set(stranger), pytest.raises(MrpError, match="cannot reach"):
        Workers(dask.address)


@pytest.mark.parametrize("accepts", [False, True])
def test_an_address_with_no_scheduler_is_named(dask, accepts, monkeypatch):
    monkeypatch.setattr("mrp_core.workers.cluster._CONNECT", 0.3)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        if accepts:
            silent.listen()
        address = f"127.0.0.1:{silent.getsockname()[1]}"
        with pytest.raises(MrpError, match=f"cannot reach a Dask scheduler at {address}: ."):
            Workers(address)


@pytest.mark.parametrize("text", ["", "tcp://", "127.0.0.1", "127.0.0.1:x", "http://127.0.0.1:1"])
def test_what_is_no_address_is_refused(dask, text):
    with pytest.raises(InputError, match="is not an address like"):
        Workers(text)


def test_dask_is_needed_only_for_a_cluster(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with Workers() as workers:
        assert workers.submit(operator.neg, 1).result() == -1
    with pytest.raises(InputError, match=r'pip install "\.\[cluster\]"'):
        Workers("tcp://127.0.0.1:1")
