"""What passes between a launcher and a node's process: parameters, and the tie of their lives."""

import json
import os
import signal
import socket
import sys
from collections.abc import Callable, Iterable, Mapping

# Windows has no SIGHUP, and no other system has SIGBREAK.
ENDING_SIGNALS = [
    s for s in signal.Signals if s.name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")
]

_LAUNCHER, _NODES = "MRP_LAUNCHER_PID", "MRP_LAUNCHED_NODES"


def ros_arguments(parameters: Mapping[str, object], name: str = "") -> list[str]:
    """The command-line arguments that give a node these parameters, and a name."""
    arguments = ["--ros-args", *(["-r", f"__node:={name}"] if name else [])]
    for key, value in parameters.items():
        # Quoted, so that text such as 007 stays text.
        arguments += ["-p", f"{key}:={json.dumps(value, ensure_ascii=False, default=str)}"]
    return arguments


def process_name(pid: int) -> str:
    """Tells a process on this machine from any other on the network."""
    return f"{socket.gethostname()}:{pid}"


def launcher_environment(nodes: Iterable[str] = ()) -> dict[str, str]:
    """What a launcher adds to the environment of each of the `nodes` that it starts."""
    return {_LAUNCHER: str(os.getpid()), _NODES: " ".join(nodes)}


def launched_nodes() -> list[str]:
    """The names of the nodes that were started together with this one."""
    return os.environ.get(_NODES, "").split()


def watch_parent() -> Callable[[], bool]:
    """A test for whether the launcher has died. It is never true for a node started by hand."""
    launcher, parent = os.environ.get(_LAUNCHER, ""), os.getppid()
    # Windows has no /proc, and an orphan there keeps its parent's id.
    if not launcher.isdigit() or sys.platform == "win32":
        return lambda: False
    if parent == int(launcher):
        return lambda: os.getppid() != parent
    # Either it died while this process was starting, or a debugger stands in between.
    return lambda: not os.path.exists(f"/proc/{launcher}/fd/1")
