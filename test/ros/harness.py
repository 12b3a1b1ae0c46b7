"""Real processes, and a real rclpy node that watches them."""

import io
import os
import signal
import subprocess
import sys
import threading
import time
from contextlib import redirect_stderr, redirect_stdout, suppress
from pathlib import Path
from types import SimpleNamespace

import pytest
import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.qos import QoSProfile
from ros.isolation import without_shared_memory
from std_msgs.msg import String
from std_srvs.srv import Trigger

from mrp_cli.main import main
from mrp_ros import qos
from mrp_ros.process import launcher_environment, ros_arguments
from mrp_ros.status import parse

TIMEOUT = 150  # seconds: room for cold numba kernels on a loaded machine
ROOT = Path(__file__).resolve().parents[2]


class Process(subprocess.Popen):
    """A Python process that leads its own process group. `out` and `err` are its output so far."""

    def __init__(self, arguments, folder, number, stdin, env):
        self._logs = [folder / f"process-{number}.{stream}" for stream in ("out", "err")]
        self._mark = f"MRP_TEST_PROCESS={self._logs[0]}"
        paths = os.pathsep.join(filter(None, [str(ROOT), os.environ.get("PYTHONPATH")]))
        added = {"PYTHONPATH": paths, "PYTHONUNBUFFERED": "1", "MRP_TEST_PROCESS": self._logs[0]}
        with self._logs[0].open("w") as out, self._logs[1].open("w") as err:
            super().__init__(
                [sys.executable, *map(str, arguments)],
                stdin=stdin,
                stdout=out,
                stderr=err,
                cwd=folder,
                env=os.environ | launcher_environment() | added | env,
                start_new_session=True,
            )

    @property
    def out(self):
        return self._logs[0].read_text()

    @property
    def err(self):
        return self._logs[1].read_text()

    def family(self, containing=""):
        """The pids of it and its descendants, orphans included, with that text in their command."""
        pids = []
        for folder in Path("/proc").glob("[0-9]*"):
            with suppress(OSError):
                ours = self._mark.encode() in (folder / "environ").read_bytes().split(b"\0")
                if ours and containing.encode() in (folder / "cmdline").read_bytes():
                    pids.append(int(folder.name))
        return pids

    def interrupt(self):
        """Press Ctrl-C, and return the exit code."""
        os.killpg(self.pid, signal.SIGINT)
        return self.wait(TIMEOUT)


class Graph:
    """Starts processes in `folder`, and ends them all when the test does."""

    def __init__(self, folder):
        self.folder = folder
        self._processes, self._env = [], {}
        self._context = rclpy.Context()
        self._context.init(args=[])
        self.probe = rclpy.create_node("probe", context=self._context)
        self._executor = SingleThreadedExecutor(context=self._context)
        self._executor.add_node(self.probe)
        self._ending = threading.Event()
        self._thread = threading.Thread(target=self._spin)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._ending.set()
        self._thread.join()
        for process in self._processes:
            process.terminate()
        for process in self._processes:
            with suppress(subprocess.TimeoutExpired):
                process.wait(15)
            for pid in process.family():
                with suppress(ProcessLookupError):
                    os.kill(pid, signal.SIGKILL)
            print(f"--- {' '.join(process.args[1:])}\n{process.out}{process.err}")
        self._executor.shutdown()
        self.probe.destroy_node()
        self._context.shutdown()

    def avoid_shared_memory(self):
        """For the processes that start from now on, since some will be frozen or killed."""
        self._env = without_shared_memory(self.folder)

    def python(self, *arguments, stdin=subprocess.DEVNULL):
        number = len(self._processes)
        self._processes.append(Process(arguments, self.folder, number, stdin, self._env))
        return self._processes[-1]

    def mrp(self, *arguments, **options):
        """Start the `mrp` command."""
        return self.python("-m", "mrp_cli", *arguments, **options)

    def command(self, *arguments):
        """Run the `mrp` command to its end."""
        process = self.mrp(*arguments)
        process.wait(TIMEOUT)
        return process

    def order(self, *arguments):
        """The same for a command that only talks to a run, without the cost of a new process."""
        out, err = io.StringIO(), io.StringIO()
        with pytest.MonkeyPatch.context() as patch, redirect_stdout(out), redirect_stderr(err):
            patch.setattr(sys, "argv", ["mrp", *map(str, arguments)])
            with pytest.raises(SystemExit) as end:
                main()
        return SimpleNamespace(returncode=end.value.code, out=out.getvalue(), err=err.getvalue())

    def node(self, module, **parameters):
        """Start one node, such as `mrp_sim.node`."""
        return self.python("-m", module, *ros_arguments(parameters))

    def listen(self, topic, kind, profile=None):
        """A list that grows with each message."""
        messages = []
        profile = profile or QoSProfile(depth=1000)
        self.probe.create_subscription(kind, topic, messages.append, profile)
        return messages

    def follow(self, topic, kind, profile=qos.LATCHED):
        """A list that grows with each status of that kind, from `mrp_ros.status`."""
        statuses = []
        self.probe.create_subscription(
            String, topic, lambda m: statuses.append(parse(kind, m.data, topic)), profile
        )
        return statuses

    def publisher(self, topic, kind, profile=qos.STREAM):
        return self.probe.create_publisher(kind, topic, profile)

    def call(self, service, kind=Trigger, request=None):
        """The service's response."""
        client = self.probe.create_client(kind, service)
        self.wait(client.service_is_ready)

        def ask():  # a reply is lost if the server has yet to discover the client
            future, deadline = client.call_async(request or kind.Request()), time.monotonic() + 5
            self.wait(lambda: future.done() or time.monotonic() > deadline)
            return future.result()

        return self.wait(ask)

    def wait(self, condition, timeout=TIMEOUT):
        """The first true value of `condition()`."""
        __tracebackhide__ = True
        deadline = time.monotonic() + timeout
        while not (value := condition()):
            assert time.monotonic() < deadline, f"still false after {timeout} s"
            assert not any(p.poll() and "Traceback" in p.err for p in self._processes)
            time.sleep(0.02)
        return value

    def _spin(self):
        while not self._ending.is_set():
            self._executor.spin_once(timeout_sec=0.05)
