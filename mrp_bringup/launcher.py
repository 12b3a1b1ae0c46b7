"""Starting, restarting and ending a list of nodes without `ros2 launch`."""

import os
import signal
import subprocess
import sys
import time
from collections.abc import Sequence
from contextlib import suppress

from mrp_bringup.nodes import MODULES, NodeSpec, own_names
from mrp_core.errors import InputError, MrpError
from mrp_ros.process import launcher_environment

_RESTART_GAP = 1.0  # seconds between two starts of one node, so that a broken one cannot spin
_LOG_FORMAT = {"RCUTILS_CONSOLE_OUTPUT_FORMAT": "{name}: {message}"}
_GRACE = 10.0  # seconds for a node to end by itself


class Launcher:
    """The nodes live as long as the `with` block."""

    def __init__(self, nodes: Sequence[NodeSpec]) -> None:
        self.nodes = {node.name: node for node in nodes}
        self._running: dict[str, subprocess.Popen[bytes]] = {}
        self._started: dict[str, float] = {}

    def __enter__(self) -> "Launcher":
        try:
            for node in self.nodes.values():
                self._start(node)
        except BaseException:
            self.end()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self.end()

    def pid(self, name: str) -> int | None:
        """The node's process id, if it was alive at the last `tend`."""
        return self._running[name].pid if name in self._running else None

    def has_lost(self, name: str) -> bool:
        """Whether that node was started here, and has ended for good."""
        return name in self.nodes and name not in self._running

    def tend(self) -> bool:
        """Restart what has died. Returns whether the run goes on; raises MrpError if it failed."""
        for name, process in list(self._running.items()):
            node, code = self.nodes[name], process.poll()
            if code is None:
                continue
            death = f"the node {name} {_ending(code)}"
            if node.package == "mrp" and code == InputError.exit_code:
                raise InputError(f"the node {name} refused its input")
            if node.on_exit == "end":
                if code:
                    raise MrpError(death)
                return False
            if node.on_exit == "carry on":
                del self._running[name]
                _report(f"{death}; the others carry on")
            elif time.monotonic() > self._started[name] + _RESTART_GAP:
                self._start(node)
                _report(f"{death}; restarted it")
        if not self._running:
            raise MrpError("no node is left")
        return True

    def end(self) -> None:
        """End every node. The recorder goes last, so that the bag has the robots' stop."""
        recorder = [self._running.pop("recorder")] if "recorder" in self._running else []
        for group in (list(self._running.values()), recorder):
            for process in group:
                process.terminate()
            deadline = time.monotonic() + _GRACE
            for process in group:
                with suppress(subprocess.TimeoutExpired):
                    process.wait(max(0.0, deadline - time.monotonic()))
                process.kill()
                process.wait()
        self._running.clear()

    def _start(self, node: NodeSpec) -> None:
        ours = node.package == "mrp"
        program = [sys.executable, "-m", MODULES[node.executable]] if ours else [node.executable]
        self._started[node.name] = time.monotonic()
        self._running[node.name] = subprocess.Popen(
            [*program, *node.command_line],
            stdin=subprocess.DEVNULL,
            stdout=None if node.has_results else sys.stderr,
            env=_LOG_FORMAT | os.environ | launcher_environment(own_names(self.nodes.values())),
            start_new_session=True,  # a Ctrl-C during its imports would print a traceback
        )


def run_until_one_ends(nodes: Sequence[NodeSpec]) -> None:
    """Run the nodes until one that ends the run exits, or until Ctrl-C."""
    for number in (signal.SIGINT, signal.SIGTERM):  # a shell's background job begins deaf to SIGINT
        signal.signal(number, signal.default_int_handler)
    with suppress(KeyboardInterrupt), Launcher(nodes) as launcher:
        while launcher.tend():
            time.sleep(0.1)


def _report(text: str) -> None:
    print(f"warning: {text}", file=sys.stderr)


def _ending(code: int) -> str:
    return f"was killed by signal {-code}" if code < 0 else f"ended with exit code {code}"
